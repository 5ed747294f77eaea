"""Runs every combination of some values, under each controller and over several seeds."""

import copy
import json
import math
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.results.kpis.catalogue import CATALOGUE
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario
from gridhood.studies.editing import Node, editable, parsed_variant, set_key
from gridhood.studies.findings import Study, conclude
from gridhood.studies.jobs import Dispatcher, Job
from gridhood.studies.questions import SweepQuestion
from gridhood.studies.sweep.characteristics import Characteristics
from gridhood.studies.sweep.view import sweep_view

MAX_RUNS = 10_000
CONFIDENCE = 0.95


def check_sweep(scenario: Scenario, question: SweepQuestion) -> tuple[dict[str, list[Any]], list[str]]:
    """What can be refused without reading any data. Gives the values by key, and the controllers' names."""
    vary = {key: list({label(one): one for one in values}.values()) for key, values in question.vary.items()}
    if "controller" in vary and question.controllers:
        remedy = "Give them in `vary` or in `controllers`, not in both"
        raise InputError("the controllers are given twice", remedy, key="vary")
    names = (
        [*map(str, vary.pop("controller", []))] or question.controllers or [one.name for one in scenario.controllers()]
    )
    for key, own in (("seed", "seeds"), ("controllers", "controllers")):
        if key in vary:
            raise InputError(f"{key} cannot be varied like other keys", f"Use the study's own `{own}`", key="vary")
    if (runs := math.prod(map(len, vary.values())) * len(names) * question.seeds) > MAX_RUNS:
        raise InputError(f"that makes {runs:,} runs; the most is {MAX_RUNS:,}", "Use fewer values or seeds", key="vary")
    known = [kpi.key for kpi in CATALOGUE]
    for key in question.kpis or ():
        if key not in known:
            raise InputError(f"there is no KPI '{key}'", choose_from(key, known, "KPIs"), key="kpis")
    for key in vary:
        if key.isidentifier() and key not in (choices := [*Characteristics.NAMES, *type(scenario.spec).model_fields]):
            raise InputError(f"'{key}' is no scenario key or characteristic", choose_from(key, choices), key="vary")
    return vary, list(dict.fromkeys(names))


def run_sweep(scenario: Scenario, question: SweepQuestion, dispatcher: Dispatcher) -> Study:
    vary, names = check_sweep(scenario, question)
    written, seeds = editable(scenario), [scenario.spec.seed + number for number in range(question.seeds)]
    listed = {one["name"] for one in written["controllers"]}
    presets = [name for name in names if name not in listed and any(f"controllers.{name}." in key for key in vary)]
    written["controllers"] += [
        one.model_dump(mode="json", exclude_unset=True, by_alias=True)
        for one in (scenario.controllers(presets) if presets else [])
    ]
    settings = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    dispatcher.announce("Preparing", len(settings) * len(names) * len(seeds))
    makers = {seed: _Variants(scenario, written, seed, dispatcher) for seed in seeds}
    documents = {(at, seed): makers[seed].make(one) for at, one in enumerate(settings) for seed in seeds}
    cells = list(product(range(len(settings)), names, seeds))
    dispatcher.announce("Running", len(cells))
    outcomes = dispatcher.run([Job(documents[at, seed], name, seed) for at, name, seed in cells])
    if "unmet_per_kwh" not in vary:  # a setting with a cheaper tariff must not make serving less cheaper too
        prices = np.array([one.unmet_per_kwh or 0 for one in outcomes]).reshape(-1, len(seeds)).max(axis=0).tolist()
        outcomes = [one.at_unmet_price(prices[seeds.index(cell[2])]) for one, cell in zip(outcomes, cells, strict=True)]

    keys = [{key: label(value) for key, value in one.items()} for one in settings]
    heads = pd.DataFrame([keys[at] | {"controller": name, "seed": seed} for at, name, seed in cells])
    kpis = pd.DataFrame([one.kpis for one in outcomes], dtype=float)
    values = kpis.to_numpy().reshape(len(settings), len(names), len(seeds), -1)
    summary = _summarise(values, keys, names, list(kpis))
    made_up = [line for maker in makers.values() for line in maker.characteristics.made_up]
    view = sweep_view(scenario, question.kpis, keys, names, summary, outcomes, made_up, seeds)
    figures = {"currency": scenario.spec.currency, "seeds": seeds, "runs": dispatcher.runs}
    return conclude(question, view, figures, {"runs": pd.concat([heads, kpis], axis=1), "summary": summary})


def label(value: Any) -> Any:
    """A value as one cell of a table."""
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        return value
    return "none" if value is None else json.dumps(value)


class _Variants:
    """Makes the scenario of each setting, for one seed."""

    def __init__(self, scenario: Scenario, written: Node, seed: int, dispatcher: Dispatcher) -> None:
        self._scenario, self._written, self._seed, self._dispatcher = scenario, written, seed, dispatcher
        self._last: tuple[str, Inputs] | None = None
        self.characteristics = Characteristics(written, self._read_inputs)

    def _read_inputs(self, document: Node) -> Inputs:
        job = Job(document, "uncontrolled", self._seed)
        if not self._last or self._last[0] != job.text:
            self._last = job.text, self._dispatcher.runner.inputs(job)
        return self._last[1]

    def make(self, setting: dict[str, Any]) -> Node:
        document = copy.deepcopy(self._written)
        try:
            for key in (key for key in setting if key not in Characteristics.NAMES):
                set_key(document, key, setting[key])
            with parsed_variant(json.dumps(document), self._scenario.files) as edited:
                document = editable(edited)
            for name in (name for name in Characteristics.NAMES if name in setting):
                self.characteristics.apply(document, name, setting[name])
            with parsed_variant(json.dumps(document), self._scenario.files):
                return document
        except InputError as error:
            error.cause += " (with " + ", ".join(f"{key}={label(value)}" for key, value in setting.items())[:300] + ")"
            raise


def _summarise(values: np.ndarray, keys: list[dict[str, Any]], names: list[str], kpis: list[str]) -> pd.DataFrame:
    """`values` is [setting, controller, seed, KPI]. Differences are taken seed by seed, which cancels shared luck."""
    columns: dict[str, np.ndarray] = {}
    for name, own in (("mean", values), ("change", values - values[:1]), ("versus", values - values[:, :1])):
        mean, margin = own.mean(axis=2), _margin(own)
        prefix = "" if name == "mean" else f"{name}_"
        columns |= {name: mean, f"{prefix}low": mean - margin, f"{prefix}high": mean + margin}
    heads = pd.DataFrame([key | {"controller": name, "kpi": kpi} for key, name, kpi in product(keys, names, kpis)])
    return heads.assign(**{name: column.ravel().round(8) + 0.0 for name, column in columns.items()})


def _margin(values: np.ndarray) -> np.ndarray:
    """Half the width of Student's interval for the mean over the seeds."""
    if (seeds := values.shape[2]) == 1:
        return np.full_like(values[:, :, 0], np.nan)
    return stdtrit(seeds - 1, (1 + CONFIDENCE) / 2) * values.std(axis=2, ddof=1) / math.sqrt(seeds)
