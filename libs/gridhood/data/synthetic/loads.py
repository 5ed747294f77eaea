"""Made-up demand of homes and offices: a standard profile, and each customer's own variation around it.

With p[t] the standard profile for the customer's yearly energy, and noise a random factor with a mean of 1:

    office:   P[t] = p[t] x noise[t]
    home:     P[t] = (p[t] - u[t]) x noise[t] + appliance uses,   u[t] = 0.75 x (p[t] - 0.85 x the day's lowest p)

The number of a day's appliance uses and their times are drawn so that their expected power is about u[t].
"""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.core.keys import Keys, NonNegative, Positive, invalid
from gridhood.core.timeline import Timeline
from gridhood.data.random_streams import RandomStream
from gridhood.data.synthetic.bdew import Profile, profile_kw
from gridhood.data.synthetic.calendar import QUARTERS, WallClock

# Appliance uses: mean kW over a quarter-hour, quarter-hours, and share of all uses.
_USE_KW, _USE_QUARTERS, _USE_SHARE = np.transpose(
    [
        (0.6, 1, 0.34),  # kettle, microwave
        (0.4, 6, 0.14),  # television, computer, lights
        (1.5, 2, 0.20),  # hob
        (2.0, 2, 0.16),  # a washing machine or dishwasher heating up
        (2.2, 4, 0.10),  # oven, dryer
        (3.6, 1, 0.06),  # several at once, or a water heater
    ]
)
_USE_KWH = float(np.sum(_USE_KW * _USE_QUARTERS * _USE_SHARE) / 4)
_USE_CUTS = np.cumsum(_USE_SHARE)[:-1]
# Beyond this (a block of some 40 flats as one load), uses grow in size and not in number.
_MOST_USES_A_DAY = 200


class LoadProfile(Keys):
    """Demand from a standard profile."""

    profile: Profile | None = None
    """household (BDEW H25) or office (BDEW G1: weekdays from 8 to 18)."""
    annual_kwh: NonNegative | None = None
    """The energy taken in a year. Give this, or floor_area_m2."""
    floor_area_m2: Positive | None = None
    """The floor area of one home or of the office, from which the year's energy is estimated."""
    occupancy: Positive | None = None
    """With floor_area_m2, the number of people who live or work there. Default: what is usual for the area."""
    variation: bool = True
    """Whether this customer has seeded peaks of their own. With false, the smooth profile is used as it is."""

    def check_model(self) -> None:
        if self.profile is None:
            raise invalid("the load has no demand", "Give power_kw, or profile (household or office) and annual_kwh")
        if self.annual_kwh is None and self.floor_area_m2 is None:
            raise invalid("the profile has no size", "Add annual_kwh, or floor_area_m2 and occupancy", "profile")
        for key in ("floor_area_m2", "occupancy"):
            if self.annual_kwh is not None and getattr(self, key) is not None:
                remedy = "Give annual_kwh, or floor_area_m2 and occupancy"
                raise invalid(f"annual_kwh and {key} both size the load", remedy, key)

    @property
    def year_kwh(self) -> float:
        """`annual_kwh`, or its estimate without heating, hot water and cars."""
        if self.annual_kwh is not None:
            return self.annual_kwh
        area_m2 = self.floor_area_m2 or 0.0
        if self.profile == "office":
            return 30 * area_m2 + 500 * (self.occupancy or area_m2 / 25)
        # Occupancy, appliances and lighting as in the UK's Standard Assessment Procedure (SAP 2012).
        extra_m2 = max(area_m2 - 13.9, 0)
        people = self.occupancy or 1 + 1.76 * (1 - math.exp(-0.000349 * extra_m2**2)) + 0.0013 * extra_m2
        return (207.8 + 59.73) * (area_m2 * people) ** 0.4714


@dataclass(frozen=True)
class _Habits:
    """The household profile for 1 kWh a year, split into a steady part and appliance uses."""

    steady_kw: Floats
    uses_kwh: Floats  # per day
    # Day i's uses accumulate from i to i + 1, so that one search places the uses of all days.
    uses_so_far: Floats

    @staticmethod
    def of(mean_kw: Floats) -> "_Habits":
        uses_kw = 0.75 * (mean_kw - 0.85 * mean_kw.min(axis=1, keepdims=True))
        so_far = np.cumsum(uses_kw, axis=1)
        uses_so_far = so_far / so_far[:, -1:] + np.arange(len(so_far))[:, None]
        return _Habits(steady_kw=mean_kw - uses_kw, uses_kwh=so_far[:, -1] / 4, uses_so_far=uses_so_far.ravel())


class StandardLoads:
    """Generates the demand of any number of customers on one timeline, who share its standard profiles."""

    def __init__(self, timeline: Timeline) -> None:
        self._clock = WallClock(timeline)
        self._timezone = timeline.timezone
        self._means: dict[Profile, Floats] = {}
        self._habits: _Habits | None = None

    def power_kw(self, model: LoadProfile, seed: int, path: str) -> Floats:
        """One customer's demand over history and period. Its expected value is the profile."""
        profile, days = model.profile or "household", self._clock.days
        if profile not in self._means:
            self._means[profile] = profile_kw(profile, days, self._timezone)
        mean_kw = self._means[profile]
        if not model.variation:
            table = mean_kw * model.year_kwh
        elif profile == "office":
            table = mean_kw * model.year_kwh * _noise(RandomStream(seed, path, "office"), days, daily=0.12, quick=0.12)
        else:
            self._habits = habits = self._habits or _Habits.of(mean_kw)
            table = (
                habits.steady_kw
                * model.year_kwh
                * _noise(RandomStream(seed, path, "base"), days, daily=0.15, quick=0.4)
            )
            table += _uses_kw(habits, model.year_kwh, RandomStream(seed, path, "uses"), days)
        return self._clock.series(table)


def _noise(stream: RandomStream, days: Ints, daily: float, quick: float) -> Floats:
    """Factors with a mean of 1: up to `daily` off for a whole day, and up to `quick` for each quarter-hour."""
    drawn = stream.uniform(days, 1 + QUARTERS)
    return (1 - daily + 2 * daily * drawn[:, :1]) * (1 - quick + 2 * quick * drawn[:, 1:])


def _uses_kw(habits: _Habits, year_kwh: float, stream: RandomStream, days: Ints) -> Floats:
    """Appliance uses, each centred on a time drawn from the day's profile."""
    expected = habits.uses_kwh * year_kwh / _USE_KWH
    size = np.maximum(expected / _MOST_USES_A_DAY, 1)
    busy, rounding = stream.uniform(days, 2).T
    count = (expected / size * (0.4 + 1.2 * busy) + rounding).astype(np.int64)
    day, use = spans(np.zeros_like(count), count)
    drawn = stream.uniform(days, 2 + 3 * count.max())[:, 2:].reshape(len(days), -1, 3)
    what, when, strength = drawn[day, use].T
    kind = np.searchsorted(_USE_CUTS, what)
    length = _USE_QUARTERS[kind].astype(np.int64)
    # A use of even length has two middle quarter-hours; always taking the same one would shift the profile.
    first = np.searchsorted(habits.uses_so_far, day + when) - (length - use % 2) // 2
    owner, quarter = spans(first, first + length)
    power_kw = _USE_KW[kind] * (0.75 + 0.5 * strength) * size[day]
    # What passes midnight wraps round to the same day's other end, so each day depends on its own draws alone.
    cell = day[owner] * QUARTERS + quarter % QUARTERS
    return np.bincount(cell, power_kw[owner], len(days) * QUARTERS).reshape(-1, QUARTERS).astype(float, copy=False)
