"""network-buses.csv: a row for each controller and bus, from the content of result.json alone."""

from typing import Any

import pandas as pd

from gridhood.results.spreadsheets import as_text

BUSES_FILE = "network-buses.csv"


def has_buses(result: dict[str, Any]) -> bool:
    return any(run.get("network") for run in result["runs"].values())


def buses_table(result: dict[str, Any]) -> pd.DataFrame:
    """It has no rows for a site without a network."""
    runs = {name: run["network"]["buses"] for name, run in result["runs"].items() if run.get("network")}
    rows = [{"controller": name, **bus} for name, buses in runs.items() for bus in buses]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["controller", "path"])


def buses_csv(result: dict[str, Any]) -> bytes:
    table = buses_table(result)
    for name in table.columns.intersection(["controller", "path", "from"]):
        table[name] = table[name].map(as_text, na_action="ignore")
    return str(table.to_csv(index=False, lineterminator="\n")).encode()
