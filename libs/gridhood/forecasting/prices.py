"""Day-ahead prices as they are known at a moment: published up to a day's end, and forecast beyond it."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gridhood.arrays import Floats
from gridhood.forecasting.daily import typical_day
from gridhood.timeline import Timeline

_MARKET = ZoneInfo("Europe/Brussels")
_PUBLISHED_AT = time(13)
_DAYS_BACK = 3


def publication(timeline: Timeline, step: int) -> tuple[int, int]:
    """The first step whose price is not yet known at `step`, and the step at which more becomes known."""
    now = timeline.time(step).astimezone(_MARKET)
    day = now.date() + timedelta(days=now.time() >= _PUBLISHED_AT)
    known_s = datetime.combine(day + timedelta(days=1), time(), _MARKET).timestamp() - timeline.start_s
    next_s = datetime.combine(day, _PUBLISHED_AT, _MARKET).timestamp() - timeline.start_s
    return int(known_s // timeline.step_s), int(-(-next_s // timeline.step_s))


def known_spot_per_kwh(timeline: Timeline, spot_per_kwh: Floats, step: int, steps: int) -> Floats:
    """`spot_per_kwh` holds history and period."""
    now, day = timeline.history_steps + step, timeline.steps_per_day
    stop = min(timeline.history_steps + publication(timeline, step)[0], now + steps)
    if stop == now + steps:
        return spot_per_kwh[now:stop]
    beyond = typical_day(spot_per_kwh[None, stop - _DAYS_BACK * day : stop], day)[0]
    return np.append(spot_per_kwh[now:stop], np.resize(beyond, now + steps - stop))
