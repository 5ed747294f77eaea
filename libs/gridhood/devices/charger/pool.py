"""Chargers that cars share: who gets which, who waits, and whose booking is refused.

A car keeps its charger until it leaves, so none of this depends on the controller.
"""

import heapq

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints


def refused(booked: Floats, arrival: Floats, departure: Floats, cancelled: Floats, chargers: int) -> Bools:
    """Those bookings for whose time, or a part of it, every charger is booked already."""
    accepted = np.zeros(len(booked), bool)
    for one in np.argsort(booked, kind="stable").tolist():
        rivals = accepted & (cancelled > booked[one]) & (arrival < departure[one]) & (departure > arrival[one])
        moments = np.maximum(arrival[rivals], arrival[one])[:, None]
        taken = ((arrival[rivals] <= moments) & (moments < departure[rivals])).sum(axis=1)
        accepted[one] = taken.max(initial=0) < chargers
    return ~accepted


def assign(arrival: Floats, leaves: Floats, rank: Floats, chargers: int) -> tuple[Ints, Floats]:
    """Each car's charger, or -1 if it leaves before its turn, and when it plugs in.

    The first free charger is taken. The queue goes by the lowest `rank`, and then by arrival.
    """
    charger, plugs_in = np.full(len(arrival), -1), arrival.copy()
    free_at = np.full(chargers, -np.inf)
    coming = np.argsort(arrival, kind="stable")[::-1].tolist()  # the next to come is last
    queue: list[tuple[float, float, int]] = []
    now = -np.inf
    while coming or queue:
        now = max(now if queue else max(now, arrival[coming[-1]]), free_at.min())
        while coming and arrival[coming[-1]] <= now:
            car = coming.pop()
            heapq.heappush(queue, (rank[car], arrival[car], car))
        car = heapq.heappop(queue)[2]
        if leaves[car] > now:
            charger[car], plugs_in[car] = (free_at <= now).argmax(), now
            free_at[charger[car]] = leaves[car]
    return charger, plugs_in
