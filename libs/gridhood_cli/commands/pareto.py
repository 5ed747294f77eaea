"""`gridhood pareto` finds the Pareto front between two objectives."""

from pathlib import Path
from typing import Annotated

import typer

_NAMES = "cost, import, carbon, self_consumption, peak, flatten or curtailment."


def register(app: typer.Typer) -> None:
    app.command()(pareto)


def pareto(
    scenario: Annotated[Path, typer.Argument(help="The scenario file, YAML or JSON.")],
    first: Annotated[str, typer.Argument(help=_NAMES)] = "cost",
    second: Annotated[str, typer.Argument(help="Another of those.")] = "import",
    points: Annotated[int, typer.Option(help="The most points to find.")] = 9,
    out: Annotated[Path | None, typer.Option(help="A folder for pareto.svg and pareto.csv.")] = None,
) -> None:
    """Draw the trade-off between two objectives."""
    import json

    from gridhood.api.tradeoff import pareto as find_front
    from gridhood.results.front_chart import front_svg
    from gridhood.scenario.loading import load_scenario

    site = load_scenario(scenario)
    front = find_front(site, first, second, points)
    table = front.points.assign(objective=[json.dumps(one) for one in front.points.objective])
    table.index += 1
    labels = {name: f"{name} ({unit})" for name, unit in front.units.items()}
    lines = [f"Note: {warning}" for warning in front.warnings] + ([""] if front.warnings else [])
    shown = table.loc[:, [name in (*labels, "objective") or table[name].max() > 1e-3 for name in table]]
    lines.append(shown.rename(columns=labels).to_string(float_format="{:,.2f}".format))
    if len(table) == 1:
        lines.append("There is no trade-off: one plan is best for both.")
    if out:
        out.mkdir(parents=True, exist_ok=True)
        table.to_csv(out / "pareto.csv", index_label="point")
        title = site.spec.name + (
            " (with made-up data)" if any("made up" in warning for warning in front.warnings) else ""
        )
        drawing = front_svg(title, list(labels.values()), table[first].tolist(), table[second].tolist())
        (out / "pareto.svg").write_text(drawing, encoding="utf-8")
        lines.append(f"Drawn in {out / 'pareto.svg'}")
    typer.echo("\n".join(lines))
