"""`gridhood backtest` scores a scenario's forecasts against two naive ones."""

import math
from pathlib import Path
from typing import Annotated

import typer

_COLUMNS = {
    "mean": "Mean",
    "forecast_mae": "Forecast",
    "yesterday_mae": "Yesterday",
    "last_week_mae": "Last week",
}


def register(app: typer.Typer) -> None:
    app.command()(backtest)


def backtest(
    scenario: Annotated[Path, typer.Argument(help="The scenario file, YAML or JSON.")],
    series: Annotated[
        list[str] | None, typer.Option(help="A device's path, or load, pv, wind, price, cars or arrivals; repeatable.")
    ] = None,
    lead_h: Annotated[float, typer.Option(help="The hours before a day begins at which it is forecast.")] = 12,
    as_json: Annotated[bool, typer.Option("--json", help="Print every score as JSON.")] = False,
) -> None:
    """Measure the day-ahead forecasts against "same time yesterday" and "same time last week"."""
    import json

    import gridhood

    found = gridhood.backtest(scenario, series, lead_h)
    if as_json:
        scores = json.loads(found.scores.to_json(orient="records"))
        typer.echo(json.dumps({"scores": scores, "warnings": found.warnings}, indent=2))
        return
    rows = [["Series", "Unit", *_COLUMNS.values(), "In 10-90% band"]]
    for score in found.scores.to_dict("records"):
        cells = [_cell(score[name], ",.4f" if abs(score["mean"]) < 10 else ",.1f") for name in _COLUMNS]
        rows.append([score["series"], score["unit"], *cells, _cell(score["band_share"], ".1%")])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [f"Note: {warning}" for warning in found.warnings] + ([""] if found.warnings else [])
    lines.append(f"Mean absolute error, with each day forecast {lead_h:g} h before it begins. PV counts by day only.")
    for row in rows:
        cells = [(str.rjust if at > 1 else str.ljust)(cell, widths[at]) for at, cell in enumerate(row)]
        lines.append("  ".join(cells))
    if found.scores[[*_COLUMNS, "band_share"]].isna().any(axis=None):
        lines.append("A dash means too little past to judge by. Lengthen the period, or give data from before it.")
    typer.echo("\n".join(lines))


def _cell(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)
