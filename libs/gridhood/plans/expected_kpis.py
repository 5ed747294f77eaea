"""The KPIs that a plan would give if its forecasts came true."""

import numpy as np

from gridhood.control.planners.network_check import wiring_by_step, with_losses_kw
from gridhood.core.arrays import Floats
from gridhood.devices.kind import AMOUNTS, Channel
from gridhood.devices.planning import PlanningInputs

# Every plan has these. The kinds of device add to them, and may bring more.
KEYS = (
    "cost", "wear_cost", "import_kwh", "export_kwh", "peak_import_kw", "ev_energy_kwh", "ev_unmet_kwh", "overload_kwh",
    "unserved_kwh",
)  # fmt: skip


def network_kpis(planning: PlanningInputs, device_kw: Floats) -> dict[str, float]:
    """Those that follow from the power alone, as [device, step] from the horizon's start on."""
    horizon, tree, step_h = planning.horizon, planning.tree, planning.horizon.step_h
    net_kw = with_losses_kw(planning, device_kw)
    cut_off = tree.islands(horizon.first, horizon.first + net_kw.shape[1], horizon.exact)
    flow_kw = net_kw * ~cut_off
    import_kw, export_kw = (np.maximum(sign * flow_kw[tree.connections], 0).sum(axis=0) for sign in (1, -1))
    return {
        "cost": _added_cost(planning, flow_kw),
        "import_kwh": import_kw.sum() * step_h,
        "export_kwh": export_kw.sum() * step_h,
        "peak_import_kw": import_kw.max(),
        "overload_kwh": _overload_kw(planning, flow_kw, device_kw).sum() * step_h,
        "unserved_kwh": np.maximum(net_kw[cut_off], 0).sum() * step_h,
    }


def amounts_in(channels: list[Channel], values: Floats) -> dict[str, float]:
    """The running cost and direct emissions among one kind's channels, from their [step, column]."""
    quantities = np.repeat([channel.quantity for channel in channels], [len(channel.device) for channel in channels])
    return {name: float(np.nansum(values[:, quantities == name])) for name in AMOUNTS if name in quantities}


def _added_cost(planning: PlanningInputs, flow_kw: Floats) -> float:
    """What these steps would add to the bill of an otherwise idle period."""
    timeline, first, count = planning.horizon.timeline, planning.horizon.first, flow_kw.shape[1]
    idle_kw, spot_per_kwh, meter_kw = np.zeros((3, timeline.steps))
    spot_per_kwh[first : first + count] = planning.spot_per_kwh[:count]
    cost = 0.0
    for meters in planning.meters:
        for group in meters.outer:
            meter_kw[first : first + count] = flow_kw[group]
            cost += sum(line.amount for line in meters.tariff.bill(meter_kw, spot_per_kwh, timeline))
            cost -= sum(line.amount for line in meters.tariff.bill(idle_kw, spot_per_kwh, timeline))
    return cost


def _overload_kw(planning: PlanningInputs, flow_kw: Floats, device_kw: Floats) -> Floats:
    """[group, step]: beyond a limit in kW, or in amps on a phase."""
    tree, first, count = planning.tree, planning.horizon.first, flow_kw.shape[1]
    import_kw, export_kw = (
        limit.between(first, first + count) for limit in (tree.import_limit_kw, tree.export_limit_kw)
    )
    over_kw = np.maximum(np.abs(flow_kw) - np.where(flow_kw > 0, import_kw, export_kw), 0)
    if phases := tree.phases:
        wiring, limited = wiring_by_step(planning, phases.wiring, count), phases.limited_groups
        phase_a = tree.currents_a(planning.devices.group, wiring, device_kw)[limited]
        over_kw[limited] = np.maximum(over_kw[limited], phases.overload_kw(phase_a, first))
    return over_kw
