"""What happened in a run, as a list of events. A year has many, so only those asked for are put into words."""

from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.words import NOTICEABLE_KWH, amount, duration
from gridhood.devices.recorded import LogEntries
from gridhood.devices.registry import kinds_in
from gridhood.results.by_kind import run_context
from gridhood.results.views.digest import Digest
from gridhood.scenario.inputs import Inputs


@dataclass(frozen=True)
class Entry:
    """One line of a run's log."""

    time: datetime
    kind: str
    alert: bool
    path: str | None
    message: str


class Log:
    """The events of the network, of each kind of device and of the run itself, with the newest first."""

    def __init__(self, inputs: Inputs, digest: Digest | None, notes: list[tuple[int, str]], alerts_only: bool) -> None:
        self._timeline = inputs.timeline
        sorts = []
        if digest:
            sorts = [_overloads(inputs, digest), _shortfalls(inputs, digest), *_of_devices(inputs, digest)]
            sorts += _of_network(inputs, digest)
        sorts.append(LogEntries("run", np.array([step for step, _ in notes], float), lambda row: (None, notes[row][1])))
        self._sorts = [sort for sort in sorts if sort.is_alert or not alerts_only]
        self._steps = np.concatenate([np.empty(0), *(sort.steps for sort in self._sorts)])
        self._starts = np.cumsum([0, *(len(sort.steps) for sort in self._sorts)])
        self._order = np.argsort(self._steps, kind="stable")[::-1]

    def __len__(self) -> int:
        return len(self._order)

    def entries(self, offset: int, limit: int) -> list[Entry]:
        entries = []
        for event in self._order[offset : offset + limit]:
            number = int(self._starts.searchsorted(event, side="right")) - 1
            sort, time = self._sorts[number], self._timeline.time(self._steps[event]).replace(microsecond=0)
            path, message = sort.describe(event - self._starts[number])
            entries.append(Entry(time, sort.name, sort.is_alert, path, message))
        return entries


def _of_devices(inputs: Inputs, digest: Digest) -> list[LogEntries]:
    run, stop = run_context(inputs), len(digest.worst_kw)
    kinds = sorted(kinds_in(inputs.models), key=attrgetter("program_order"))
    return [sort for kind in kinds for sort in kind.log_entries(inputs.models[kind], digest.events, run, stop)]


def _episodes(power_kw: Floats) -> tuple[Ints, Ints]:
    """The first steps and the stops of the stretches in which it is above zero."""
    edges = np.flatnonzero(np.diff(power_kw > NOTICEABLE_KWH, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _overloads(inputs: Inputs, digest: Digest) -> LogEntries:
    firsts, stops = _episodes(digest.worst_kw)

    def describe(row: int) -> tuple[str, str]:
        first, stop = int(firsts[row]), int(stops[row])
        worst = first + int(digest.worst_kw[first:stop].argmax())
        size, length = amount(digest.worst_kw[worst], "kW"), duration((stop - first) * inputs.timeline.step_s)
        return inputs.tree.paths[digest.worst_group[worst]], f"A limit is passed for {length}, here by up to {size}."

    return LogEntries("overload", firsts, describe, is_alert=True)


def _of_network(inputs: Inputs, digest: Digest) -> list[LogEntries]:
    if not (model := inputs.tree.network):
        return []

    def entries(name: str, happens: Bools, words: str) -> LogEntries:
        firsts, stops = _episodes(happens.astype(float))

        def describe(row: int) -> tuple[str, str]:
            bus = np.bincount(digest.worst_bus[firsts[row] : stops[row]]).argmax()
            length = duration(int(stops[row] - firsts[row]) * inputs.timeline.step_s)
            return inputs.tree.paths[model.group[bus]], words.format(length)

        return LogEntries(name, firsts, describe, is_alert=True)

    is_passed = (digest.worst_bus >= 0) & ~digest.is_unsolved
    return [
        entries("network", is_passed, "The voltage band or a rated current is passed for {}, here the furthest."),
        entries("not_converged", digest.is_unsolved, "The power flow has no solution for {}: too much power flows."),
    ]


def _shortfalls(inputs: Inputs, digest: Digest) -> LogEntries:
    timeline, unserved_kw = inputs.timeline, digest.totals["unserved_kw"]
    firsts, stops = _episodes(unserved_kw)

    def describe(row: int) -> tuple[None, str]:
        first, stop = int(firsts[row]), int(stops[row])
        shed = amount(unserved_kw[first:stop].sum() * timeline.step_h, "kWh")
        return None, f"Supply falls short of demand for {duration((stop - first) * timeline.step_s)}: {shed} is shed."

    return LogEntries("shortfall", firsts, describe, is_alert=True)
