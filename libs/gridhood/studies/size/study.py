"""Finds what to buy: a program with hindsight proposes designs, and runs under the real controller decide."""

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
from gridhood.scenario.controllers import PRESETS
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario
from gridhood.studies.editing import editable
from gridhood.studies.findings import Study, conclude
from gridhood.studies.jobs import Dispatcher, Job
from gridhood.studies.money import Asset, present_value
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import Offer, SizeQuestion
from gridhood.studies.size.designs import (
    NOTHING,
    UNMET_SLACK,
    Appraisal,
    Design,
    DesignSpace,
    asset,
    least_overstated,
    round_step,
)
from gridhood.studies.size.network import network_rows
from gridhood.studies.size.program import YEAR_H, SizingProgram, Unit, mean_use_kw, types_left_out
from gridhood.studies.size.view import SizeFindings
from gridhood.studies.whole_year import over_whole_years, refuse_listed

# Steps x devices that the default number of candidates may take: about ten minutes of one core.
_WORK = 10_000_000
_FEWEST, _MOST = 3, 60  # candidates
_BATCH = 2
_WORSE = 0.005  # of headroom
_ROOM = 20  # times the panels for twice the consumption, or the battery for a day of it


def check_size(scenario: Scenario, question: SizeQuestion) -> DesignSpace:
    if not question.repeat_period:
        refuse_listed(scenario)
    document = editable(scenario)
    document.pop("billing", None)  # it may name the devices that come and go; the site's bill is without it
    return DesignSpace(document, question)


def run_size(scenario: Scenario, question: SizeQuestion, dispatcher: Dispatcher) -> Study:
    def read(variant: Scenario) -> Inputs:
        site = check_size(variant, question).site(Design(1 if question.pv else 0))
        return dispatcher.runner.inputs(Job(site, question.controller, variant.spec.seed))

    dispatcher.announce("Reading the site", 6)
    written = scenario.timeline
    scenario, inputs = (scenario, read(scenario)) if question.repeat_period else over_whole_years(scenario, read)
    search = _Search(scenario, question, dispatcher, inputs)
    dispatcher.runner.submit(search.job(NOTHING))  # today's site runs while the candidates are worked out
    search.appraise(search.proposals())
    is_settled = search.refine()
    ranked = search.ranked()
    search.refuse_endless(ranked[0].design)
    # If nothing pays, hindsight is shown for the design that came nearest.
    shown = next((one for one in ranked if one.design != NOTHING), None)
    foreseen = None
    if shown:
        dispatcher.announce("Running with hindsight", 2, quick=2)
        before, after = dispatcher.run([search.job(design, "bound") for design in (NOTHING, shown.design)])
        foreseen = search.saving(before, after)
    findings = SizeFindings(
        scenario=scenario,
        question=question,
        space=search.space,
        ranked=ranked,
        ruled_out=sorted(search.ruled_out.values(), key=lambda one: -one.npv),
        shown=shown,
        foreseen=foreseen,
        most=search.most,
        is_settled=is_settled,
        written=written,
        not_in_program=types_left_out(inputs),
    )
    figures = findings.figures() | {"runs": dispatcher.runs}
    runs = pd.DataFrame([findings.row(one) | one.outcome.kpis for one in ranked])
    return conclude(question, findings.view(), figures, {"runs": runs})


class _Search:
    """A local search over designs, from the sizing program's proposals to where no neighbour is better."""

    def __init__(self, scenario: Scenario, question: SizeQuestion, dispatcher: Dispatcher, inputs: Inputs) -> None:
        """`inputs` has one kW of the panels on offer."""
        self._question = question
        self._dispatcher = dispatcher
        self._seed = scenario.spec.seed
        self._inputs = inputs
        self.space = check_size(scenario, question)
        self._meter = inputs.tree.paths.index(self.space.meter_path) if "/" in self.space.meter_path else 0
        timeline = scenario.timeline
        to_year = YEAR_H / (timeline.steps * timeline.step_h)
        self._to_year = 1 if 0.997 < to_year < 1.001 else to_year
        self._unit_kw = self._output_per_kw()
        self._step, self.most = self._size_ranges()
        steered = len(inputs.devices.paths) - len(inputs.models[LOAD].device)
        affordable = _WORK // (timeline.steps * (steered + 20))
        self._budget = question.candidates or min(max(affordable, _FEWEST), _MOST)
        # Only a long closed loop on a large site takes so much longer than `bound` that asking hindsight first pays.
        specs = {spec.name: spec for spec in scenario.controllers(list(PRESETS)) + scenario.controllers()}
        is_closed_loop = question.controller in specs and specs[question.controller].is_closed_loop
        self._screens = is_closed_loop and affordable <= _FEWEST and not question.candidates
        self._network_rows = network_rows(inputs, self.space.paths, self._unit_kw)
        self._programs: dict[int | None, SizingProgram] = {}
        self.appraisals: dict[Design, Appraisal] = {}
        self.ruled_out: dict[Design, Appraisal] = {}  # estimated from their runs under `bound`

    def _size_ranges(self) -> tuple[Floats, Floats]:
        """The step between sizes and the largest size, each as [kW of PV, kWh of battery]."""
        tree = self._inputs.tree
        mean_kw = max(mean_use_kw(self._inputs, self._meter) or mean_use_kw(self._inputs), 0.05)
        usual_pv_kw = 2 * mean_kw / max(self._unit_kw.mean(), 0.05)
        pv = _size_range(self._question.pv, usual_pv_kw, 10 * tree.export_limit_kw.highest()[0])
        battery = _size_range(self._question.battery, 24 * mean_kw, 48 * tree.import_limit_kw.highest()[0])
        step, most = np.array([pv, battery]).T
        return step, np.floor(most / step + 1e-9) * step

    def _output_per_kw(self) -> Floats:
        """The output of the one kW that the site was read with."""
        generators, paths = self._inputs.models[GENERATOR], self._inputs.devices.paths
        path = self.space.paths.get("pv")
        rows = [row for row, device in enumerate(generators.device) if paths[device] in (path, f"{path}-1")]
        return self._inputs.period(generators.available_kw)[rows].sum(axis=0)

    def job(self, design: Design, controller: str | None = None) -> Job:
        return Job(self.space.site(design), controller or self._question.controller, self._seed)

    def saving(self, before: Outcome, after: Outcome) -> float:
        return (before.kpi("adjusted_cost") - after.kpi("adjusted_cost")) * self._to_year

    def _program(self, connection: int | None) -> SizingProgram:
        if connection not in self._programs:
            limit_kw = self._usable_kw(connection)
            self._programs[connection] = SizingProgram(
                self._inputs, self._unit_kw, self._battery_unit(), limit_kw, self._network_rows, self._meter
            )
        return self._programs[connection]

    def _usable_kw(self, connection: int | None) -> Floats:
        """By step, the import limit of today's connection or of one on offer, less the reserve."""
        tree = self._inputs.tree
        limit_kw = tree.import_limit_kw.between(0, self._inputs.timeline.steps)[0]
        if connection is not None:
            size = self._question.connections[connection].size
            if tree.phases and self.space.limit_key.endswith("_a"):
                size = three_phase_kw(size, tree.phases.is_it[0])
            limit_kw = np.full_like(limit_kw, size)
        return limit_kw * (1 if tree.usable is None else tree.usable[0])

    def _battery_unit(self) -> Unit:
        if not (offer := self._question.battery):
            return Unit()
        keys = self.space.device("battery")
        return Unit(
            hours=offer.hours,
            usable=keys.get("max_soc", 1) - keys.get("min_soc", 0),
            charge_efficiency=keys.get("charge_efficiency", 0.95),
            discharge_efficiency=keys.get("discharge_efficiency", 0.95),
            wear_per_kwh=keys.get("wear_cost_per_kwh", 0),
        )

    def _worth(self, one: Asset) -> float:
        return present_value([one], self._question.years, self._question.discount_percent)

    def _design(self, sizes: Floats, connection: int | None) -> Design:
        pv_kw, battery_kwh = np.clip(np.round(sizes / self._step) * self._step, 0, self.most).round(9).tolist()
        return Design(pv_kw + 0.0, battery_kwh + 0.0, connection)

    def proposals(self) -> list[Design]:
        """The program's optimum on each connection, best first, and the best one's variants."""
        question, none = self._question, np.zeros(2)
        self._dispatcher.announce("Finding candidates with hindsight", min(self._budget, 12) + 3)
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

    @property
    def _room(self) -> int:
        """How many more designs may be tried. Today's site does not count."""
        return self._budget + 1 - len(self.appraisals) - len(self.ruled_out)

    def _untried(self, designs: Iterable[Design]) -> list[Design]:
        return [one for one in dict.fromkeys(designs) if one not in self.appraisals and one not in self.ruled_out]

    def appraise(self, designs: Iterable[Design]) -> None:
        """On a large site, today's and the first design are run first. The others are run only if they could win."""
        fresh = self._untried(designs)[: self._room]
        if self._screens:
            if not self.appraisals:
                self._run(fresh[:2], with_hindsight=fresh)
            fresh = [design for design in self._untried(fresh) if not self._rule_out(design)]
        self._run(fresh, with_hindsight=[NOTHING])

    def _rule_out(self, design: Design) -> bool:
        """Whether the design loses to the best so far even with the most that hindsight leaves it."""
        best = self.ranked()[0]
        if not best.stands_for(design):
            return False
        self._dispatcher.announce("Comparing designs with hindsight", self._room + 2, quick=self._room + 2)
        today, leading, own = self._dispatcher.run([self.job(one, "bound") for one in (NOTHING, best.design, design)])
        if best.outcome.unmet_kwh - own.unmet_kwh > best.slack_kwh:  # it may serve more, which the report would say
            return False
        overstated, foreseen = self.saving(today, leading) - best.saving, self.saving(today, own)
        estimate = Appraisal(design, self._question, own, foreseen - overstated, self._pv_share(design), None)
        if estimate.npv_if(saving=foreseen - least_overstated(overstated, best.design, design)) >= best.npv:
            return False
        self.ruled_out[design] = estimate
        return True

    def _run(self, fresh: list[Design], with_hindsight: list[Design]) -> None:
        """The runs `with_hindsight` are needed later. Here they fill a core that waits for the last design."""
        if not fresh:
            return
        stage = f"Running designs under {self._question.controller}"
        quick = len(with_hindsight) + (not self._screens)
        slow = len(fresh) if self._screens else min(self._room, len(fresh) + 6)
        self._dispatcher.announce(stage, slow + quick, quick)
        jobs = [self.job(one) for one in fresh]
        for job in [*jobs, *(self.job(one, "bound") for one in with_hindsight)]:
            self._dispatcher.runner.submit(job)
        pv_shares = [self._pv_share(design) for design in fresh]
        for design, pv_share, outcome in zip(fresh, pv_shares, self._dispatcher.run(jobs), strict=True):
            before = self.appraisals[NOTHING].outcome if self.appraisals else outcome
            saving, fault = self.saving(before, outcome), _shortcoming(before, outcome)
            self.appraisals[design] = Appraisal(
                design, self._question, outcome, saving, pv_share, fault, _harms_network(before, outcome)
            )

    def _pv_share(self, design: Design) -> float:
        """What the program saves with the panels alone, over what it saves with both."""
        if not (design.pv_kw and design.battery_kwh):
            return float(design.pv_kw > 0)
        total = self._program(design.connection).total
        none, panels, both = total(0, 0), total(design.pv_kw, 0), total(design.pv_kw, design.battery_kwh)
        return min(max((none - panels) / (none - both), 0), 1) if 1e-9 < none - both < math.inf else 0.5

    def ranked(self) -> list[Appraisal]:
        """One that serves the site comes before any that does not."""
        return sorted(
            self.appraisals.values(),
            key=lambda one: (one.harms_network, bool(one.shortcoming), -round(one.npv, 6), one.investment),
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
            fresh = self._untried(near)
            if not fresh and stride == 1:
                return True
            if not fresh:
                stride //= 2
                continue
            if self._room <= 0 and best in latest and not self._question.candidates:
                self._budget += _BATCH  # a number of its own choosing does not stop a search that is still climbing
            if self._room <= 0:
                return False
            latest = fresh[:_BATCH]
            self.appraise(latest)


def _size_range(offer: Offer | None, usual: float, by_limit: float) -> tuple[float, float]:
    """The step and the largest size. Without `most`, there is room far beyond what the site could use or feed in."""
    if not offer:
        return 1, 0
    step = offer.step or round_step(offer.most or usual)
    return step, offer.most or max(_ROOM * usual, by_limit if math.isfinite(by_limit) else 0)


def _harms_network(before: Outcome, after: Outcome) -> bool:
    """Whether it passes a limit that today's site keeps, or passes one clearly further."""
    today = {one.kind: one for one in before.network if one.hours}
    return any(
        one.hours and (one.kind not in today or one.headroom < today[one.kind].headroom - _WORSE)
        for one in after.network
    )


def _shortcoming(before: Outcome, after: Outcome) -> str | None:
    if after.network_troubles:
        return after.network_troubles[0]
    if after.kpi("overload_kwh") >= NOTICEABLE_KWH:
        return f"{amount(after.kpi('overload_kwh'), 'kWh')} goes above a limit"
    if (more_kwh := after.unmet_kwh - before.unmet_kwh) > UNMET_SLACK * before.kpi("consumption_kwh"):
        return f"{amount(more_kwh, 'kWh')} more is not delivered than today"
    return None
