"""Cars that are still plugged in when a run ends. Lagging behind their share is no shortfall if they can catch up."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.network.phases import three_phase_kw
from gridhood.scenario.inputs import Inputs
from gridhood.studies.demand import Demand, stay_shares


def can_catch_up(inputs: Inputs, unmet_kwh: Floats) -> Bools:
    """Per stay: whether the rest of it, at an even power, fills the car.

    What follows the period is unknown, so the other loads are taken to stay at the last day's highest, with no
    generation, and each limit at that day's lowest. All the cars that are still there must fit beside that.
    """
    stays, timeline, tree, phases = inputs.models[CHARGER].sessions, inputs.timeline, inputs.tree, inputs.tree.phases
    due = np.where(np.isnan(stays.guessed_kwh), stays.departure, stays.actual_departure)  # what the need was cut by
    rest = np.minimum(due, stays.actual_departure) - timeline.steps
    outlasts_period = rest > 0
    if not (unmet_kwh[outlasts_period] > 0).any():
        return np.zeros(len(stays), bool)
    inside = np.maximum(timeline.steps - np.maximum(stays.arrival, 0), 1e-9)
    left_kwh = unmet_kwh + np.maximum(stays.need_kwh, 0) * (due - timeline.steps) / inside
    even_kw = outlasts_period * left_kwh / np.maximum(rest * timeline.step_h, 1e-9)
    able, even_kw = outlasts_period & (even_kw <= stays.max_kw), np.minimum(even_kw, stays.max_kw)
    last_day = slice(-timeline.steps_per_day, None)
    for group in range(tree.size):
        limit_kw = 0 if tree.islanded[group] else tree.import_limit_kw.table[tree.import_limit_kw.row[group]][last_day]
        limits: list[tuple[int | None, float]] = [(None, float(np.min(limit_kw)))]
        if phases and group in phases.limited_groups:
            limit_a = phases.limit_a.table[phases.limit_a.row[group]][last_day].min()
            limits += [(line, three_phase_kw(limit_a, phases.is_it[group])) for line in range(3)]
        for line, most_kw in limits:
            if np.isfinite(most_kw) and (share := stay_shares(inputs, group, line))[able].any():
                usable_kw = most_kw * (1 if tree.usable is None else tree.usable[group])
                if share @ even_kw > usable_kw - Demand.of(inputs, group, line).fixed_kw[last_day].max() + 1e-9:
                    able &= share == 0
    return able
