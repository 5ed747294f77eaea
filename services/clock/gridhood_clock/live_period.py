"""The time that a live run covers, and the run that follows it."""

import hashlib
import math
import time
from datetime import timedelta

from gridhood.core import wallclock
from gridhood.core.clocks import day_span, local_day
from gridhood.live.journal import MAX_RUN_STEPS
from gridhood_clock.record import Live, RunRecord
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.events.live import Respan
from gridhood_kit.peers import Peers

REFRESH_S = 3600
_AHEAD_S = 42 * 3600


def last_step(frozen: FrozenScenario) -> int:
    """A run ends with the local month, so that its bills and peaks are a month's."""
    next_month = (local_day(frozen.start_s, frozen.timezone).replace(day=1) + timedelta(32)).replace(day=1)
    return min(math.ceil((day_span(next_month, frozen.timezone)[0] - frozen.start_s) / frozen.step_s), MAX_RUN_STEPS)


async def respan(
    peers: Peers, frozen: FrozenScenario, start_s: int, holder: str, steps: int | None = None
) -> FrozenScenario:
    """The same scenario from `start_s`: for that many steps, or else until well after now."""
    steps = steps or math.ceil((wallclock.now_s() + _AHEAD_S - start_s) / frozen.step_s)
    wanted = Respan(frozen=frozen, start_s=start_s, end_s=start_s + steps * frozen.step_s, holder=holder)
    return FrozenScenario(**await peers.ask("scenario", "/internal/respan", wanted))


async def successor_of(peers: Peers, run: RunRecord, steps: int) -> RunRecord:
    assert run.frozen and run.live
    id = hashlib.sha256(run.id.encode()).hexdigest()[: len(run.id)]
    return RunRecord(
        id=id,
        request=run.request,
        frozen=await respan(peers, run.frozen, run.frozen.start_s + steps * run.frozen.step_s, id),
        created_s=time.time(),
        traceparent=run.traceparent,
        live=Live(sends=run.live.sends, follows=run.id),
    )
