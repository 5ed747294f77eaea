"""Judges the cars that are still plugged in when a run ends. Lagging is no shortfall if they can catch up."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.parts import Role
from gridhood.network.flow.headroom import headroom
from gridhood.network.flow.solving import power_flow
from gridhood.network.phases import three_phase_kw
from gridhood.network.tree import Tree
from gridhood.scenario.inputs import Inputs
from gridhood.studies.demand import Demand, habits_at, session_shares


def can_catch_up(inputs: Inputs, unmet_kwh: Floats) -> Bools:
    """Per session: whether the rest of it, at an even power, fills the car.

    What follows the period is unknown, so the other loads are taken to stay at the last day's highest, with no
    generation, and each limit at that day's lowest. All the cars that are still there must fit beside that.
    """
    sessions, timeline, tree = inputs.models[CHARGER].sessions, inputs.timeline, inputs.tree
    due = np.where(
        np.isnan(sessions.guessed_kwh), sessions.departure, sessions.actual_departure
    )  # the need was cut by it
    steps_beyond = np.minimum(due, sessions.actual_departure) - timeline.steps
    outlasts_period = steps_beyond > 0
    if not (unmet_kwh[outlasts_period] > 0).any():
        return np.zeros(len(sessions), bool)
    steps_inside = np.maximum(timeline.steps - np.maximum(sessions.arrival, 0), 1e-9)
    remaining_kwh = unmet_kwh + np.maximum(sessions.need_kwh, 0) * (due - timeline.steps) / steps_inside
    even_kw = outlasts_period * remaining_kwh / np.maximum(steps_beyond * timeline.step_h, 1e-9)
    is_able = outlasts_period & (even_kw <= sessions.max_kw)
    even_kw = np.minimum(even_kw, sessions.max_kw)
    last_day = slice(-timeline.steps_per_day, None)
    for group in range(tree.size):
        for phase, limit_kw in _lowest_limits_kw(tree, group, last_day):
            if np.isfinite(limit_kw) and (share := session_shares(inputs, group, phase))[is_able].any():
                usable_kw = limit_kw * (1 if tree.usable is None else tree.usable[group])
                room_kw = usable_kw - Demand.of(inputs, group, phase).fixed_kw[last_day].max()
                if share @ even_kw > room_kw + 1e-9:
                    is_able &= share == 0
    return is_able if not tree.network or _network_carries(inputs, even_kw) else np.zeros(len(sessions), bool)


def _network_carries(inputs: Inputs, even_kw: Floats) -> bool:
    """Whether the flow keeps its limits with each session at this power, in the last day's step of the highest load."""
    sessions, timeline, model = inputs.models[CHARGER].sessions, inputs.timeline, inputs.tree.working.network
    assert model
    first = max(timeline.steps - timeline.steps_per_day, 0)
    step = first + int(Demand.of(inputs).fixed_kw[first:].argmax())
    power_kw, wiring = habits_at(inputs, np.array([step]))
    power_kw[inputs.devices.have_role(Role.GENERATION)] = power_kw[sessions.device] = 0
    np.add.at(power_kw[:, 0], sessions.device, even_kw)
    wiring[sessions.device[even_kw > 0], 0] = sessions.wiring[even_kw > 0]
    return bool(headroom(power_flow(inputs.tree, power_kw, step, wiring), model.max_a).min() >= 0)


def _lowest_limits_kw(tree: Tree, group: int, steps: slice) -> list[tuple[int | None, float]]:
    """A group's import limit in kW and, by phase, its limit in amps as the power of all three."""
    limit_kw = 0 if tree.islanded[group] else tree.import_limit_kw.table[tree.import_limit_kw.row[group]][steps].min()
    limits: list[tuple[int | None, float]] = [(None, float(limit_kw))]
    if (phases := tree.phases) and group in phases.limited_groups:
        limit_a = phases.limit_a.table[phases.limit_a.row[group]][steps].min()
        limits += [(phase, three_phase_kw(limit_a, phases.is_it[group])) for phase in range(3)]
    return limits
