"""What happened in a run, as a list of events. A year has many, so only those asked for are put into words."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.words import NOTICEABLE_KWH, amount, duration
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.charger.kind import CHARGER
from gridhood.results.views.digest import Digest
from gridhood.scenario.inputs import Inputs

ALERT_KINDS = ("overload", "shortfall", "car_short", "appliance_skipped")


@dataclass(frozen=True)
class Entry:
    time: datetime
    kind: str
    alert: bool
    path: str | None
    message: str


@dataclass(frozen=True)
class _Kind:
    name: str
    steps: Floats | Ints
    describe: Callable[[int], tuple[str | None, str]]  # from an event's number to its path and message


class Log:
    """The newest comes first."""

    def __init__(self, inputs: Inputs, digest: Digest | None, notes: list[tuple[int, str]], alerts_only: bool) -> None:
        self._timeline = inputs.timeline
        kinds = [*_troubles(inputs, digest), *_cars(inputs, digest)] if digest else []
        kinds.append(_Kind("run", np.array([step for step, _ in notes], float), lambda row: (None, notes[row][1])))
        self._kinds = [kind for kind in kinds if kind.name in ALERT_KINDS or not alerts_only]
        self._steps = np.concatenate([np.empty(0), *(kind.steps for kind in self._kinds)])
        self._starts = np.cumsum([0, *(len(kind.steps) for kind in self._kinds)])
        self._order = np.argsort(self._steps, kind="stable")[::-1]

    def __len__(self) -> int:
        return len(self._order)

    def entries(self, offset: int, limit: int) -> list[Entry]:
        entries = []
        for event in self._order[offset : offset + limit]:
            number = int(self._starts.searchsorted(event, side="right")) - 1
            kind, time = self._kinds[number], self._timeline.time(self._steps[event]).replace(microsecond=0)
            entries.append(
                Entry(time, kind.name, kind.name in ALERT_KINDS, *kind.describe(event - self._starts[number]))
            )
        return entries


def _billing_periods(power_kw: Floats) -> tuple[Ints, Ints]:
    """The first steps and the stops of the stretches in which it is above zero."""
    edges = np.flatnonzero(np.diff(power_kw > NOTICEABLE_KWH, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _troubles(inputs: Inputs, digest: Digest) -> list[_Kind]:
    timeline, runs, unserved_kw = inputs.timeline, inputs.models[APPLIANCE], digest.totals["unserved_kw"]
    over, short = _billing_periods(digest.worst_kw), _billing_periods(unserved_kw)

    def overload(row: int) -> tuple[str, str]:
        first, stop = int(over[0][row]), int(over[1][row])
        worst = first + int(digest.worst_kw[first:stop].argmax())
        size, length = amount(digest.worst_kw[worst], "kW"), duration((stop - first) * timeline.step_s)
        return inputs.tree.paths[digest.worst_group[worst]], f"A limit is passed for {length}, here by up to {size}."

    def shortfall(row: int) -> tuple[None, str]:
        first, stop = int(short[0][row]), int(short[1][row])
        shed = amount(unserved_kw[first:stop].sum() * timeline.step_h, "kWh")
        return None, f"Supply falls short of demand for {duration((stop - first) * timeline.step_s)}: {shed} is shed."

    def skipped(row: int) -> tuple[str, str]:
        return inputs.devices.paths[
            runs.device[digest.skipped_runs[row]]
        ], "An appliance run fits nowhere, and is skipped."

    skipped_at = np.maximum(runs.first, runs.last)[digest.skipped_runs]
    return [
        _Kind("overload", over[0], overload),
        _Kind("shortfall", short[0], shortfall),
        _Kind("appliance_skipped", np.minimum(skipped_at, len(unserved_kw)), skipped),
    ]


def _cars(inputs: Inputs, digest: Digest) -> list[_Kind]:
    s, timeline, paths = inputs.models[CHARGER].sessions, inputs.timeline, inputs.devices.paths
    lack_kwh = s.need_kwh[digest.session] - digest.gained_kwh
    left_at = np.minimum(s.actual_departure[digest.session], timeline.steps)
    served, short = np.flatnonzero(lack_kwh < NOTICEABLE_KWH), np.flatnonzero(lack_kwh >= NOTICEABLE_KWH)

    def arrival(stay: int) -> tuple[str, str]:
        wanted = f"{amount(max(s.need_kwh[stay], 0), 'kWh')} by {timeline.time(s.departure[stay]):%a %H:%M}"
        return paths[s.device[stay]], f"A car {'is there' if s.arrival[stay] < 0 else 'arrives'} and wants {wanted}."

    def departure(row: int) -> tuple[str, str]:
        stay = digest.session[row]
        verb = "ends the run" if s.actual_departure[stay] > timeline.steps else "leaves"
        state = (
            f"{amount(lack_kwh[row], 'kWh')} short" if lack_kwh[row] >= NOTICEABLE_KWH else "with all that it wanted"
        )
        return paths[s.device[stay]], f"A car {verb} {state}."

    return [
        _Kind("car_left", left_at[served], lambda row: departure(served[row])),
        _Kind("car_short", left_at[short], lambda row: departure(short[row])),
        _Kind("car_arrived", np.maximum(s.arrival[s.arrival < len(digest.worst_kw)], 0), arrival),
    ]
