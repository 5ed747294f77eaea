"""Simulate and control the energy of a neighbourhood. The names here are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridhood.core.errors import InputError

if TYPE_CHECKING:
    from gridhood.api.exchange import (
        check_open_data,
        export_greencharge,
        import_greencharge,
        import_pandapower,
        load_measured,
    )
    from gridhood.api.explanations import explain
    from gridhood.api.registration import register
    from gridhood.api.result import Result
    from gridhood.api.simulation import plan, simulate
    from gridhood.api.studies import capacity, home, size, sweep
    from gridhood.api.tradeoff import pareto
    from gridhood.control.snapshot import Snapshot
    from gridhood.forecasting.backtesting import backtest
    from gridhood.scenario.loading import Scenario, load_scenario
    from gridhood.studies.findings import Study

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
    "import_pandapower",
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
    "Result": "api.result",
    "Scenario": "scenario.loading",
    "Snapshot": "control.snapshot",
    "Study": "studies.findings",
    "backtest": "forecasting.backtesting",
    "capacity": "api.studies",
    "explain": "api.explanations",
    "check_open_data": "api.exchange",
    "export_greencharge": "api.exchange",
    "home": "api.studies",
    "import_greencharge": "api.exchange",
    "import_pandapower": "api.exchange",
    "load_measured": "api.exchange",
    "load_scenario": "scenario.loading",
    "pareto": "api.tradeoff",
    "plan": "api.simulation",
    "register": "api.registration",
    "simulate": "api.simulation",
    "size": "api.studies",
    "sweep": "api.studies",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridhood' has no attribute '{name}'")
    return getattr(import_module(f"gridhood.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
