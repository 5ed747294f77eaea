"""Puts a capacity study into figures, words, tables and charts."""

import re
from dataclasses import asdict, dataclass
from typing import Any

from gridhood.control.knowledge import drivers_known
from gridhood.core.timeline import Timeline
from gridhood.core.words import MISSING, amount, count, duration, listing, number
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.parts import Role
from gridhood.devices.registry import kind_of
from gridhood.network.electrical.keys import PREVIOUS
from gridhood.network.electrical.model import FEED_IN_CASE_PU, LOAD_CASE_PU
from gridhood.results.report.assumptions import LIMITS_IN_KW, even_phases_sentence, limit_sentence
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario
from gridhood.studies.capacity.fixes import Fix
from gridhood.studies.capacity.growing import GrownPart
from gridhood.studies.capacity.hosting import HostingCapacity, without_hindsight
from gridhood.studies.capacity.queues import Queueing
from gridhood.studies.capacity.weeks import is_run_whole
from gridhood.studies.demand import types_without_habit
from gridhood.studies.editing import Node, devices, editable
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import CapacityQuestion, FixCosts
from gridhood.studies.view import Curve, Plot, Section, View, notes_of
from gridhood.studies.whole_year import is_short

_ROLES = {"uncontrolled": "no control", "earliest": "load management", "optimal": "planned control"}
_FIX_NAMES = {"control": "Control", "phases": "Rewiring", "battery": "Battery", "fuse": "Bigger fuse"} | {
    "tap": "Tap",
    "reactive": "Reactive power",
    "cable": "Thicker cable",
    "transformer": "Larger transformer",
    "cable_and_tap": "Thicker cable and tap",
    "cable_and_reactive": "Thicker cable and reactive power",
}
_NETWORK_COSTS = ("tap", "reactive", "cable", "transformer")
_TAP_DOUBT = (
    "The tap was tried on less than a year, and in other seasons it may break the other end of the voltage band. "
    "Run a whole year before you move it."
)


@dataclass(frozen=True)
class CapacityFindings:
    """What a capacity study found, from which its figures and its view are made."""

    scenario: Scenario
    question: CapacityQuestion
    grown: GrownPart
    inputs: Inputs  # of the site with a sample of the grown part
    seeds: int
    capacities: dict[str, HostingCapacity]  # by controller, today's first
    fixes: list[Fix] | None  # None if no number is wanted
    queueing: Queueing | None  # of a pool
    document: Node
    outcomes: list[Outcome]

    def figures(self) -> dict[str, Any]:
        pool = None
        if self.queueing:
            pool = {"grows": self.grown.pool_grows, "queues": [asdict(queue) for queue in self.queueing.queues]}
        return {
            "grow": self.grown.path,
            "unit": "kW" if self.grown.in_kw else "count",
            "pool": pool,
            **(
                {"places": {name: self._places(one.fits) for name, one in self.capacities.items()}}
                if self._is_placed
                else {}
            ),
            "fits": {name: capacity.fits for name, capacity in self.capacities.items()},
            "binds": {name: capacity.to_json(self.scenario.timeline) for name, capacity in self.capacities.items()},
            "fixes": None if self.fixes is None else [asdict(fix) for fix in self.fixes],
            "currency": self.scenario.spec.currency,
        }

    def view(self) -> View:
        scenario, currency = self.scenario, self.scenario.spec.currency
        sentences = [_answer(self.grown, self._real, self._best, _named(scenario))]
        if self._is_stopped_by_network:
            sentences.append(f"With one more{self._under_best}, {self._real[self._best].why()}.")
        sections = _sections(scenario.timeline, self.grown, self.capacities)
        notes = notes_of(self.outcomes, _doubts(scenario, self.inputs, self.outcomes))
        if unasked := self._unasked_planners:
            sentences.append(
                f"Under {listing(unasked)}, cars wait for cheap hours though their drivers have not said when they "
                "leave, so some leave short even where there is room. Try smart-asked, or a higher unmet_per_kwh."
            )
        costs = self.question.costs
        guessed = [name for name in FixCosts.model_fields if name not in costs.model_fields_set]
        if not self.inputs.tree.network:
            guessed = [name for name in guessed if not name.startswith(_NETWORK_COSTS)]
        wanted = self.grown.words(self.question.want or 0)
        if self.fixes is not None:
            sentences.append(_advice(wanted, next(iter(self._real)), self.fixes, currency, guessed))
        if self.fixes and self._is_seasonal_tap(self.fixes[0]):
            sentences.append(_TAP_DOUBT)
        if self.fixes:
            sections.insert(1, _fixes(wanted, self.fixes, currency))
        if self.fixes and guessed:
            prices = ", ".join(f"{name} {getattr(costs, name):g}" for name in guessed)
            notes["made_up"].append(
                f"These costs of fixes are rough guesses of the size of euros; give your own: {prices}."
            )
        if self.queueing:
            sentences.append(self.queueing.sentence)
            # Each size that was tried has its own warning about the queue.
            notes["warnings"] = [line for line in notes["warnings"] if "had to wait for a charger" not in line]
        return View(
            title="Capacity",
            scenario=scenario.spec.name,
            answer=" ".join(sentences),
            remarks=self._remarks(),
            sections=sections,
            assumptions=_assumptions(scenario, self.question, self.grown, self.inputs, self.seeds)
            + self._network_assumptions(),
            **notes,
        )

    @property
    def _real(self) -> dict[str, HostingCapacity]:
        return without_hindsight(self.capacities)

    @property
    def _best(self) -> str:
        """Where none fits, the most capable controller has the reason that counts. Otherwise the simplest will do."""
        most = max(capacity.fits for capacity in self._real.values())
        return [name for name, capacity in self._real.items() if capacity.fits == most][0 if most else -1]

    @property
    def _is_stopped_by_network(self) -> bool:
        best = self._real[self._best]
        return bool(best.fits and best.failure and best.failure.network)

    @property
    def _under_best(self) -> str:
        return f" under {self._best}" if len(self._real) > 1 else ""

    @property
    def _is_placed(self) -> bool:
        return self.grown.is_shared_out and bool(self.inputs.tree.network)

    def _places(self, number: int) -> list[str]:
        """The groups that have the device, with that many."""
        groups = self.grown.groups(self.document)
        return [groups[at] for at in sorted(self.grown.kept(number))]

    def _placement(self) -> str:
        if not self._is_placed:
            is_chained = (self.grown.part.get("cable") or {}).get("from") == PREVIOUS
            if self.grown.part.get("cable"):
                return (
                    f"Each one more {'lengthens the feeder by its cable' if is_chained else 'has a cable of its own'}."
                )
            return f"They are all at the busbar of {self.grown.path.rpartition('/')[0]}. Another place may take fewer."
        if self.question.placement == "worst":
            return (
                "They are placed where they do the most harm, which for voltage is from the far end of the weakest "
                "feeder. With placement even, they are spread over all the groups."
            )
        return "They are spread evenly over the groups. Fewer fit if they gather at the far end of a feeder."

    def _network_assumptions(self) -> list[str]:
        if not (model := self.inputs.tree.network):
            return []
        level = "every voltage stays in its band and no cable or transformer passes its rating, in every step"
        if self.grown.generates:
            level += f", and no single generator loses over {100 * self.question.curtailed_share:g}% of its output"
        lines = [f"On the network, {level}.", "Each device keeps the phases that the scenario gives it."]
        if not is_run_whole(self.scenario.timeline, self.question.weeks):
            lines.append("The sunniest and the heaviest week on the network are tried too.")
        if model.supplies.has_two_cases:
            lines.append(
                f"Without source_voltage_pu, load is judged at {LOAD_CASE_PU} pu and feed-in at {FEED_IN_CASE_PU} pu."
            )
        return lines

    @property
    def _planners_behind(self) -> list[ControllerSpec]:
        """Those under which fewer fit than under `earliest`."""
        if "earliest" not in (real := self._real):
            return []
        planners = [spec for spec in self.scenario.controllers() if spec.plans and spec.name in real]
        return [spec for spec in planners if real[spec.name].fits < real["earliest"].fits]

    @property
    def _unasked_planners(self) -> list[str]:
        """Of those, the ones that have to guess when drivers leave."""
        return [spec.name for spec in self._planners_behind if drivers_known(spec, self.inputs) in ("habit", "mixed")]

    def _is_seasonal_tap(self, fix: Fix) -> bool:
        return fix.fix in ("tap", "cable_and_tap") and fix.cost is not None and is_short(self.scenario.timeline)

    def _remarks(self) -> list[str]:
        real, best, remarks = self._real, self._best, []
        if self.fixes and not self._is_seasonal_tap(self.fixes[0]) and any(map(self._is_seasonal_tap, self.fixes)):
            remarks.append(_TAP_DOUBT)
        if real[best].fits and real[best].failure and not self._is_stopped_by_network:
            remarks.append(f"With one more under {best}, {real[best].why()}.")
        if self.inputs.tree.network:
            remarks.append(self._placement())
        remarks += [
            f"Under {name}, the site fails even without them: {capacity.why()}."
            for name, capacity in real.items()
            if capacity.fails_with_none and name != best
        ]
        if others := _others(self.scenario, self.grown):
            remarks.append(f"The number is that of {self.grown.path}. It comes on top of {listing(others[:5])}.")
        if len(self._planners_behind) > len(self._unasked_planners):
            remarks.append(
                "A planner can fit fewer than earliest: it shares a shortage among all the cars there, so that more of "
                "them end a little short, and a day can be busier than the room that it keeps for unforeseen cars."
            )
        if is_short(timeline := self.scenario.timeline):
            remarks.append(
                f"That holds for the {duration(timeline.steps * timeline.step_s)} from {timeline.time(0):%Y-%m-%d}. "
                "Another season may fit fewer: with a period of a year, its hardest weeks are tried."
            )
        return remarks


def _named(scenario: Scenario) -> dict[str, str]:
    """Each controller's name with what it does, for readers who do not know them by name."""
    specs = scenario.controllers(["uncontrolled", "earliest", "smart"]) + scenario.controllers()
    return {
        one.name: f"{one.name} ({_ROLES[one.type]})"
        for one in specs
        if one.type in _ROLES and one.foresight != "perfect"
    }


def _others(scenario: Scenario, grown: GrownPart) -> list[str]:
    """The chargers, or whatever is grown, that the site has besides."""
    alike = devices(editable(scenario), grown.part["type"]) if "type" in grown.part else []
    return [path for path, _ in alike if path not in grown.members]


def _answer(grown: GrownPart, capacities: dict[str, HostingCapacity], best: str, named: dict[str, str]) -> str:
    capacity, under = capacities[best], {name: named.get(name, name) for name in capacities}
    if capacity.fails_with_none:
        return (
            f"Not even {grown.words(1)} fits, since the site fails without any: under {under[best]}, {capacity.why()}."
        )
    if not capacity.fits:
        return f"Not even {grown.words(1)} fits: under {under[best]}, {capacity.why()}."
    prefix = {name: _prefix(grown, other) for name, other in capacities.items()}
    alike = [name for name, other in capacities.items() if (other.fits, prefix[name]) == (capacity.fits, prefix[best])]
    others = [
        f"{prefix[name]}{other.fits:,} under {under[name]}" for name, other in capacities.items() if name not in alike
    ]
    verb = "fits" if capacity.fits == 1 else "fit"
    sentence = f"{prefix[best]}{grown.words(capacity.fits)} {verb} under {listing([under[name] for name in alike])}"
    if others:
        sentence += f", against {listing(others)}"
    return f"{sentence[0].upper()}{sentence[1:]}."


def _prefix(grown: GrownPart, capacity: HostingCapacity) -> str:
    """What stands before a number at which the search ended with no failure."""
    if capacity.failure:
        return ""
    return "all " if grown.is_shared_out and capacity.fits == grown.written else "at least "


def _advice(wanted: str, today: str, fixes: list[Fix], currency: str, guessed: list[str]) -> str:
    if not fixes:
        return f"For {wanted} under {today}, nothing needs to change."
    if fixes[0].cost is None:
        return f"None of the fixes that were tried makes room for {wanted}."
    cheapest = fixes[0]
    bought = ["rewiring"] if cheapest.fix == "phases" else cheapest.fix.split("_and_")
    if cheapest.controller != today:
        bought.append("control")
    doubt = " by a rough guess" if any(name.startswith(tuple(bought)) for name in guessed) else ""
    return f"The cheapest way to {wanted} is {cheapest.description}, at {amount(cheapest.cost, currency, 0)}{doubt}."


def _sections(timeline: Timeline, grown: GrownPart, capacities: dict[str, HostingCapacity]) -> list[Section]:
    rows = []
    for name, capacity in capacities.items():
        shown = f"{name} (knows the future)" if capacity.has_hindsight else name
        if capacity.failure:
            when = f"{timeline.time(capacity.failure.trial.first):%Y-%m-%d}, seed {capacity.failure.trial.seed}"
            why = f"Even with none, {capacity.why()}" if capacity.fails_with_none else capacity.why()
            rows.append([shown, f"{capacity.fits:,}", why, when])
        else:
            rows.append([shown, f"{capacity.fits:,}", "the search ends here, and nothing has failed", MISSING])
    unit = "kW" if grown.in_kw else "number"
    bars = Curve(name=grown.path, values=[capacity.fits for capacity in capacities.values()])
    by_controller = Plot(title=grown.path, unit=unit, x_name="controller", x=list(capacities), curves=[bars])
    header = ["Controller", "Fits", "With one more", "In the days from"]
    plots = [by_controller] if len(capacities) > 1 else []
    sections = [Section(title="What fits", header=header, rows=rows, words=[0, 2, 3], plots=plots)]
    curves = [
        Curve(name=name, values=list(capacity.stress.by_hour))
        for name, capacity in capacities.items()
        if capacity.stress
    ]
    if curves:
        hours = [f"{hour:02}" for hour in range(24)]
        plot = Plot(title="Hours at or above the limit", unit="h", x_name="hour of the day", x=hours, curves=curves)
        note = "In the days that fail with one more than fits."
        sections.append(Section(title="When the limit binds", note=note, plots=[plot]))
    return sections


def _fixes(wanted: str, fixes: list[Fix], currency: str) -> Section:
    rows = [
        [_FIX_NAMES[one.fix], one.description, f"No: {one.reason}" if one.reason else "Yes", number(one.cost, 0)]
        for one in fixes
    ]
    return Section(
        title=f"Ways to {wanted}",
        note="Each was run in its hardest weeks, at the smallest size that passes. Running costs are left out.",
        header=["Fix", "What", "Enough?", f"Cost ({currency})"],
        rows=rows,
        words=[0, 1, 2],
        best=None if fixes[0].cost is None else 0,
    )


def _assumptions(
    scenario: Scenario, question: CapacityQuestion, grown: GrownPart, inputs: Inputs, seeds: int
) -> list[str]:
    timeline, level = scenario.timeline, ["no overload"]
    if len(inputs.models[CHARGER].sessions):
        level.append(
            f"{100 * question.sessions_share:g}% of the sessions get {100 * question.energy_share:g}% of their energy "
            "(or of what their charger can give in that time)"
        )
    nouns = (kind_of(name).demand_noun for name in dict.fromkeys(inputs.devices.types))
    level += [f"no shortfall of {noun}" for noun in dict.fromkeys(nouns) if noun]
    if grown.generates:
        level.append(f"at most {100 * question.curtailed_share:g}% of the generation is curtailed")
    length = duration(timeline.steps * timeline.step_s)
    tried = f"the whole period of {length} from {timeline.time(0):%Y-%m-%d}"
    if not is_run_whole(timeline, question.weeks):
        tried = f"the hardest {count(question.weeks, 'week')} of the {length} with each number found (see runs.csv)"
    lines = [
        f"The service level, in every run: {listing(level)}.",
        f"Tried with {count(seeds, 'seed')}: {tried}. A number above one that fails is taken to fail too.",
    ]
    if (inputs.models[CHARGER].sessions.actual_departure > timeline.steps).any():
        lines.append("A car that is still there when a run ends is not short if it can catch up under the limits.")
    resolution = f"Cars count from moment to moment, and all else by its mean over {duration(timeline.step_s)}."
    return [*lines, *_limits_above(grown), resolution]


def _limits_above(grown: GrownPart) -> list[str]:
    """A sentence for each group above the grown part that has a limit."""
    lines = []
    network, path = "tn-400", ""
    for group in grown.above:
        network, path = group.get("network") or network, f"{path}/{group['id']}".lstrip("/")
        limits = [
            f"{f'{group[key]:g}' if isinstance(group[key], int | float) else 'a varying number of'} {unit}"
            for key, unit in (
                ("import_limit_a", "A a phase"),
                ("import_limit_kw", "kW"),
                ("export_limit_a", "A a phase of export"),
                ("export_limit_kw", "kW of export"),
            )
            if group.get(key) is not None
        ]
        if limits:
            lines.append(limit_sentence(path, limits, network, group.get("reserve_percent")))
    return lines


def _doubts(scenario: Scenario, inputs: Inputs, outcomes: list[Outcome]) -> list[str]:
    """Reasons why fewer may fit in reality."""
    document, doubts = editable(scenario), []
    loads = devices(document, "load")
    files = {chain[-1]["power_kw"]["file"] for _, chain in loads if isinstance(chain[-1].get("power_kw"), dict)}
    hourly = [line for line in inputs.notes.readings if re.search(r"steps of (about )?[\d.]+ (h|day)", line)]
    coarse = sorted(file for file in files if any(f".power_kw: {file}:" in line for line in hourly))
    if coarse or scenario.timeline.step_s >= 3600:
        what = (
            f"The load data in {listing(coarse)} is hourly" if coarse else "The steps, and so the load data, are hourly"
        )
        doubts.append(f"{what}. Peaks within the hour are not seen, so fewer may fit; reserve_percent keeps a margin.")
    even = [path for path, chain in loads if not any(part.get("phases") for part in chain)]
    if inputs.tree.phases is None and not inputs.tree.network:
        doubts.append(LIMITS_IN_KW)
    elif even:
        doubts.append(even_phases_sentence(even))
    if unknown := types_without_habit(inputs, Role.CONSUMPTION):
        doubts.append(
            f"Every run counts the devices of type {listing(unknown)}, but their demand is not known before a run. So "
            "it plays no part in choosing the hardest weeks, or in whether a car could catch up after them."
        )
    if any(one.beyond_reach for one in outcomes):
        doubts.append("Some sessions want more than their charger can give in that time. Only what it can give counts.")
    return doubts
