"""The answer to a query for KPIs as a table."""

from typing import Any

import pandas as pd


def kpi_frame(answer: dict[str, Any], timezone: str) -> pd.DataFrame:
    """Indexed by controller and start: a row for each period, or without `by` for the whole range."""
    rows = [(name, one) for name, run in answer["runs"].items() for one in run["periods"] or [answer | run]]
    starts = pd.to_datetime([one["start"] for _, one in rows], utc=True).tz_convert(timezone)
    index = pd.MultiIndex.from_arrays([[name for name, _ in rows], starts], names=["controller", "start"])
    return pd.DataFrame([one["kpis"] for _, one in rows], index, dtype=float)
