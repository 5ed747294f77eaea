"""Puts a sweep into words, tables and charts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridhood.core.words import NOTICEABLE_KWH, amount, count, duration, listing, number, some
from gridhood.results.kpis.catalogue import CATALOGUE
from gridhood.scenario.loading import Scenario
from gridhood.studies.outcome import Outcome
from gridhood.studies.view import Curve, Plot, Section, View, notes_of

_UNMET = ("ev_unmet_kwh", "flex_unmet_kwh", "unserved_kwh")
_NEEDS = ("overload_kwh", *_UNMET)
_VOLTAGES = ("voltage_min_pu", "voltage_max_pu")
_NETWORK_HOURS = ("not_converged_h", "voltage_violation_h", "network_overload_h")
_MOST_ROWS, _MOST_PLOTS = 200, 6


@dataclass(frozen=True)
class _Figures:
    """One KPI's means over the seeds, with their intervals. Each array is [setting, controller]."""

    label: str
    unit: str
    mean: dict[str, np.ndarray]  # of mean, change and versus
    margin: dict[str, np.ndarray]

    @classmethod
    def of(cls, summary: pd.DataFrame, key: str, controllers: int, currency: str) -> "_Figures":
        kpi, rows = next(one for one in CATALOGUE if one.key == key), summary[summary["kpi"] == key]
        unit, factor = ("%", 100) if kpi.unit == "share" else (kpi.unit.format(currency=currency), 1)
        highs = {"mean": "high", "change": "change_high", "versus": "versus_high"}
        mean = {name: rows[name].to_numpy().reshape(-1, controllers) * factor for name in highs}
        margin = {name: rows[highs[name]].to_numpy().reshape(-1, controllers) * factor - mean[name] for name in highs}
        return cls(kpi.label, unit, mean, margin)

    def text(self, name: str, setting: int, controller: int) -> str:
        mean, margin = self.mean[name][setting, controller], self.margin[name][setting, controller]
        decimals = 3 if self.unit.endswith(("/kWh", "pu")) else None
        sign = "+" if name != "mean" and mean >= NOTICEABLE_KWH else ""
        interval = f" ± {number(margin, decimals)}" if margin >= 5e-4 else ""
        return f"{sign}{number(mean, decimals)}{interval}"


def sweep_view(
    scenario: Scenario,
    wanted: list[str] | None,
    settings: list[dict[str, Any]],
    names: list[str],
    summary: pd.DataFrame,
    outcomes: list[Outcome],
    made_up: list[str],
    seeds: list[int],
) -> View:
    def occurs(key: str) -> bool:
        return any(abs(one.kpi(key)) >= NOTICEABLE_KWH for one in outcomes)

    money = ["adjusted_cost"] if occurs("cost") else []
    keys = wanted or [*money, "peak_import_kw", *filter(occurs, _NEEDS), *filter(occurs, _VOLTAGES + _NETWORK_HOURS)]
    troubles = list(filter(occurs, _NETWORK_HOURS))
    figures = {
        key: _Figures.of(summary, key, len(names), scenario.spec.currency)
        for key in dict.fromkeys([*keys, *_NEEDS, *troubles])
    }
    hindsight = {"bound", *(one.name for one in scenario.controllers() if one.foresight == "perfect")}
    subject = max(range(len(names)), key=lambda at: (names[at] not in hindsight, at))
    remarks = _cautions(figures[keys[0]], [figures[key] for key in _NEEDS], subject)
    for at, name in enumerate(names):
        for key in (*_NEEDS, *troubles):
            if short := int((figures[key].mean["mean"][:, at] >= NOTICEABLE_KWH).sum()):
                most = amount(figures[key].mean["mean"][:, at].max(), figures[key].unit)
                where = f"in {short} of {count(len(settings), 'setting')}, up to {most}" if settings[0] else most
                remarks.append(f"{figures[key].label} under {name}: {where}.")
    timeline, notes = scenario.timeline, notes_of(outcomes)
    notes["made_up"] = list(dict.fromkeys(notes["made_up"] + made_up))
    intervals = (
        f"Each figure is the mean over the seeds {seeds[0]} to {seeds[-1]}, with its 95% interval (Student's t). "
        "Differences are taken seed by seed. The intervals cover random draws only, not other weather or prices."
    )
    assumptions = [
        f"There are {count(len(outcomes), 'run')}, each of {duration(timeline.steps * timeline.step_s)} "
        f"from {timeline.time(0):%Y-%m-%d}.",
        intervals if len(seeds) > 1 else "There is one seed, so there are no intervals.",
    ]
    return View(
        title="Sweep",
        scenario=scenario.spec.name,
        answer=_serving_less(figures[keys[0]], [figures[key] for key in _UNMET], settings, names, subject)
        + _answer(figures[keys[0]], settings, names, subject)
        + _failing([figures[key] for key in _NEEDS], settings, subject)
        + _beyond_network([figures[key] for key in troubles], settings, names[subject], subject),
        remarks=remarks,
        sections=[_section(figures[key], settings, names) for key in dict.fromkeys(keys)],
        assumptions=assumptions,
        **notes,
    )


def _cautions(figures: _Figures, needs: list[_Figures], subject: int) -> list[str]:
    """Why the setting that the answer calls lowest may not be the one to choose."""
    means, cautions = figures.mean["mean"][:, subject], []
    if np.isnan(means).all() or np.nanmax(means) - np.nanmin(means) <= 5e-4:
        return []
    if (np.abs(figures.mean["change"][1:, subject]) <= figures.margin["change"][1:, subject]).all():
        cautions.append("That may be chance: no setting differs from the first by more than its interval.")
    lacking_kwh = np.nansum([one.mean["mean"][:, subject] for one in needs], axis=0)
    if (more_kwh := lacking_kwh[np.nanargmin(means)] - lacking_kwh[np.nanargmax(means)]) >= NOTICEABLE_KWH:
        cautions.append(f"The lowest has {amount(more_kwh, 'kWh')} more unmet or above a limit than the highest.")
    return cautions


def _serving_less(
    figures: _Figures, needs: list[_Figures], settings: list[dict[str, Any]], names: list[str], subject: int
) -> str:
    """Where what the answer calls lowest leaves more demand unmet than what it is set against, that comes first."""
    means, unmet_kwh = figures.mean["mean"], np.nansum([one.mean["mean"] for one in needs], axis=0)
    if np.isnan(means[:, subject]).all():
        return ""
    if len(settings) == 1:
        choices, means, unmet_kwh = [f"under {name}" for name in names], means[0], unmet_kwh[0]
        low, high = int(unmet_kwh.argmax()), int(unmet_kwh.argmin())
    else:
        choices = [f"with {_described(setting)}" for setting in settings]
        means, unmet_kwh = means[:, subject], unmet_kwh[:, subject]
        low, high = int(np.nanargmin(means)), int(np.nanargmax(means))
    if (more_kwh := unmet_kwh[low] - unmet_kwh[high]) < NOTICEABLE_KWH:
        return ""
    return f"{amount(more_kwh, 'kWh')} more demand is unmet {choices[low]} than {choices[high]}. "


def _failing(needs: list[_Figures], settings: list[dict[str, Any]], subject: int) -> str:
    """Where some settings serve the site and others do not, that belongs in the answer."""
    lacking_kwh = np.nansum([one.mean["mean"][:, subject] for one in needs], axis=0)
    worst, failing = int(lacking_kwh.argmax()), int((lacking_kwh >= NOTICEABLE_KWH).sum())
    if not 0 < failing < len(settings):
        return ""
    return (
        f" In {failing} of {len(settings)} settings, energy is unmet or goes above a limit: "
        f"{'up to ' if failing > 1 else ''}{amount(lacking_kwh[worst], 'kWh')} with {_described(settings[worst])}."
    )


def _beyond_network(troubles: list[_Figures], settings: list[dict[str, Any]], name: str, subject: int) -> str:
    """A setting that the network does not carry is no choice, however little it costs."""
    hours = np.nan_to_num([one.mean["mean"][:, subject] for one in troubles]).reshape(-1, len(settings))
    failing = [_described(setting) for setting, fails in zip(settings, hours.sum(axis=0), strict=True) if fails]
    if not failing:
        return ""
    where = "in every setting" if len(failing) == len(settings) else f"with {some(failing)}"
    passed = f"a limit of the network is passed {where}" if settings[0] else "a limit of the network is passed"
    return f" Under {name}, {passed}, for up to {duration(3600 * hours.max())}."


def _described(setting: dict[str, Any]) -> str:
    return listing([f"{key} {value}" for key, value in setting.items()])


def _answer(figures: _Figures, settings: list[dict[str, Any]], names: list[str], subject: int) -> str:
    means, what = figures.mean["mean"], figures.label[0].lower() + figures.label[1:]
    unit = f"\N{NO-BREAK SPACE}{figures.unit}" if figures.unit else ""
    if np.isnan(means[:, subject]).all():
        return f"{figures.label} has no value for this site."
    if len(settings) == 1:
        each = [f"{figures.text('mean', 0, at)}{unit} under {name}" for at, name in enumerate(names)]
        return f"{figures.label} is {listing(each)}."
    low, high = int(np.nanargmin(means[:, subject])), int(np.nanargmax(means[:, subject]))
    lowest, highest = (figures.text("mean", at, subject) + unit for at in (low, high))
    if math.isclose(means[low, subject], means[high, subject], abs_tol=5e-4):
        return f"Under {names[subject]}, {what} is {lowest} in every setting."
    return (
        f"Under {names[subject]}, {what} is lowest with {_described(settings[low])}, at {lowest}, "
        f"and highest with {_described(settings[high])}, at {highest}."
    )


def _section(figures: _Figures, settings: list[dict[str, Any]], names: list[str]) -> Section:
    columns = {"mean": "Mean"}
    if len(settings) > 1:
        columns["change"] = "Against the first setting"
    if len(names) > 1:
        columns["versus"] = f"Against {names[0]}"
    rows = [
        [*map(str, setting.values()), name, *(figures.text(column, at, own) for column in columns)]
        for at, setting in enumerate(settings)
        for own, name in enumerate(names)
    ]
    plots = _plots(figures, settings, names)
    is_cut = len(rows) > _MOST_ROWS or len(plots) > _MOST_PLOTS
    return Section(
        title=f"{figures.label} ({figures.unit})" if figures.unit else figures.label,
        note="Only the first settings are shown; summary.csv has them all." if is_cut else "",
        header=[*settings[0], "Controller", *columns.values()],
        rows=rows[:_MOST_ROWS],
        words=list(range(len(settings[0]) + 1)),
        plots=plots[:_MOST_PLOTS],
    )


def _plots(figures: _Figures, settings: list[dict[str, Any]], names: list[str]) -> list[Plot]:
    """The first key runs along the axis, and each combination of the others has a chart."""

    def curve(name: str, cells: Any) -> Curve:
        values, margins = (
            [None if math.isnan(one) else one for one in own["mean"][cells].tolist()]
            for own in (figures.mean, figures.margin)
        )
        return Curve(name=name, values=values, margins=margins)

    if not settings[0]:
        return [
            Plot(title=figures.label, unit=figures.unit, x_name="controller", x=names, curves=[curve(figures.label, 0)])
        ]
    first, *others = settings[0]
    panels: dict[str, list[int]] = {}
    for at, setting in enumerate(settings):
        panels.setdefault(_described({key: setting[key] for key in others}), []).append(at)
    return [
        Plot(
            title=f"{figures.label} with {title}" if title else figures.label,
            unit=figures.unit,
            x_name=first,
            x=[str(settings[at][first]) for at in rows],
            curves=[curve(name, (rows, own)) for own, name in enumerate(names)],
            kind="bar" if any(isinstance(settings[at][first], str) for at in rows) else "line",
        )
        for title, rows in panels.items()
    ]
