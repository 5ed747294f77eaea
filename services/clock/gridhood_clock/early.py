"""Asks the KPI service for a run's early answer."""

import asyncio
from contextlib import suppress
from typing import Any

from gridhood_clock.record import RunRecord
from gridhood_kit.faults import StoreFault, Unavailable
from gridhood_kit.http.problems import Problem
from gridhood_kit.peers import Peers

_ASK_EVERY_S = 0.25
_PATIENCE_S = 15


async def ask_early_answer(peers: Peers, run: RunRecord, names: list[str]) -> Any:
    """The fields of `EarlyAnswer`, or None until those controllers are recorded."""
    asked = {"inputs": run.parts["inputs"], "controller": names}
    return (await peers.call("kpi", "GET", f"/internal/runs/{run.id}/early-answer", params=asked)).json()


async def wait_for_early_answer(peers: Peers, run: RunRecord, names: list[str]) -> None:
    """Gives up on a service that is busy or down, since a run needs it only at its end."""
    with suppress(TimeoutError, Unavailable, StoreFault, Problem):
        async with asyncio.timeout(_PATIENCE_S):
            while not await ask_early_answer(peers, run, names):  # noqa: ASYNC110
                await asyncio.sleep(_ASK_EVERY_S)
