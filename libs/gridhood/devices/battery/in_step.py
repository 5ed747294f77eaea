"""The compiled rules for one step of batteries: each follows its meter, within the range that its orders leave it.

`rows` are always the batteries' own rows of the steered devices, in the same order.
"""

from typing import Annotated, TypeAlias

import numpy as np

from gridhood.core.compiled import Record, WrittenVector, borrowing, borrowing_part, record, work_table
from gridhood.devices.battery.inverter import with_conversion_kw
from gridhood.devices.battery.model import after_rest_kwh
from gridhood.devices.deviation import LARGE_SHARE
from gridhood.devices.taper import taper_limit_kw
from gridhood.lp.values import NOISE
from gridhood.network.flows import EXPORT, IMPORT, KW, Groups, Steered, add_to_flows, sign_of
from gridhood.network.levels import running_kw

BATTERY = record(
    # As in `Batteries`:
    capacity_kwh=float,
    max_charge_kw=float,
    max_discharge_kw=float,
    low_kwh=float,
    high_kwh=float,
    final_kwh=float,
    kept=float,
    from_grid_share=float,
    surplus_of=int,
    deficit_of=int,
    taper_in=(float, 3),
    taper_out=(float, 3),
    step_h=float,
    stored_per_kw=float,  # kWh gained in a step for each kW charged
    spent_per_kw=float,  # kWh lost for each kW discharged
    watches=int,  # the group whose meter it follows
    # In the running step:
    pv_kw=float,  # on the bus of its hybrid inverter
    from_kw=float,  # the range in which it follows its meter
    to_kw=float,
    meter_kw=float,
    room_kw=float,  # how far it could move against that
    # Under a plan on forecasts:
    makes_up=bool,
    has_thresholds=bool,
    ends_period=bool,  # the plan does
)

# What a controller says to one battery in one step. The last five are its `Thresholds`.
ORDER = record(
    power_kw=float,
    low_kw=float,
    high_kw=float,
    energy_kwh=float,  # at the step's end; NaN without a schedule
    buy_below=float,
    keep=float,
    store_below=float,
    sell_above=float,
    most_bought=float,
)

BatteryTable: TypeAlias = Annotated[np.ndarray, work_table(BATTERY)]
StepOrders: TypeAlias = Annotated[np.ndarray, work_table(ORDER)]


@borrowing
def set_batteries(
    batteries: BatteryTable, rows: Steered, energy_kwh: WrittenVector, orders: StepOrders, steps_after: int
) -> None:
    """Give each its set-point, its reach and the range for `follow_meters`. `steps_after` are left of the period."""
    for number in range(len(batteries)):
        battery, row, order = batteries[number], rows[number], orders[number]
        rested_kwh = after_rest_kwh(energy_kwh[number], battery.low_kwh, battery.kept)
        _set_reach(battery, row, energy_kwh[number], rested_kwh)
        from_kw, to_kw = order.low_kw, order.high_kw
        if battery.has_thresholds:
            from_kw = _toward_kw(battery, rested_kwh, order.buy_below, order.keep)
            from_kw = min(from_kw, order.most_bought * battery.max_charge_kw)
            to_kw = _toward_kw(battery, rested_kwh, order.store_below, order.sell_above)
        elif battery.makes_up and from_kw > NOISE:
            from_kw = max(from_kw, (order.energy_kwh - rested_kwh) / battery.stored_per_kw)
        if battery.ends_period:
            later_kwh = steps_after * battery.max_charge_kw * battery.stored_per_kw
            to_end_full_kw = _power_for(battery, battery.final_kwh - energy_kwh[number] - later_kwh)
            from_kw = max(from_kw, min(to_end_full_kw, max(order.power_kw, 0.0)))
        battery.from_kw = _clipped(from_kw, row.low_kw, row.high_kw)
        battery.to_kw = _clipped(to_kw, battery.from_kw, row.high_kw)
        _run_at(row, _clipped(order.power_kw, battery.from_kw, battery.to_kw))


@borrowing_part
def _clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@borrowing_part
def _run_at(row: Record, power_kw: float) -> None:
    row.power_kw = running_kw(power_kw, row.least_kw, row.least_feed_kw)


@borrowing_part
def _power_for(battery: Record, change_kwh: float) -> float:
    return change_kwh / (battery.stored_per_kw if change_kwh > 0 else battery.spent_per_kw)


@borrowing_part
def _set_reach(battery: Record, row: Record, energy_kwh: float, rested_kwh: float) -> None:
    """The lowest and the highest power that the band, the ratings and the taper allow in this step."""
    out_kw = min(battery.max_discharge_kw, taper_limit_kw(battery.taper_out, energy_kwh, 1.0, battery.step_h))
    in_kw = min(battery.max_charge_kw, taper_limit_kw(battery.taper_in, energy_kwh, 1.0, battery.step_h))
    row.low_kw = _clipped((battery.low_kwh - rested_kwh) / battery.spent_per_kw, -out_kw, 0.0)
    high_kw = _clipped((battery.high_kwh - rested_kwh) / battery.stored_per_kw, 0.0, in_kw)
    row.high_kw = with_conversion_kw(high_kw, battery.pv_kw, battery.from_grid_share)


@borrowing_part
def _toward_kw(battery: Record, energy_kwh: float, low: float, high: float) -> float:
    """The power that takes a battery in between two shares of its usable energy."""
    usable_kwh = battery.high_kwh - battery.low_kwh
    aim_kwh = _clipped(energy_kwh, battery.low_kwh + low * usable_kwh, battery.low_kwh + high * usable_kwh)
    return _power_for(battery, aim_kwh - energy_kwh)


@borrowing_part
def see_pv(batteries: BatteryTable, rows: Steered, groups: Groups, supply: Steered) -> None:
    """Tell each battery what the set-points of the generation in its own group add up to."""
    for row in rows:
        groups[row.group].room_kw = 0.0
    for row in supply:
        groups[row.group].room_kw -= row.power_kw
    for number in range(len(batteries)):
        batteries[number].pv_kw = groups[rows[number].group].room_kw


@borrowing
def follow_meters(batteries: BatteryTable, rows: Steered, groups: Groups) -> None:
    """Steer the watched groups toward zero, inner ones first. The groups' flows must be up to date, and stay so."""
    deepest = 0
    for battery in batteries:
        deepest = max(deepest, groups[battery.watches].depth)
    for depth in range(deepest, -1, -1):
        for battery in batteries:
            groups[battery.watches].room_kw = 0.0
        for number in range(len(batteries)):
            battery, row = batteries[number], rows[number]
            meter = groups[battery.watches]
            battery.meter_kw, battery.room_kw = meter.flow[KW], 0.0
            if meter.depth == depth and not (row.stays or row.is_pinned):
                battery.room_kw = (battery.from_kw if battery.meter_kw > 0 else battery.to_kw) - row.power_kw
                meter.room_kw += battery.room_kw
        for number in range(len(batteries)):
            battery, row = batteries[number], rows[number]
            together_kw = max(abs(groups[battery.watches].room_kw), 1e-12)
            change_kw = battery.room_kw * min(abs(battery.meter_kw) / together_kw, 1.0)
            row.power_kw += change_kw
            add_to_flows(groups, row, change_kw)
    for row in rows:
        followed_kw = row.power_kw
        _run_at(row, followed_kw)
        if row.power_kw != followed_kw:
            add_to_flows(groups, row, -followed_kw)


@borrowing
def keep_off_grid(batteries: BatteryTable, rows: Steered, groups: Groups) -> None:
    """Hold back those that may not charge from the grid, or feed it, for the rest of the step."""
    for way in range(2):
        sign = sign_of(way)
        for group in groups:
            group.room_kw = 0.0
        for number in range(len(batteries)):
            meter = _forbidden_meter(batteries[number], way)
            if meter >= 0:
                groups[meter].room_kw += max(sign * rows[number].power_kw, 0.0)
        for number in range(len(batteries)):
            row, meter = rows[number], _forbidden_meter(batteries[number], way)
            if meter < 0:
                continue
            share = _clipped(sign * groups[meter].flow[KW] / max(groups[meter].room_kw, 1e-12), 0.0, 1.0)
            less_kw = max(sign * row.power_kw, 0.0) * share
            _run_at(row, row.power_kw - sign * less_kw)
            if less_kw > NOISE and way == EXPORT:
                row.low_kw = row.power_kw
            elif less_kw > NOISE:
                row.high_kw = row.power_kw
    for number in range(len(batteries)):
        battery, row = batteries[number], rows[number]
        battery.from_kw = _clipped(battery.from_kw, row.low_kw, row.high_kw)
        battery.to_kw = _clipped(battery.to_kw, row.low_kw, row.high_kw)


@borrowing_part
def _forbidden_meter(battery: Record, way: int) -> int:
    """The group to whose flow this way the battery may not add, or -1."""
    return battery.surplus_of if way == IMPORT else battery.deficit_of


@borrowing
def store(batteries: BatteryTable, rows: Steered, energy_kwh: WrittenVector) -> None:
    """energy' = rested(energy) + step_h x (charge x charge_efficiency - discharge / discharge_efficiency)"""
    for number in range(len(batteries)):
        battery, power_kw = batteries[number], rows[number].power_kw
        gained_kwh = power_kw * (battery.stored_per_kw if power_kw > 0 else battery.spent_per_kw)
        energy_kwh[number] = after_rest_kwh(energy_kwh[number], battery.low_kwh, battery.kept) + gained_kwh


@borrowing
def are_far_off(batteries: BatteryTable, energy_kwh: WrittenVector, orders: StepOrders) -> bool:
    """Whether a new plan is due, at the end of the step that had these orders."""
    off_kwh = capacity_kwh = 0.0
    for number in range(len(batteries)):
        off_kwh += abs(energy_kwh[number] - orders[number].energy_kwh)
        capacity_kwh += batteries[number].capacity_kwh
    return off_kwh > LARGE_SHARE * capacity_kwh
