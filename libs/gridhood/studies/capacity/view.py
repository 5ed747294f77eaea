"""A capacity study in words, tables and charts."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhood.control.knowledge import drivers_known
from gridhood.core.timeline import Timeline
from gridhood.core.words import MISSING, amount, count, duration, listing, number
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.thermal.kind import THERMAL
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario
from gridhood.studies.capacity.fixes import Fix
from gridhood.studies.capacity.growing import Grown
from gridhood.studies.capacity.trials import Failure
from gridhood.studies.capacity.weeks import is_run_whole
from gridhood.studies.editing import devices, editable
from gridhood.studies.outcome import Outcome, Strain
from gridhood.studies.questions import CapacityQuestion, FixCosts
from gridhood.studies.view import Curve, Plot, Section, View, notes_of
from gridhood.studies.whole_year import is_short

_ROLES = {"uncontrolled": "no control", "earliest": "load management", "optimal": "planned control"}
_FIX_NAMES = {"control": "Control", "phases": "Rewiring", "battery": "Battery", "fuse": "Bigger fuse"}


@dataclass(frozen=True)
class Edge:
    fits: int
    failure: Failure | None  # with one more; None if the search ended first
    fails_with_none: bool
    has_hindsight: bool

    @property
    def strain(self) -> Strain | None:
        return next(iter(self.failure.outcome.strains), None) if self.failure else None

    @property
    def phases(self) -> list[str]:
        """Those of the limit that are about as strained as its worst."""
        if not self.failure or not (worst := self.strain):
            return []
        alike = [
            one for one in self.failure.outcome.strains if (one.path, one.key) == (worst.path, worst.key) and one.phase
        ]
        key = "hours_over" if worst.hours_over else "hours_full"
        return sorted(str(one.phase) for one in alike if getattr(one, key) >= 0.8 * getattr(worst, key))

    def limit_words(self) -> str:
        if not (strain := self.strain):
            return "no limit"
        way = "export limit" if strain.key.startswith("export") else "limit"
        size = f"{strain.limit:g} {'A' if strain.phase else 'kW'}"
        on = f" on {listing(self.phases)}" if strain.phase else ""
        return f"the {size} {way} of {strain.path}{on}"

    def why(self) -> str:
        assert self.failure
        if not (strain := self.strain):
            if away := self.failure.outcome.turned_away:
                return f"{self.failure.reason}; no limit is full, but {count(away, 'car')} found no free charger"
            return f"{self.failure.reason}, though no limit is full: the controller or the device itself falls short"
        state = "passed" if strain.hours_over else "full"
        return f"{self.failure.reason}; {self.limit_words()} is {state}, mostly {_hours(strain.by_hour)}"

    def to_json(self, timeline: Timeline) -> dict[str, Any] | None:
        if not self.failure:
            return None
        trial, strain = self.failure.trial, self.strain
        found = {"at": 0 if self.fails_with_none else self.fits + 1, "reason": self.failure.reason, "seed": trial.seed}
        found |= {"start": timeline.time(trial.first).isoformat(), "end": timeline.time(trial.stop).isoformat()}
        limit = strain and strain.model_dump(exclude={"phase"}) | {
            "phases": self.phases,
            "hours": _hours(strain.by_hour),
        }
        return found | {"limit": limit}


def _hours(by_hour: list[float]) -> str:
    """The shortest stretch of the clock that holds four fifths of the time."""
    twice = np.array(by_hour * 2)
    for length in range(1, 24):
        sums = np.convolve(twice, np.ones(length), "valid")[:24]
        if sums.max() >= 0.8 * sum(by_hour) - 1e-9:
            first = int(sums.argmax())
            return f"from {first:02}:00 to {(first + length) % 24:02}:00"
    return "all day"


def capacity_view(
    scenario: Scenario,
    question: CapacityQuestion,
    grown: Grown,
    inputs: Inputs,
    seeds: int,
    edges: dict[str, Edge],
    fixes: list[Fix] | None,
    outcomes: list[Outcome],
) -> View:
    real = {name: edge for name, edge in edges.items() if not edge.has_hindsight} or edges
    # Where none fits, the most capable controller has the reason that counts. Otherwise the simplest will do.
    most = max(edge.fits for edge in real.values())
    best = [name for name, edge in real.items() if edge.fits == most][0 if most else -1]
    answer, remarks = _answer(grown, real, best, _named(scenario)), []
    sections = _sections(scenario.timeline, grown, edges)
    if real[best].fits and real[best].failure:
        remarks.append(f"With one more under {best}, {real[best].why()}.")
    remarks += [
        f"Under {name}, the site fails even without them: {edge.why()}."
        for name, edge in real.items()
        if edge.fails_with_none and name != best
    ]
    if others := _others(scenario, grown):
        remarks.append(f"The number is that of {grown.path}. It comes on top of {listing(others[:5])}.")
    planners = [one for one in scenario.controllers() if one.plans and one.name in real and "earliest" in real]
    behind = [one for one in planners if real[one.name].fits < real["earliest"].fits]
    if unasked := [one.name for one in behind if drivers_known(one, inputs) in ("habit", "mixed")]:
        answer += (
            f" Under {listing(unasked)}, cars wait for cheap hours though their drivers have not said when they leave, "
            "so some leave short even where there is room. Try smart-asked, or a higher unmet_per_kwh."
        )
    if len(behind) > len(unasked):
        remarks.append(
            "A planner can fit fewer than earliest: it shares a shortage among all the cars there, so that more of "
            "them end a little short, and a day can be busier than the room that it keeps for unforeseen cars."
        )
    if is_short(timeline := scenario.timeline):
        remarks.append(
            f"That holds for the {duration(timeline.steps * timeline.step_s)} from {timeline.time(0):%Y-%m-%d}. "
            "Another season may fit fewer: with a period of a year, its hardest weeks are tried."
        )
    guessed = [name for name in FixCosts.model_fields if name not in question.costs.model_fields_set]
    if fixes is not None:
        wanted = grown.words(question.want or 0)
        answer += " " + _advice(wanted, next(iter(real)), fixes, scenario.spec.currency, guessed)
        sections[1:1] = [_fixes(wanted, fixes, scenario.spec.currency)] * bool(fixes)
    warnings = _doubts(scenario, inputs, outcomes)
    notes = notes_of(outcomes, warnings)
    if fixes and guessed:
        prices = ", ".join(f"{name} {getattr(question.costs, name):g}" for name in guessed)
        notes["made_up"].append(
            f"These costs of fixes are rough guesses of the size of euros; give your own: {prices}."
        )
    return View(
        title="Capacity",
        scenario=scenario.spec.name,
        answer=answer,
        remarks=remarks,
        sections=sections,
        assumptions=_assumptions(scenario, question, grown, inputs, seeds),
        **notes,
    )


def _named(scenario: Scenario) -> dict[str, str]:
    """A board does not know the controllers by name."""
    specs = scenario.controllers(["uncontrolled", "earliest", "smart"]) + scenario.controllers()
    return {
        one.name: f"{one.name} ({_ROLES[one.type]})"
        for one in specs
        if one.type in _ROLES and one.foresight != "perfect"
    }


def _others(scenario: Scenario, grown: Grown) -> list[str]:
    """The chargers, or whatever is grown, that the site has besides."""
    alike = devices(editable(scenario), grown.part["type"]) if "type" in grown.part else []
    return [path for path, _ in alike if path != grown.path]


def _answer(grown: Grown, edges: dict[str, Edge], best: str, named: dict[str, str]) -> str:
    edge, under = edges[best], {name: named.get(name, name) for name in edges}
    if edge.fails_with_none:
        return f"Not even {grown.words(1)} fits, since the site fails without any: under {under[best]}, {edge.why()}."
    if not edge.fits:
        return f"Not even {grown.words(1)} fits: under {under[best]}, {edge.why()}."
    least = {
        name: "" if one.failure else "all " if grown.is_shared_out and one.fits == grown.written else "at least "
        for name, one in edges.items()
    }
    alike = [name for name, one in edges.items() if (one.fits, least[name]) == (edge.fits, least[best])]
    others = [f"{least[name]}{one.fits:,} under {under[name]}" for name, one in edges.items() if name not in alike]
    lead = f"{least[best]}{grown.words(edge.fits)} fit{'s' * (edge.fits == 1)}"
    lead += f" under {listing([under[name] for name in alike])}"
    return lead[0].upper() + lead[1:] + f", against {listing(others)}" * bool(others) + "."


def _advice(wanted: str, today: str, fixes: list[Fix], currency: str, guessed: list[str]) -> str:
    if not fixes:
        return f"For {wanted} under {today}, nothing needs to change."
    if fixes[0].cost is None:
        return f"None of the fixes that were tried makes room for {wanted}."
    cheapest = fixes[0]
    kinds = ("rewiring" if cheapest.fix == "phases" else cheapest.fix, *["control"] * (cheapest.controller != today))
    doubt = " by a rough guess" * any(name.startswith(kinds) for name in guessed)
    return f"The cheapest way to {wanted} is {cheapest.description}, at {amount(cheapest.cost, currency, 0)}{doubt}."


def _sections(timeline: Timeline, grown: Grown, edges: dict[str, Edge]) -> list[Section]:
    rows = []
    for name, edge in edges.items():
        shown = name + " (knows the future)" * edge.has_hindsight
        if edge.failure:
            when = f"{timeline.time(edge.failure.trial.first):%Y-%m-%d}, seed {edge.failure.trial.seed}"
            rows.append([shown, f"{edge.fits:,}", "Even with none, " * edge.fails_with_none + edge.why(), when])
        else:
            rows.append([shown, f"{edge.fits:,}", "the search ends here, and nothing has failed", MISSING])
    unit = "kW" if grown.in_kw else "number"
    bars = Curve(name=grown.path, values=[edge.fits for edge in edges.values()])
    sections = [
        Section(
            title="What fits",
            header=["Controller", "Fits", "With one more", "In the days from"],
            rows=rows,
            words=[0, 2, 3],
            plots=[Plot(title=grown.path, unit=unit, x_name="controller", x=list(edges), curves=[bars])]
            * (len(edges) > 1),
        )
    ]
    curves = [Curve(name=name, values=list(edge.strain.by_hour)) for name, edge in edges.items() if edge.strain]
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


def _assumptions(scenario: Scenario, question: CapacityQuestion, grown: Grown, inputs: Inputs, seeds: int) -> list[str]:
    timeline, level = scenario.timeline, ["no overload"]
    if len(inputs.models[CHARGER].sessions):
        level.append(
            f"{100 * question.sessions_share:g}% of the stays get {100 * question.energy_share:g}% of their energy "
            "(or of what their charger can give in that time)"
        )
    level += ["all heat and appliance runs are delivered"] * bool(
        len(inputs.models[THERMAL].device) + len(inputs.models[APPLIANCE].device)
    )
    level += [f"at most {100 * question.curtailed_share:g}% of the generation is curtailed"] * grown.generates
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
            reserve = group.get("reserve_percent")
            margin = f"controllers keep a safety margin of {reserve:g}%" if reserve else "there is no safety margin"
            lines.append(f"{path} is limited to {listing(limits)} on the network {network}, and {margin}.")
    return [*lines, f"Cars count from moment to moment, and all else by its mean over {duration(timeline.step_s)}."]


def _doubts(scenario: Scenario, inputs: Inputs, outcomes: list[Outcome]) -> list[str]:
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
    if inputs.tree.phases is None:
        doubts.append(
            "The limits are in kW and the load data has no phases, so one phase may be overloaded before the total "
            "is. Give import_limit_a and each device's phases."
        )
    elif even:
        doubts.append(
            f"The load data of {listing(even[:5])}{' and others' * (len(even) > 5)} has no phases, and is spread "
            "evenly over all three. A real house loads one more than the others, so fewer may fit."
        )
    if any(one.beyond_reach for one in outcomes):
        doubts.append("Some stays want more than their charger can give in that time. Only what it can give counts.")
    return doubts
