"""A fork's tariffs: the original's until the fork and the edited site's from then on, as with a tariff's `changes`."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from gridhood.core.errors import InputError
from gridhood.core.paths import lies_in
from gridhood.core.stored import pack
from gridhood.core.timeline import Timeline
from gridhood.devices.battery.kind import BATTERY
from gridhood.scenario.billing import Billing, BillingPeriod, billing_periods
from gridhood.scenario.inputs import Inputs
from gridhood.tariffs.building import AnyCharge
from gridhood.tariffs.charge import starts_of
from gridhood.tariffs.energy import Band, EnergyCharge
from gridhood.tariffs.excess import ExcessCharge
from gridhood.tariffs.fixed import FixedCharge
from gridhood.tariffs.grid_energy import GridEnergy
from gridhood.tariffs.metering import Metering
from gridhood.tariffs.netting import NetMetering
from gridhood.tariffs.peak import PeakCharge
from gridhood.tariffs.tariff import Meters, Tariff

_NONE = Meters(Tariff("no tariff", []), np.zeros(0, np.int64), np.zeros(0, bool))


def spliced_meters(old: Inputs, new: Inputs, step: int) -> list[Meters]:
    """An entry for each pair of tariffs that a group has before and after the fork."""
    was, now = _tariff_numbers(old), _tariff_numbers(new)
    metered = {path: group for group, path in enumerate(new.tree.paths) if path in was or path in now}
    pairs: defaultdict[tuple[int, int], list[tuple[int, bool]]] = defaultdict(list)
    for path, group in metered.items():
        above = (path.rsplit("/", levels)[0] for levels in range(1, path.count("/") + 1))
        is_outermost = not any(one in metered for one in above)
        if any(side[path][1] != is_outermost for side in (was, now) if path in side):
            outer = next(one for one in metered if lies_in(path, one))
            cause = f"a fork cannot move the site's bill between the meters '{outer}' and '{path}'"
            raise InputError(cause, "Keep a tariff on the same outermost groups, or start a new run")
        pairs[now.get(path, (-1,))[0], was.get(path, (-1,))[0]].append((group, is_outermost))
    result = []
    for (after, before), groups in sorted(pairs.items()):
        tariff = spliced([*old.meters, _NONE][before].tariff, [*new.meters, _NONE][after].tariff, step, new.timeline)
        result.append(Meters(tariff, *map(np.array, zip(*groups, strict=True))))
    return result


def _tariff_numbers(site: Inputs) -> dict[str, tuple[int, bool]]:
    """For each meter's path: the number of its tariff, and whether it is an outermost meter."""
    return {
        site.tree.paths[group]: (number, bool(is_outermost))
        for number, meters in enumerate(site.meters)
        for group, is_outermost in zip(meters.group, meters.outermost, strict=True)
    }


def spliced_billing(old: Inputs, new: Inputs, step: int) -> Billing:
    """The original's terms until the fork, and the tariff of being alone."""
    earlier = [replace(period, stop=min(period.stop, step)) for period in _billing_periods(old) if period.first < step]
    [later] = _billing_periods(new)
    for path, member in later.members.items():
        if was := [period.members[path] for period in earlier if period.members.get(path, member) != member]:
            cause = f"'{path}' belonged to {was[0] or 'no member'} before the fork, so its bill until then would move"
            raise InputError(cause, "Give the device a new id for its new member, or start a new run")
    before, after = old.billing, replace(new.billing, billing_periods=[*earlier, replace(later, first=step)])
    if before.alone and after.alone:
        after = replace(after, alone=spliced(before.alone, after.alone, step, new.timeline))
    return after


def spliced(old: Tariff, new: Tariff, step: int, timeline: Timeline) -> Tariff:
    """A charge that the edit left alone stays whole, so that its month is not billed as two."""
    when = f"{timeline.time(step):%Y-%m-%d %H:%M}"
    charges, coming = [], list(new.charges)
    for charge in old.charges:
        same = next((at for at, other in enumerate(coming) if _goes_on(charge, other, step)), None)
        if same is not None:
            del coming[same]
        if same is not None or charge.stop <= step:
            charges.append(charge)
        elif charge.first < step:
            charges.append(replace(_part(charge, charge.first, step, new, step), name=f"{charge.name} until {when}"))
    for charge in coming:
        if charge.first >= step:
            charges.append(charge)
        elif charge.stop > step:
            charges.append(replace(_part(charge, step, charge.stop, old, step), name=f"{charge.name} from {when}"))
    prices = [one for one in charges if isinstance(one, EnergyCharge) and not one.is_fee]
    charges = [replace(one, prices=prices) if isinstance(one, NetMetering) else one for one in charges]
    is_same_name = old.name == new.name or old.name.endswith(f", then {new.name}")
    return Tariff(old.name if is_same_name else f"{old.name}, then {new.name}", charges)


def _goes_on(old: AnyCharge, new: AnyCharge, step: int) -> bool:
    """Whether they are one charge. An earlier fork may have cut off the old one's start."""
    if type(old) is not type(new) or not new.first <= old.first < step < old.stop == new.stop:
        return False
    unlike: dict[str, Any] = {"name": ""} | ({"prices": []} if isinstance(old, NetMetering) else {})
    return pack(replace(old, **unlike)) == pack(replace(_cut(new, old.first, old.stop), **unlike))


def _part(charge: AnyCharge, first: int, stop: int, other: Tariff, fork: int) -> AnyCharge:
    """One side of the fork. A peak that the other side measures alike stays one, and is billed for its share."""
    if not isinstance(charge, PeakCharge) or not any(_measures_alike(charge, one, fork) for one in other.charges):
        return _cut(charge, first, stop)
    billed_steps = np.bincount(charge.window[charge.overlap(first, stop)[0]], minlength=len(charge.covered))
    return replace(charge, covered=charge.covered * billed_steps / np.bincount(charge.window))


def _measures_alike(peak: PeakCharge, other: AnyCharge, step: int) -> bool:
    if not isinstance(other, PeakCharge) or not other.first < step < other.stop:
        return False
    return (peak.rule, peak.kind, peak.highest_days) == (other.rule, other.kind, other.highest_days)


def _cut(charge: AnyCharge, first: int, stop: int) -> AnyCharge:
    """In force for just these of its steps."""
    if (first, stop) == (charge.first, charge.stop):
        return charge
    own = charge.overlap(first, stop)[0]
    parts: dict[str, Any] = {}
    match charge:
        case EnergyCharge():
            bands = [
                Band(band.name, band.share[own], band.per_kwh[own] if len(band.per_kwh) > 1 else band.per_kwh)
                for band in charge.bands
            ]
            parts = {"per_kwh": charge.per_kwh[own], "bands": [band for band in bands if band.share.max() > 1e-9]}
        case FixedCharge():
            parts = {"share": charge.share[own]}
        case ExcessCharge():
            parts = {"metering": Metering.of(charge.metering.interval[own])}
        case PeakCharge():
            parts = _peak_parts(charge, own)
        case GridEnergy():
            parts = {"pay": _cut(charge.pay, first, stop)}
        case NetMetering():
            step, window = np.arange(len(charge.volumes.window)), charge.volumes.window
            window = np.clip(window, window[first], window[stop - 1]) - window[first]
            window += (step >= first) * (first > 0) + 1 * (step >= stop)
            parts = {"volumes": replace(charge.volumes, window=window, exported=(step >= first) & (step < stop))}
    return replace(charge, first=first, stop=stop, **parts)


def _peak_parts(charge: PeakCharge, own: slice) -> dict[str, Any]:
    """A window that is cut is billed for its share of the time, on the peak of that time."""
    kept = slice(charge.window[own][0], charge.window[own][-1] + 1)
    window, day = charge.window[own] - kept.start, charge.day[own] - charge.day[own][0]
    counts = charge.counts[own]
    covered = (charge.covered / np.bincount(charge.window))[kept] * np.bincount(window)
    days = np.bincount(window[starts_of(day)], np.bincount(day, counts) > 0).astype(np.int64)
    return {
        "metering": Metering.of(charge.metering.interval[own]),
        "counts": counts,
        "day": day,
        "window": window,
        "covered": covered * (days > 0),
        "days": np.clip(days, 1, charge.highest_days),
    }


def _billing_periods(inputs: Inputs) -> list[BillingPeriod]:
    paths, batteries = inputs.devices.paths, inputs.models[BATTERY]
    wear_per_kwh = {
        paths[device]: float(price) for device, price in zip(batteries.device, batteries.wear_per_kwh, strict=True)
    }
    return billing_periods(inputs.billing, inputs.devices, wear_per_kwh, inputs.timeline.steps)
