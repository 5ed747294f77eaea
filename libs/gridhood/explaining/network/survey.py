"""Goes through a run for how near its network came to each kind of limit, and for the power that was wanted there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import presence
from gridhood.devices.charger.state import EndedSessions
from gridhood.devices.generator.kind import GENERATOR
from gridhood.explaining.network.bounds import PASSED, Bound, model_of
from gridhood.explaining.replay import Replay
from gridhood.network.flow.headroom import NEAR, headroom, recorded_headroom
from gridhood.network.flow.record import NetworkLimit, NetworkSteps
from gridhood.network.flow.results import Flow
from gridhood.network.flow.solving import power_flow
from gridhood.network.tree import Tree
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

_MOST_MOMENTS = 12  # for each kind of limit


def with_flow(replay: Replay) -> Iterator[tuple[Steps, NetworkSteps]]:
    """The run's steps, but for those on an earlier version of the site."""
    return (
        (steps, steps.network) for steps in replay.history() if steps.network and steps.first >= replay.earliest_step
    )


@dataclass(frozen=True)
class Survey:
    """Tables are [NetworkLimit, step], for the bus with the least headroom."""

    inputs: Inputs
    headroom: Floats
    bus: Ints
    is_tight: Bools  # with the reserve taken off
    curtailed_kw: Floats
    lowest_v: float
    highest_v: float

    @classmethod
    def of(cls, replay: Replay, among: Bools | bool = True) -> "Survey":
        """`among` marks the buses that count."""
        inputs, shape = replay.inputs, (len(NetworkLimit), replay.inputs.timeline.steps)
        model, usable_a = model_of(inputs.tree), model_of(inputs.tree.working).max_a
        room, bus, is_tight = np.full(shape, np.inf), np.zeros(shape, np.int64), np.zeros(shape, bool)
        curtailed_kw, lowest_v, highest_v = np.zeros(shape[1]), np.nan, np.nan
        for steps, flow in with_flow(replay):
            window = slice(steps.first, steps.first + steps.count)
            own, usable = (
                np.where(np.reshape(among, (-1, 1)), recorded_headroom(model, flow, max_a), np.inf)
                for max_a in (None, usable_a)
            )
            room[:, window], bus[:, window] = own.min(axis=1), own.argmin(axis=1)
            is_tight[:, window], curtailed_kw[window] = usable.min(axis=1) < NEAR, steps.curtailed_kw
            lowest_v = np.fmin.reduce(flow.voltage_min_pu * model.phase_v, axis=None, initial=lowest_v)
            highest_v = np.fmax.reduce(flow.voltage_max_pu * model.phase_v, axis=None, initial=highest_v)
        return cls(inputs, room, bus, is_tight, curtailed_kw, float(lowest_v), float(highest_v))

    @property
    def is_passed(self) -> Bools:
        return self.headroom < PASSED

    @property
    def passed_h(self) -> float:
        return float(self.is_passed.any(axis=0).sum() * self.inputs.timeline.step_h)

    @property
    def excess(self) -> Floats:
        """By kind of limit: the headroom that lacks, times hours."""
        return np.where(self.is_passed, -self.headroom, 0).sum(axis=1) * self.inputs.timeline.step_h

    def worst(self, among: Bools | bool = True) -> tuple[Bound, int]:
        """The limit with the least headroom, and its step. `among` marks the cells of a table that count."""
        kind, step = divmod(int(np.where(among, self.headroom, np.inf).round(6).argmin()), self.headroom.shape[1])
        return Bound(self.inputs.tree, NetworkLimit(kind), int(self.bus[kind, step])), step


@dataclass(frozen=True)
class Wanted:
    """One step with no generation curtailed, and with what each car lacked spread over its session."""

    step: int
    power_kw: Floats
    wiring: Ints

    def flow(self, tree: Tree) -> Flow:
        return power_flow(tree, self.power_kw[:, None], self.step, self.wiring)


def uncurtailed_kw(inputs: Inputs, steps: Steps) -> Floats:
    """[device, step]: the power of these steps, with each generator giving all that it could."""
    generators, power_kw = inputs.models[GENERATOR], steps.device_kw.T.copy()
    power_kw[generators.device] = -inputs.between(generators.available_kw, steps.first, steps.first + steps.count)
    return power_kw


def hardest_wanted(replay: Replay, is_tight: Bools) -> list[Wanted]:
    """For each kind of limit, the hardest of these steps on the hardest days. `is_tight` is [NetworkLimit, step]."""
    inputs, sessions = replay.inputs, replay.inputs.models[CHARGER].sessions
    lacking_kw = np.zeros(len(sessions))
    for steps, _ in with_flow(replay):
        ended = EndedSessions.of(steps.events)
        length_h = (sessions.actual_departure - sessions.arrival)[ended.session] * inputs.timeline.step_h
        lacking_kw[ended.session] = (sessions.need_kwh[ended.session] - ended.gained_kwh) / np.maximum(length_h, 1e-9)
    found: list[list[tuple[float, Wanted]]] = [[] for _ in NetworkLimit]
    for steps, flow in with_flow(replay):
        numbers = steps.first + np.arange(steps.count)
        if not is_tight[:, numbers].any():
            continue
        power_kw, wiring = uncurtailed_kw(inputs, steps), flow.wiring.T.astype(np.int64)
        is_there = (sessions.arrival <= numbers[-1] + 1) & (sessions.actual_departure > numbers[0])
        for one in np.flatnonzero(is_there & (lacking_kw > 0)).tolist():
            share, own_kw = (
                presence(sessions.arrival[one], sessions.actual_departure[one], numbers),
                power_kw[sessions.device[one]],
            )
            own_kw += np.clip(share * sessions.max_kw[one] - own_kw, 0, share * lacking_kw[one])
        room = headroom(power_flow(inputs.tree, power_kw, steps.first, wiring)).min(axis=(1, 2))
        for own, by_step in zip(found, np.where(is_tight[:, numbers], room, np.inf), strict=True):
            if np.isfinite(by_step[at := int(by_step.argmin())]):
                own.append((by_step[at], Wanted(steps.first + at, power_kw[:, at].copy(), wiring[:, at].copy())))
    return [wanted for own in found for _, wanted in sorted(own, key=lambda one: one[0])[:_MOST_MOMENTS]]
