"""The store of measurements: one curve for each path, quantity and UTC day."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import sqlalchemy as sa

from gridhood.core.clocks import DAY_S
from gridhood.core.stored import pack, unpack
from gridhood.data.formats.curve import Curve
from gridhood.scenario.measurements import Measurements
from gridhood_kit.http.problems import Problem
from gridhood_kit.store.database import Database, Transaction
from gridhood_scenario.tables import measurements, scenarios

Curves = Mapping[tuple[str, str], Curve]  # by path and quantity


def _days(curve: Curve) -> Iterator[tuple[int, Curve]]:
    for day_s in range(int(curve.edges_s[0]) // DAY_S * DAY_S, int(np.ceil(curve.edges_s[-1])), DAY_S):
        if not np.isnan((day := curve.cut(day_s, day_s + DAY_S)).values).all():
            yield day_s, day


def _differing_s(new: Curve, old: Curve) -> float:
    edges_s = np.union1d(new.edges_s, old.edges_s)
    return float(np.diff(edges_s)[np.abs(new.at(edges_s[:-1]) - old.at(edges_s[:-1])) > 1e-9].sum())


async def store(transaction: Transaction, scenario_id: str, curves: Curves) -> dict[str, float]:
    """A reading replaces what was stored for its time, and a gap nothing. Returns the seconds so changed, by path."""
    changed_s: defaultdict[str, float] = defaultdict(float)
    site = scenarios.select().where(scenarios.c.id == scenario_id, scenarios.c.version > 0)
    if not await transaction.row(site.with_for_update()):
        raise Problem(404, f"There is no scenario '{scenario_id}'.")
    for (path, quantity), curve in curves.items():
        for day_s, day in _days(curve):
            key = {"scenario_id": scenario_id, "day_s": day_s, "path": path, "quantity": quantity}
            if row := await transaction.row(measurements.select().filter_by(**key)):
                changed_s[path] += _differing_s(day, stored := unpack(Curve, row["data"]))
                data = pack(day.patched(stored))
                await transaction.execute(measurements.update().filter_by(**key).values(data=data))
            else:
                await transaction.insert_new(measurements, **key, data=pack(day))
    return {path: seconds for path, seconds in changed_s.items() if seconds}


def _within(scenario_id: str, start_s: int, end_s: int) -> sa.ColumnElement[bool]:
    day_s = measurements.c.day_s
    return (measurements.c.scenario_id == scenario_id) & (day_s > start_s - DAY_S) & (day_s < end_s)


async def extent(database: Database, scenario_id: str, start_s: int, end_s: int) -> tuple[int, int]:
    """The bytes that `load` would read, and the seconds from their first day to the end of their last."""
    day_s = measurements.c.day_s
    size = sa.func.sum(sa.func.length(measurements.c.data)).label("size")
    span_s = (sa.func.max(day_s) - sa.func.min(day_s) + DAY_S).label("span_s")
    [row] = await database.rows(sa.select(size, span_s).where(_within(scenario_id, start_s, end_s)))
    return int(row["size"] or 0), int(row["span_s"] or 0)


async def load(database: Database, scenario_id: str, start_s: int, end_s: int, path: str | None = None) -> Measurements:
    day_s = measurements.c.day_s
    query = measurements.select().where(_within(scenario_id, start_s, end_s))
    days: defaultdict[tuple[str, str], list[Curve]] = defaultdict(list)
    for row in await database.rows((query.filter_by(path=path) if path else query).order_by(day_s)):
        days[row["path"], row["quantity"]].append(unpack(Curve, row["data"]))
    result = Measurements(end_s, {}, {})
    for (own_path, quantity), curves in sorted(days.items()):
        spans = zip(*((day.edges_s[:-1], day.edges_s[1:], day.values) for day in curves), strict=True)
        curve = Curve.of_spans(*map(np.concatenate, spans)).cut(start_s, end_s)
        if not np.isnan(curve.values).all():
            getattr(result, quantity)[own_path] = curve
    return result
