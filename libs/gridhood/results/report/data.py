"""What the report is drawn from."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class ReportData:
    """A result as tables, so that the report needs nothing of the simulation."""

    result: dict[str, Any]
    """The content of result.json."""
    context: pd.DataFrame
    """By local time: the root's import_limit_kw and export_limit_kw, spot_per_kwh, import_per_kwh, export_per_kwh.

    NaN where there is none.
    """
    totals: dict[str, pd.DataFrame]
    """Per controller, on the same index: TYPE_kw for each type of device, which add up to grid_kw; unserved_kw;
    battery_soc and car_soc (NaN where there is none).
    """
    sessions: pd.DataFrame
    """controller, charger, member, arrival, departure, actual_departure, priority, wanted_kwh, delivered_kwh,
    unmet_kwh, and reachable_kwh: the most that the charger's own power allows in that session.
    """
    islanded: bool
    roles: dict[str, str]
    """The `Role` of each type of device that the site has."""
    parameters: list[tuple[str, str]] = field(default_factory=list)
    """What was simulated, in words."""
    connections: list[str] = field(default_factory=list)
    """The groups with a grid connection of their own. Each has PATH.power_kw in `totals`, and limits in `context`."""

    def exchange_kw(self, controller: str) -> pd.DataFrame:
        """The net power at each grid connection."""
        return self.totals[controller][[f"{path}.power_kw" for path in self.connections] or ["grid_kw"]]

    def at(self, path: str) -> "ReportData":
        """With the power and the limits of one of those connections in place of the root's."""
        limits = {name: self.context[f"{path}.{name}"] for name in ("import_limit_kw", "export_limit_kw")}
        totals = {name: pd.DataFrame({"grid_kw": own[f"{path}.power_kw"]}) for name, own in self.totals.items()}
        return replace(self, context=pd.DataFrame(limits), totals=totals, connections=[])
