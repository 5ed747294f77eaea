"""Finds, without simulating, the weeks that are hardest on the limits above a grown part."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.network.phases import three_phase_kw
from gridhood.scenario.inputs import Inputs
from gridhood.studies.capacity.growing import GrownPart
from gridhood.studies.demand import Demand
from gridhood.studies.network_limits import tightest_limits

_NIGHT_H, _RUSH_H = (8, 12, 16, 24), (1, 2, 4)


class Week(NamedTuple):
    """Seven days from step `first`, and how far their demand would pass the limits."""

    first: int
    stop: int
    excess_kw: float  # above the tightest limit, by the measure that chose the week


def is_run_whole(timeline: Timeline, weeks: int) -> bool:
    return timeline.steps <= (7 * weeks + 1) * timeline.steps_per_day


def hardest_weeks(inputs: Inputs, grown: GrownPart, weeks: int, is_managed: bool) -> list[Week]:
    """Hardest first. They run from noon to noon, so that no night is cut.

    With no control, the highest step decides. Under control, two rankings take turns: by the fullest night and by the
    fullest rush, counting only what the cars cannot charge at another time. For generation, they are by the surplus
    of the week and of one step. A network is limited both ways, so its sunniest and heaviest weeks are added.
    """
    timeline = inputs.timeline
    day, steps = timeline.steps_per_day, timeline.steps
    noon = int(np.argmax(timeline.index(0, day + 1).hour == 12))
    firsts = list(range(noon, steps - 7 * day + 1, 7 * day))
    if steps - firsts[-1] > 8 * day:
        firsts.append(steps - 7 * day)

    def rankings(feeds: bool) -> list[list[Week]]:
        measures = [_excesses_kw(timeline, *limit, feeds, is_managed) for limit in _limits(inputs, grown, feeds)]
        return [
            sorted(
                (Week(first, first + 7 * day, float(excess_kw[first : first + 7 * day].max())) for first in firsts),
                key=lambda week: -round(week.excess_kw, 6),
            )
            for excess_kw in np.max(measures, axis=0)
        ]

    own = rankings(grown.generates)
    in_turn: dict[int, Week] = {}
    for rank in zip(*own, strict=True):
        for week in rank:
            in_turn.setdefault(week.first, week)
    chosen = dict(list(in_turn.items())[:weeks])
    if inputs.tree.network:
        for ranking in [*own, *rankings(not grown.generates)]:
            chosen.setdefault(ranking[0].first, ranking[0])
    return list(chosen.values())


def energy_bound(inputs: Inputs, grown: GrownPart) -> float:
    """By what factor the cars' demand could grow before some night lacks the energy for it.

    More drivers are not the same drivers over again, so this only tells a search where to begin.
    """
    factor = np.inf
    for demand, limit_kw in _limits(inputs, grown, grown.generates):
        room_kw = np.maximum(limit_kw - demand.fixed_kw + demand.generation_kw, 0)
        for span in _spans(inputs.timeline, _NIGHT_H):
            needed_kw = demand.unavoidable_kw(span)
            factor = (_mean(room_kw, span)[needed_kw > 1e-3] / needed_kw[needed_kw > 1e-3]).min(initial=factor)
    return float(factor)


def _limits(inputs: Inputs, grown: GrownPart, feeds: bool) -> Iterator[tuple[Demand, Floats]]:
    """The network's tightest limits and each one above the part, with their demand. A fuse is one for each phase."""
    tree, phases = inputs.tree, inputs.tree.phases
    buses = tree.network.device_bus[grown.devices_in(inputs)] if tree.network and feeds == grown.generates else None
    of_network = tightest_limits(inputs, feeds, buses)
    yield from ((limit.demand, limit.limit_kw) for limit in of_network)
    limits = tree.export_limit_kw if feeds else tree.import_limit_kw
    above = [at for at, path in enumerate(tree.paths) if grown.path.startswith(f"{path}/")]
    for group in [at for at in above if np.isfinite(limits.lowest()[at])] or above[: not of_network]:
        yield Demand.of(inputs, group), _finite(limits.table[limits.row[group]])
        if phases and group in phases.limited_groups:
            limits_a = phases.feed_limit_a if feeds else phases.limit_a
            limit_kw = three_phase_kw(limits_a.table[limits_a.row[group]], phases.is_it[group])
            for phase in range(3):
                yield Demand.of(inputs, group, phase), _finite(limit_kw)


def _finite(limit_kw: Floats) -> Floats:
    """A limit that holds only at times is far off at the others. Where none ever holds, the demand alone ranks."""
    holds = np.isfinite(limit_kw)
    return np.where(holds, limit_kw, 1e6 * holds.any())


def _excesses_kw(
    timeline: Timeline, demand: Demand, limit_kw: Floats, generates: bool, is_managed: bool
) -> list[Floats]:
    """By step, for each ranking."""
    if generates:
        surplus_kw = demand.generation_kw - demand.fixed_kw - limit_kw
        week = 7 * timeline.steps_per_day
        lasting_kw = np.pad(np.maximum(surplus_kw - demand.even_kw, 0), (0, week // 2), "reflect")
        return [_mean(lasting_kw, week)[week // 2 :], surplus_kw - demand.early_kw]
    over_kw = demand.fixed_kw - demand.generation_kw - limit_kw
    if not is_managed:
        return [over_kw + demand.early_kw]
    return [
        np.max([_mean(over_kw, span) + demand.unavoidable_kw(span) for span in _spans(timeline, hours)], axis=0)
        for hours in (_NIGHT_H, _RUSH_H)
    ]


def _spans(timeline: Timeline, hours: tuple[int, ...]) -> list[int]:
    return [max(round(one / timeline.step_h), 1) for one in hours]


def _mean(values: Floats, span: int) -> Floats:
    """Over the `span` steps up to each. Zeros before the period would make its start look full or empty."""
    running = np.pad(values, (span, 0), "reflect").cumsum()
    return (running[span:] - running[:-span]) / span
