"""Explains a charging session: why the car got what it got, and when."""

import math

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.words import NOTICEABLE_KWH, amount, count, listing
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import presence
from gridhood.explaining.bottlenecks import Bottleneck, bottlenecks
from gridhood.explaining.charts import price_chart
from gridhood.explaining.explanation import Explanation, ExplanationChart, ExplanationTable, Remedy, Row
from gridhood.explaining.limits import DRAWS_KW, limits_of
from gridhood.explaining.network.bounds import PASSED, Bound
from gridhood.explaining.remedies import RemedySearch, is_misstated, plugged_h
from gridhood.explaining.replay import Replay
from gridhood.explaining.words import hours, import_per_kwh, plain, price, said, spans, when
from gridhood.network.flow.headroom import headroom

_MOST_RIVALS = 20


class SessionExplainer:
    """Replays one session, and finds what held the car back and what would have helped."""

    def __init__(self, replay: Replay, session: int) -> None:
        self._replay = replay
        self._inputs = replay.as_known
        self._session = session
        self._sessions = sessions = self._inputs.models[CHARGER].sessions
        self._timeline = timeline = replay.inputs.timeline
        arrival, departure = sessions.arrival[session], sessions.actual_departure[session]
        first = max(math.floor(arrival), 0)
        self._trace = replay.between(first, min(max(math.ceil(departure), first + 1), timeline.steps))
        self._steps = np.arange(first, self._trace.stop)
        self._power_kw = self._power_of(session)
        self._most_kw = sessions.max_kw[session] * self._presence(session)
        still_lacks = sessions.need_kwh[session] - self._power_kw.cumsum() * timeline.step_h > NOTICEABLE_KWH
        self._held_back = still_lacks & (self._power_kw < self._most_kw - DRAWS_KW)
        self._bottlenecks = bottlenecks(self._trace, session, self._power_kw, self._held_back)
        self._prices = import_per_kwh(replay.inputs, int(sessions.group[session]), first, self._trace.stop)

    def explain(self) -> Explanation:
        sessions, session, timeline = self._sessions, self._session, self._timeline
        arrival = sessions.arrival[session]
        outlasts_period = sessions.actual_departure[session] > timeline.steps
        path = self._inputs.devices.paths[sessions.device[session]]
        wanted_kwh = max(float(sessions.need_kwh[session]), 0)
        unmet_kwh = self._trace.unmet_kwh(session)
        leaves = when(timeline, min(sessions.actual_departure[session], timeline.steps))
        details = [f"It came on {when(timeline, arrival)} and wanted {amount(wanted_kwh, 'kWh')} by {leaves}."]
        if arrival < 0 or outlasts_period:
            details.append("The session reaches beyond the period, so only a part of its need counts.")
        remedy = None
        if unmet_kwh < NOTICEABLE_KWH:
            sentence = f"The car at {path} got all that it wanted: {self._timing()}."
            details += self._overloads()
        else:
            lack = f"left {amount(unmet_kwh, 'kWh')} short"
            if outlasts_period:
                lack = f"was still plugged in, and {amount(unmet_kwh, 'kWh')} behind, when the period ended"
            remedy, would_help, remarks = self._remedy()
            sentence = f"The car at {path} {lack} on {leaves}: {self._causes()}{would_help}."
            details += remarks + self._foreseen() + self._room_unused()
        return Explanation(
            about="car",
            sentence=sentence,
            details=details,
            path=path,
            time=timeline.time(max(arrival, 0)),
            figures={"wanted_kwh": wanted_kwh, "unmet_kwh": unmet_kwh},
            remedy=remedy,
            table=self._rivals_table(),
            charts=self._charts(),
        )

    def _remedy(self) -> tuple[Remedy | None, str, list[str]]:
        """The least change that helps, the end of the sentence that names it, and remarks on it."""
        if not self._sessions.max_kw[self._session]:
            return None, "", []
        tightest = [one.limit for one in self._bottlenecks if isinstance(one, Bottleneck)]
        search = RemedySearch(
            self._replay, self._trace, self._session, tightest, len(tightest) < len(self._bottlenecks)
        )
        if not (found := search.find()):
            higher = "higher limits, a stronger network" if len(tightest) < len(self._bottlenecks) else "higher limits"
            return None, "", [f"Neither {higher} nor anything that the driver states would have changed that."]
        remedy, changes = found
        is_enough = remedy.unmet_kwh < NOTICEABLE_KWH
        effect = "been enough" if is_enough else f"cut that to {amount(remedy.unmet_kwh, 'kWh')}"
        checked = f"That was checked by running again from {said(remedy.checked_from)}. Other cars may need more."
        return remedy, f"; {changes} would have {effect}", [checked, *search.remarks]

    def _presence(self, session: int) -> Floats:
        """The share of each replayed step for which that car was there."""
        return presence(self._sessions.arrival[session], self._sessions.actual_departure[session], self._steps)

    def _power_of(self, session: int) -> Floats:
        """Two cars that use one charger in a step share its power by their time there."""
        sessions = self._sessions
        charger = sessions.device[session]
        in_use = sum(map(self._presence, np.flatnonzero((sessions.device == charger) & self._overlapping()).tolist()))
        own = self._presence(session) * (sessions.max_kw[session] > 0)
        return self._trace.steps.device_kw[:, charger] * own / np.maximum(in_use, 1e-12)

    def _overlapping(self) -> Bools:
        return (self._sessions.arrival < self._trace.stop) & (self._sessions.actual_departure > self._trace.first)

    def _causes(self) -> str:
        if not self._sessions.max_kw[self._session]:
            return "it found no charger free, or its booking was refused"
        causes = [*self._too_little_time(), *self._misstated(), *self._full_limit(), *self._outage()]
        if causes:
            return "; ".join(causes)
        if self._sessions.car.taper_top[self._session]:
            return "the car charges more slowly as its battery fills"
        if self._held_back.any():
            times = spans(self._timeline, self._trace.first, self._held_back)
            return f"{self._replay.controller.name} kept it below full power {times}, though no limit was full"
        return "it charged at full power throughout"

    def _too_little_time(self) -> list[str]:
        max_kw = self._sessions.max_kw[self._session]
        length_h = plugged_h(self._inputs, self._session)
        if max_kw * length_h >= self._sessions.need_kwh[self._session] - NOTICEABLE_KWH:
            return []
        return [f"{hours(length_h)} at {plain(max_kw, 'kW')} give only {amount(max_kw * length_h, 'kWh')}"]

    def _misstated(self) -> list[str]:
        """Where a planner counted on a later departure or a smaller need."""
        sessions, session = self._sessions, self._session
        if not (is_misstated(self._inputs, session) and self._replay.controller.plans and self._held_back.any()):
            return []
        guessed_kwh = sessions.guessed_kwh[session]
        source = "the driver had stated" if np.isnan(guessed_kwh) else "its habits suggested"
        causes = []
        if (early_h := (sessions.departure[session] - sessions.actual_departure[session]) * self._timeline.step_h) > 0:
            causes.append(f"it left {hours(early_h)} earlier than {source}")
        if guessed_kwh < sessions.need_kwh[session]:
            causes.append(f"it needed more than the {amount(guessed_kwh, 'kWh')} that {source}")
        return causes

    def _full_limit(self) -> list[str]:
        if self._replay.controller.type == "uncontrolled" or not self._bottlenecks:
            return []
        return [", and ".join([self._bottlenecks[0].words(self._trace), *self._who_took_it()])]

    def _outage(self) -> list[str]:
        tree, trace = self._inputs.tree, self._trace
        top = tree.lineages[self._sessions.group[self._session]][0]
        is_cut_off = tree.islands(trace.first, trace.stop, True)[top] & self._held_back
        if not is_cut_off.any():
            return []
        times = spans(self._timeline, trace.first, is_cut_off)
        return [f"{tree.paths[top]} had no grid {times}, and too little supply of its own"]

    def _rivals(self) -> dict[int, float]:
        """The kWh that each other car drew through the tightest limit while that held this one back."""
        if not self._bottlenecks:
            return {}
        tightest, drawn_kwh = self._bottlenecks[0], {}
        for other in np.flatnonzero(
            self._overlapping() & tightest.devices(self._trace)[self._sessions.device]
        ).tolist():
            shared = tightest.steps_shared(self._trace, other)
            drawn_kwh[other] = float(self._power_of(other)[shared].sum() * self._timeline.step_h)
        return {other: kwh for other, kwh in drawn_kwh.items() if other != self._session and kwh >= NOTICEABLE_KWH}

    def _who_took_it(self) -> list[str]:
        priority, rivals = self._sessions.priority, self._rivals()
        if ahead := sum(priority[other] > priority[self._session] for other in rivals):
            return [f"{count(int(ahead), 'priority car')} went first"]
        if rivals:
            return [f"{count(len(rivals), 'other car')} shared it"]
        tightest = self._bottlenecks[0]
        others = tightest.devices(self._trace)
        others[self._sessions.device[self._session]] = False
        mean_kw = self._trace.steps.device_kw[tightest.steps][:, others].sum(axis=1).mean()
        return [f"other loads took {amount(mean_kw, 'kW')} of it"] if mean_kw > DRAWS_KW else []

    def _foreseen(self) -> list[str]:
        """Whether the plans saw the shortfall coming."""
        session, expected = self._session, []
        for decision in self._trace.decisions:
            if (cars := decision.plan.schedules[CHARGER]) and session in cars.session:
                expected.append((decision.plan.first, bool(cars.short[cars.session == session][0])))
        if not expected:
            return []
        short = [step for step, is_short in expected if is_short]
        if short and short[0] == expected[0][0]:
            return [f"Already the plan of {when(self._timeline, short[0])} could not fill it."]
        hopeful = f"The plan of {when(self._timeline, expected[0][0])} expected to fill it"
        return [f"{hopeful}; that of {when(self._timeline, short[0])} no longer did." if short else f"{hopeful}."]

    def _room_unused(self) -> list[str]:
        if not self._bottlenecks or not self._replay.controller.plans:
            return []
        unused = self._held_back & ~np.any([one.steps for one in self._bottlenecks], axis=0)
        if not unused.any():
            return []
        times = spans(self._timeline, self._trace.first, unused)
        return [f"It was also kept below full power {times}, when there was room."]

    def _timing(self) -> str:
        timeline, first, power_kw = self._timeline, self._trace.first, self._power_kw
        if not (power_kw > DRAWS_KW).any():
            return "it needed no energy"
        parts = [f"it charged {spans(timeline, first, power_kw > DRAWS_KW)}"]
        if (power_kw < -DRAWS_KW).any():
            parts.append(f"it fed back {spans(timeline, first, power_kw < -DRAWS_KW)}")
        if not self._held_back.any():
            parts[0] += ", at full power from its arrival"
        elif self._prices is not None and self._replay.controller.plans and np.ptp(self._prices) > 1e-6:
            drawn_kw = np.maximum(power_kw, 0)
            at_once_kw = np.diff(np.minimum(self._most_kw.cumsum(), drawn_kw.sum()), prepend=0)
            paid, at_once = (price(self._inputs, np.average(self._prices, weights=kw)) for kw in (drawn_kw, at_once_kw))
            parts[0] += f", at a mean {paid} against {at_once} had it charged at once"
        if self._bottlenecks:
            parts.append(self._bottlenecks[0].words(self._trace))
        return "; ".join(parts)

    def _overloads(self) -> list[str]:
        tree, trace, passed = self._inputs.tree, self._trace, []
        for limit in limits_of(tree, tree.lineages[self._sessions.group[self._session]]):
            load = limit.load(self._inputs, trace.steps, trace.net_kw).max(axis=0)
            excess = (load - limit.values(tree)[trace.first : trace.stop])[self._power_kw > DRAWS_KW].max(initial=0)
            if excess > DRAWS_KW and not limit.is_export:
                passed.append(f"{limit.name(tree)} was passed by up to {amount(excess, limit.unit)}")
        if trace.steps.network and (drawing := self._power_kw > DRAWS_KW).any():
            by_step = np.where(drawing, headroom(trace.flow), np.inf)
            bound = Bound.tightest(tree, by_step)
            if (
                by_step.min() < PASSED
                and bound.buses[trace.flow.model.device_bus[self._sessions.device[self._session]]]
            ):
                passed.append(bound.words(trace.flow, int(by_step.min(axis=(0, 1, 2)).argmin())))
        return [f"While it charged, {listing(passed)}."] if passed else []

    def _rivals_table(self) -> ExplanationTable | None:
        sessions, rivals = self._sessions, self._rivals()
        rows: list[Row] = [
            {
                "path": self._inputs.devices.paths[sessions.device[other]],
                "priority": str(sessions.priority[other]),
                "departure": when(self._timeline, sessions.actual_departure[other]),
                "energy_kwh": rivals[other],
            }
            for other in sorted(rivals, key=lambda other: (-sessions.priority[other], -rivals[other]))[:_MOST_RIVALS]
        ]
        columns = {"path": "Charger", "priority": "Priority", "departure": "Left", "energy_kwh": "Drew then (kWh)"}
        title = "Cars that charged while this one was held back"
        if len(rivals) > len(rows):
            title += f" (the first {len(rows)} of {len(rivals)})"
        return ExplanationTable(title=title, columns=columns, rows=rows) if rows else None

    def _charts(self) -> list[ExplanationChart]:
        trace, series = self._trace, {"This car": self._power_kw, "Its highest power": self._most_kw}
        charts = [ExplanationChart.of("The car's power", "kW", self._timeline, trace.first, series)]
        charts += [one.chart(trace) for one in self._bottlenecks[:1]]
        return charts + price_chart(trace, self._prices)
