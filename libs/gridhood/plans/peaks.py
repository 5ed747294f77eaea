"""The peaks that a meter has reached at the start of a day, from readings and the plans of earlier days."""

from gridhood.control.site_state import SiteState
from gridhood.core.clocks import DAY_S, day_span, local_day
from gridhood.core.timeline import Timeline
from gridhood.data.formats.curve import Curve
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.measurements import LOOK_BACK_DAYS, Measurements
from gridhood.tariffs.peak import PeakCharge

PEAK_MARK = "//"  # between a meter's path and the number of its second or further peak charge
_WINDOW_LETTERS = {"day": 10, "month": 7, "year": 4}  # of an ISO date


def restore_peaks(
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
    past = _look_back(timeline, site_state.step)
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
                name = f"{path}{PEAK_MARK}{number}" if number else path
                peaks_kw = dict(earlier_kw.get(name, {}))
                if curve := _past_power(path, measured, planned_kw):
                    for day, (peak_kw, is_whole) in charge.rule.day_peaks(curve, past).items():
                        peaks_kw[day] = peak_kw if is_whole else max(peak_kw, peaks_kw.get(day, 0))
                found[name] = {day: kw for day, kw in peaks_kw.items() if day.startswith(window) and day >= since}
                if path not in stated:
                    charge.restore_daily_peaks(memory[row], list(found[name].values()))
    return found


def _look_back(timeline: Timeline, step: int) -> Timeline:
    """The whole days before this step that readings are kept for."""
    now_s = timeline.start_s + step * timeline.step_s
    start_s = day_span(local_day(now_s - LOOK_BACK_DAYS * DAY_S, timeline.timezone), timeline.timezone)[1]
    steps = (now_s - start_s) // timeline.step_s
    return Timeline(now_s - steps * timeline.step_s, timeline.step_s, steps, timeline.timezone)


def _past_power(path: str, measured: Measurements | None, planned_kw: dict[str, Curve]) -> Curve | None:
    """The readings, with their gaps filled from the plan."""
    read, planned = measured.power_kw.get(path) if measured else None, planned_kw.get(path)
    return read.patched(planned) if read and planned else read or planned
