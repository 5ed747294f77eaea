"""Every planner on the papers' sites. `python -m benchmarks.planners` rewrites the tables of docs/comparison.md."""

import json
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import gridhood
from gridhood.scenario.loading import parse_scenario

ROOT = Path(__file__).parents[1]
_MARK = "<!-- The tables below are written by the command above. -->"
_DAY = {"start": "2025-06-02T12:00", "end": "2025-06-03T12:00"}
_SITES = {
    "bolzano-home": _DAY,
    "bolzano-car-park": _DAY,
    "thesis-street": {"step": "1h"},
    "oslo-garage": {"start": "2025-01-13T12:00", "end": "2025-01-14T12:00", "step": "1h"},
}
_PLANNERS: list[Any] = [
    "uncontrolled", "earliest", "equal_share", "earliest_deadline", "least_laxity", "smart",
    {"name": "flatten", "type": "optimal", "objective": "flatten"},
    {"name": "bills only", "type": "bilevel", "delta": 0},
    "bilevel", "hierarchical", "stochastic", "bound",
]  # fmt: skip
_FIGURES = {
    "adjusted_cost": "Adjusted cost",
    "peak_import_kw": "Peak kW",
    "peak_to_average": "Peak to average",
    "ev_unmet_kwh": "Unmet kWh",
    "overload_kwh": "Overload kWh",
}
UNCERTAIN = [
    {"name": "mean times", "type": "optimal", "horizon": "12h"},
    {"name": "stochastic", "type": "stochastic", "horizon": "12h"},
]


def uncertain_home(folder: Path, days: int) -> Path:
    """One driver who states the mean time of leaving but keeps to it only on average. Power is cheapest at dawn."""
    random, noon = np.random.default_rng(0), datetime(2025, 1, 1, 12, tzinfo=UTC)

    def at(day: int, hour: float) -> str:
        return (noon + timedelta(days=day, minutes=round((hour - 12) * 60))).isoformat()

    sessions = [
        {
            "arrival": at(day, random.normal(18.76, 1.3)),
            "departure": at(day + 1, 7.32),
            "actual_departure": at(day + 1, random.normal(7.32, 0.78)),
            "energy_kwh": round(random.uniform(4, 12), 1),
        }
        for day in range(days)
    ]
    prices = [round(0.3 - 0.01 * min(hour, 38 - hour), 2) for hour in range(24)] * days
    site = {
        "name": "One car with uncertain times",
        "location": {"latitude": 46.5, "longitude": 11.35, "timezone": "UTC"},
        "period": {"start": at(0, 12), "end": at(days, 12), "step": "1h"},
        "tariffs": {"night": {"import": {"per_kwh": prices}}},
        "grid": {"tariff": "night", "devices": [{"id": "car", "type": "charger", "max_kw": 3, "sessions": sessions}]},
    }
    (folder / "home.json").write_text(json.dumps(site))
    return folder / "home.json"


def _example(name: str, period: dict[str, str]) -> gridhood.Scenario:
    whole = gridhood.load_scenario(ROOT / "examples" / f"{name}.yaml")
    return parse_scenario(json.dumps(whole.document | {"period": whole.document["period"] | period}), whole.files)


def _table(scenario: gridhood.Scenario, planners: list[Any]) -> str:
    timeline = scenario.timeline
    lines = [
        f"## {scenario.spec.name}\n",
        f"{timeline.steps} steps of {timeline.step_s // 60} minutes from {timeline.time(0):%Y-%m-%d %H:%M}. "
        f"Costs are in {scenario.spec.currency}.\n",
        f"| Controller | {' | '.join(_FIGURES.values())} | Bills above bound | Safe plans | CPU s |",
        "|---|" + "--:|" * (len(_FIGURES) + 3),
    ]
    for planner in planners:
        began = time.process_time()
        ((name, run),) = gridhood.simulate(scenario, planner).summary["runs"].items()
        cells = ["-" if run["kpis"][key] is None else f"{run['kpis'][key]:,.2f}" for key in _FIGURES]
        risen = sum(line.startswith("The bill at") for line in run["warnings"]) if run["type"] == "bilevel" else "-"
        cells += [str(risen), str(run["fallback_plans"]), f"{time.process_time() - began:.1f}"]
        lines.append(f"| {name} | {' | '.join(cells)} |")
        print(lines[-1], flush=True)
    return "\n".join(lines) + "\n"


def _compare(site: str | None) -> str:
    if site:
        return _table(_example(site, _SITES[site]), _PLANNERS)
    with tempfile.TemporaryDirectory() as folder:
        return _table(gridhood.load_scenario(uncertain_home(Path(folder), 200)), UNCERTAIN)


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        uncertain, *tables = pool.map(_compare, [None, *_SITES])
    page = ROOT / "docs" / "comparison.md"
    page.write_text(page.read_text().partition(_MARK)[0] + "\n".join([_MARK + "\n", *tables, uncertain]))


if __name__ == "__main__":
    main()
