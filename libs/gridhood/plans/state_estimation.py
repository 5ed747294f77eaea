"""What readings, and the plan for the day before, say about cars and peaks at the start of a day."""

import numpy as np

from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S, day_span, local_day
from gridhood.core.timeline import Timeline
from gridhood.data.formats.curve import Curve
from gridhood.devices.charger.kind import CHARGER
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.measurements import LOOK_BACK_DAYS, Measurements
from gridhood.tariffs.peak import PeakCharge

PEAK_MARK = "//"  # between a meter's path and the number of its second or further peak charge
_WINDOW_LETTERS = {"day": 10, "month": 7, "year": 4}  # of an ISO date


def car_gain_kwh(
    inputs: Inputs, stay: int, step: int, assumed_kwh: float, measured: Measurements, planned: Curve | None
) -> float:
    """What a car has gained by `step`. Where readings end, its charger follows the plan, or else gives full power."""
    timeline, s = inputs.timeline, inputs.models[CHARGER].sessions
    path, first = inputs.devices.paths[s.device[stay]], max(int(s.arrival[stay]), 0)

    def per_step_kwh(curve: Curve | None) -> Floats:
        power_kw = timeline.resample(curve.edges_s, curve.values) if curve else np.full(step, np.nan)
        return power_kw[first:step] * timeline.step_h

    read_kwh, planned_kwh = per_step_kwh(measured.power_kw.get(path)), per_step_kwh(planned)
    present = np.minimum(np.arange(first, step) + 1 - s.arrival[stay], 1)
    unread_kwh = np.nan_to_num(planned_kwh) if planned else present * s.max_kw[stay] * timeline.step_h
    taken_kwh, reading = np.where(np.isnan(read_kwh), unread_kwh, read_kwh), measured.last_soc(path)
    at = (reading[0] - timeline.start_s) / timeline.step_s if reading else -np.inf
    if reading and at >= max(s.arrival[stay], 0) and not np.isnan(s.stored_kwh[stay]):
        known_kwh = (reading[1] * s.capacity_kwh[stay] - s.stored_kwh[stay]) / s.efficiency[stay]
        gained_kwh = known_kwh + taken_kwh @ np.clip(np.arange(first, step) + 1 - at, 0, 1)
    elif np.isnan(read_kwh).all():
        return assumed_kwh
    else:
        known_kwh = np.nansum(read_kwh)
        gained_kwh = assumed_kwh + np.sum(taken_kwh - unread_kwh) if planned else taken_kwh.sum()
    most_kwh = s.high_kwh[stay] if planned else max(s.need_kwh[stay], min(known_kwh, s.high_kwh[stay]))
    return float(np.clip(gained_kwh, min(s.low_kwh[stay], known_kwh, 0), max(most_kwh, 0)))


def recall_peaks(
    inputs: Inputs,
    site_state: SiteState,
    measured: Measurements | None,
    planned_kw: dict[str, Curve],
    earlier_kw: dict[str, dict[str, float]],
    stated: set[str],
) -> dict[str, dict[str, float]]:
    """Give each meter the peaks of its window's days so far, and return them by path and date.

    A day that is measured throughout counts as measured. Otherwise what was planned or known earlier counts too.
    """
    timeline, found = inputs.timeline, {}
    now_s = timeline.start_s + site_state.step * timeline.step_s
    start_s = day_span(local_day(now_s - LOOK_BACK_DAYS * DAY_S, timeline.timezone), timeline.timezone)[1]
    steps = (now_s - start_s) // timeline.step_s
    past = Timeline(now_s - steps * timeline.step_s, timeline.step_s, steps, timeline.timezone)
    today = timeline.time(site_state.step).date().isoformat()
    for meters, memories in zip(inputs.meters, site_state.meter_memory, strict=True):
        peaks = [
            (charge, memory)
            for charge, memory in zip(meters.tariff.charges, memories, strict=True)
            if isinstance(charge, PeakCharge) and charge.first <= site_state.step < charge.stop
        ]
        for number, (charge, memory) in enumerate(peaks):
            window = today[: _WINDOW_LETTERS[charge.kind]]
            since = timeline.time(charge.first).date().isoformat() if charge.first else ""
            for row, group in enumerate(meters.outer):
                path = inputs.tree.paths[group]
                read, planned = measured.power_kw.get(path) if measured else None, planned_kw.get(path)
                curve = read.patched(planned) if read and planned else read or planned
                name = path + f"{PEAK_MARK}{number}" * bool(number)
                peaks_kw = dict(earlier_kw.get(name, {}))
                for day, (peak_kw, is_whole) in (charge.rule.day_peaks(curve, past) if curve else {}).items():
                    peaks_kw[day] = peak_kw if is_whole else max(peak_kw, peaks_kw.get(day, 0))
                found[name] = {day: kw for day, kw in peaks_kw.items() if day.startswith(window) and day >= since}
                if path not in stated:
                    charge.restore_daily_peaks(memory[row], list(found[name].values()))
    return found
