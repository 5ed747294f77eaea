"""Why a car got what it got, and when."""

import math

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.words import NOTICEABLE_KWH, amount, count, listing
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.charger.sessions import presence
from gridhood.explaining.bottlenecks import DRAWS_KW, bottlenecks
from gridhood.explaining.charts import limit_chart, price_chart
from gridhood.explaining.explanation import Explanation, ExplanationChart, ExplanationTable, Row
from gridhood.explaining.limits import limits_of
from gridhood.explaining.remedies import RemedySearch, is_misstated, plugged_h
from gridhood.explaining.replay import Replay
from gridhood.explaining.words import hours, import_per_kwh, plain, price, said, spans, when

_MOST_RIVALS = 20


class CarStory:
    def __init__(self, replay: Replay, stay: int) -> None:
        self._replay, self._inputs, self._stay = replay, replay.as_known, stay
        self._s = s = self._inputs.models[CHARGER].sessions
        self._timeline = timeline = replay.inputs.timeline
        first = max(math.floor(s.arrival[stay]), 0)
        self._trace = replay.between(first, min(max(math.ceil(s.actual_departure[stay]), first + 1), timeline.steps))
        self._steps = np.arange(first, self._trace.stop)
        self._power_kw = self._power_of(stay)
        self._most_kw = s.max_kw[stay] * presence(s.arrival[stay], s.actual_departure[stay], self._steps)
        lacks = s.need_kwh[stay] - self._power_kw.cumsum() * timeline.step_h > NOTICEABLE_KWH
        self._held_back = lacks & (self._power_kw < self._most_kw - DRAWS_KW)
        self._bottlenecks = bottlenecks(self._trace, stay, self._power_kw, self._held_back)
        self._prices = import_per_kwh(replay.inputs, int(s.group[stay]), first, self._trace.stop)

    def explain(self) -> Explanation:
        s, stay, timeline, unmet_kwh = self._s, self._stay, self._timeline, self._trace.unmet_kwh(self._stay)
        path, wanted_kwh = self._inputs.devices.paths[s.device[stay]], max(float(s.need_kwh[stay]), 0)
        leaves = when(timeline, min(s.actual_departure[stay], timeline.steps))
        details = [f"It came on {when(timeline, s.arrival[stay])} and wanted {amount(wanted_kwh, 'kWh')} by {leaves}."]
        if s.arrival[stay] < 0 or s.actual_departure[stay] > timeline.steps:
            details.append("The stay reaches beyond the period, so only a part of its need counts.")
        remedy = None
        if unmet_kwh < NOTICEABLE_KWH:
            sentence = f"The car at {path} got all that it wanted: {self._timing()}."
            details += self._overloads()
        else:
            lack = f"left {amount(unmet_kwh, 'kWh')} short"
            if s.actual_departure[stay] > timeline.steps:
                lack = f"was still plugged in, and {amount(unmet_kwh, 'kWh')} behind, when the period ended"
            sentence = f"The car at {path} {lack} on {leaves}: {self._causes()}"
            search = RemedySearch(self._replay, self._trace, stay, [one.limit for one in self._bottlenecks])
            if s.max_kw[stay] and (found := search.find()):
                remedy, words = found
                is_enough = remedy.unmet_kwh < NOTICEABLE_KWH
                effect = "been enough" if is_enough else f"cut that to {amount(remedy.unmet_kwh, 'kWh')}"
                sentence += f"; {words} would have {effect}"
                since = said(remedy.checked_from)
                details.append(f"That was checked by running again from {since}. Other cars may need more.")
            elif s.max_kw[stay]:
                details.append("Neither higher limits nor anything that the driver states would have changed that.")
            sentence += "."
            details += self._foreseen() + self._room_unused()
        return Explanation(
            about="car",
            sentence=sentence,
            details=details,
            path=path,
            time=timeline.time(max(s.arrival[stay], 0)),
            figures={"wanted_kwh": wanted_kwh, "unmet_kwh": unmet_kwh},
            remedy=remedy,
            table=self._rivals_table(),
            charts=self._charts(),
        )

    def _power_of(self, stay: int) -> Floats:
        """Two cars that use one charger in a step share its power by their time there."""
        s = self._s
        mates = np.flatnonzero((s.device == s.device[stay]) & self._overlapping())
        used = sum(presence(s.arrival[one], s.actual_departure[one], self._steps) for one in mates)
        own = presence(s.arrival[stay], s.actual_departure[stay], self._steps) * (s.max_kw[stay] > 0)
        return self._trace.steps.device_kw[:, s.device[stay]] * own / np.maximum(used, 1e-12)

    def _overlapping(self) -> Bools:
        return (self._s.arrival < self._trace.stop) & (self._s.actual_departure > self._trace.first)

    def _causes(self) -> str:
        s, stay, timeline, tree = self._s, self._stay, self._timeline, self._inputs.tree
        if not s.max_kw[stay]:
            return "it found no charger free, or its booking was refused"
        causes, length_h = [], plugged_h(self._inputs, stay)
        if (most_kwh := s.max_kw[stay] * length_h) < s.need_kwh[stay] - NOTICEABLE_KWH:
            causes.append(f"{hours(length_h)} at {plain(s.max_kw[stay], 'kW')} give only {amount(most_kwh, 'kWh')}")
        if is_misstated(self._inputs, stay) and self._replay.controller.plans and self._held_back.any():
            source = "the driver had stated" if np.isnan(s.guessed_kwh[stay]) else "its habits suggested"
            if (early_h := (s.departure[stay] - s.actual_departure[stay]) * timeline.step_h) > 0:
                causes.append(f"it left {hours(early_h)} earlier than {source}")
            if s.guessed_kwh[stay] < s.need_kwh[stay]:
                causes.append(f"it needed more than the {amount(s.guessed_kwh[stay], 'kWh')} that {source}")
        if self._replay.controller.type != "uncontrolled" and self._bottlenecks:
            causes.append(", and ".join([self._bottlenecks[0].words(self._trace), *self._who_took_it()]))
        top = tree.lineages[s.group[stay]][0]
        if (cut_off := tree.islands(self._trace.first, self._trace.stop, True)[top] & self._held_back).any():
            times = spans(timeline, self._trace.first, cut_off)
            causes.append(f"{tree.paths[top]} had no grid {times}, and too little supply of its own")
        parameters = CarParameters(*s.parameters[stay])
        if not causes and parameters.taper_top:
            causes.append("the car charges more slowly as its battery fills")
        if not causes and self._held_back.any():
            times = spans(timeline, self._trace.first, self._held_back)
            causes.append(f"{self._replay.controller.name} kept it below full power {times}, though no limit was full")
        return "; ".join(causes) or "it charged at full power throughout"

    def _rivals(self) -> dict[int, float]:
        """The kWh that each other car drew through the tightest limit while that held this one back."""
        if not self._bottlenecks:
            return {}
        s, tree, tightest = self._s, self._inputs.tree, self._bottlenecks[0]
        group, drawn = tightest.limit.group, {}
        for other in np.flatnonzero(self._overlapping() & (s.group >= group) & (s.group < tree.stop[group])).tolist():
            full = tightest.full
            if tightest.limit.in_amps and tree.phases:
                wiring = np.array([int(CarParameters(*s.parameters[other]).wiring)])
                full = full[tree.phases.a_per_kw(s.group[[other]], wiring)[0] > 0]
            drawn[other] = float(self._power_of(other)[full.any(axis=0)].sum() * self._timeline.step_h)
        return {other: kwh for other, kwh in drawn.items() if other != self._stay and kwh >= NOTICEABLE_KWH}

    def _who_took_it(self) -> list[str]:
        priority, rivals = self._s.priority, self._rivals()
        if ahead := sum(priority[other] > priority[self._stay] for other in rivals):
            return [f"{count(int(ahead), 'priority car')} went first"]
        if rivals:
            return [f"{count(len(rivals), 'other car')} shared it"]
        tree, devices, tightest = self._inputs.tree, self._inputs.devices, self._bottlenecks[0]
        others = (devices.group >= tightest.limit.group) & (devices.group < tree.stop[tightest.limit.group])
        others[self._s.device[self._stay]] = False
        mean_kw = self._trace.steps.device_kw[tightest.steps][:, others].sum(axis=1).mean()
        return [f"other loads took {amount(mean_kw, 'kW')} of it"] * bool(mean_kw > DRAWS_KW)

    def _foreseen(self) -> list[str]:
        """Whether the plans knew."""
        stay, expected = self._stay, []
        for decision in self._trace.decisions:
            if (cars := decision.plan.schedules[CHARGER]) and stay in cars.session:
                expected.append((decision.plan.first, bool(cars.short[cars.session == stay][0])))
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
        for limit in limits_of(tree, tree.lineages[self._s.group[self._stay]]):
            load = limit.load(self._inputs, trace.steps, trace.net_kw).max(axis=0)
            excess = (load - limit.values(tree)[trace.first : trace.stop])[self._power_kw > DRAWS_KW].max(initial=0)
            if excess > DRAWS_KW and not limit.is_export:
                passed.append(f"{limit.name(tree)} was passed by up to {amount(excess, limit.unit)}")
        return [f"While it charged, {listing(passed)}."] if passed else []

    def _rivals_table(self) -> ExplanationTable | None:
        s, rivals = self._s, self._rivals()
        rows: list[Row] = [
            {
                "path": self._inputs.devices.paths[s.device[other]],
                "priority": str(s.priority[other]),
                "departure": when(self._timeline, s.actual_departure[other]),
                "energy_kwh": rivals[other],
            }
            for other in sorted(rivals, key=lambda other: (-s.priority[other], -rivals[other]))[:_MOST_RIVALS]
        ]
        columns = {"path": "Charger", "priority": "Priority", "departure": "Left", "energy_kwh": "Drew then (kWh)"}
        title = "Cars that charged while this one was held back"
        title += f" (the first {len(rows)} of {len(rivals)})" * (len(rivals) > len(rows))
        return ExplanationTable(title=title, columns=columns, rows=rows) if rows else None

    def _charts(self) -> list[ExplanationChart]:
        trace, series = self._trace, {"This car": self._power_kw, "Its highest power": self._most_kw}
        charts = [ExplanationChart.of("The car's power", "kW", self._timeline, trace.first, series)]
        charts += [limit_chart(trace, one.limit) for one in self._bottlenecks[:1]]
        return charts + price_chart(trace, self._prices)
