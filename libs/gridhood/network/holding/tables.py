"""What the guard works in while it holds a network's limits."""

from typing import Annotated, NamedTuple

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import Record, RecordOf, record, work_table
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.flow.solving import live_supplies
from gridhood.network.flows import COLUMNS
from gridhood.network.moves import MOVE
from gridhood.network.tree import Tree

# The kinds of limit. Drawing less relieves the even ones, so each kind's remainder by two is its way.
LOW, HIGH = 0, 1  # the voltage at a bus, whose excess is in pu
DRAWN, FED = 2, 3  # the current in a branch, as a share of its rating
GROUP_IMPORT = 4  # and the next for export: a group's own limit, in tens of kW or A

FIXED, BY_POWER, BY_VOLTAGE, GIVEN = 0, 1, 2, 3  # the rules for reactive power

MOST_LIMITS = 128  # that are worked on at once

BUS = record(
    upstream=int,
    stop=int,
    supply=int,
    own_ohm=complex,  # Z1, which a phase's own current meets
    neutral_ohm=complex,  # (Z0 - Z1) / 3, which the sum of the three meets
    phase_v=float,
    band_pu=(float, 2),
    max_a=float,
    load_va=(complex, 3),
    voltage_v=(complex, (2, 3)),  # [case, phase]
    current_a=(complex, (2, 3)),
    excess=(float, (4, 3)),  # [kind, phase], as of the last flow. Room is negative
    allowed=(float, (4, 3)),  # the excess that the fixed devices alone bring, and a little more; or 0
    shared_ohm=(complex, 2),  # both impedances, of the branches that also feed some other bus
    is_marked=bool,
)

SUPPLY = record(
    bus=int,
    group=int,
    no_load_kw=float,
    per_rated=float,  # 1 pu as a share of the transformer's rated voltage
    loss_kw=float,  # as of the last flow
    booked_kw=float,  # the loss that its group's fixed flow includes
)

DEVICE = record(
    bus=int,
    own_wiring=int,
    rule=int,
    drawing_kvar_per_kw=float,
    feeding_kvar_per_kw=float,
    rated_kw=float,
    cos_phi=float,
    curve_pu=(float, 4),
    given_row=int,
    # As of the last flow:
    wiring=int,
    power_kw=float,
    largest_kw=float,  # of its rows
    kvar=float,  # on Q(U), its range
    share=(float, 2),  # of that range, by case
    gap=float,  # from that share to the one on its curve
)

# Beside each row of the steered devices.
ROW = record(
    wiring=int,
    has_levels=bool,  # that its row does not state
    wanted_kw=float,  # before the groups' limits cut it
    started_kw=float,  # after that
    free_kw=float,  # what it would have but for the network
    base_kw=float,  # its power, less the moves for the limits that are being worked on
    exact_kw=float,  # before rounding
    rounded_kw=float,
    # The limit that has moved it most:
    most_kw=float,
    kind=int,
    bus=int,
    phase=int,
)

# A limit that is being worked on.
LIMIT = record(
    kind=int,
    place=int,  # a bus, or a group
    phase=int,  # or a group's column
    allowed=float,
    weak_below=float,  # the effect of a kW, under which a device has little to do with it
    slope=float,  # the true change of its excess, per change that the effects predict
    excess=float,  # as of the last flow
    effect_sum=float,  # of effect x power, then
    expected=float,  # the excess that the last moves should leave
    most=float,  # the excess up to which rounded devices may be raised
    has_moved=bool,
)

# A part of a device's range, which it gives up at one rank.
SPAN = record(row=int, low_kw=float, high_kw=float, rank=float, amount_kw=float)

STATE = record(
    index=int,  # of the running step in the tables
    cases=int,
    phases=int,  # 1 while the flow is symmetric
    has_inverters=bool,  # on Q(U)
    is_exact=bool,  # the plan knew the future, so it may bear what the fixed devices bring
    on_levels=int,  # as `quantise` takes it
    only_to_zero=bool,
    limits=int,
    # The spans are the cuts that devices can spare, the cuts of needs, and the lifts. Where each of these ends:
    spare_stop=int,
    cuts_stop=int,
    lifts_stop=int,
)

_Table = Annotated[Floats, work_table(np.float64, 2)]


class Circuit(NamedTuple):
    """A network and what is on it. The series have a row for each step."""

    state: Annotated[Record, RecordOf(STATE)]
    buses: Annotated[np.ndarray, work_table(BUS)]
    supplies: Annotated[np.ndarray, work_table(SUPPLY)]
    devices: Annotated[np.ndarray, work_table(DEVICE)]
    own: Annotated[np.ndarray, work_table(ROW)]
    fixed_kw: _Table  # [step, device]
    no_load_pu: Annotated[Floats, work_table(np.float64, 3)]  # [step, supply, case]; 0 in an outage
    given_kvar: _Table


class Work(NamedTuple):
    """The limits that are being worked on, and the moves that can relieve them."""

    limits: Annotated[np.ndarray, work_table(LIMIT)]
    effect: _Table  # [limit, row]: on its excess, of one more kW drawn
    moved_kw: _Table  # [limit, row]: the change of power for its sake
    spans: Annotated[np.ndarray, work_table(SPAN)]
    moves: Annotated[np.ndarray, work_table(MOVE)]
    alone: _Table  # [group, column]: the flow of the fixed devices, with the losses that they alone bring


def work_for(rows: int, groups: int) -> Work:
    effect, moved_kw = np.empty((2, MOST_LIMITS, rows))
    spans, moves = np.empty(4 * rows, SPAN), np.empty(2 * rows, MOVE)
    return Work(np.zeros(MOST_LIMITS, LIMIT), effect, moved_kw, spans, moves, np.empty((groups, COLUMNS)))


def model_tables(model: NetworkModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The buses, supplies and devices."""
    buses, (r1, x1, r0, x0) = np.zeros(model.size, BUS), model.impedance_ohm.T
    for name in ("upstream", "stop", "supply", "phase_v", "band_pu", "max_a"):
        buses[name] = getattr(model, name)
    buses["own_ohm"], buses["neutral_ohm"] = r1 + 1j * x1, (r0 - r1 + 1j * (x0 - x1)) / 3

    supplies, sources = np.zeros(len(model.supply_group), SUPPLY), model.supplies
    supplies["bus"], supplies["group"], supplies["no_load_kw"] = sources.bus, model.supply_group, sources.no_load_kw
    supplies["per_rated"] = sources.nominal_v / sources.secondary_v

    devices, rules = np.zeros(len(model.device_bus), DEVICE), model.reactive
    devices["bus"], devices["own_wiring"] = model.device_bus, model.wiring
    devices["drawing_kvar_per_kw"] = rules.drawing_kvar_per_kw
    devices["feeding_kvar_per_kw"] = rules.feeding_kvar_per_kw
    for rule, inverters in ((BY_POWER, rules.by_power), (BY_VOLTAGE, rules.by_voltage)):
        devices["rule"][inverters.device] = rule
        for name in ("rated_kw", "cos_phi", "curve_pu"):
            devices[name][inverters.device] = getattr(inverters, name)
    devices["rule"][rules.given_device], devices["given_row"][rules.given_device] = GIVEN, rules.given_kvar.row
    return buses, supplies, devices


def series_tables(tree: Tree, first: int, stop: int) -> tuple[Floats, Floats]:
    """`no_load_pu` and `given_kvar` of some steps."""
    assert tree.network
    supplies = tree.network.supplies
    source_pu = np.array([supplies.low_pu.between(first, stop), supplies.high_pu.between(first, stop)])
    no_load_pu = source_pu * supplies.ratio[:, None] * live_supplies(tree, first, stop)
    return no_load_pu.T.copy(), tree.network.reactive.given_kvar.table[:, first:stop].T.copy()
