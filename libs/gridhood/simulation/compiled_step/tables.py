"""What the compiled steps work in."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import Record, RecordOf, record, work_table
from gridhood.devices.battery.in_step import ORDER, BatteryTable
from gridhood.devices.charger.plugged import Ended, Fleet, PluggedCars, ScheduleEntries
from gridhood.network.flows import COLUMNS, Groups, Steered
from gridhood.network.moves import Moves

# Where the run is, and how it goes.
NOW = record(
    step=int,
    first=int,  # the step of the tables' first row
    minutes=int,  # in a step
    time=float,  # of the moment, as a share of a step that is played in parts; negative for the step as a whole
    share=float,  # of the step, that the last interval took
    first_interval=int,  # the step's intervals among those that Python has been told of
    stop_interval=int,
    first_battery_channel=int,
    first_car_channel=int,
    is_exact=bool,  # the plan knew the future
    ignores_limits=bool,  # nothing manages the load
    has_phases=bool,
    has_caps=bool,
    has_island=bool,  # in this step
    has_stranded=bool,  # the answer of the hook `strand`
    is_capped=bool,  # its set-points pass a cap
    is_overloaded=bool,  # one of its intervals passes a limit
    may_finish_early=bool,  # cars run at full power until they have their energy, which may be within a step
    sees_pv=bool,  # some battery needs to
    keeps_off_grid=bool,
    rule_holds_back=bool,  # the answer of the hook `weigh_rule`
    guards_again=bool,  # the answer of the hook `hold_network`
    corrects_power=bool,  # the hook `settle` may change what has flowed
    stops_on_straying=bool,
    has_strayed=bool,
)

# The addresses of the Python functions that a step calls, in its order. A site has only those that it needs.
HOOKS = record(
    set_points=int,  # of the other steppers. It may add fixed power
    see_network=int,
    share_surplus=int,
    weigh_rule=int,
    ask_rule=int,  # for one minute
    adopt_rule=int,  # its minutes stand
    ranges=int,  # of the other steppers
    levels=int,
    note_interval=int,
    strand=int,  # on an island
    hold_network=int,
    settle=int,
    settle_island=int,  # takes the place of the last on an island
    note_surges=int,
)

DEVICE = record(group=int, per_kw=(float, COLUMNS), power_kw=float)

# Where a group's limits are among the `series`, for each way, and what else a step needs of it.
CONNECTION = record(
    limit_kw=(int, 2),
    limit_a=(int, 2),
    cap_kw=(int, 2),
    cut_off=int,  # the series that is 1 in its outages, or 0 for none
    rating_kw=float,
    phase_column=int,  # its first in `phase_a`, or -1
    is_island=bool,
)

SUPPLY = record(full_kw=float, setpoint_kw=float)

OUTCOME = record(
    curtailed_kw=float,
    unserved_kw=float,
    flex_unmet_kwh=float,
    clipped_kwh=float,
    rescued_kwh=float,
    wear_cost=float,
    device_cost=float,
)

Table: TypeAlias = Annotated[Floats, work_table(np.float64, 2)]


class Site(NamedTuple):
    """What the guard of one step works on. `rows` are the supply, the other steppers, the batteries and the cars."""

    now: Annotated[Record, RecordOf(NOW)]
    hooks: Annotated[Record, RecordOf(HOOKS)]
    groups: Groups
    rows: Steered
    moves: Moves
    batteries: BatteryTable
    battery_rows: Steered
    cars: PluggedCars
    car_rows: Steered
    fleet: Fleet
    spare_cars: PluggedCars  # room for a copy
    entries: ScheduleEntries


class Course(NamedTuple):
    """What the steps go by, and what they leave. Most tables have a row for each step."""

    devices: Annotated[np.ndarray, work_table(DEVICE)]
    connections: Annotated[np.ndarray, work_table(CONNECTION)]
    series: Table  # [series, step] of limits
    supply: Annotated[np.ndarray, work_table(SUPPLY, 2)]
    battery_orders: Annotated[np.ndarray, work_table(ORDER, 2)]
    battery_kwh: Annotated[Floats, work_table(np.float64)]
    device_kw: Table  # at first only what nothing steers
    channel_values: Table
    phase_a: Table
    outcomes: Annotated[np.ndarray, work_table(OUTCOME)]
    ended: Ended
