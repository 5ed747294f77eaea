"""The two tables that the guard works in, and the flow through each group that follows from them.

A flow has four columns: the current on each phase in A, and then the power in kW. A limit has those for each way.
"""

from typing import Annotated, TypeAlias

import numpy as np

from gridhood.core.compiled import Record, borrowing_part, record, work_table
from gridhood.network.tree import Tree

KW, COLUMNS = 3, 4
IMPORT, EXPORT = 0, 1

# A group's sets of limits in one step. All are positive, and infinite where there is none.
PHYSICAL = 0
MANAGED = 1  # the same, except that without load management only islands and inverters have any
CAPS = 2  # those that only save money: a plan's caps, and timed limits with a penalty
HELD = 3  # those that the guard holds
WANTED = 4  # the lower of the last two
WIDENED = 5  # the held ones, widened so that the fixed devices alone pass none

GROUP = record(
    parent=int,
    depth=int,
    alone=(float, COLUMNS),  # the flow of all in and below it that is not steered
    flow=(float, COLUMNS),  # with the steered devices, as of the last `add_up`
    limit=(float, (WIDENED + 1, 2, COLUMNS)),  # [set, way, column]
    room_kw=float,  # for whoever is sharing something out among the devices
)

STEERED = record(
    device=int,
    group=int,
    per_kw=(float, COLUMNS),  # the flow that a kW brings
    power_kw=float,  # the set-point, which each stage of a step then changes
    # Its `FlexibilityRange`:
    low_kw=float,
    high_kw=float,
    keep_kw=float,
    spare_rank=float,
    need_rank=float,
    feed_rank=float,
    draw_rank=float,
    # The powers that it can run at, as `levels.py` takes them. Zeros allow any.
    least_kw=float,
    least_feed_kw=float,
    amp_kw=float,
    any_from_kw=float,
    # While the guard works:
    asked_kw=float,  # where each round of sharing starts from
    floor_kw=float,  # the range, as that round has narrowed it
    ceiling_kw=float,
    kept_kw=float,
    moved_kw=float,  # by the last pass over the moves
    unrelieved_kw=float,  # before the phases were last relieved
    shared_kw=float,  # the round's result
    level_kw=float,  # that, at a power which the device can run at
    # While a step is simulated:
    setpoint_kw=float,  # once meters are followed and surplus is taken
    before_kw=float,  # to tell what one stage has changed
    parts_kw=float,  # the mean that it asks for, in a step or minute that is played in parts
    got_kw=float,  # what it has got of that so far
    minutes_kw=float,  # the same over all minutes of the step
    unplayed_kw=float,  # what it gets if the minutes come to nothing
    is_fixed=bool,  # by the guard, so that it may only move from `asked_kw` toward zero
    is_pinned=bool,  # likewise, from the start
    stays=bool,  # it does not follow its meter this time
    generates=bool,
)

Groups: TypeAlias = Annotated[np.ndarray, work_table(GROUP)]
Steered: TypeAlias = Annotated[np.ndarray, work_table(STEERED)]


def group_table(tree: Tree) -> Groups:
    groups = np.zeros(tree.size, GROUP)
    groups["parent"], groups["depth"], groups["limit"] = tree.parent, tree.depth, np.inf
    return groups


@borrowing_part
def add_up(groups: Groups, devices: np.ndarray) -> None:
    """flow = alone + sum of per_kw x power_kw over the devices in and below the group."""
    for group in groups:
        for column in range(COLUMNS):
            group.flow[column] = 0.0
    for device in devices:
        flow = groups[device.group].flow
        for column in range(COLUMNS):
            flow[column] += device.per_kw[column] * device.power_kw
    for number in range(len(groups) - 1, -1, -1):
        group = groups[number]
        for column in range(COLUMNS):
            if group.parent >= 0:
                groups[group.parent].flow[column] += group.flow[column]
            group.flow[column] += group.alone[column]


@borrowing_part
def add_to_flows(groups: Groups, device: Record, more_kw: float) -> None:
    """Add more power of one device to the flow of each group above it."""
    above = device.group
    while above >= 0:
        for column in range(COLUMNS):
            groups[above].flow[column] += device.per_kw[column] * more_kw
        above = groups[above].parent


@borrowing_part
def sign_of(way: int) -> float:
    return 1.0 - 2.0 * way


@borrowing_part
def excess(group: Record, limits: int, way: int, column: int) -> float:
    """How far the flow is beyond one limit of a set. Room is negative."""
    return sign_of(way) * group.flow[column] - group.limit[limits, way, column]


@borrowing_part
def most_excess_kw(groups: Groups, limits: int) -> float:
    most_kw = 0.0
    for group in groups:
        most_kw = max(most_kw, max(excess(group, limits, IMPORT, KW), excess(group, limits, EXPORT, KW)))
    return most_kw


@borrowing_part
def widen(groups: Groups, limits: int, into: int) -> None:
    """So that the fixed devices alone pass no limit."""
    for group in groups:
        for way in range(2):
            for column in range(COLUMNS):
                alone = sign_of(way) * group.alone[column]
                group.limit[into, way, column] = max(group.limit[limits, way, column], alone)
