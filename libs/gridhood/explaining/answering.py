"""From a question to what it is about, and on to its answer."""

import math
from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.timeline import to_epoch_s
from gridhood.core.words import NOTICEABLE_KWH
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.state import EndedSessions
from gridhood.explaining import moments
from gridhood.explaining.bottlenecks import DRAWS_KW
from gridhood.explaining.explanation import Explanation
from gridhood.explaining.gap import split_gap
from gridhood.explaining.limit_value import worth_of_limits
from gridhood.explaining.limits import limits_of
from gridhood.explaining.question import Question
from gridhood.explaining.replay import Replay
from gridhood.explaining.replayed_step import Scene
from gridhood.explaining.sessions import CarStory
from gridhood.network.phases import one_phase_kw
from gridhood.results.ledger import group_kw
from gridhood.scenario.inputs import Inputs


def answer(replay: Replay, question: Question, progress: Callable[[float], None] = lambda _: None) -> Explanation:
    inputs = replay.inputs
    if replay.controller.type == "external":
        cause = f"'{replay.controller.name}' is another program, so its decisions cannot be made again"
        raise InputError(cause, "Ask about another controller", key="controller")
    found = _answer(replay, question, progress)
    found.scenario, found.timezone = inputs.name, inputs.timeline.timezone
    found.controller = found.controller or replay.controller.name
    found.made_up = list(inputs.notes.made_up.values())
    return found


def _answer(replay: Replay, question: Question, progress: Callable[[float], None]) -> Explanation:
    inputs, about, path = replay.inputs, question.about, question.path or replay.inputs.tree.paths[0]
    if path not in inputs.tree.paths and path not in inputs.devices.paths:
        remedy = choose_from(path, [*inputs.tree.paths, *inputs.devices.paths], "paths")
        raise InputError(f"the site has no '{path[:200]}'", remedy, key="path")
    group = inputs.tree.paths.index(path) if path in inputs.tree.paths else None
    device = inputs.devices.paths.index(path) if group is None else -1
    if about in ("limits", "gap"):
        _check_whole_period(replay, question, group)
        if about == "gap":
            return split_gap(replay, progress)
        return worth_of_limits(replay, group if question.path else None, progress)

    step = _step(inputs, question)
    is_charger = group is None and inputs.devices.types[device] == "charger"
    seeks_worst = about is None and group is not None and step is None
    if about == "car" or (about is None and is_charger) or (seeks_worst and (group or not _overload_is_worse(replay))):
        stay, is_short = _stay(replay, _stays_at(inputs, group, device, step))
        if stay is not None and (is_short or is_charger or about):
            return CarStory(replay, stay).explain()
        if about:
            cause = f"no car was at {path}" + " at that time" * (step is not None)
            raise InputError(cause, "Name another charger or time, or ask about the moment", key="path")
    if step is not None and not 0 <= step < inputs.timeline.steps:
        first, last = (inputs.timeline.time(edge).isoformat() for edge in (0, inputs.timeline.steps - 1))
        raise InputError("that time is not in the period", f"Give a time from {first} to {last}", key="time")
    chosen, group = _hardest(replay, group, device) if step is None else (step, group)
    scene = Scene(replay, chosen)
    found = moments.of_device(scene, device) if group is None else moments.of_group(scene, group)
    if step is None:
        found.details.append("No time was given, so this is the moment of the largest overload, or else of the peak.")
    return found


def _check_whole_period(replay: Replay, question: Question, group: int | None) -> None:
    if question.time:
        raise InputError(f"'{question.about}' is about the whole period", "Leave out the time", key="time")
    if group is None or (question.about == "gap" and group):
        remedy = "Leave out the path" + ", or name a group" * (question.about == "limits")
        raise InputError(f"'{question.about}' cannot be asked of {question.path}", remedy, key="path")
    if replay.earliest_step:
        cause = "this fork's site was edited on the way, so its whole period cannot be run again"
        raise InputError(cause, "Start a new run of the edited site, and ask that", key="about")


def _step(inputs: Inputs, question: Question) -> int | None:
    if question.time is None:
        return None
    timeline = inputs.timeline
    return math.floor((to_epoch_s(question.time, timeline.timezone, []) - timeline.start_s) / timeline.step_s)


def _stays_at(inputs: Inputs, group: int | None, device: int, step: int | None) -> Bools:
    s = inputs.models[CHARGER].sessions
    here = s.device == device if group is None else (s.group >= group) & (s.group < inputs.tree.stop[group])
    return here if step is None else here & (s.arrival < step + 1) & (s.actual_departure > step)


def _stay(replay: Replay, among: Bools) -> tuple[int | None, bool]:
    """The one that ended shortest, or else the largest; and whether it was short."""
    s = replay.inputs.models[CHARGER].sessions
    among = among & (np.maximum(s.arrival, 0) >= replay.earliest_step)
    if not among.any():
        return None, False
    lack_kwh, last = np.zeros(len(s)), s.actual_departure[among].max()
    for steps in replay.history():
        ended = EndedSessions.of(steps.events)
        lack_kwh[ended.session] = s.need_kwh[ended.session] - ended.gained_kwh
        if steps.first + steps.count > last:
            break
    is_short = bool(lack_kwh[among].max() >= NOTICEABLE_KWH)
    return int(np.where(among, lack_kwh.round(6) if is_short else s.need_kwh, -np.inf).argmax()), is_short


def _overload_is_worse(replay: Replay) -> bool:
    if replay.earliest_step:
        return False
    kpis = replay.kpis()
    return (kpis["overload_kwh"] or 0) > (kpis["ev_unmet_kwh"] or 0)


def _hardest(replay: Replay, group: int | None, device: int) -> tuple[int, int | None]:
    """The step and group in which a limit at or below the group was passed the most; else the highest power."""
    inputs, tree = replay.inputs, replay.inputs.tree
    limits = [] if group is None else limits_of(tree, list(range(group, tree.stop[group])))
    worst, found = DRAWS_KW, None
    highest, peak_step = -1.0, replay.earliest_step
    for steps in (one for one in replay.history() if one.first >= replay.earliest_step):
        net_kw = group_kw(inputs, steps)
        for limit in limits:
            size = limit.values(tree)[steps.first : steps.first + steps.count]
            over_kw = (limit.load(inputs, steps, net_kw).max(axis=0) - size) * (
                one_phase_kw(1.0) if limit.in_amps else 1
            )
            if over_kw.max() > worst:
                worst, found = over_kw.max(), (steps.first + int(over_kw.argmax()), limit.group)
        size_kw = np.abs(steps.device_kw[:, device] if group is None else net_kw[group]).round(4)
        if size_kw.max() > highest:
            highest, peak_step = size_kw.max(), steps.first + int(size_kw.argmax())
    return found or (peak_step, group)
