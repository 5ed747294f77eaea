"""Simulate and control the energy of a neighbourhood. The names here are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridhood.errors import InputError

if TYPE_CHECKING:
    from gridhood.api import plan, simulate
    from gridhood.control.snapshot import Snapshot
    from gridhood.exchange import check_open_data, export_greencharge, import_greencharge, load_measured
    from gridhood.explaining.api import explain
    from gridhood.forecasting.backtesting import backtest
    from gridhood.plugins import register
    from gridhood.results.result import Result
    from gridhood.scenario.loading import Scenario, load_scenario
    from gridhood.studies.api import capacity, home, size, sweep
    from gridhood.studies.findings import Study
    from gridhood.tradeoff import pareto

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "Snapshot",
    "Study",
    "backtest",
    "capacity",
    "check_open_data",
    "explain",
    "export_greencharge",
    "home",
    "import_greencharge",
    "load_measured",
    "load_scenario",
    "pareto",
    "plan",
    "register",
    "simulate",
    "size",
    "sweep",
]

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "Result": "results.result",
    "Scenario": "scenario.loading",
    "Snapshot": "control.snapshot",
    "Study": "studies.findings",
    "backtest": "forecasting.backtesting",
    "capacity": "studies.api",
    "explain": "explaining.api",
    "check_open_data": "exchange",
    "export_greencharge": "exchange",
    "home": "studies.api",
    "import_greencharge": "exchange",
    "load_measured": "exchange",
    "load_scenario": "scenario.loading",
    "pareto": "tradeoff",
    "plan": "api",
    "register": "plugins",
    "simulate": "api",
    "size": "studies.api",
    "sweep": "studies.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridhood' has no attribute '{name}'")
    return getattr(import_module(f"gridhood.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
