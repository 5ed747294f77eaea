"""The inputs of a fork: one site that holds the original's past and the edited site's future.

The simulator, the planner and the result then need to know nothing about forks. A device that the edit removed stays
as a name with no power, so that what it did still counts.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.errors import InputError
from gridhood.core.notes import Notes
from gridhood.core.series_set import SeriesSet
from gridhood.core.words import some
from gridhood.devices.by_kind import Models
from gridhood.devices.forking import Fork, places, stacked
from gridhood.devices.kind import AMOUNTS
from gridhood.devices.parts import Devices
from gridhood.devices.registry import kinds_in
from gridhood.network.timed import Outages, SoftLimits
from gridhood.network.tree import Tree
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.forks.network import network_remarks, refuse_lost_supplies, with_removed_devices
from gridhood.simulation.forks.tariffs import spliced_billing, spliced_meters


def splice(old: Inputs, new: Inputs, step: int) -> Inputs:
    """The inputs that are `old` before this step and `new` from it on."""
    _refuse_what_has_no_past(old, new)
    refuse_lost_supplies(old.tree, new.tree)
    devices = _devices(old, new)
    fork = Fork(step, devices, places(old.devices.paths, devices.paths), len(new.devices.paths))
    names = ["carbon_g_per_kwh", "green_share"]
    if old.has_prices:
        names.append("spot_per_kwh")
    series: dict[str, Any] = {
        name: _series(old, new, getattr(old, name), getattr(new, name), step)
        for name in names
        if getattr(old, name) is not None and getattr(new, name) is not None
    }
    models = _models(old.models, new.models, fork)
    return replace(
        new,
        fork_step=step,
        removed_devices=list(range(len(new.devices.paths), len(devices.paths))),
        devices=devices,
        tree=_tree(old.tree, new.tree, step, len(devices.paths)),
        models=models,
        removed_channels=_removed_channels(old, models, fork),
        meters=spliced_meters(old, new, step),
        billing=spliced_billing(old, new, step),
        **series,
        notes=Notes(made_up=old.notes.made_up) | new.notes | Notes(_remarks(old, new, step)),
    )


def _refuse_what_has_no_past(old: Inputs, new: Inputs) -> None:
    if old.currency != new.currency:
        raise InputError(f"the bill up to the fork is in {old.currency}", "Keep the currency, or start a new run")
    types = dict(zip(new.devices.paths, new.devices.types, strict=True))
    for path, kind in zip(old.devices.paths, old.devices.types, strict=True):
        if types.get(path, kind) != kind or path in new.tree.paths:
            raise InputError(f"'{path}' was a {kind} before the fork, and is not now", "Give the new one another id")
    islands = dict(zip(new.tree.paths, new.tree.islanded.tolist(), strict=True))
    for path, was_island in zip(old.tree.paths, old.tree.islanded.tolist(), strict=True):
        if islands.get(path, False) != was_island:
            raise InputError(f"a fork cannot change whether '{path}' is an island", "Start a new run instead")
    connections = {new.tree.paths[group] for group in new.tree.connections}
    if old.tree.is_divided or new.tree.is_divided:
        for path in (old.tree.paths[group] for group in old.tree.connections):
            if path not in connections:
                cause = f"'{path}' was a grid connection before the fork, and is not now"
                raise InputError(cause, "Keep the connection and remove its devices, or start a new run")
    outermost = [old.tree.paths[group] for meters in old.meters for group in meters.outer]
    if lost := [path for path in [old.tree.paths[0], *outermost] if path not in islands]:
        cause = f"the fork has no group {some(lost)}, so its bill up to the fork would be lost"
        raise InputError(cause, "Keep the group and remove its devices, or start a new run")


def _remarks(old: Inputs, new: Inputs, step: int) -> list[str]:
    remarks = [
        f"This is a fork: the site was edited at {new.timeline.time(step):%Y-%m-%d %H:%M}. The result covers the whole "
        "period, each part under the terms that it had. The checks cover the days after the fork."
    ]
    if lost := sorted(set(old.tree.paths) - set(new.tree.paths), key=old.tree.paths.index):
        remarks.append(f"The fork removed {some(lost)}. The energy until then counts, but not that group's own limit.")
    if freed := sorted((_with_current_limit(old.tree) - _with_current_limit(new.tree)) & set(new.tree.paths)):
        remarks.append(
            f"The fork removed the limit in amps of {some(freed)}, so overload of a single phase until then is not "
            "counted. Raise the limit instead to keep it in the result."
        )
    return remarks + network_remarks(old.tree, new.tree)


def _with_current_limit(tree: Tree) -> set[str]:
    return {tree.paths[group] for group in tree.phases.limited_groups} if tree.phases else set()


def _devices(old: Inputs, new: Inputs) -> Devices:
    """The edited site's, and then those that it lacks, each in the nearest group that is still there."""
    gone = np.flatnonzero(places(old.devices.paths, new.devices.paths) < 0)
    group = places(old.tree.paths, new.tree.paths)
    nearest = group[old.tree.nearest(group >= 0)]
    was = replace(old.devices, group=nearest[old.devices.group])
    joined: dict[str, Any] = {}
    for field in fields(Devices):
        now, then = getattr(new.devices, field.name), getattr(was, field.name)
        joined[field.name] = now + [then[row] for row in gone] if isinstance(now, list) else np.r_[now, then[gone]]
    return Devices(**joined)


def _series(old: Inputs, new: Inputs, before: Floats, after: Floats, step: int) -> Floats:
    joined = after.copy()
    new.period(joined)[:step] = old.period(before)[:step]
    return joined


def _tree(old: Tree, new: Tree, step: int, devices: int) -> Tree:
    """Until the fork, a group has the limits that it had then."""
    was = places(new.paths, old.paths)

    def limits(before: SeriesSet, after: SeriesSet) -> SeriesSet:
        pairs, row = np.unique([np.where(was >= 0, before.row[was], -1), after.row], axis=1, return_inverse=True)
        table, known = after.table[pairs[1]], pairs[0] >= 0
        table[known, :step] = before.table[pairs[0][known], :step]
        return SeriesSet(table, row.ravel())

    phases = new.phases
    if phases:
        none = SeriesSet(np.full_like(old.import_limit_kw.table[:1], np.inf), np.zeros(old.size, np.int64))
        limit_a = limits(old.phases.limit_a if old.phases else none, phases.limit_a)
        export_limit_a = limits(old.phases.feed_limit_a if old.phases else none, phases.feed_limit_a)
        wiring = np.pad(phases.wiring, (0, devices - len(phases.wiring)))
        phases = replace(phases, limit_a=limit_a, export_limit_a=export_limit_a, wiring=wiring)
    return replace(
        new,
        phases=phases,
        network=with_removed_devices(new.network, devices),
        outages=_outages(old, new, step),
        soft_limits=_soft_limits(old, new, step),
        import_limit_kw=limits(old.import_limit_kw, new.import_limit_kw),
        export_limit_kw=limits(old.export_limit_kw, new.export_limit_kw),
    )


def _outages(old: Tree, new: Tree, step: int) -> Outages | None:
    """The original's until the fork, and the edited site's from then on."""
    parts = []
    if now := new.outages:
        parts.append((replace(now, first=np.maximum(now.first, step), group=now.groups), now.stop > step))
    if was := old.outages:
        group = places(old.paths, new.paths)[was.groups]
        parts.append((replace(was, stop=np.minimum(was.stop, step), group=group), was.first < step))
    return stacked(*parts, but=("assumed_steps",)) if parts else None


def _soft_limits(old: Tree, new: Tree, step: int) -> SoftLimits | None:
    """The original's until the fork, in the groups that are still there, and the edited site's from then on."""
    parts = []
    if now := new.soft_limits:
        parts.append((replace(now, first=np.maximum(now.first, step)), now.stop > step))
    if was := old.soft_limits:
        group = places(old.paths, new.paths)[was.group]
        parts.append((replace(was, group=group, stop=np.minimum(was.stop, step)), (was.first < step) & (group >= 0)))
    return stacked(*parts) if any(rows.any() for _, rows in parts) else None


def _models(old: Models, new: Models, fork: Fork) -> Models:
    return Models(
        {kind.name: kind.spliced(old[kind], new[kind], fork) if kind in old else new[kind] for kind in kinds_in(new)}
    )


def _removed_channels(old: Inputs, models: Models, fork: Fork) -> dict[str, Ints]:
    """By quantity: the devices whose running cost or emissions the original recorded, and no model does any more."""
    channels = [channel for kind in kinds_in(models) for channel in kind.channels(models[kind])]
    removed = {}
    for quantity in AMOUNTS:
        had = {int(fork.device[device]) for one in old.channels if one.quantity == quantity for device in one.device}
        have = {int(device) for one in channels if one.quantity == quantity for device in one.device}
        if had - have:
            removed[quantity] = np.array(sorted(had - have), np.int64)
    return removed
