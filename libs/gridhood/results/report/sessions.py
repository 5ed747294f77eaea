"""The report's section on charging sessions: which cars left short, and why."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridhood.core.words import NOTICEABLE_KWH, amount, count, moment, number
from gridhood.results.report.data import ReportData
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.report.tables import MOST_ROWS, Cell, Row, Table


@dataclass(frozen=True)
class ShortSession:
    """A row of the list of charging sessions that ended short, as text."""

    charger: str
    member: str
    arrival: str
    departure: str
    wanted: str
    unmet: tuple[Cell, ...]  # by run
    reason: str


@dataclass(frozen=True)
class SessionsSection:
    """The totals of all charging sessions, and those that ended shortest."""

    summary: Table
    short: list[ShortSession]
    footnote: str


def sessions_section(data: ReportData, compared: ComparedRuns) -> SessionsSection | None:
    if data.sessions.empty:
        return None
    sessions = data.sessions.copy()
    unmet_kwh = sessions["unmet_kwh"]
    sessions["out_of_reach_kwh"] = (sessions["wanted_kwh"] - sessions["reachable_kwh"]).clip(0, unmet_kwh.clip(lower=0))
    sessions["avoidable_kwh"] = (unmet_kwh - sessions["out_of_reach_kwh"]).round(2)
    sessions["short"] = unmet_kwh >= NOTICEABLE_KWH

    # What a better controller could have delivered matters more than what no controller could.
    short = sessions[sessions["short"]]
    worst = short.sort_values(["avoidable_kwh", "unmet_kwh"], ascending=False).drop_duplicates(["charger", "arrival"])
    listed = []
    for session in worst.head(MOST_ROWS).itertuples():
        same = short[(short["charger"] == session.charger) & (short["arrival"] == session.arrival)]
        by_controller = dict(zip(same["controller"], same["unmet_kwh"], strict=True))
        listed.append(_describe(session, [by_controller.get(run.name, 0.0) for run in compared.runs], data))
    hidden = len(worst) - len(listed)
    footnote = f"Not shown: {count(hidden, 'more session')}. All are in sessions.csv." if hidden else ""
    return SessionsSection(_summary(sessions, compared), listed, footnote)


def _summary(sessions: pd.DataFrame, compared: ComparedRuns) -> Table:
    by_run = [sessions[sessions["controller"] == run.name] for run in compared.runs]

    def row(label: str, column: str, unit: str, flag: bool = False) -> Row:
        sums = [float(own[column].sum()) for own in by_run]
        cells = (Cell(number(total, None if unit else 0), flagged=flag and total >= NOTICEABLE_KWH) for total in sums)
        return Row(label, unit, tuple(cells))

    rows = [
        Row("Sessions", "", tuple(Cell(number(len(own), 0)) for own in by_run)),
        row("Sessions that ended short", "short", "", flag=True),
        row("Energy wanted", "wanted_kwh", "kWh"),
        row("Energy unmet", "unmet_kwh", "kWh", flag=True),
    ]
    if sessions["short"].any():
        rows.append(row("Of that, beyond the charger's own power", "out_of_reach_kwh", "kWh"))
    return Table(rows)


def _describe(session: Any, unmet_kwh: list[float], data: ReportData) -> ShortSession:
    def local(time: Any) -> pd.Timestamp:
        return pd.Timestamp(time).tz_convert(data.result["period"]["timezone"])

    stated = local(session.departure)
    left = stated if pd.isna(session.actual_departure) else local(session.actual_departure)
    reasons = []
    if left < stated:
        reasons.append(f"left before the stated {stated:%a %H:%M}")
    if session.out_of_reach_kwh >= NOTICEABLE_KWH:
        reasons.append(f"the charger can give only {amount(session.reachable_kwh, 'kWh')} in this session")
    if session.avoidable_kwh > 0:
        reasons.append("held back by a limit, the supply or the plan")
    reason = "; ".join(reasons)
    return ShortSession(
        charger=str(session.charger),
        member="" if pd.isna(session.member) else str(session.member),
        arrival=moment(local(session.arrival)),
        departure=moment(left),
        wanted=number(session.wanted_kwh),
        unmet=tuple(Cell(number(energy_kwh)) for energy_kwh in unmet_kwh),
        reason=reason[:1].upper() + reason[1:],
    )
