"""What the report is drawn from."""

from dataclasses import dataclass, field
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
