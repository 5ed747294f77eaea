"""Puts the report's answer, figures and tables together into one page."""

from datetime import timedelta

from gridhood.core.words import duration, listing, moment
from gridhood.results.pages.rendering import template
from gridhood.results.report import further_kpis, members, tables
from gridhood.results.report.answer import answer_of
from gridhood.results.report.connections import connection_figures, connections_table
from gridhood.results.report.data import ReportData
from gridhood.results.report.figures import Figures
from gridhood.results.report.network import network_section
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.report.sessions import sessions_section


def render_report(data: ReportData) -> str:
    """The whole of report.html. It holds no script and refers to no other file."""
    result, index = data.result, data.context.index
    compared, currency, step_s = ComparedRuns.of(result), result["currency"], int(result["period"]["step_s"])
    return template("report.html").render(
        result=result,
        runs=compared.runs,
        subject=compared.subject,
        islanded=data.islanded,
        period=f"{moment(index[0])} to {moment(index[-1] + timedelta(seconds=step_s))}",
        step=duration(step_s),
        answer=answer_of(result),
        figures=Figures(data, compared),
        comparison=tables.comparison(compared, currency, data.islanded),
        connections=connections_table(compared, currency),
        at_connections=connection_figures(data, compared),
        network=network_section(compared),
        limits=tables.limits(compared),
        energy=tables.energy(data, compared),
        bills=tables.bills(compared, currency),
        members=members.members(compared, currency),
        further=further_kpis.further_kpis(compared, currency),
        parameters=data.parameters,
        checks=tables.checks(compared),
        cars=sessions_section(data, compared),
        warnings=_warnings(compared, result.get("made_up", [])),
    )


def _warnings(compared: ComparedRuns, made_up: list[str]) -> list[tuple[str, str]]:
    """Each warning once, with the controllers that it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    for run in compared.runs:
        for warning in dict.fromkeys(run.entries("warnings")):
            if warning not in made_up:
                concerned.setdefault(warning, []).append(run.name)
    return [(text, listing(names) if len(names) < len(compared.runs) else "") for text, names in concerned.items()]
