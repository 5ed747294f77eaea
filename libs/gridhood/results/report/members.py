"""The table of members' bills."""

from typing import Any

from gridhood.core.words import MISSING, count, number
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.report.tables import MOST_ROWS, Cell, Row, Table


def members(compared: ComparedRuns, currency: str) -> Table:
    by_run = [{bill["member"]: bill for bill in run.entries("members")} for run in compared.runs]
    bills = compared.subject.entries("members")
    if not bills:
        return Table([])

    def cell(bill: dict[str, Any] | None) -> Cell:
        if bill is None:
            return Cell(MISSING)
        alone = "" if bill["alone"] is None else f"alone {number(bill['alone'], 2)}"
        return Cell(number(bill["total"], 2), alone, bill["worse_off"])

    bills = sorted(bills, key=lambda bill: (bill["alone"] is None, (bill["alone"] or 0) - bill["total"]))
    rows = [
        Row(bill["member"], currency, tuple(cell(own.get(bill["member"])) for own in by_run))
        for bill in bills[:MOST_ROWS]
    ]
    totals = (sum(bill["total"] for bill in own.values()) for own in by_run)
    rows.append(Row("All members", currency, tuple(Cell(number(total, 2)) for total in totals), strong=True))
    worse = (sum(bill["worse_off"] for bill in own.values()) for own in by_run)
    rows.append(Row("Members who pay more than alone", "", tuple(Cell(str(one), flagged=one > 0) for one in worse)))
    notes = []
    if len(bills) > MOST_ROWS:
        notes.append(f"Not shown: {count(len(bills) - MOST_ROWS, 'more member')}.")
    if compared.subject.kpi("operator_cost"):
        notes.append("The sum includes the payments to the operator.")
    return Table(rows, " ".join([*notes, "Every line is in bills.csv, bills.xlsx and statements.html."]))
