"""The power flow: from the devices' power to voltages, currents and losses.

It is a pure function, and a step's result is the same to the last bit in whatever batch it is.
"""

from dataclasses import dataclass, fields

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.flow import solver
from gridhood.network.flow.results import Case, Flow
from gridhood.network.flow.sweeps import PHASE_SHARE, add_loads, follow_currents
from gridhood.network.phases import ALL
from gridhood.network.tree import Tree

_SETTLED_SHARE = 1e-5  # of an inverter's range of reactive power
_MAX_ROUNDS = 300
_UNDAMPED_ROUNDS = 10
_LEAST_RELAXATION = 0.005


def power_flow(
    tree: Tree, power_kw: Floats, first: int = 0, wiring: Ints | None = None, known_steps: int | None = None
) -> Flow:
    """The flow of a site with a network, for `power_kw` as [device, step] from step `first` of the period on.

    `wiring` is by device or [device, step], where a car uses fewer phases than its charger has. With `known_steps`, it
    uses only what a controller knows of outages and of given reactive power once that many steps have passed.
    The result takes about 200 bytes for each bus, step and case, so pass a long period in parts.
    """
    model, count = tree.network, power_kw.shape[1]
    assert model and len(power_kw) == len(model.device_bus) and count
    supplies, reactive, stop = model.supplies, model.reactive, first + count
    power_kw = np.asarray(power_kw, np.float64)
    wiring = model.wiring if wiring is None else wiring
    wiring = np.broadcast_to(wiring if wiring.ndim == 2 else wiring[:, None], power_kw.shape)
    kvar = reactive.kvar(power_kw)
    if len(reactive.given_device):
        kvar[reactive.given_device] = reactive.given(np.arange(first, stop), known_steps)
    is_live = live_supplies(tree, first, stop, known_steps)
    loads = _Loads(power_kw, kvar, wiring, supplies.low_pu.between(first, stop), is_live)
    if not supplies.has_two_cases:
        case = _case(model, loads)
        return Flow(model, power_kw, wiring, is_live, case, case)
    twice = loads.take(np.tile(np.arange(count), 2))
    twice.source_pu[:, count:] = supplies.high_pu.between(first, stop)
    both = vars(_case(model, twice)).values()
    low, high = (Case(*(table[..., half] for table in both)) for half in (slice(count), slice(count, None)))
    return Flow(model, power_kw, wiring, is_live, low, high)


def live_supplies(tree: Tree, first: int, stop: int, known_steps: int | None = None) -> Bools:
    """[supply, step]: false in an outage of its grid connection."""
    assert tree.network
    group = tree.network.supply_group
    if tree.outages is None:
        return np.ones((len(group), stop - first), bool)
    since = first if known_steps is None else min(first, known_steps)
    connection = tree.connections.searchsorted(tree.ancestor[0][group])
    return ~tree.cut_off(since, stop, foresight=known_steps is None)[connection, first - since :]


@dataclass(frozen=True)
class _Loads:
    """The input of some steps, which are the last axis of each table."""

    power_kw: Floats
    kvar: Floats
    wiring: Ints
    source_pu: Floats
    is_live: Bools

    def take(self, steps: Ints) -> "_Loads":
        return _Loads(*(table[..., steps] for table in vars(self).values()))


def _case(model: NetworkModel, loads: _Loads) -> Case:
    """Symmetric in each step in which only three-phase devices have power."""
    is_uneven = ((loads.wiring != ALL) & ((loads.power_kw != 0) | (loads.kvar != 0))).any(axis=0)
    if is_uneven.all() or not is_uneven.any():
        return _solved(model, loads, 3 if is_uneven[0] else 1)
    even, uneven = np.flatnonzero(~is_uneven), np.flatnonzero(is_uneven)
    parts = _solved(model, loads.take(even), 1), _solved(model, loads.take(uneven), 3)
    order = np.argsort(np.concatenate([even, uneven]))
    return Case(*(np.concatenate([getattr(part, f.name) for part in parts], -1)[..., order] for f in fields(Case)))


def _solved(model: NetworkModel, loads: _Loads, phases: int) -> Case:
    """With Q(U), the flow is repeated until each inverter's share s of its range fits its voltage:

    s <- s + w x (share(U) - s),  with Aitken's relaxation w, which is held ever lower if that does not settle
    """
    inverters = model.reactive.by_voltage
    case = _at_fixed_kvar(model, loads, phases)
    if not len(inverters.device):
        return case
    is_live = loads.is_live[model.supply[model.device_bus[inverters.device]]]
    range_kvar = inverters.range_kvar(loads.power_kw[inverters.device]) * is_live
    steps, latest = np.arange(range_kvar.shape[1]), case
    share, last_gap, relaxation = np.zeros_like(range_kvar), np.zeros_like(range_kvar), np.full(len(steps), 0.7)
    for number in range(_MAX_ROUNDS):
        voltage_pu = inverter_voltage_pu(model, latest.voltage_pu, loads.wiring[inverters.device][:, steps])
        gap = np.where(range_kvar[:, steps] > 0, inverters.share(voltage_pu) - share[:, steps], 0)
        is_open = np.abs(gap).max(axis=0) > _SETTLED_SHARE
        steps, gap = steps[is_open], gap[:, is_open]
        if not len(steps):
            return case
        if number:
            change = gap - last_gap[:, steps]
            along, length = (last_gap[:, steps] * change).cumsum(axis=0)[-1], (change * change).cumsum(axis=0)[-1]
            aitken = -relaxation[steps] * along / np.maximum(length, 1e-300)
            highest = min(_UNDAMPED_ROUNDS / number, 1)
            relaxation[steps] = np.clip(np.where(aitken > 0, aitken, highest), _LEAST_RELAXATION, highest)
        share[:, steps] += relaxation[steps] * gap
        last_gap[:, steps] = gap
        again = loads.take(steps)
        again.kvar[inverters.device] = share[:, steps] * range_kvar[:, steps]
        latest = _at_fixed_kvar(model, again, phases)
        for whole, part in zip(vars(case).values(), vars(latest).values(), strict=True):
            whole[..., steps] = part
    hunting = model.device_bus[inverters.device[np.abs(gap).argmax(axis=0)]]
    case.failed_bus[steps] = np.where(case.failed_bus[steps] < 0, hunting, case.failed_bus[steps])
    return case


def inverter_voltage_pu(model: NetworkModel, voltage_pu: Floats, wiring: Ints) -> Floats:
    """[inverter on Q(U), step]: the mean voltage of the phases that it is on."""
    at_bus, share = voltage_pu[model.device_bus[model.reactive.by_voltage.device]], PHASE_SHARE[wiring]
    return at_bus[:, 0] * share[..., 0] + at_bus[:, 1] * share[..., 1] + at_bus[:, 2] * share[..., 2]


def _at_fixed_kvar(model: NetworkModel, loads: _Loads, phases: int) -> Case:
    supplies, steps = model.supplies, loads.is_live.shape[1]
    no_load_pu = loads.source_pu * supplies.ratio[:, None]
    load_w, load_var = np.zeros((2, steps, len(model.loaded), phases))
    at_loads_pu = no_load_pu[model.supply[model.loaded]]
    add_loads(loads.power_kw, loads.kvar, loads.wiring, model.device_place, at_loads_pu, load_w, load_var)
    if has_outage := not loads.is_live.all():
        is_dead = ~loads.is_live[model.supply].T  # [step, bus]
        load_w[is_dead[:, model.loaded]] = load_var[is_dead[:, model.loaded]] = 0
    solved = solver.voltages(model, load_w, load_var)

    by_phase, by_bus = np.empty((4, steps, model.size, phases)), np.empty((4, steps, model.size))
    failed_bus = np.empty(steps, np.int64)
    branches = model.upstream, model.impedance_ohm, model.phase_v, model.supply, model.loaded
    outputs = by_phase[0], by_phase[1], by_phase[2], by_phase[3], by_bus[0], by_bus[1], by_bus[2], by_bus[3]
    follow_currents(*branches, no_load_pu, load_w, load_var, *solved, *outputs, failed_bus)
    # The iron loss goes with the square of the voltage halfway through the transformer, as a share of its rated one.
    busbar_pu = by_phase[0][:, supplies.bus].cumsum(axis=2)[:, :, -1].T / phases
    flux = (no_load_pu + busbar_pu) / 2 * (supplies.nominal_v / supplies.secondary_v)[:, None]
    if has_outage:
        by_phase[0, is_dead] = np.nan
    by_bus[2][:, supplies.bus] += (supplies.no_load_kw[:, None] * flux * flux * loads.is_live).T

    voltage_pu, angle_rad, active_a, reactive_a = _on_three_phases(by_phase.transpose(0, 2, 3, 1))
    neutral_a, unbalance, loss_kw, loss_kvar = by_bus.transpose(0, 2, 1)
    by_direction = voltage_pu, angle_rad, active_a, reactive_a
    return Case(loads.source_pu, loads.kvar, *by_direction, neutral_a, unbalance, loss_kw, loss_kvar, failed_bus)


def _on_three_phases(tables: Floats) -> Floats:
    """A view in which the one column of a symmetric flow is each of the three phases."""
    if tables.shape[2] == 3:
        return tables
    shape, (outer, bus, _, step) = (*tables.shape[:2], 3, tables.shape[3]), tables.strides
    return np.lib.stride_tricks.as_strided(tables, shape, (outer, bus, 0, step))
