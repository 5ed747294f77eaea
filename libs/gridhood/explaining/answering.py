"""Works out what a question is about, and hands it to the module that answers it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.timeline import to_epoch_s
from gridhood.core.words import NOTICEABLE_KWH
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.state import EndedSessions
from gridhood.explaining import moments
from gridhood.explaining.explanation import Explanation
from gridhood.explaining.gap import split_gap
from gridhood.explaining.limit_value import worth_of_limits
from gridhood.explaining.limits import DRAWS_KW, limits_of
from gridhood.explaining.network.bounds import model_of
from gridhood.explaining.network.fixes import FixSearch
from gridhood.explaining.network.survey import Survey, uncurtailed_kw, with_flow
from gridhood.explaining.network.whole_run import of_network, of_violation
from gridhood.explaining.question import Question
from gridhood.explaining.remedies import WHOLE_RUN_DAYS
from gridhood.explaining.replay import Replay
from gridhood.explaining.replayed_step import ReplayedStep
from gridhood.explaining.sessions import SessionExplainer
from gridhood.explaining.words import when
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
    subject = _Subject.at(replay.inputs, question.path)
    if question.about == "gap":
        _check_whole_period(replay, question, subject.group)
        return split_gap(replay, progress)
    if question.about == "limits":
        _check_whole_period(replay, question, subject.group)
        return _with_network(replay, worth_of_limits(replay, subject.group if question.path else None, progress))
    if question.about == "network":
        _check_whole_period(replay, question, subject.group)
        if not replay.inputs.tree.network:
            cause = "the site has no cable and no transformer"
            raise InputError(cause, "Ask about its limits, or give its groups a `cable`", key="about")
        return of_network(replay, FixSearch(replay, Survey.of(replay)), progress)
    step = _step(replay.inputs, question)
    asks_for_worst = bool(replay.inputs.tree.network) and question.about is None and step is None
    survey = _survey(replay, subject.group) if asks_for_worst and subject.group is not None else None
    if survey and survey.passed_h:
        return _of_network(replay, subject, survey, progress) or _without_fixes(of_violation(replay, survey))
    if (session := _session_meant(replay, question, subject, step)) is not None:
        return SessionExplainer(replay, session).explain()
    curtails = survey and survey.is_tight.any() and survey.curtailed_kw.any() and not _overload_is_worse(replay)
    if survey and curtails and (found := _of_network(replay, subject, survey, progress)):
        return found
    return _of_moment(replay, subject, step)


def _survey(replay: Replay, group: int) -> Survey:
    """Of the group's own bus, and those in it."""
    tree = replay.inputs.tree
    model = model_of(tree)
    return Survey.of(replay, tree.within(group, model.group) | (np.arange(model.size) == model.group_bus[group]))


def _of_network(
    replay: Replay, subject: "_Subject", survey: Survey, progress: Callable[[float], None]
) -> Explanation | None:
    """Unasked, fixes are ranked only for the whole site over a short period, since each takes runs of all of it."""
    timeline = replay.inputs.timeline
    if subject.group or replay.earliest_step or timeline.steps > WHOLE_RUN_DAYS * timeline.steps_per_day:
        return None
    search = FixSearch(replay, survey)
    return of_network(replay, search, progress) if search.in_the_way.any() else None


def _with_network(replay: Replay, found: Explanation) -> Explanation:
    """A group's limit may be worth nothing because the network is the tighter."""
    if replay.inputs.tree.network and (survey := Survey.of(replay)).is_tight.any():
        bound, step = survey.worst(survey.is_tight)
        words = bound.words(replay.between(step, step + 1).flow, 0)
        found.sentence += f" The network has limits of its own: on {when(replay.inputs.timeline, step)} {words}."
        return _without_fixes(found)
    return found


def _without_fixes(found: Explanation) -> Explanation:
    found.details.append("Ask about the network, with no path, for what would mend that.")
    return found


@dataclass(frozen=True)
class _Subject:
    """The group or the device that a question names."""

    path: str
    group: int | None  # None for a device
    device: int  # -1 for a group

    @classmethod
    def at(cls, inputs: Inputs, path: str | None) -> "_Subject":
        path = path or inputs.tree.paths[0]
        if path in inputs.tree.paths:
            return cls(path, inputs.tree.paths.index(path), -1)
        if path in inputs.devices.paths:
            return cls(path, None, inputs.devices.paths.index(path))
        remedy = choose_from(path, [*inputs.tree.paths, *inputs.devices.paths], "paths")
        raise InputError(f"the site has no '{path[:200]}'", remedy, key="path")


def _session_meant(replay: Replay, question: Question, subject: _Subject, step: int | None) -> int | None:
    """The charging session to explain, or None if the question is about a moment."""
    is_charger = subject.group is None and replay.inputs.devices.types[subject.device] == "charger"
    asks_for_car = question.about == "car" or (question.about is None and is_charger)
    asks_for_worst = question.about is None and subject.group is not None and step is None
    if asks_for_worst and subject.group == 0 and _overload_is_worse(replay):
        return None
    if not asks_for_car and not asks_for_worst:
        return None
    session, is_short = _worst_session(replay, _sessions_at(replay.inputs, subject, step))
    if session is None and question.about:
        cause = f"no car was at {subject.path}" if step is None else f"no car was at {subject.path} at that time"
        raise InputError(cause, "Name another charger or time, or ask about the moment", key="path")
    return session if asks_for_car or is_short else None


def _of_moment(replay: Replay, subject: _Subject, step: int | None) -> Explanation:
    timeline = replay.inputs.timeline
    if step is not None and not 0 <= step < timeline.steps:
        first, last = (timeline.time(edge).isoformat() for edge in (0, timeline.steps - 1))
        raise InputError("that time is not in the period", f"Give a time from {first} to {last}", key="time")
    curtailed = _most_curtailed(replay, subject) if step is None else None
    step = step if curtailed is None else curtailed
    chosen, group = _hardest(replay, subject.group, subject.device) if step is None else (step, subject.group)
    replayed = ReplayedStep(replay, chosen)
    found = moments.of_device(replayed, subject.device) if group is None else moments.of_group(replayed, group)
    if step is None:
        found.details.append("No time was given, so this is the moment of the largest overload, or else of the peak.")
    if curtailed is not None:
        found.details.append("No time was given, so this is the moment at which the most was curtailed.")
    return found


def _most_curtailed(replay: Replay, subject: _Subject) -> int | None:
    """The step, for a generator on a network that was curtailed at all."""
    most_kw, step = DRAWS_KW, None
    for steps, _ in with_flow(replay) if subject.group is None and replay.inputs.tree.network else ():
        lost_kw = (steps.device_kw[:, subject.device] - uncurtailed_kw(replay.inputs, steps)[subject.device]).round(4)
        if lost_kw.max() > most_kw:
            most_kw, step = lost_kw.max(), steps.first + int(lost_kw.argmax())
    return step


def _check_whole_period(replay: Replay, question: Question, group: int | None) -> None:
    if question.time:
        raise InputError(f"'{question.about}' is about the whole period", "Leave out the time", key="time")
    if group is None or (question.about != "limits" and group):
        remedy = "Leave out the path, or name a group" if question.about == "limits" else "Leave out the path"
        raise InputError(f"'{question.about}' cannot be asked of {question.path}", remedy, key="path")
    if replay.earliest_step:
        cause = "this fork's site was edited on the way, so its whole period cannot be run again"
        raise InputError(cause, "Start a new run of the edited site, and ask that", key="about")


def _step(inputs: Inputs, question: Question) -> int | None:
    if question.time is None:
        return None
    timeline = inputs.timeline
    return math.floor((to_epoch_s(question.time, timeline.timezone, []) - timeline.start_s) / timeline.step_s)


def _sessions_at(inputs: Inputs, subject: _Subject, step: int | None) -> Bools:
    sessions = inputs.models[CHARGER].sessions
    if subject.group is None:
        here = sessions.device == subject.device
    else:
        here = inputs.tree.within(subject.group, sessions.group)
    return here if step is None else here & (sessions.arrival < step + 1) & (sessions.actual_departure > step)


def _worst_session(replay: Replay, among: Bools) -> tuple[int | None, bool]:
    """The one that ended shortest, or else the largest; and whether it was short."""
    sessions = replay.inputs.models[CHARGER].sessions
    among = among & (np.maximum(sessions.arrival, 0) >= replay.earliest_step)
    if not among.any():
        return None, False
    lack_kwh = np.zeros(len(sessions))
    last_departure = sessions.actual_departure[among].max()
    for steps in replay.history():
        ended = EndedSessions.of(steps.events)
        lack_kwh[ended.session] = sessions.need_kwh[ended.session] - ended.gained_kwh
        if steps.first + steps.count > last_departure:
            break
    is_short = bool(lack_kwh[among].max() >= NOTICEABLE_KWH)
    return int(np.where(among, lack_kwh.round(6) if is_short else sessions.need_kwh, -np.inf).argmax()), is_short


def _overload_is_worse(replay: Replay) -> bool:
    if replay.earliest_step:
        return False
    kpis = replay.kpis()
    return (kpis["overload_kwh"] or 0) > (kpis["ev_unmet_kwh"] or 0)


def _hardest(replay: Replay, group: int | None, device: int) -> tuple[int, int | None]:
    """The step and group in which a limit at or below the group was passed the most; else the highest power."""
    inputs, tree = replay.inputs, replay.inputs.tree
    every_group, tops = np.arange(tree.size), tree.connections if group == 0 else np.array([group or 0])
    limits = [] if group is None else limits_of(tree, np.flatnonzero(tree.within(group, every_group)).tolist())
    worst_kw, worst = DRAWS_KW, None
    highest_kw, peak = -1.0, (replay.earliest_step, group)
    for steps in (steps for steps in replay.history() if steps.first >= replay.earliest_step):
        net_kw = group_kw(inputs, steps)
        for limit in limits:
            size = limit.values(tree)[steps.first : steps.first + steps.count]
            excess = limit.load(inputs, steps, net_kw).max(axis=0) - size
            excess_kw = one_phase_kw(excess) if limit.in_amps else excess
            if excess_kw.max() > worst_kw:
                worst_kw, worst = excess_kw.max(), (steps.first + int(excess_kw.argmax()), limit.group)
        size_kw = np.abs(steps.device_kw[:, [device]] if group is None else net_kw[tops].T).round(4)
        if size_kw.max() > highest_kw:
            index, top = divmod(int(size_kw.argmax()), len(tops))
            highest_kw, peak = size_kw.max(), (steps.first + index, None if group is None else int(tops[top]))
    return worst or peak
