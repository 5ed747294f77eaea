"""Describes a site at one moment of a run, for `GET /runs/{id}/state`."""

from collections import defaultdict
from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import Field

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, sum_by
from gridhood.core.words import NOTICEABLE_KWH, amount
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.results.ledger import group_kw, listed_types
from gridhood.results.views.digest import beyond_limits_kw
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps
from gridhood_clock.set_points import set_points_kw
from gridhood_kit.checkpoint_state import CheckpointState
from gridhood_kit.http.fields import ResponseBody
from gridhood_kit.http.series import Values, json_values

MAX_DAYS_AHEAD = 2


class GroupState(ResponseBody):
    """The power and the loading of one group, such as a feeder or a home."""

    path: str
    islanded: bool
    own_connection: bool = False
    """It has a grid connection of its own. The root then has the sum of such groups, which flows nowhere."""
    power_kw: float
    limit_kw: float | None
    """The limit in the direction that the power flows."""
    limit_a: float | None
    """The limit on each phase."""
    loading: float | None
    """The power, or the highest phase's current, as a share of its limit."""
    overload_kw: float
    kinds_kw: dict[str, float]
    """The power of each type of device that the group has, subgroups included."""


class BatteryState(ResponseBody):
    """The power of one battery, and the energy that it holds."""

    path: str
    power_kw: float
    energy_kwh: float
    soc: float


class CarState(ResponseBody):
    """A car that is plugged in, and how far its charging session has come."""

    path: str
    power_kw: float
    departure: datetime
    """As the driver stated it."""
    wanted_kwh: float
    gained_kwh: float
    soc: float | None
    next_charge: datetime | None
    """When the plan next has it charge."""


class DeviceState(ResponseBody):
    """A device that has series beside its power, such as a temperature or the energy that it holds."""

    path: str
    type: str
    power_kw: float
    values: dict[str, float | None]
    """By quantity, as its series are named in a result. Null where there is no value, or none yet."""


class PlanAhead(ResponseBody):
    """The rest of the plan in force, for up to two days."""

    made_at: datetime
    time: list[datetime]
    end: datetime
    kinds_kw: dict[str, Values]
    """The set-points of each type of device, added up."""
    power_kw: dict[str, Values]
    """The set-points of the devices that `path` asks for."""


class Alert(ResponseBody):
    """A limit that is passed, or demand that is not served, at this moment."""

    kind: Literal["overload", "shortfall"]
    path: str | None
    power_kw: float
    message: str


class RunState(ResponseBody):
    """The site as one controller of a run has it now."""

    controller: str
    time: datetime
    """How far this controller has come. Powers are the means of the step that ends then, and 0 before the first."""
    currency: str
    made_up: list[str]
    groups: list[GroupState]
    batteries: list[BatteryState]
    cars: list[CarState]
    devices: list[DeviceState]
    plan: PlanAhead | None = None
    alerts: list[Alert] = Field(default_factory=list)


def run_state(inputs: Inputs, saved: CheckpointState, steps: Steps | None, paths: list[str]) -> RunState:
    """`steps` are the last ones that were simulated."""
    devices = inputs.devices
    plan = saved.plan or saved.last_plan
    device_kw = steps.device_kw[-1].round(5) + 0.0 if steps else np.zeros(len(devices.paths))
    net_kw = group_kw(inputs, steps)[:, -1] if steps else np.zeros(inputs.tree.size)
    planned_kw = _still_planned_kw(inputs, plan, saved.step) if plan else {}
    phases = inputs.tree.phases
    phase_a = steps.phase_a[-1:] if steps else np.zeros((1, 3 * len(phases.limited_groups) if phases else 0))
    groups = _groups(inputs, net_kw, phase_a, device_kw, max(saved.step - 1, 0))
    return RunState(
        controller=saved.controller.name,
        time=inputs.timeline.time(saved.step),
        currency=inputs.currency,
        made_up=list(inputs.notes.made_up.values()),
        groups=groups,
        batteries=_batteries(inputs, saved, device_kw),
        cars=_cars(inputs, saved, device_kw, planned_kw),
        devices=_devices(inputs, steps, device_kw),
        plan=_ahead(inputs, plan, saved.step, planned_kw, paths) if plan and planned_kw else None,
        alerts=_alerts(groups, float(steps.unserved_kw[-1]) if steps else 0),
    )


def _groups(inputs: Inputs, net_kw: Floats, phase_a: Floats, device_kw: Floats, step: int) -> list[GroupState]:
    tree = inputs.tree
    devices = inputs.devices
    types = listed_types(devices)
    of_kind = np.array(devices.types, str)[:, None] == np.array(types)
    count, kind_kw = (
        tree.summed_at_root(tree.totals_of(devices.group, of_kind * one)) for one in (1.0, device_kw[:, None])
    )
    limit_kw = np.where(net_kw >= 0, tree.import_limit_kw.at(step), tree.export_limit_kw.at(step))
    limit_kw[tree.islanded] = np.inf
    loading = np.abs(net_kw) / np.where(np.isfinite(limit_kw) & (limit_kw > 0), limit_kw, np.nan)
    limit_a = tree.phases.limit_a.at(step) if tree.phases else np.full(tree.size, np.inf)
    if tree.phases:
        limited = tree.phases.limited_groups
        loading[limited] = np.fmax(loading[limited], tree.phases.loading(phase_a.reshape(-1, 3, 1), step)[:, 0])
    over_kw = beyond_limits_kw(inputs, net_kw[:, None], phase_a, step)[:, 0]
    connections = set(tree.own_connections.tolist())
    figures = json_values(np.column_stack([net_kw, limit_kw, limit_a, loading, over_kw]))
    return [
        GroupState(
            path=tree.paths[group],
            islanded=bool(tree.islanded[group]),
            own_connection=group in connections,
            **dict(zip(("power_kw", "limit_kw", "limit_a", "loading", "overload_kw"), figures[group], strict=True)),
            kinds_kw={kind: kw for kind, kw, some in zip(types, kinds, count[group], strict=True) if some},
        )
        for group, kinds in enumerate(json_values(kind_kw))
    ]


def _devices(inputs: Inputs, steps: Steps | None, device_kw: Floats) -> list[DeviceState]:
    """Every kind's channels, in the last step."""
    values: defaultdict[int, dict[str, float | None]] = defaultdict(dict)
    first = 0
    for channel in inputs.channels:
        stop = first + len(channel.device)
        now = steps.channel_values[-1, first:stop] if steps else np.full(len(channel.device), channel.before)
        for device, value in zip(channel.device.tolist(), json_values(now), strict=True):
            values[device][channel.quantity] = value
        first = stop
    devices = inputs.devices
    return [
        DeviceState(path=devices.paths[device], type=devices.types[device], power_kw=device_kw[device], values=own)
        for device, own in sorted(values.items())
        if device not in inputs.removed_devices
    ]


def _batteries(inputs: Inputs, saved: CheckpointState, device_kw: Floats) -> list[BatteryState]:
    batteries = inputs.models[BATTERY]
    energy_kwh = saved.site_state.states[BATTERY]
    return [
        BatteryState(
            path=inputs.devices.paths[device],
            power_kw=device_kw[device],
            energy_kwh=energy_kwh[row],
            soc=energy_kwh[row] / batteries.capacity_kwh[row],
        )
        for row, device in enumerate(batteries.device)
        if device not in inputs.removed_devices
    ]


def _cars(inputs: Inputs, saved: CheckpointState, device_kw: Floats, planned_kw: dict[int, Floats]) -> list[CarState]:
    state = saved.site_state.states[CHARGER]
    time = inputs.timeline.time
    sessions = inputs.models[CHARGER].sessions.take(state.session)
    soc = json_values((sessions.stored_kwh + state.gained_kwh * sessions.efficiency) / sessions.capacity_kwh)
    cars = []
    for car, device in enumerate(sessions.device.tolist()):
        charging = np.flatnonzero(planned_kw.get(device, np.empty(0)) > NOTICEABLE_KWH) + saved.step
        charging = charging[charging < sessions.departure[car]]
        cars.append(
            CarState(
                path=inputs.devices.paths[device],
                power_kw=device_kw[device],
                departure=time(sessions.departure[car]).replace(microsecond=0),
                wanted_kwh=round(max(sessions.need_kwh[car], 0), 5),
                gained_kwh=round(state.gained_kwh[car], 5),
                soc=soc[car],
                next_charge=time(charging[0]) if len(charging) else None,
            )
        )
    return cars


def _still_planned_kw(inputs: Inputs, plan: Plan, now: int) -> dict[int, Floats]:
    ahead = slice(now - plan.first, now - plan.first + MAX_DAYS_AHEAD * inputs.timeline.steps_per_day)
    return {device: kw[ahead] for device, kw in set_points_kw(inputs, plan).items() if len(kw[ahead])}


def _ahead(inputs: Inputs, plan: Plan, now: int, planned_kw: dict[int, Floats], paths: list[str]) -> PlanAhead:
    devices = inputs.devices
    time = inputs.timeline.time
    count = max(map(len, planned_kw.values()))
    table_kw = np.array([np.pad(kw, (0, count - len(kw))) for kw in planned_kw.values()])
    kinds, kind = np.unique([devices.types[device] for device in planned_kw], return_inverse=True)
    by_path = zip((devices.paths[device] for device in planned_kw), table_kw, strict=True)
    return PlanAhead(
        made_at=time(plan.first),
        time=[time(now + step) for step in range(count)],
        end=time(now + count),
        kinds_kw=dict(zip(kinds.tolist(), json_values(sum_by(kind, table_kw, len(kinds))), strict=True)),
        power_kw={path: json_values(kw) for path, kw in by_path if path in paths},
    )


def _alerts(groups: list[GroupState], unserved_kw: float) -> list[Alert]:
    alerts = []
    if unserved_kw > NOTICEABLE_KWH:
        message = f"Supply falls short of demand by {amount(unserved_kw, 'kW')}."
        alerts.append(Alert(kind="shortfall", path=None, power_kw=unserved_kw, message=message))
    for group in sorted(groups, key=lambda group: -group.overload_kw):
        if group.overload_kw > NOTICEABLE_KWH:
            limits = [
                amount(size, unit) for size, unit in ((group.limit_kw, "kW"), (group.limit_a, "A")) if size is not None
            ]
            message = f"{group.path} is {amount(group.overload_kw, 'kW')} over its limit of {' and '.join(limits)}."
            alerts.append(Alert(kind="overload", path=group.path, power_kw=group.overload_kw, message=message))
    return alerts
