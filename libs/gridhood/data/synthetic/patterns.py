"""Made-up charging sessions, drawn from a driver's habits."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import DAY_S
from gridhood.core.keys import Fraction, Keys, Known, NonNegative, Number, Positive, invalid
from gridhood.core.timeline import Timeline
from gridhood.data.random_streams import RandomStream
from gridhood.data.sessions import RecordedSessions
from gridhood.data.synthetic.calendar import weekday

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Hour = Annotated[Number, Field(ge=0, le=24)]
Spread = Annotated[Number, Field(ge=0, le=4)]

_SHORTEST_SESSION_H = 0.25
_DEFAULTS: dict[str, dict[str, float]] = {
    "commuter": {
        "arrival_h": 18.76,
        "arrival_sd_h": 1.3,
        "departure_h": 7.32,
        "departure_sd_h": 0.78,
        "energy_kwh": 8,
        "energy_sd_kwh": 3,
    },
    "workplace": {
        "arrival_h": 8.25,
        "arrival_sd_h": 0.9,
        "departure_h": 16.75,
        "departure_sd_h": 1.1,
        "energy_kwh": 9,
        "energy_sd_kwh": 3.5,
    },
    "thesis": {
        "arrival_h": 19,
        "arrival_sd_h": 2,
        "midday_share": 13 / 64,
        "midday_arrival_h": 13,
        "max_extra_h": 10,
        "energy_kwh": 6.5,
        "energy_sd_kwh": 3,
    },
}


class SessionPattern(Keys):
    """At most one session a day, drawn from normal distributions. Hours are local: 18.5 is 18:30."""

    pattern: Literal["commuter", "workplace", "thesis"]
    """commuter: at home overnight. workplace: office hours. thesis: noon or evening, and up to 10 hours to spare."""
    arrival_h: Hour | None = None
    """The mean hour of plugging in. Default: commuter 18.76, workplace 8.25, thesis 19."""
    arrival_sd_h: Spread | None = None
    """Its standard deviation. Default: commuter 1.3, workplace 0.9, thesis 2."""
    departure_h: Hour | None = None
    """The mean hour of leaving, on the next day unless after arrival_h. Default: commuter 7.32, workplace 16.75."""
    departure_sd_h: Spread | None = None
    """Its standard deviation. Default: commuter 0.78, workplace 1.1."""
    energy_kwh: Positive | None = None
    """The mean energy wanted in a session, at the meter. Default: commuter 8, workplace 9, thesis 6.5."""
    energy_sd_kwh: NonNegative | None = None
    """Its standard deviation. Default: the same share of energy_kwh as 3 of 8, 3.5 of 9 and 3 of 6.5."""
    weekdays: Annotated[list[Weekday], Field(min_length=1, max_length=7)] | None = None
    """The days on which the car may arrive. Default: mon to fri for workplace, otherwise all."""
    plug_in_share: Fraction = 1
    """The chance that the car plugs in on such a day."""
    midday_share: Fraction | None = None
    """For thesis: the chance of arriving around midday_arrival_h. Default: 13 in 64."""
    midday_arrival_h: Hour | None = None
    """For thesis: the mean hour of those arrivals. Default: 13."""
    max_extra_h: Hour | None = None
    """For thesis: the car stays as long as charging takes, and from 0 to this many hours more. Default: 10."""
    priority: Annotated[int, Field(ge=-1000, le=1000)] = 0
    """When not every car can be served, higher goes first."""
    known: Known = "habit"
    """What a controller knows on arrival: the drawn departure and energy, or a guess from that driver's past."""

    @model_validator(mode="after")
    def _only_keys_of_the_pattern(self) -> Self:
        own = _DEFAULTS[self.pattern]
        for key in sorted({key for keys in _DEFAULTS.values() for key in keys} - set(own)):
            if getattr(self, key) is not None:
                cause = f"{key} has no effect on the pattern {self.pattern}"
                raise invalid(cause, f"Remove it, or adjust {', '.join(own)}", key)
        return self

    def settings(self) -> dict[str, float]:
        """The pattern's numbers, with the user's in place of the defaults."""
        usual = _DEFAULTS[self.pattern]
        scaled_kwh = usual["energy_sd_kwh"] * (self.energy_kwh or usual["energy_kwh"]) / usual["energy_kwh"]
        given = {key: value for key in usual if (value := getattr(self, key)) is not None}
        return usual | {"energy_sd_kwh": scaled_kwh} | given


def draw_sessions(pattern: SessionPattern, max_kw: float, timeline: Timeline, seed: int, path: str) -> RecordedSessions:
    """Every session that touches history or period, whole. Each fits its energy in at `max_kw`.

    Each day has three standard normal numbers z, held within 3:

        arrival   = arrival_h + arrival_sd_h x z1
        departure = departure_h + departure_sd_h x z2
        energy    = energy_kwh + energy_sd_kwh x z3, within 5% to 195% of energy_kwh

    For `thesis`, departure = arrival + energy / max_kw + a uniform share of max_extra_h.
    """
    steps, habit = timeline.with_history(), pattern.settings()
    days, hours_s = _wall_clock(steps)
    # A stream's purpose is part of its seed, so renaming one changes every draw.
    arrival_z, departure_z, energy_z = np.clip(RandomStream(seed, path, "stay").normal(days, 3), -3, 3).T
    plugs, midday, extra = RandomStream(seed, path, "choice").uniform(days, 3).T

    def epoch_s(hour: Floats) -> Floats:
        return np.interp(24 * (days - days[0]) + hour, np.arange(len(hours_s)), hours_s)

    # Cutting both tails alike keeps the mean.
    reach_kwh = 0.95 * habit["energy_kwh"]
    energy_kwh = habit["energy_kwh"] + np.clip(habit["energy_sd_kwh"] * energy_z, -reach_kwh, reach_kwh)
    off_h = habit["arrival_sd_h"] * arrival_z
    if pattern.pattern == "thesis":
        usual_h = np.where(midday < habit["midday_share"], habit["midday_arrival_h"], habit["arrival_h"])
        arrival_s = epoch_s(usual_h + off_h).round()
        departure_s = arrival_s + 3600 * (energy_kwh / max(max_kw, 1e-9) + extra * habit["max_extra_h"])
    else:
        arrival_s = epoch_s(habit["arrival_h"] + off_h).round()
        overnight_h = 24 if habit["departure_h"] <= habit["arrival_h"] else 0
        departure_s = epoch_s(habit["departure_h"] + overnight_h + habit["departure_sd_h"] * departure_z)
    departure_s = np.ceil(np.maximum(departure_s, arrival_s + 3600 * _SHORTEST_SESSION_H))
    # A car has left by the time it would come back, whether or not it plugs in then.
    departure_s[:-1] = np.minimum(departure_s[:-1], np.minimum.accumulate(arrival_s[::-1])[::-1][1:])

    names = get_args(Weekday)
    allowed = pattern.weekdays or names[: 5 if pattern.pattern == "workplace" else 7]
    keep = np.array([name in allowed for name in names])[weekday(days)] & (plugs < pattern.plug_in_share)
    keep &= (departure_s > np.maximum(arrival_s, steps.start_s)) & (arrival_s < steps.end_s)
    energy_kwh = np.minimum(energy_kwh, max_kw * (departure_s - arrival_s) / 3600)
    return RecordedSessions(arrival_s[keep], departure_s[keep], energy_kwh[keep])


@lru_cache(maxsize=8)
def _wall_clock(steps: Timeline) -> tuple[Ints, Floats]:
    """The days whose sessions can touch the steps or cut one that does, and when each of their local hours begins."""
    days = np.arange(steps.start_s // DAY_S - 4, steps.end_s // DAY_S + 5)
    zone = ZoneInfo(steps.timezone)
    walls = (datetime.fromtimestamp(int(days[0]) * DAY_S + 3600 * hour, UTC) for hour in range(24 * len(days)))
    return days, np.array([wall.replace(tzinfo=zone).timestamp() for wall in walls])
