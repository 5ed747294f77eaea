"""Takes out of a meter file what the devices that it includes drew, so that nothing counts twice."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import TINY, Bools, Floats, Ints, spans, sum_by
from gridhood.core.notes import Notes
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.load.model import Loads
from gridhood.devices.registry import kinds_in
from gridhood.scenario.behind_meter import estimated_kw
from gridhood.scenario.building import Site
from gridhood.scenario.includes import Included

_NOTABLE_SHARE = 0.01
_MISFIT = 1.05


def without_included(site: Site) -> tuple[Loads, Notes]:
    """The loads that are left. Modelled output behind a meter is fitted to it, in the site's own table.

    The devices are taken to have run as under `uncontrolled`, as far as the meter has room for that.
    """
    loads, generators = site.models[LOAD], site.models[GENERATOR]
    if not site.includes:
        return loads, Notes()
    power_kw = loads.power_kw.copy()
    feeding = set(loads.feeding.tolist())
    notes = Notes()
    for meter in site.includes:
        device = int(loads.device[meter.load])
        notes |= _fit_generation(site, meter, generators.available_kw)
        power_kw[meter.load] = _remainder_kw(site, meter, notes)
        if _below_zero_kwh(site, power_kw[meter.load]) > TINY:
            feeding.add(device)
        elif np.isin(generators.device, meter.devices).any():
            feeding.discard(device)
    return replace(loads, power_kw=power_kw, feeding=np.array(sorted(feeding), np.int64)), notes


def _remainder_kw(site: Site, meter: Included, notes: Notes) -> Floats:
    """One meter's power without its devices', over history and period. Adds to `notes` what does not fit."""
    loads, timeline = site.models[LOAD], site.timeline
    period = slice(timeline.history_steps, None)
    path = site.devices.paths[loads.device[meter.load]]
    metered_kw = loads.power_kw[meter.load]
    others_kw = _drawn_kw(site, meter.devices) + _clipped_kw(site, meter.devices)
    cars_kw, is_plugged = _cars_kw(site, meter.devices)
    included_kw = others_kw + cars_kw
    rest_kw = metered_kw - included_kw
    notable_kwh = max(_NOTABLE_SHARE * np.nansum(np.abs(included_kw[period])) * timeline.step_h, 1e-6)

    # A meter that runs backwards even with the cars in it holds generation, so below zero is no fault of theirs.
    with_cars_kw = metered_kw - others_kw
    if -with_cars_kw[with_cars_kw < 0].sum() * timeline.step_h <= notable_kwh:
        later_kw = _charged_later(rest_kw, np.minimum(with_cars_kw, 0), is_plugged)
        added_kwh = np.nansum((later_kw - rest_kw)[period]) * timeline.step_h
        rest_kw = later_kw
        if added_kwh > notable_kwh:
            notes.warnings.append(
                f"The meter of {path} shows {added_kwh:,.1f} kWh less than the cars that it includes took during "
                "their sessions, so the site uses that much more than was metered. Check their power and clock, "
                "and that the file has no cars of other meters."
            )

    rest_kwh = rest_kw[period] * timeline.step_h
    notes.readings.append(f"{path}: {np.nansum(rest_kwh):,.3f} kWh are left without the devices that it includes")
    if (below_kwh := _below_zero_kwh(site, rest_kw)) > notable_kwh:
        notes.warnings.append(
            f"Without the devices that it includes, {path} is below zero in {np.sum(rest_kwh < 0):,} steps "
            f"({below_kwh:,.1f} kWh), which counts as generation. Check their power, size and clock."
        )
    return rest_kw


def _below_zero_kwh(site: Site, power_kw: Floats) -> float:
    """The energy that a series of history and period feeds in during the period."""
    energy_kwh = power_kw[site.timeline.history_steps :] * site.timeline.step_h
    return float(-energy_kwh[energy_kwh < 0].sum())


def _fit_generation(site: Site, meter: Included, available_kw: Floats) -> Notes:
    """Estimate, in `available_kw`, what the modelled generators behind a meter gave."""
    loads, generators, timeline = site.models[LOAD], site.models[GENERATOR], site.timeline
    rows = [plant.row for plant in generators.modelled if generators.device[plant.row] in meter.devices]
    if not rows:
        return Notes()
    device = loads.device[meter.load]
    modelled_kw = available_kw[rows].sum(axis=0)
    metered_kw = loads.power_kw[meter.load]
    # What other devices drew has hidden export, but only while there was anything to export.
    net_kw = metered_kw - _drawn_kw(site, meter.devices) - modelled_kw
    export_kw = np.maximum(-np.where(modelled_kw > 0, net_kw, np.maximum(net_kw, metered_kw)), 0)
    if loads.counterflow:
        export_kw[timeline.history_steps :] += loads.counterflow.of_devices(device[None], 0, timeline.steps)[0]
    output_kw = estimated_kw(modelled_kw, net_kw, export_kw, timeline.with_history().windows("month")[0])

    # The plants share the output as their models do, and by their size where those give nothing.
    size_kw = np.nansum(available_kw[rows], axis=1, keepdims=True) + TINY
    shares = np.where(modelled_kw > 0, available_kw[rows] / np.maximum(modelled_kw, TINY**2), size_kw / size_kw.sum())
    available_kw[rows] = shares * output_kw

    output_kwh, modelled_kwh = (kw[timeline.history_steps :].sum() * timeline.step_h for kw in (output_kw, modelled_kw))
    return _generation_notes(site.devices.paths[device], output_kwh, modelled_kwh)


def _generation_notes(path: str, output_kwh: float, modelled_kwh: float) -> Notes:
    notes = Notes(readings=[f"{path}: the generation behind it is estimated at {output_kwh:,.1f} kWh"])
    notes.made_up["behind_meter"] = (
        "Generation and consumption behind a meter are estimated from the plant's size, the weather and the "
        "meter's export. Only import and export were measured."
    )
    if output_kwh > _MISFIT * modelled_kwh + TINY:
        notes.warnings.append(
            f"The export of {path} takes at least {output_kwh:,.1f} kWh of generation, but the size and the weather "
            f"give {modelled_kwh:,.1f} kWh. The estimate follows the meter. Check the plant's size and the clock."
        )
    return notes


def _charged_later(rest_kw: Floats, floor_kw: Floats, plugged: Bools) -> Floats:
    """Where the meter shows less than full power, the cars took less, and made up for it while they were still there.

    Left below zero, the rest would pass for generation, and so for room on the fuse.
    """
    rest, owed_kw = rest_kw.tolist(), 0.0
    for step, (floor, is_plugged) in enumerate(zip(floor_kw.tolist(), plugged.tolist(), strict=True)):
        left_kw = rest[step] - owed_kw * is_plugged
        rest[step], owed_kw = (floor, floor - left_kw) if left_kw < floor else (left_kw, 0.0)
    return np.array(rest)


def _drawn_kw(site: Site, devices: list[int]) -> Floats:
    """All but the cars, over history and period. Where a device's history is not known, neither is the sum's."""
    total_kw = np.zeros(site.timeline.history_steps + site.timeline.steps)
    for kind in kinds_in(site.models):
        total_kw += kind.habit_kw(site.models[kind], devices, site.timeline)
    return total_kw


def _clipped_kw(site: Site, devices: list[int]) -> Floats:
    """The output that hybrid inverters held back, and that the meter therefore never saw."""
    generators, rating_kw = site.models[GENERATOR], site.tree.rating_kw
    if rating_kw is None:
        return np.zeros(generators.available_kw.shape[1])
    is_behind_inverter = np.isin(generators.device, devices) & np.isfinite(rating_kw[generators.group])
    groups, inverter = np.unique(generators.group[is_behind_inverter], return_inverse=True)
    output_kw = sum_by(inverter, generators.available_kw[is_behind_inverter], len(groups))
    return np.maximum(output_kw - rating_kw[groups, None], 0).sum(axis=0)


def _cars_kw(site: Site, devices: list[int]) -> tuple[Floats, Bools]:
    """The cars' power if each charges at full power from arrival, and the steps in which any is plugged in."""
    chargers, timeline = site.models[CHARGER], site.timeline
    past = timeline.history_steps
    total_kw = np.zeros(past + timeline.steps)
    is_plugged = np.zeros(past + timeline.steps, bool)
    for all_sessions, first, stop in ((chargers.earlier, -past, 0), (chargers.sessions, 0, timeline.steps)):
        sessions = all_sessions.take(np.isin(all_sessions.device, devices))
        begins = np.maximum(sessions.arrival, first)
        leaves = np.minimum(sessions.actual_departure, stop)
        ends = np.minimum(begins + np.maximum(sessions.need_kwh, 0) / sessions.max_kw / timeline.step_h, leaves)
        session, step = _steps_touched(begins, ends)
        share = np.minimum(ends[session], step + 1) - np.maximum(begins[session], step)
        total_kw[past + first : past + stop] += sum_by(step - first, sessions.max_kw[session] * share, stop - first)
        is_plugged[past + _steps_touched(begins, leaves)[1]] = True
    return total_kw, is_plugged


def _steps_touched(begins: Floats, ends: Floats) -> tuple[Ints, Ints]:
    """Each pair of a span's number and a step that it overlaps."""
    return spans(np.floor(begins).astype(np.int64), np.ceil(ends).astype(np.int64))
