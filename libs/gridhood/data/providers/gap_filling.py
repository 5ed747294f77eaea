"""Fills missing days from earlier ones. This is done on reading and never stored, so the real day replaces them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridhood.core.clocks import DAY_S
from gridhood.core.timeline import local_times
from gridhood.data.providers.records import Record, joined
from gridhood.data.providers.zones import MARKET, market_days

FILLED = -1  # as a rank
FILL_DAYS = 7


def reach(start_s: int, end_s: int) -> tuple[int, int]:
    """The stored days that `filled` needs for a span."""
    return market_days(start_s - FILL_DAYS * DAY_S, end_s)[0][0], end_s


def filled(days: Mapping[int, Record], start_s: int, end_s: int) -> Record:
    """The steps that touch a span. A gap takes the value at the same clock time on the last day that has one."""
    whole = joined(days, *reach(start_s, end_s))
    rank, values = whole.rank.copy(), {name: series.copy() for name, series in whole.values.items()}
    if not rank.all():
        clock = local_times(whole.edges_s[:-1], MARKET.key).tz_localize(None)
        clock_s = clock.to_numpy().astype("datetime64[s]").astype(np.int64)
        order = np.argsort(clock_s, kind="stable")
        for back in range(1, FILL_DAYS + 1):
            gaps = np.flatnonzero(rank == 0)
            wanted_s = clock_s[gaps] - back * DAY_S
            # The hour that a spring day lacks is taken from the one after it.
            source = order[np.searchsorted(clock_s[order], wanted_s)]
            found = (whole.rank[source] > 0) & (wanted_s >= clock_s[0])
            rank[gaps[found]] = FILLED
            for series in values.values():
                series[gaps[found]] = series[source[found]]
    return replace(whole, values=values, rank=rank).on(start_s - start_s % whole.step_s, end_s)
