"""What to buy: a program with hindsight proposes designs, and runs under the real controller decide between them."""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np
import pandas as pd

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.words import NOTICEABLE_KWH, amount
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.network.phases import three_phase_kw
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario
from gridhood.studies.editing import editable
from gridhood.studies.findings import Study, conclude
from gridhood.studies.jobs import Dispatcher, Job
from gridhood.studies.money import Asset, present_value
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import SizeQuestion
from gridhood.studies.size.designs import NOTHING, UNMET_SLACK, Catalogue, Design, Verdict, asset, round_step
from gridhood.studies.size.program import YEAR_H, SizingProgram, Unit, mean_use_kw
from gridhood.studies.size.view import SizeFindings
from gridhood.studies.whole_year import over_whole_years, refuse_listed

# Steps x devices that the default number of candidates may take: about ten minutes of one core.
_WORK = 10_000_000
_BATCH = 2
_ROOM = 20  # times the panels for twice the consumption, or the battery for a day of it


def check_size(scenario: Scenario, question: SizeQuestion) -> Catalogue:
    if not question.repeat_period:
        refuse_listed(scenario)
    document = editable(scenario)
    document.pop("billing", None)  # it may name the devices that come and go; the site's bill is without it
    return Catalogue(document, question)


def run_size(scenario: Scenario, question: SizeQuestion, bench: Dispatcher) -> Study:
    def read(variant: Scenario) -> Inputs:
        site = check_size(variant, question).site(Design(1 if question.pv else 0))
        return bench.runner.inputs(Job(site, question.controller, variant.spec.seed))

    bench.announce("Reading the site", 6)
    written = scenario.timeline
    scenario, inputs = (scenario, read(scenario)) if question.repeat_period else over_whole_years(scenario, read)
    search = _Search(scenario, question, bench, inputs)
    bench.runner.submit(search.job(NOTHING))  # today's site runs while the candidates are worked out
    search.judge(search.proposals())
    is_settled = search.refine()
    ranked = search.ranked()
    search.refuse_endless(ranked[0].design)
    # If nothing pays, hindsight is shown for the design that came nearest.
    shown = next((one for one in ranked if one.design != NOTHING), None)
    foreseen = None
    if shown:
        bench.announce("Running with hindsight", 2, quick=2)
        before, after = bench.run([search.job(design, "bound") for design in (NOTHING, shown.design)])
        foreseen = search.saving(before, after)
    findings = SizeFindings(
        scenario, question, search.catalogue, ranked, shown, foreseen, search.most, is_settled, written
    )
    figures = findings.figures() | {"runs": bench.runs}
    runs = pd.DataFrame([findings.row(one) | one.outcome.kpis for one in ranked])
    return conclude(question, findings.view(), figures, {"runs": runs})


class _Search:
    def __init__(self, scenario: Scenario, question: SizeQuestion, bench: Dispatcher, inputs: Inputs) -> None:
        """`inputs` has one kW of the panels on offer."""
        self._question, self._bench, self._seed = question, bench, scenario.spec.seed
        self.catalogue, timeline = check_size(scenario, question), scenario.timeline
        self._to_year = YEAR_H / (timeline.steps * timeline.step_h)
        self._to_year = 1 if 0.997 < self._to_year < 1.001 else self._to_year
        self._inputs = inputs
        self._unit_kw = self._output_per_kw()
        mean_kw = max(mean_use_kw(inputs), 0.05)
        usual = (2 * mean_kw / max(self._unit_kw.mean(), 0.05), 24 * mean_kw)
        offers = (question.pv, question.battery)
        most = [(offer.most or size) if offer else 0 for offer, size in zip(offers, usual, strict=True)]
        self._step = np.array(
            [(offer.step or round_step(size)) if offer else 1 for offer, size in zip(offers, most, strict=True)]
        )
        # Without `most`, the search has room far beyond what the site could use or feed in.
        limits_kw = [one.highest()[0] for one in (inputs.tree.export_limit_kw, inputs.tree.import_limit_kw)]
        for at, (offer, limit_kw, per_kw) in enumerate(zip(offers, limits_kw, (10, 48), strict=True)):
            if offer and not offer.most:
                most[at] = max(_ROOM * usual[at], per_kw * limit_kw if math.isfinite(limit_kw) else 0)
        self.most = np.floor(np.array(most) / self._step + 1e-9) * self._step
        steered = len(inputs.devices.paths) - len(inputs.models[LOAD].device)
        self._budget = question.candidates or min(max(_WORK // (timeline.steps * (steered + 20)), 3), 60)
        self._programs: dict[int | None, SizingProgram] = {}
        self.verdicts: dict[Design, Verdict] = {}

    def _output_per_kw(self) -> Floats:
        """The output of the one kW that the site was read with."""
        inputs, path = self._inputs, self.catalogue.paths.get("pv")
        rows = [
            at
            for at, device in enumerate(inputs.models[GENERATOR].device)
            if inputs.devices.paths[device] in (path, f"{path}-1")
        ]
        return inputs.period(inputs.models[GENERATOR].available_kw)[rows].sum(axis=0)

    def job(self, design: Design, controller: str | None = None) -> Job:
        return Job(self.catalogue.site(design), controller or self._question.controller, self._seed)

    def saving(self, before: Outcome, after: Outcome) -> float:
        return (before.kpi("adjusted_cost") - after.kpi("adjusted_cost")) * self._to_year

    def _program(self, connection: int | None) -> SizingProgram:
        if connection not in self._programs:
            tree, offer, unit = self._inputs.tree, self._question.battery, Unit()
            limit_kw = tree.import_limit_kw.between(0, self._inputs.timeline.steps)[0]
            if connection is not None:
                kw = (
                    three_phase_kw(1.0, tree.phases.is_it[0])
                    if tree.phases and self.catalogue.limit_key.endswith("_a")
                    else 1
                )
                limit_kw = np.full_like(limit_kw, self._question.connections[connection].size * kw)
            if offer:
                own = self.catalogue.device("battery")
                charge, discharge = (own.get(f"{way}_efficiency", 0.95) for way in ("charge", "discharge"))
                usable = own.get("max_soc", 1) - own.get("min_soc", 0)
                unit = Unit(offer.hours, usable, charge, discharge, own.get("wear_cost_per_kwh", 0))
            usable_kw = limit_kw * (1 if tree.usable is None else tree.usable[0])
            self._programs[connection] = SizingProgram(self._inputs, self._unit_kw, unit, usable_kw)
        return self._programs[connection]

    def _worth(self, one: Asset) -> float:
        return present_value([one], self._question.years, self._question.discount_percent)

    def _design(self, sizes: Floats, connection: int | None) -> Design:
        pv_kw, battery_kwh = np.clip(np.round(sizes / self._step) * self._step, 0, self.most).round(9).tolist()
        return Design(pv_kw + 0.0, battery_kwh + 0.0, connection)

    def proposals(self) -> list[Design]:
        """The program's optimum on each connection, best first, and the best one's variants."""
        question, none = self._question, np.zeros(2)
        self._bench.announce("Finding candidates with hindsight", min(self._budget, 12) + 3)
        per_year = np.array([
            -self._worth(asset(offer, offer.price, 0)) / self._worth(asset(offer, 0, 1)) if offer else 0
            for offer in (question.pv, question.battery)
        ])  # fmt: skip
        totals = {}
        for connection in (None, *range(len(question.connections))):
            sizes, total = self._program(connection).solve(per_year, none, self.most)
            if connection is not None:
                offer = question.connections[connection]
                total += offer.per_year + offer.price / self._worth(Asset(0, 1))
            totals[self._design(sizes, connection)] = total
        best, *others = sorted(totals, key=totals.__getitem__)
        # A real controller gets less out of a battery, so a smaller one or none may be better. If hindsight wants
        # none, the smallest is still run: that it does not pay is then a finding, with a figure.
        if best.battery_kwh:
            program = self._program(best.connection)
            bounds = [(per_year * [1, 1.3], self.most), (per_year, self.most * [1, 0])]
            variants = [self._design(program.solve(costs, none, high)[0], best.connection) for costs, high in bounds]
        else:
            variants = [self._design(np.array([best.pv_kw, self._step[1]]), best.connection)]
        if not best.pv_kw:
            variants.append(self._design(np.array([self._step[0], best.battery_kwh]), best.connection))
        return [NOTHING, best, *others[:1], *variants, *others[1:]]

    def judge(self, designs: Iterable[Design]) -> None:
        room = self._budget + 1 - len(self.verdicts)
        fresh = [design for design in dict.fromkeys(designs) if design not in self.verdicts][:room]
        stage = f"Running designs under {self._question.controller}"
        self._bench.announce(stage, min(room, len(fresh) + 6) + 2, quick=2)
        for design, outcome in zip(fresh, self._bench.run([self.job(one) for one in fresh]), strict=True):
            before = self.verdicts[NOTHING].outcome if self.verdicts else outcome
            saving, fault = self.saving(before, outcome), _shortcoming(before, outcome)
            self.verdicts[design] = Verdict(design, self._question, outcome, saving, self._pv_share(design), fault)

    def _pv_share(self, design: Design) -> float:
        """What the program saves with the panels alone, over what it saves with both."""
        if not (design.pv_kw and design.battery_kwh):
            return float(design.pv_kw > 0)
        program, sizes = self._program(design.connection), np.array(design[:2])
        none, panels, both = (
            program.solve(np.zeros(2), sizes * has, sizes * has)[1] for has in ([0, 0], [1, 0], [1, 1])
        )
        return min(max((none - panels) / (none - both), 0), 1) if 1e-9 < none - both < math.inf else 0.5

    def ranked(self) -> list[Verdict]:
        """One that serves the site comes before any that does not."""
        return sorted(
            self.verdicts.values(), key=lambda one: (bool(one.shortcoming), -round(one.npv, 6), one.investment)
        )

    def refuse_endless(self, best: Design) -> None:
        """The search's own bound is no answer: what reaches it pays by trading with the grid, at any size."""
        for at, (name, offer, unit) in enumerate(
            (("pv", self._question.pv, "kW"), ("battery", self._question.battery, "kWh"))
        ):
            if offer and not offer.most and best[at] >= self.most[at] - 1e-6:
                cause = f"every further {unit} pays, even at {best[at]:g} {unit}, so there is no best size"
                remedy = "Give the most that there is room for, or give the site its fuse or export limit"
                raise InputError(cause, remedy, key=f"{name}.most")

    def refine(self) -> bool:
        """Walk to better neighbours in ever smaller strides. Says whether it got to where none is better."""
        stride = 2 ** int(math.log2(max((np.array(self.ranked()[0].design[:2]) / self._step).max() / 4, 1)))
        latest: list[Design] = []
        while True:
            best = self.ranked()[0].design
            moves = sorted(product((0, -1, 1), repeat=2), key=lambda move: abs(move[0]) + abs(move[1]))
            near = [self._design(best[:2] + self._step * move * stride, best.connection) for move in moves]
            near += [best._replace(connection=one) for one in (None, *range(len(self._question.connections)))]
            # A fixed price makes nothing at all better than a little, however good a lot is.
            near += [best._replace(pv_kw=0), best._replace(battery_kwh=0)]
            fresh = [one for one in dict.fromkeys(near) if one not in self.verdicts]
            if not fresh and stride == 1:
                return True
            if not fresh:
                stride //= 2
                continue
            if len(self.verdicts) > self._budget and best in latest and not self._question.candidates:
                self._budget += _BATCH  # a number of its own choosing does not stop a search that is still climbing
            if len(self.verdicts) > self._budget:
                return False
            self.judge(latest := fresh[:_BATCH])


def _shortcoming(before: Outcome, after: Outcome) -> str | None:
    if after.kpi("overload_kwh") >= NOTICEABLE_KWH:
        return f"{amount(after.kpi('overload_kwh'), 'kWh')} goes above a limit"
    if (more_kwh := after.unmet_kwh - before.unmet_kwh) > UNMET_SLACK * before.kpi("consumption_kwh"):
        return f"{amount(more_kwh, 'kWh')} more is not delivered than today"
    return None
