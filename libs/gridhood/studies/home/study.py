"""Finds a home's best tariff and battery: every tariff is run with every size under the real controller."""

import copy
import json
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.loading import Scenario, parse_scenario
from gridhood.studies.editing import Node, add_device, battery, buyers_meter, cut, editable, parts, refuse_if_divided
from gridhood.studies.findings import Study, conclude
from gridhood.studies.home.options import Option, Stage
from gridhood.studies.home.terms import as_one_year, bought_at, in_force, stages_of
from gridhood.studies.home.view import HomeFindings
from gridhood.studies.jobs import Dispatcher, Job
from gridhood.studies.questions import HomeBattery, HomeQuestion

_LEAST_YEAR_DAYS = 363  # a day in December may cost several of the mean, so no more than two are made up
_GUESSED_OFFER = HomeBattery(price=450, fixed_price=1000)  # in euros


@dataclass(frozen=True)
class _Choices:
    """The tariffs and the battery on offer, with the home that they would go into."""

    document: Node
    tariffs: list[str]  # today's is the first
    offer: HomeBattery

    def site(self, tariff: str, size_kwh: float, tariffs: Node) -> Node:
        document = copy.deepcopy(self.document | {"tariffs": tariffs})
        document["grid"]["tariff"] = tariff
        if size_kwh:
            one_way = self.offer.round_trip_efficiency**0.5
            losses = {"charge_efficiency": one_way, "discharge_efficiency": one_way}
            add_device(document["grid"], battery(size_kwh, self.offer.hours) | losses | {"initial_soc": 0})
        return document


def check_home(scenario: Scenario, question: HomeQuestion) -> _Choices:
    document, known = editable(scenario), list(scenario.spec.tariffs)
    document.pop("billing", None)
    refuse_if_divided(document, "a home has one connection", "Ask about each in a scenario of its own")
    if buyers_meter(document)[1] is not document["grid"]:
        cause = "a home has one bill, but this site has a common meter beside others"
        raise InputError(cause, "Ask `gridhood size` what to buy for the common meter", key="grid.tariff")
    if not known:
        raise InputError("the site has no tariffs", "Add those to choose between to `tariffs`", key="tariffs")
    for key, names in {"tariffs": question.tariffs or [], "current": filter(None, [question.current])}.items():
        for name in names:
            if name not in known:
                raise InputError(f"there is no tariff '{name}'", choose_from(name, known, "tariffs"), key=key)
    if not question.battery and scenario.spec.currency != "EUR":
        remedy = f"Give what a kWh of it costs, installed, in {scenario.spec.currency}"
        raise InputError("the battery has no price", remedy, key="battery")
    offered = question.tariffs or known
    today = question.current or (scenario.spec.grid.tariff if scenario.spec.grid.tariff in offered else offered[0])
    tariffs = list(dict.fromkeys([str(today), *offered]))
    if len(tariffs) > 20:
        raise InputError(f"{len(tariffs)} tariffs are too many for one table", "Choose up to 20", key="tariffs")
    return _Choices(document, tariffs, question.battery or _GUESSED_OFFER)


def _is_plain_load(part: Node) -> bool:
    return part.get("type") == "load" and set(part) <= {"id", "type", "power_kw"}


def _job(site: Node, controller: str, seed: int) -> Job:
    """A site of plain loads has nothing to steer, and a year of plans for it would only take time."""
    inside = [chain[-1] for _, chain in parts(site)[1:]]
    return Job(site, "uncontrolled" if all(map(_is_plain_load, inside)) else controller, seed)


def _last_year(scenario: Scenario) -> Scenario:
    """A longer period would count some seasons twice."""
    steps = scenario.timeline.steps
    year = cut(scenario, editable(scenario), steps - 365 * DAY_S // scenario.timeline.step_s, steps)
    return parse_scenario(json.dumps(year), scenario.files)


def _metered_kwh(site: Node, seed: int, dispatcher: Dispatcher) -> tuple[float, float] | None:
    """Import and export without what fills the gaps, where the site is one meter whose gaps are filled."""
    site = copy.deepcopy(site)
    inside = [chain[-1] for _, chain in parts(site)[1:]]
    keys = inside[0].get("power_kw") if len(inside) == 1 and _is_plain_load(inside[0]) else None
    if not isinstance(keys, dict) or not keys.get("fill"):
        return None
    keys |= {"fill": "zero", "max_gap": "0s"}
    inputs = dispatcher.runner.inputs(Job(site, "uncontrolled", seed))
    loads = inputs.models[LOAD]
    net_kw = inputs.period(loads.power_kw)[0]
    both_kw = np.minimum(loads.counterflow.import_kw, loads.counterflow.export_kw).sum() if loads.counterflow else 0
    import_kwh, export_kwh = (((sign * net_kw).clip(0).sum() + both_kw) * inputs.timeline.step_h for sign in (1, -1))
    return float(import_kwh), float(export_kwh)


def _options(
    scenario: Scenario, question: HomeQuestion, choices: _Choices, to_year: float | None, dispatcher: Dispatcher
) -> list[Option]:
    """A year is played through under each set of terms that the battery will live under, and a shorter period once."""
    bought, years = bought_at(scenario, question.bought), choices.offer.lifetime_years
    inner = [chain[-1].get("tariff") for _, chain in parts(choices.document)[1:]]
    stages = {
        name: stages_of(scenario, [name, *filter(None, inner)] if to_year else [], bought, years)
        for name in choices.tariffs
    }

    def job(tariff: str, size_kwh: float, since: datetime) -> Job:
        tariffs = choices.document["tariffs"]
        if to_year:
            tariffs = as_one_year(scenario, in_force(scenario, tariffs, since))
        return _job(choices.site(tariff, size_kwh, tariffs), question.controller, scenario.spec.seed)

    sizes = sorted({0.0, *question.sizes_kwh})
    cells = [(tariff, size, since) for size in sizes for tariff in choices.tariffs for since in stages[tariff]]
    dispatcher.announce(f"Running each tariff and battery under {question.controller}", len(cells))
    outcomes = dict(zip(cells, dispatcher.run([job(*cell) for cell in cells]), strict=True))

    def stage(tariff: str, size_kwh: float, since: datetime) -> Stage:
        cost, without = (outcomes[tariff, size, since].kpi("adjusted_cost") * (to_year or 1) for size in (size_kwh, 0))
        return Stage(since, stages[tariff][since], outcomes[tariff, size_kwh, since], cost, without - cost)

    return [
        Option(name, size, [stage(name, size, at) for at in stages[name]], choices.offer, question.discount_percent)
        for name in choices.tariffs
        for size in sizes
    ]


def _to_year(days: float) -> float | None:
    """The factor from the period's costs to a year's. Sun, use and prices go by season, so a part has none."""
    if days < _LEAST_YEAR_DAYS:
        return None
    return 1 if 364.9 < days < 366.1 else 365 / days


def run_home(scenario: Scenario, question: HomeQuestion, dispatcher: Dispatcher) -> Study:
    if scenario.timeline.end_s - scenario.timeline.start_s > 367 * DAY_S:
        scenario = _last_year(scenario)
    choices, timeline = check_home(scenario, question), scenario.timeline
    days = timeline.steps * timeline.step_s / DAY_S
    to_year = _to_year(days)
    options = _options(scenario, question, choices, to_year, dispatcher)
    as_written = choices.site(choices.tariffs[0], 0, choices.document["tariffs"])
    findings = HomeFindings(
        scenario, question, options, to_year, _metered_kwh(as_written, scenario.spec.seed, dispatcher)
    )
    rows = [findings.row(one) for one in options]
    runs = pd.DataFrame([row | one.outcome.kpis for row, one in zip(rows, options, strict=True)])
    tables = {"options": pd.DataFrame(rows), "runs": runs}
    return conclude(question, findings.view(), findings.figures() | {"runs": dispatcher.runs}, tables)
