"""The cars that left short, and why."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridhood.core.words import NOTICEABLE_KWH, amount, count, moment, number
from gridhood.results.report.data import ReportData
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.report.tables import MOST_ROWS, Cell, Row, Table


@dataclass(frozen=True)
class ShortStay:
    charger: str
    member: str
    arrival: str
    departure: str
    wanted: str
    unmet: tuple[Cell, ...]
    reason: str


@dataclass(frozen=True)
class Cars:
    summary: Table
    short: list[ShortStay]
    footnote: str


def cars(data: ReportData, cast: ComparedRuns) -> Cars | None:
    if data.sessions.empty:
        return None
    stays = data.sessions.assign(
        out_of_reach_kwh=lambda s: (s["wanted_kwh"] - s["reachable_kwh"]).clip(0, s["unmet_kwh"].clip(lower=0)),
        short=lambda s: s["unmet_kwh"] >= NOTICEABLE_KWH,
    )
    by_run = [stays[stays["controller"] == run.name] for run in cast.runs]

    def row(label: str, column: str, unit: str, flag: bool = False) -> Row:
        sums = [float(own[column].sum()) for own in by_run]
        cells = (Cell(number(total, None if unit else 0), flagged=flag and total >= NOTICEABLE_KWH) for total in sums)
        return Row(label, unit, tuple(cells))

    rows = [
        Row("Stays", "", tuple(Cell(number(len(own), 0)) for own in by_run)),
        row("Stays that ended short", "short", "", flag=True),
        row("Energy wanted", "wanted_kwh", "kWh"),
        row("Energy unmet", "unmet_kwh", "kWh", flag=True),
    ]
    if stays["short"].any():
        rows.append(row("Of that, beyond the charger's own power", "out_of_reach_kwh", "kWh"))

    # What a better controller could have delivered matters more than what no controller could.
    short = stays[stays["short"]].assign(avoidable_kwh=lambda s: (s["unmet_kwh"] - s["out_of_reach_kwh"]).round(2))
    worst = short.sort_values(["avoidable_kwh", "unmet_kwh"], ascending=False).drop_duplicates(["charger", "arrival"])
    listed = []
    for stay in worst.head(MOST_ROWS).itertuples():
        same = short[(short["charger"] == stay.charger) & (short["arrival"] == stay.arrival)]
        unmet_kwh = dict(zip(same["controller"], same["unmet_kwh"], strict=True))
        listed.append(_describe(stay, [unmet_kwh.get(run.name, 0.0) for run in cast.runs], data))
    rest = len(worst) - len(listed)
    return Cars(Table(rows), listed, f"Not shown: {count(rest, 'more stay')}. All are in sessions.csv." * (rest > 0))


def _describe(stay: Any, unmet_kwh: list[float], data: ReportData) -> ShortStay:
    zone = data.result["period"]["timezone"]
    arrival, stated = (pd.Timestamp(time).tz_convert(zone) for time in (stay.arrival, stay.departure))
    left = stated if pd.isna(stay.actual_departure) else pd.Timestamp(stay.actual_departure).tz_convert(zone)
    reasons = [f"left before the stated {stated:%a %H:%M}"] * (left < stated)
    if stay.out_of_reach_kwh >= NOTICEABLE_KWH:
        reasons.append(f"the charger can give only {amount(stay.reachable_kwh, 'kWh')} in this stay")
    if stay.avoidable_kwh > 0:
        reasons.append("held back by a limit, the supply or the plan")
    reason = "; ".join(reasons)
    return ShortStay(
        str(stay.charger),
        "" if pd.isna(stay.member) else str(stay.member),
        moment(arrival),
        moment(left),
        number(stay.wanted_kwh),
        tuple(Cell(number(kwh)) for kwh in unmet_kwh),
        reason[:1].upper() + reason[1:],
    )
