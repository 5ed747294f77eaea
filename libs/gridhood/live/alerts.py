"""What is wrong with a live site at one moment."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridhood.live.dialect import HABITS, Dialect
from gridhood.live.equipment import Equipment
from gridhood.live.flows import export_limits, import_limits
from gridhood.live.status import ChargerStatus
from gridhood.live.steering import Steering
from gridhood.scenario.inputs import Inputs

STANDING = ("no_fallback",)  # how a device is, and not something that has gone wrong: said once, and no alarm
_GRAVEST = ("overload", "charger_fault")
_MARGIN = 1.02
_UNITS = ("kW", "A on L1", "A on L2", "A on L3")


@dataclass(frozen=True)
class Alert:
    """One thing that is wrong with a group or a device, and since when."""

    kind: str
    path: str
    message: str
    since_s: float


def troubles(
    inputs: Inputs, equipment: Equipment, steering: Steering, step: int, lacks_plan: bool, now_s: float
) -> Iterator[Alert]:
    """The alerts that follow from the control loop's last second."""
    yield from _of_meters(inputs.tree.paths, steering, now_s)
    yield from _of_limits(inputs, equipment, steering, step, now_s)
    if lacks_plan:
        message = "There is no valid plan. Every device keeps to its safe limit."
        yield Alert("no_plan", inputs.tree.paths[0], message, now_s)
    yield from _of_devices(inputs, equipment, steering, now_s)


def _of_meters(groups: list[str], steering: Steering, now_s: float) -> Iterator[Alert]:
    for group in np.flatnonzero(steering.plausibility.is_implausible):
        message = (
            f"The meter of {groups[group]} has shown less than is drawn below it, so safe limits apply for an hour. "
            "Check its topic, unit and sign, and that the scenario has every generator."
        )
        yield Alert("meter_implausible", groups[group], message, now_s)
    for group in np.flatnonzero(steering.metered.is_silent.any(axis=1) & ~steering.plausibility.is_implausible):
        message = f"The meter of {groups[group]} is silent. What depends on it keeps to its safe limit."
        yield Alert("meter_silent", groups[group], message, now_s)


def _of_limits(inputs: Inputs, equipment: Equipment, steering: Steering, step: int, now_s: float) -> Iterator[Alert]:
    groups, seen = inputs.tree.paths, steering.metered
    limit = import_limits(inputs.tree, step, step + 1)
    safe = inputs.tree.totals_of(
        equipment.group, equipment.per_kw[equipment.device] * np.maximum(steering.safe_kw, 0)[:, None]
    )
    # A generator is left a little room to rise, so feed-in counts only once the guard has done what it can.
    is_turning_down = (steering.is_moving & ~equipment.is_charger).any()
    for verb, flow, most in (
        ("draws", seen.flows, limit),
        ("feeds in", -seen.flows, export_limits(inputs.tree, step, step + 1)),
    ):
        over = np.nan_to_num(flow - _MARGIN * most - 0.1, nan=-1, neginf=-1)
        for group in np.flatnonzero((over.max(axis=1) > 0) & (verb == "draws" or not is_turning_down)):
            quantity = int(over[group].argmax())
            figure = f"{flow[group, quantity]:.1f} {_UNITS[quantity]}, over its limit of {most[group, quantity]:g}"
            yield Alert("overload", groups[group], f"{groups[group]} {verb} {figure}.", now_s)
    is_tight = (safe > 0) & ~np.isnan(seen.flows) & (steering.least_fixed + safe > _MARGIN * limit + 0.1)
    for group in np.flatnonzero(is_tight.any(axis=1)):
        message = (
            f"The fixed loads of {groups[group]} are above the scenario's peak, so the safe limits would not hold now. "
            "Raise those loads in the scenario, or its reserve_percent."
        )
        yield Alert("safe_limits_too_high", groups[group], message, now_s)


def _of_devices(inputs: Inputs, equipment: Equipment, steering: Steering, now_s: float) -> Iterator[Alert]:
    grants = steering.grants
    for kind, rows, words in (
        ("limit_ignored", steering.is_ignoring, "does not keep to its limit, and counts as a fixed load"),
        ("limit_refused", grants.has_failed, "has not accepted its limit. Room is kept for the most that it may draw"),
        ("unreachable", ~grants.is_linked, "cannot be reached. Room is kept for the most that it may draw"),
    ):
        for row in np.flatnonzero(rows):
            path = inputs.devices.paths[equipment.device[row]]
            power_kw, limit_kw = abs(steering.readings.power_kw[row]), abs(grants.limit_kw[row])
            figure = f" It is at {power_kw:.1f} kW, and was told {limit_kw:.1f}." if kind == "limit_ignored" else ""
            yield Alert(kind, path, f"{path} {words}.{figure}", now_s)


def faults(statuses: dict[str, ChargerStatus]) -> Iterator[Alert]:
    for path, status in statuses.items():
        if status.has_trouble:
            words = "is out of service" if status.name == "Unavailable" else "reports a fault"
            error = f": {status.error}" if status.error else ""
            yield Alert("charger_fault", path, f"{path} {words}{error}.", status.since_s)


def carried_on(before: dict[tuple[str, str], Alert], found: Iterable[Alert]) -> dict[tuple[str, str], Alert]:
    """By kind and path, each with its present words and the time at which it began.

    The gravest come first, since a page shows only a few and dozens of chargers can be unreachable at once.
    """
    ordered = sorted(found, key=lambda one: (*_GRAVEST, one.kind).index(one.kind))
    return {(key := (one.kind, one.path)): replace(one, since_s=before.get(key, one).since_s) for one in ordered}


def without_fallback(path: str, dialect: Dialect, now_s: float) -> Alert:
    habits = [HABITS[name] for name in ("relative-only", "ignores-periods") if name in dialect.found()]
    message = (
        f"{path} {', and '.join(habits) or 'has not yet been seen to follow a schedule of several periods'}. "
        "Without the bridge it would keep its last limit, so it gets no more than the loads leave at their peak."
    )
    return Alert("no_fallback", path, message, now_s)
