"""Builds the tree of groups from their keys, with its limits in kW and in amps, soft limits and outages."""

import math
from datetime import datetime

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.document import KeyPath
from gridhood.core.series_set import SeriesSet
from gridhood.devices.parts import Placed, groups_of
from gridhood.network.phases import Phases, three_phase_kw
from gridhood.network.timed import Outages, SoftLimits
from gridhood.network.tree import Tree
from gridhood.scenario.cabling import network_of
from gridhood.scenario.layout import Layout
from gridhood.scenario.resolving import ScenarioResolver
from gridhood.scenario.spec import GroupSpec


def tree_of(layout: Layout, resolver: ScenarioResolver) -> Tree:
    groups = layout.groups
    usable = np.array([1 - group.spec.reserve_percent / 100 for group in groups])
    rating_kw = np.array([group.spec.inverter.max_kw if group.spec.inverter else np.inf for group in groups])
    return Tree(
        [group.path for group in groups],
        groups_of(groups),
        np.array([group.spec.islanded for group in groups]),
        _limits_kw(groups, "import", resolver),
        _limits_kw(groups, "export", resolver),
        _phases(layout, resolver),
        usable if (usable < 1).any() else None,
        _soft_limits(groups, resolver),
        _outages(groups, resolver),
        rating_kw=rating_kw if np.isfinite(rating_kw).any() else None,
        network=network_of(layout),
    )


def _limits_kw(groups: list[Placed[GroupSpec]], direction: str, resolver: ScenarioResolver) -> SeriesSet:
    """For each group and step, the lowest of its limit in kW, its fuse, its inverter and its hard timed limits."""
    steps = resolver.timeline.steps
    unlimited = np.full(steps, np.inf)
    zero = np.zeros(steps)

    def limit_kw(group: Placed[GroupSpec]) -> Floats:
        spec, name = group.spec, f"{direction}_limit_kw"
        if spec.islanded:
            return zero
        own = getattr(spec, name)
        values = unlimited if own is None else resolver.known(own, (*group.key, name), "power", low=0)
        if (limit_a := _limit_a(group, direction, resolver)) is not None:
            values = np.minimum(values, three_phase_kw(limit_a, group.is_it))
        if spec.inverter:
            values = np.minimum(values, spec.inverter.max_kw)
        for index, timed in enumerate(spec.timed_limits):
            if timed.penalty_per_kwh is None and (timed_kw := getattr(timed, f"{direction}_kw")) is not None:
                window = slice(*_steps(timed.start, timed.end, (*group.key, "timed_limits", index), resolver))
                values = values.copy()
                values[window] = np.minimum(values[window], timed_kw)
        return values

    by_key = {key: limit_kw(group) for key, group in {group.key: group for group in groups}.items()}
    return SeriesSet.of([by_key[group.key] for group in groups], steps)


def _limit_a(group: Placed[GroupSpec], direction: str, resolver: ScenarioResolver) -> Floats | None:
    """A fuse holds in both directions, unless export has a limit of its own."""
    name = "import_limit_a" if direction == "import" or group.spec.export_limit_a is None else "export_limit_a"
    stated = getattr(group.spec, name)
    if stated is None or group.spec.islanded:
        return None
    return resolver.known(stated, (*group.key, name), "number", low=0)


def _phases(layout: Layout, resolver: ScenarioResolver) -> Phases | None:
    """The limits in amps and the devices' wiring. None for a site with no such limit."""
    groups, steps = layout.groups, resolver.timeline.steps
    has_fuse = [group.spec.has_fuse for group in groups]
    if not any(has_fuse):
        return None
    _check_one_network(groups, resolver)
    unlimited = np.full(steps, np.inf)

    def limits_a(direction: str) -> SeriesSet:
        own = (_limit_a(group, direction, resolver) for group in groups)
        return SeriesSet.of([unlimited if limit_a is None else limit_a for limit_a in own], steps)

    return Phases(
        np.flatnonzero(has_fuse),
        limits_a("import"),
        np.array([group.is_it for group in groups]),
        np.array([device.wiring for device in layout.devices], np.int64),
        limits_a("export"),
    )


def _check_one_network(groups: list[Placed[GroupSpec]], resolver: ScenarioResolver) -> None:
    """Currents add up only within one sort of network, so all below a limit in amps must share its own."""
    is_current_limited = [group.spec.has_fuse for group in groups]
    for group in groups:
        if group.group >= 0 and is_current_limited[group.group]:
            is_current_limited[group.number] = True
            if group.is_it != groups[group.group].is_it:
                remedy = "Set network on the outermost group with a limit in amps, or give the limit above in kW"
                cause = "the network differs from that of a limit in amps above it"
                raise resolver.scenario.error((*group.key, "network"), cause, remedy)


def _soft_limits(groups: list[Placed[GroupSpec]], resolver: ScenarioResolver) -> SoftLimits | None:
    """The timed limits that may be passed at a penalty."""
    rows = []
    for group in groups:
        for index, timed in enumerate(group.spec.timed_limits):
            window = _steps(timed.start, timed.end, (*group.key, "timed_limits", index), resolver)
            for sign, limit_kw in ((1, timed.import_kw), (-1, timed.export_kw)):
                if timed.penalty_per_kwh is not None and limit_kw is not None:
                    rows.append((group.number, *window, sign, limit_kw, timed.penalty_per_kwh))
    if not rows:
        return None
    table = np.array(rows, float).T.copy()
    return SoftLimits(*table[:3].astype(np.int64), *table[3:])


def _outages(groups: list[Placed[GroupSpec]], resolver: ScenarioResolver) -> Outages | None:
    if all(group.spec.outages is None for group in groups):
        return None
    rows, announced = [], []
    for group in groups:
        for index, one in enumerate(group.spec.outages or ()):
            rows.append((*_steps(one.start, one.end, (*group.key, "outages", index), resolver), group.number))
            announced.append(np.inf if one.announced_at is None else resolver.step_of(one.announced_at))
    first, stop, number = np.array(rows, np.int64).reshape(-1, 3).T.copy()
    return Outages(first, stop, np.array(announced, float), math.ceil(2 / resolver.timeline.step_h), number)


def _steps(start: datetime, end: datetime, key: KeyPath, resolver: ScenarioResolver) -> tuple[int, int]:
    """The steps of the period that the time touches."""
    first, stop = resolver.step_of(start), resolver.step_of(end)
    steps = resolver.timeline.steps
    if stop <= first:
        raise resolver.scenario.error((*key, "end"), "the end is not after the start", "Set a later end")
    return min(max(math.floor(first), 0), steps), min(max(math.ceil(stop), 0), steps)
