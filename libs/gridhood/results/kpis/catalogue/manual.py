"""Writes the catalogue into its page: python -m gridhood.results.kpis.catalogue.manual docs/kpis.md"""

import sys
from itertools import groupby
from pathlib import Path

from gridhood.results.kpis.catalogue import CATALOGUE

MARK = "<!-- The rest is written by: python -m gridhood.results.kpis.catalogue.manual docs/kpis.md -->"


def manual(page: str) -> str:
    lines = [page.partition(MARK)[0] + MARK]
    for topic, kpis in groupby(CATALOGUE, lambda kpi: kpi.topic):
        lines += ["", f"## {topic}", "", "| Key | Name | Unit | Formula | GreenCharge |", "|---|---|---|---|---|"]
        for kpi in kpis:
            unit = kpi.unit.format(currency="money")
            lines.append(f"| `{kpi.key}` | {kpi.label} | {unit} | {kpi.formula} | {kpi.greencharge or ''} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_text(manual(file.read_text(encoding="utf-8")), encoding="utf-8")
