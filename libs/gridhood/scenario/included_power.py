"""Takes out of a meter file what the devices that it includes drew, so that nothing counts twice."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import TINY, Bools, Floats, spans, sum_by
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
    if not site.includes:
        return site.models[LOAD], Notes()
    power_kw, notes, timeline = site.models[LOAD].power_kw.copy(), Notes(), site.timeline
    available_kw = site.models[GENERATOR].available_kw
    feeding = set(site.models[LOAD].feeding.tolist())
    for meter in site.includes:
        device = int(site.models[LOAD].device[meter.load])
        path = site.devices.paths[device]
        notes |= _fit_generation(site, meter, available_kw)
        others_kw, (cars_kw, plugged) = _drawn_kw(site, meter.devices), _cars_kw(site, meter.devices)
        others_kw += _clipped_kw(site, available_kw, meter.devices)
        held_kw, with_cars_kw = others_kw + cars_kw, power_kw[meter.load] - others_kw
        power_kw[meter.load] -= held_kw
        notable_kwh = max(_NOTABLE_SHARE * np.nansum(np.abs(held_kw[timeline.history_steps :])) * timeline.step_h, 1e-6)
        # A meter that runs backwards even with the cars in it holds generation, so below zero is no fault of theirs.
        if -with_cars_kw[with_cars_kw < 0].sum() * timeline.step_h <= notable_kwh:
            later_kw = _charged_later(power_kw[meter.load], np.minimum(with_cars_kw, 0), plugged)
            added_kwh = np.nansum((later_kw - power_kw[meter.load])[timeline.history_steps :]) * timeline.step_h
            power_kw[meter.load] = later_kw
            if added_kwh > notable_kwh:
                notes.warnings.append(
                    f"The meter of {path} shows {added_kwh:,.1f} kWh less than the cars that it includes took during "
                    "their stays, so the site uses that much more than was metered. Check their power and clock, "
                    "and that the file has no cars of other meters."
                )
        rest_kwh = power_kw[meter.load, timeline.history_steps :] * timeline.step_h
        notes.readings.append(f"{path}: {np.nansum(rest_kwh):,.3f} kWh are left without the devices that it includes")
        below_kwh = -rest_kwh[rest_kwh < 0].sum()
        if below_kwh > TINY:
            feeding.add(device)
        elif np.isin(site.models[GENERATOR].device, meter.devices).any():
            feeding.discard(device)
        if below_kwh > notable_kwh:
            notes.warnings.append(
                f"Without the devices that it includes, {path} is below zero in {np.sum(rest_kwh < 0):,} steps "
                f"({below_kwh:,.1f} kWh), which counts as generation. Check their power, size and clock."
            )
    return replace(site.models[LOAD], power_kw=power_kw, feeding=np.array(sorted(feeding), np.int64)), notes


def _fit_generation(site: Site, meter: Included, available_kw: Floats) -> Notes:
    """Estimate, in `available_kw`, what the modelled generators behind a meter gave."""
    rows = [
        one.row for one in site.models[GENERATOR].modelled if site.models[GENERATOR].device[one.row] in meter.devices
    ]
    if not rows:
        return Notes()
    timeline, device = site.timeline, site.models[LOAD].device[meter.load]
    modelled_kw, metered_kw = available_kw[rows].sum(axis=0), site.models[LOAD].power_kw[meter.load]
    # What other devices drew has hidden export, but only while there was anything to export.
    net_kw = metered_kw - _drawn_kw(site, meter.devices) - modelled_kw
    export_kw = np.maximum(-np.where(modelled_kw > 0, net_kw, np.maximum(net_kw, metered_kw)), 0)
    if counterflow := site.models[LOAD].counterflow:
        export_kw[timeline.history_steps :] += counterflow.of_devices(device[None], 0, timeline.steps)[0]
    output_kw = estimated_kw(modelled_kw, net_kw, export_kw, timeline.with_history().windows("month")[0])
    size_kw = np.nansum(available_kw[rows], axis=1, keepdims=True) + TINY
    shares = np.where(modelled_kw > 0, available_kw[rows] / np.maximum(modelled_kw, TINY**2), size_kw / size_kw.sum())
    available_kw[rows] = shares * output_kw

    path = site.devices.paths[device]
    output_kwh, modelled_kwh = (kw[timeline.history_steps :].sum() * timeline.step_h for kw in (output_kw, modelled_kw))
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


def _clipped_kw(site: Site, available_kw: Floats, devices: list[int]) -> Floats:
    """The output that hybrid inverters held back, and that the meter therefore never saw."""
    if site.tree.rating_kw is None:
        return np.zeros(available_kw.shape[1])
    own = np.isin(site.models[GENERATOR].device, devices) & np.isfinite(
        site.tree.rating_kw[site.models[GENERATOR].group]
    )
    groups, bus = np.unique(site.models[GENERATOR].group[own], return_inverse=True)
    bus_kw = sum_by(bus, available_kw[own], len(groups))
    return np.maximum(bus_kw - site.tree.rating_kw[groups, None], 0).sum(axis=0)


def _cars_kw(site: Site, devices: list[int]) -> tuple[Floats, Bools]:
    """At full power from arrival, and the steps in which any is there."""
    timeline, past = site.timeline, site.timeline.history_steps
    total_kw, plugged = np.zeros(past + timeline.steps), np.zeros(past + timeline.steps, bool)
    for stays, first, part_kw in (
        (site.models[CHARGER].earlier, -past, total_kw[:past]),
        (site.models[CHARGER].sessions, 0, total_kw[past:]),
    ):
        stays = stays.take(np.isin(stays.device, devices))
        begins = np.maximum(stays.arrival, first)
        full = begins + np.maximum(stays.need_kwh, 0) / stays.max_kw / timeline.step_h
        ends = np.minimum(np.minimum(full, stays.actual_departure), first + len(part_kw))
        stay, step = spans(np.floor(begins).astype(np.int64), np.ceil(ends).astype(np.int64))
        share = np.minimum(ends[stay], step + 1) - np.maximum(begins[stay], step)
        part_kw += sum_by(step - first, stays.max_kw[stay] * share, len(part_kw))
        leaves = np.minimum(stays.actual_departure, first + len(part_kw))
        plugged[past + spans(np.floor(begins).astype(np.int64), np.ceil(leaves).astype(np.int64))[1]] = True
    return total_kw, plugged
