"""Checks a finished plan against the power flow, for the methods whose batteries do not follow a program's rows."""

from collections.abc import Iterator

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, Ints, spans
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.registry import kinds_in
from gridhood.network.flow.results import Flow
from gridhood.network.flow.solving import power_flow

_TOLERANCE = 1e-4  # in pu, as a share of a rating, or in kW
_CELLS = 100_000  # buses times steps in one flow


def planned_device_kw(planning: PlanningInputs, plan: Plan, output_kw: Floats) -> Floats:
    """[device, step of the horizon]."""
    device_kw = np.zeros((len(planning.devices.paths), planning.horizon.steps))
    for kind in kinds_in(planning.known):
        if fixed := kind.fixed_kw(planning):
            device_kw[fixed.device] += fixed.power_kw
        if (schedule := plan.schedules[kind]) is not None:
            kind.add_planned_kw(planning, schedule, device_kw)
    device_kw[planning.generators.device] = -output_kw
    return device_kw


def wiring_by_step(planning: PlanningInputs, of_devices: Ints, count: int) -> Ints:
    """[device, step]: the phases in use. At a charger, those are its car's."""
    sessions, first = planning.known[CHARGER].sessions, planning.horizon.first
    wiring = np.repeat(of_devices[:, None], count, axis=1)
    car, step = spans(
        np.maximum(sessions.arrival // 1, first).astype(int), np.ceil(sessions.actual_departure).astype(int)
    )
    car, step = car[step < first + count], step[step < first + count]
    wiring[sessions.device[car], step - first] = sessions.wiring[car]
    return wiring


def planned_flows(planning: PlanningInputs, device_kw: Floats) -> Iterator[Flow]:
    """The flow of this power from the horizon's start on, in parts, on what the planner knows."""
    tree, horizon = planning.tree.working, planning.horizon
    assert tree.network
    wiring = wiring_by_step(planning, tree.network.wiring, device_kw.shape[1])
    size, known_steps = max(_CELLS // tree.network.size, 1), None if horizon.exact else horizon.first
    for at in range(0, device_kw.shape[1], size):
        part = slice(at, at + size)
        yield power_flow(tree, device_kw[:, part], horizon.first + at, wiring[:, part], known_steps)


def with_losses_kw(planning: PlanningInputs, device_kw: Floats) -> Floats:
    """[group, step]: the power of all in and below each group, with a network's losses at its supply."""
    tree = planning.tree
    net_kw = tree.totals_of(planning.devices.group, device_kw)
    if tree.network:
        loss_kw = np.hstack([flow.supply_loss_kw for flow in planned_flows(planning, device_kw)])
        net_kw += tree.totals_of(tree.network.supply_group, loss_kw)
    return net_kw


def keeps_network(planning: PlanningInputs, plan: Plan, output_kw: Floats) -> bool:
    """Whether the plan's flow passes no limit of the network, and its losses take no group past one of its own."""
    tree, horizon = planning.tree.working, planning.horizon
    if tree.network is None:
        return True
    device_kw, loss_kw = planned_device_kw(planning, plan, output_kw), []
    for flow in planned_flows(planning, device_kw):
        if not flow.converged.all() or max(flow.outside_band_pu.max(), flow.loading.max() - 1) > _TOLERANCE:
            return False
        loss_kw.append(flow.supply_loss_kw)
    added_kw = tree.totals_of(tree.network.supply_group, np.hstack(loss_kw))
    spare_kw = tree.limits_kw(horizon.first, horizon.stop, horizon.exact)[0] - tree.totals_of(
        planning.devices.group, device_kw
    )
    return bool((added_kw <= np.maximum(spare_kw, 0) + _TOLERANCE).all())
