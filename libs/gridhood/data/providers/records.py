"""The records in which providers' data is archived, and how they merge: a value gives way only to one no worse."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.data.providers.zones import market_days


@stored_as("provider_record")
@dataclass(frozen=True)
class Record:
    """A provider's values on equal steps. `rank` says how good each step's source is; 0 is no data, and gives NaN."""

    start_s: int
    step_s: int
    values: dict[str, Floats]
    rank: np.ndarray
    fetched_s: float
    currency: str = ""
    licence: str = ""  # as the provider states it, where that differs from zone to zone

    @classmethod
    def of(
        cls,
        start_s: int,
        step_s: int,
        values: dict[str, Floats],
        rank: int | Ints,
        fetched_s: float,
        currency: str = "",
    ) -> "Record":
        """A step counts as known if the first of `values` is."""
        ranks = np.where(np.isnan(next(iter(values.values()))), 0, rank).astype(np.int8)
        known = {name: np.where(ranks > 0, series, np.nan) for name, series in values.items()}
        return cls(start_s, step_s, known, ranks, fetched_s, currency)

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s * len(self.rank)

    @property
    def edges_s(self) -> Ints:
        return self.start_s + self.step_s * np.arange(len(self.rank) + 1)

    def on(self, start_s: int, end_s: int, step_s: int | None = None) -> "Record":
        """Cut or padded to a span, on steps that divide its own."""
        step_s = step_s or self.step_s
        slot = (np.arange(start_s, end_s, step_s) - self.start_s) // self.step_s
        slot = np.where((slot >= 0) & (slot < len(self.rank)), slot, -1)
        values = {name: np.append(series, np.nan)[slot] for name, series in self.values.items()}
        rank = np.append(self.rank, np.int8(0))[slot]
        return replace(self, start_s=start_s, step_s=step_s, values=values, rank=rank)

    def says_the_same(self, other: "Record") -> bool:
        return (
            np.array_equal(self.rank, other.rank)
            and self.values.keys() == other.values.keys()
            and all(np.array_equal(series, other.values[name], equal_nan=True) for name, series in self.values.items())
        )


def merged(old: Record | None, new: Record) -> Record:
    """Step by step the better source wins; among equals the finer one, and then the newer."""
    if old is None:
        return new
    if old.currency != new.currency:
        return new if new.rank.mean() >= old.rank.mean() else old
    is_coarser, step_s = new.step_s > old.step_s, math.gcd(old.step_s, new.step_s)
    span = min(old.start_s, new.start_s), max(old.end_s, new.end_s)
    before, after = old.on(*span, step_s), new.on(*span, step_s)
    if (before.rank > after.rank).all():
        return old
    if (after.rank > before.rank).all() and new.values.keys() >= old.values.keys() and _is_whole(new):
        return new
    wins = (after.rank > before.rank) if is_coarser else (after.rank >= before.rank)
    values, unknown = {}, np.full(len(wins), np.nan)
    for name in before.values | after.values:
        kept, offered = before.values.get(name, unknown), after.values.get(name, unknown)
        values[name] = np.where(np.isnan(kept) | (wins & ~np.isnan(offered)), offered, kept)
    return replace(after, values=values, rank=np.maximum(before.rank, after.rank), licence=new.licence or old.licence)


def _is_whole(record: Record) -> bool:
    return not any(np.isnan(series).any() for series in record.values.values())


def by_day(records: Iterable[Record]) -> dict[int, Record]:
    """Cut into the market's days, by their start. Days without a value are left out."""
    days: dict[int, Record] = {}
    for record in records:
        for start_s, end_s in market_days(record.start_s, record.end_s):
            if (day := record.on(start_s, end_s)).rank.any():
                days[start_s] = merged(days.get(start_s), day)
    return days


def joined(days: Mapping[int, Record], start_s: int, end_s: int) -> Record:
    """The whole days around a span as one record, on the finest of their steps and in the last one's currency."""
    spans = market_days(start_s, end_s)
    currency = days[max(days)].currency if days else ""
    present = [days[day_s] for day_s, _ in spans if day_s in days and days[day_s].currency == currency]
    first_s, step_s = spans[0][0], math.gcd(3600, *(day.step_s for day in present))
    rank = np.zeros((spans[-1][1] - first_s) // step_s, np.int8)
    values: dict[str, Floats] = {}
    for day in present:
        fine = day.on(day.start_s, day.end_s, step_s)
        place = slice((day.start_s - first_s) // step_s, (day.end_s - first_s) // step_s)
        rank[place] = fine.rank
        for name, series in fine.values.items():
            if name not in values:
                values[name] = np.full(len(rank), np.nan)
            values[name][place] = series
    fetched_s = max((day.fetched_s for day in present), default=0)
    licence = max(((day.fetched_s, day.licence) for day in present if day.licence), default=(0, ""))[1]
    return Record(first_s, step_s, values, rank, fetched_s, currency, licence)


class Archive(Protocol):
    """A store of records, by the name of their series and a time: the start of a day, or the issue of a forecast."""

    def read(self, series: str, from_s: int, to_s: int) -> dict[int, Record]:
        """Those from `from_s` up to, but not including, `to_s`."""

    def merge(self, series: str, records: Mapping[int, Record]) -> None:
        """Combine each with what is stored, by `merged` and in one transaction."""

    def note(self, series: str, error: str | None) -> None:
        """The outcome of asking the provider."""
