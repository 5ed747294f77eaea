"""bills.csv, bills.xlsx and statements.html. Each is made from the content of result.json alone."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import pandas as pd

from gridhood.core.cents import in_cents
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.words import moment, number
from gridhood.results.kpis.catalogue import CATALOGUE
from gridhood.results.pages.rendering import template
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.spreadsheets import as_text, workbook

Document = dict[str, Any]

_COLUMNS = ["controller", "bill_of", "name", "tariff", "line", "quantity", "unit", "amount", "currency"]


def bill_files() -> dict[str, Callable[[Document], bytes]]:
    return {"bills.csv": bills_csv, "bills.xlsx": bills_xlsx, "statements.html": statements_html}


def bills_table(result: Document) -> pd.DataFrame:
    """`bill_of` is `meter`, `inner meter` or `member`."""
    rows = []
    for controller, run in result["runs"].items():
        meters = [
            ("meter" if bill["outermost"] else "inner meter", bill["meter"], bill["tariff"], in_cents(bill)["lines"])
            for bill in run["bills"]
        ]
        members = [("member", bill["member"], None, bill["lines"]) for bill in run["members"]]
        for *head, lines in meters + members:
            for line in lines:
                quantity = None if line["quantity"] is None else round(line["quantity"], 4)
                rows.append(
                    (controller, *head, line["name"], quantity, line["unit"], line["amount"], result["currency"])
                )
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"quantity": float, "amount": float})


def members_table(result: Document) -> pd.DataFrame:
    rows = [{"controller": name, **bill} for name, run in result["runs"].items() for bill in run["members"]]
    table = pd.DataFrame(rows, columns=["controller", "member", "total", "alone", "worse_off"])
    table = table.astype({"total": float, "alone": float})
    table.insert(4, "saving", (table["alone"] - table["total"]).round(2))
    return table


def bills_csv(result: Document) -> bytes:
    table = bills_table(result)
    for name in ("controller", "name", "tariff", "line"):
        table[name] = table[name].map(as_text)
    table["amount"] = table["amount"].map("{:.2f}".format)
    return str(table.to_csv(index=False, lineterminator="\n")).encode()


def bills_xlsx(result: Document) -> bytes:
    lines, runs = bills_table(result), result["runs"]
    meters = lines[lines["bill_of"] != "member"]
    totals = meters.groupby(["controller", "bill_of", "name", "tariff"], sort=False)["amount"].sum().round(2)
    kpis = [
        (kpi.label, kpi.unit.format(currency=result["currency"]), *(run["kpis"][kpi.key] for run in runs.values()))
        for kpi in CATALOGUE
        if kpi.compute and all(kpi.key in run["kpis"] for run in runs.values())
    ]
    about = [("Scenario", result["scenario"]), ("Currency", result["currency"])]
    about += [("From", result["period"]["start"]), ("Until", result["period"]["end"])]
    about += [("Made-up data", sentence) for sentence in result["made_up"]]
    return workbook({
        "About": pd.DataFrame(about, columns=["item", "value"]),
        "Members": members_table(result),
        "Members' lines": lines[lines["bill_of"] == "member"].drop(columns=["bill_of", "tariff"]),
        "Meters": totals.reset_index(name="total"),
        "Meters' lines": meters,
        "KPIs": pd.DataFrame(kpis, columns=["KPI", "unit", *runs]),
    })  # fmt: skip


def statements_html(result: Document, controller: str | None = None, member: str | None = None) -> bytes:
    """A page for each member, or for each meter of a site without members. By default, of the report's subject."""
    controller = controller or ComparedRuns.of(result).subject.name
    if controller not in result["runs"]:
        remedy = choose_from(controller, result["runs"], "controllers")
        raise InputError(f"there is no controller '{controller}'", remedy, key="controller")
    run = result["runs"][controller]
    bills = run["members"] or [in_cents(bill) | {"member": bill["meter"], "alone": None} for bill in run["bills"]]
    if member is not None:
        if member not in (names := [bill["member"] for bill in bills]):
            raise InputError(f"there is no member '{member}'", choose_from(member, names, "members"), key="member")
        bills = [bills[names.index(member)]]
    period = " to ".join(moment(datetime.fromisoformat(result["period"][end])) for end in ("start", "end"))
    page = template("statements.html")
    return page.render(result=result, controller=controller, bills=bills, period=period, number=number).encode()
