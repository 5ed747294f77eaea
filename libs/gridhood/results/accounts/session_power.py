"""Each session's power, from its charger's series."""

from itertools import groupby

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.results.accounts.terms import SessionLog

Cells = tuple[Ints, Ints, Floats, Floats]  # session, step, share of the step, and mean power


class SessionPower:
    """Splits each charger's power among its sessions.

    Where a car follows another within a step, the one that leaves has what its total still lacks. Without the totals,
    the two share the step by their time there.
    """

    def __init__(self, sessions: SessionLog, step_h: float, delivered_kwh: Floats | None) -> None:
        self._sessions, self._step_h, self._delivered_kwh = sessions, step_h, delivered_kwh
        self._drawn_kwh = np.zeros(len(sessions.device))
        self._last: tuple[int, Cells] | None = None

    def of(self, first: int, table: Floats, row_of_device: Ints) -> Cells:
        """`table` is [series, step] from step `first` on. Ask in the order of time; the last may be asked again."""
        if self._last is None or self._last[0] != first:
            self._last = first, self._cells(first, table, row_of_device)
        return self._last[1]

    def _cells(self, first: int, table: Floats, row_of_device: Ints) -> Cells:
        sessions, count = self._sessions, table.shape[1]
        session, step, share = sessions.cells(first, first + count)
        row = row_of_device[sessions.device[session]]
        own = (row >= 0) & (share > 0)
        session, step, share, row = session[own], step[own], share[own], row[own]
        cell, charger_kw = row * count + step, table[row, step]
        power_kw = charger_kw * share / np.bincount(cell, share)[cell]
        if self._delivered_kwh is None:
            return session, step, share, power_kw
        is_shared = np.bincount(cell)[cell] > 1
        np.add.at(self._drawn_kwh, session[~is_shared], power_kw[~is_shared] * self._step_h)
        shared = np.flatnonzero(is_shared)
        shared = shared[np.lexsort((sessions.actual_departure[session[shared]], cell[shared]))]
        for _, together in groupby(shared.tolist(), cell.__getitem__):
            *leaving, last = together
            left_kw = charger_kw[last]
            for entry in leaving:
                power_kw[entry] = self._rest_kw(session[entry], session[last], left_kw, self._delivered_kwh)
                left_kw -= power_kw[entry]
            power_kw[last] = left_kw
            self._drawn_kwh[session[[*leaving, last]]] += power_kw[[*leaving, last]] * self._step_h
        return session, step, share, power_kw

    def _rest_kw(self, session: int, next_session: int, most_kw: float, delivered_kwh: Floats) -> float:
        """A measured total may disagree with the charger's meter, so neither car is left with what it cannot do."""
        rest_kw = float(delivered_kwh[session] - self._drawn_kwh[session]) / self._step_h
        can_feed = self._sessions.max_discharge_kw[[session, next_session]].any()
        return rest_kw if can_feed else min(max(rest_kw, 0), max(most_kw, 0))
