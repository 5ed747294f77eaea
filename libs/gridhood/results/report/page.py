"""Puts the page together."""

from datetime import timedelta

from gridhood.core.words import duration, listing, moment
from gridhood.results.pages.rendering import template
from gridhood.results.report import further_kpis as further
from gridhood.results.report import members, tables
from gridhood.results.report.answer import answer
from gridhood.results.report.data import ReportData
from gridhood.results.report.figures import Figures
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.report.sessions import cars


def render_report(data: ReportData) -> str:
    """The whole of report.html. It holds no script and refers to no other file."""
    result, index = data.result, data.context.index
    cast, currency, step_s = ComparedRuns.of(result), result["currency"], int(result["period"]["step_s"])
    length = duration(len(index) * step_s)
    return template("report.html").render(
        result=result,
        runs=cast.runs,
        subject=cast.subject,
        islanded=data.islanded,
        period=f"{moment(index[0])} to {moment(index[-1] + timedelta(seconds=step_s))}",
        step=duration(step_s),
        answer=answer(cast, currency, length, data.islanded),
        figures=Figures(data, cast),
        comparison=tables.comparison(cast, currency, data.islanded),
        limits=tables.limits(cast),
        energy=tables.energy(data, cast),
        bills=tables.bills(cast, currency),
        members=members.members(cast, currency),
        further=further.further(cast, currency),
        parameters=data.parameters,
        checks=tables.checks(cast),
        cars=cars(data, cast),
        warnings=_warnings(cast, result.get("made_up", [])),
    )


def _warnings(cast: ComparedRuns, made_up: list[str]) -> list[tuple[str, str]]:
    """Each warning once, with the controllers that it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    for run in cast.runs:
        for warning in dict.fromkeys(run.entries("warnings")):
            if warning not in made_up:
                concerned.setdefault(warning, []).append(run.name)
    return [(text, listing(names) if len(names) < len(cast.runs) else "") for text, names in concerned.items()]
