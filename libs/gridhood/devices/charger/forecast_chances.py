"""The chance that a car whose driver states nothing is still there later on, and still wants energy.

It is counted from sessions that have ended: the driver's own, drawn toward the whole site's and toward a vague prior.
A session weighs more the nearer its arrival was to this one's time of day and week.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import DAY_S
from gridhood.core.compiled import ArrayOf, IntVector, compiled, compiled_part
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.forecast_habits import weekend_follows
from gridhood.devices.charger.sessions import RESERVE_H, Sessions, wall_clock_s

_OWN_SESSIONS, _SITE_SESSIONS = 150, 300
_HALF_LIFE_SESSIONS = 200
_SITE_WEIGHT, _PRIOR_WEIGHT = 0.5, 0.15  # in sessions of the driver's own
_ALIKE_H = 1.6  # an arrival this far off in the time of day weighs 60%
_OTHER_DAY_WEIGHT = 0.25  # of a weekend for a working day, and the reverse
_SAME_WEEKDAY, _OTHER_WEEKDAY = 1.9, 0.8  # the weights of a driver's own sessions
_PRIOR_LENGTH_H, _PRIOR_NEED_KWH = 6.0, 15.0  # the means of two exponential distributions
# Short sessions take little energy, but few sessions show that too sharply. The rest takes the two as independent.
_JOINT_SHARE = 0.8
_LONG_H = 8  # a longer session ends at a time of day, whereas an errand lasts a while
_KEEPS_TIME = 0.85  # by how much of a later arrival such a session is shorter
_BLUR_H = 0.85  # the standard deviation by which a departure is taken to repeat itself
_FEWEST_STATED, _LATEST_STATED, _LEAST_RESERVE_H = 20, 100, 0.25
_ERRORS = 0.2  # standard errors of caution
_RECENCY = 0.5 ** (np.arange(_OWN_SESSIONS) / _HALF_LIFE_SESSIONS)

# When a car came, on the local clock.
_CAME = [("hour", float), ("weekday", np.int64), ("before_weekend", np.int64)]
_ENDED = np.dtype([*_CAME, ("length_h", float), ("energy_kwh", float)])
# A block is the energy that the car takes in one slot. `own_first` and `own_stop` bound its driver's ended sessions.
_PRESENT = np.dtype(
    [*_CAME, ("here_h", float), ("gained_kwh", float), ("block_kwh", float), ("own_first", int), ("own_stop", int)]
)
Ended = Annotated[np.ndarray, ArrayOf(_ENDED)]
Present = Annotated[np.ndarray, ArrayOf(_PRESENT)]


@dataclass(frozen=True)
class History:
    """A site's sessions in the order of leaving."""

    left: Floats  # in steps
    sessions: Ended
    early_h: Floats  # how long before the stated departure it left; NaN where none was stated
    drivers: Ints  # rising
    by_driver: Ints  # rising: a driver's place in `drivers` x the number of sessions + the session's place

    @classmethod
    def of(cls, past: Sessions, timeline: Timeline) -> "History":
        came_s, left_s = (wall_clock_s(steps, timeline) for steps in (past.arrival, past.actual_departure))
        drivers, driver = np.unique(past.drivers, return_inverse=True)
        by_driver = np.sort(driver * len(past) + np.arange(len(past)))
        early_h = np.where(np.isnan(past.guessed_kwh), past.departure - past.actual_departure, np.nan) * timeline.step_h
        sessions = _that_came(came_s, _ENDED)
        sessions["length_h"], sessions["energy_kwh"] = (left_s - came_s) / 3600, past.need_kwh.clip(0)
        return cls(past.actual_departure, sessions, early_h, drivers, by_driver)

    def reserve_h(self, now: int) -> float:
        """How long before a stated departure a car should be full: a little more than drivers lately left early."""
        early_h = self.early_h[: self.left.searchsorted(now, "right")][-_LATEST_STATED:]
        early_h = early_h[~np.isnan(early_h)]
        if len(early_h) < _FEWEST_STATED:
            return RESERVE_H
        return min(max(float(early_h.max()), 0) + _LEAST_RESERVE_H, RESERVE_H)

    def of_drivers(self, drivers: Ints, ended: int) -> tuple[Ints, Ints]:
        """Where in `by_driver` each one's sessions begin and end, as far as they are among the first `ended`."""
        place = self.drivers.searchsorted(drivers)
        is_known, before = self.drivers.searchsorted(drivers, "right") - place, place * len(self.left)
        return self.by_driver.searchsorted(before), self.by_driver.searchsorted(before + ended * is_known)


def _that_came(came_s: Floats, dtype: np.dtype) -> np.ndarray:
    """A table with the fields of `_CAME` filled in."""
    table, (date, time_s) = np.empty(len(came_s), dtype), np.divmod(came_s, DAY_S)
    table["hour"], table["weekday"], table["before_weekend"] = time_s / 3600, date % 7, weekend_follows(came_s)
    return table


@dataclass(frozen=True)
class Grid:
    """Time from now in slots, and each car's further energy in blocks: what it takes in one slot."""

    slots: int
    slot_h: float
    blocks: int
    block_kwh: Floats


def chances(
    history: History, drivers: Ints, arrival: Floats, gained_kwh: Floats, now: int, timeline: Timeline, grid: Grid
) -> tuple[Floats, Floats]:
    """The chances of each car, given that it is there now and not yet full.

    Returns [car, slot]: that it is still there; and [car, slot, block]: that it is there and wants that block.
    """
    ended, cars = int(history.left.searchsorted(now, "right")), _that_came(wall_clock_s(arrival, timeline), _PRESENT)
    cars["here_h"], cars["gained_kwh"], cars["block_kwh"] = (
        (now - arrival) * timeline.step_h,
        gained_kwh,
        grid.block_kwh,
    )
    cars["own_first"], cars["own_stop"] = history.of_drivers(drivers, ended)
    there, wanted = np.empty((len(cars), grid.slots)), np.empty((len(cars), grid.slots, grid.blocks))
    _fill_in_chances(history.sessions, ended, history.by_driver, cars, grid.slot_h, there, wanted)
    return there, wanted


@compiled
def _fill_in_chances(
    sessions: Ended,
    ended: int,
    by_driver: IntVector,
    cars: Present,
    slot_h: float,
    there: Annotated[Floats, ArrayOf(np.float64, 2, is_written=True, is_contiguous=True)],
    wanted: Annotated[Floats, ArrayOf(np.float64, 3, is_written=True, is_contiguous=True)],
) -> None:
    """Only the first `ended` sessions are read."""
    slots, blocks = wanted.shape[1], wanted.shape[2]
    samples = _OWN_SESSIONS + _SITE_SESSIONS
    sample, weight = np.empty(samples, np.int64), np.empty(samples)
    for number in range(len(cars)):
        car, outlasting = cars[number], np.zeros((slots + 3, blocks + 3))
        for place in range(_sample(sessions, ended, by_driver, car, sample, weight)):
            _add_session(sessions[sample[place]], weight[place], car, slot_h, outlasting)
        _accumulate(outlasting)
        _blur(outlasting, round(2 * (_BLUR_H / slot_h) ** 2))
        _given_now(outlasting, car, slot_h, there[number], wanted[number])


@compiled_part
def _later_h(car: Any, session: Any) -> float:
    """By how much the car came later in the day, from -12 to 12 hours."""
    later_h = car["hour"] - session["hour"]
    return later_h - 24 if later_h >= 12 else later_h + 24 if later_h < -12 else later_h


@compiled_part
def _sample(sessions: Ended, ended: int, by_driver: Ints, car: Any, sample: Ints, weight: Floats) -> int:
    """Fills in the driver's own last sessions and then the site's, with their weights. Returns how many there are."""
    own = min(car["own_stop"] - car["own_first"], _OWN_SESSIONS)
    count, of_site = own + min(ended, _SITE_SESSIONS), 0.0
    for place in range(count):
        sample[place] = (
            by_driver[car["own_stop"] - 1 - place] % len(sessions) if place < own else ended - 1 - place + own
        )
        session = sessions[sample[place]]
        off = _later_h(car, session) / _ALIKE_H
        weight[place] = math.exp(-0.5 * off * off) + 0.003
        if session["before_weekend"] != car["before_weekend"]:
            weight[place] *= _OTHER_DAY_WEIGHT
        if place < own:
            weight[place] *= (_SAME_WEEKDAY if session["weekday"] == car["weekday"] else _OTHER_WEEKDAY) * _RECENCY[
                place
            ]
        else:
            of_site += weight[place]
    for place in range(own, count):
        weight[place] *= _SITE_WEIGHT / max(of_site, _SITE_WEIGHT)
    return count


@compiled_part
def _add_session(session: Any, weight: float, car: Any, slot_h: float, mass: Floats) -> None:
    """Adds its weight to [slot, block] where the car would leave and be full if it did as that session did.

    Slot and block 1 begin before now and before the next kWh, and count all that is not ruled out.
    """
    left_h = session["length_h"] - car["here_h"]
    if session["length_h"] > _LONG_H:
        left_h -= _KEEPS_TIME * _later_h(car, session)
    lack_kwh = session["energy_kwh"] - car["gained_kwh"]
    in_slots = min(max(left_h / slot_h + 1, 0.0), mass.shape[0] - 2.0)
    in_blocks = min(lack_kwh / car["block_kwh"] + 1, mass.shape[1] - 2.0) if lack_kwh > 0 else 0.0
    slot, block = int(in_slots), int(in_blocks)
    next_slot, next_block = weight * (in_slots - slot), in_blocks - block
    mass[slot, block] += (weight - next_slot) * (1 - next_block)
    mass[slot, block + 1] += (weight - next_slot) * next_block
    mass[slot + 1, block] += next_slot * (1 - next_block)
    mass[slot + 1, block + 1] += next_slot * next_block


@compiled_part
def _accumulate(mass: Floats) -> None:
    """Makes [t, k] the weight of the sessions that reach both slot t and block k. Row and column 0 ask only one."""
    for slot in range(mass.shape[0] - 2, -1, -1):
        of_slot = 0.0
        for block in range(mass.shape[1] - 2, -1, -1):
            of_slot += mass[slot, block]
            mass[slot, block] = of_slot + mass[slot + 1, block]


@compiled_part
def _blur(outlasting: Floats, rounds: int) -> None:
    """Nobody leaves at the very same time again. Each round adds half a slot squared to the variance."""
    before = np.empty(outlasting.shape[1])
    for _ in range(rounds):
        for block in range(len(before)):
            before[block] = outlasting[1, block]
        for slot in range(2, outlasting.shape[0] - 2):
            own, after = outlasting[slot], outlasting[slot + 1]
            for block in range(len(before)):
                before[block], own[block] = own[block], (before[block] + 2 * own[block] + after[block]) / 4


@compiled_part
def _given_now(outlasting: Floats, car: Any, slot_h: float, there: Floats, wanted: Floats) -> None:
    """One car's chances, from the sessions' weight and the prior's, as shares of all that is not ruled out."""
    prior = _PRIOR_WEIGHT * max(math.exp(-car["here_h"] / _PRIOR_LENGTH_H), 0.1)
    prior_wants, wants = np.empty(wanted.shape[1]), np.empty(wanted.shape[1])
    for block in range(len(wants)):
        prior_wants[block] = math.exp(-(block + 0.5) * car["block_kwh"] / _PRIOR_NEED_KWH)
        wants[block] = (outlasting[0, block + 2] + _PRIOR_WEIGHT * prior_wants[block]) / (
            outlasting[0, 1] + _PRIOR_WEIGHT
        )
    for slot in range(len(there)):
        prior_there = prior * math.exp(-(slot + 0.5) * slot_h / _PRIOR_LENGTH_H)
        stays = (outlasting[slot + 2, 0] + prior_there) / (outlasting[1, 0] + prior)
        # A plan picks the hours that look safest, so a chance that rests on few sessions loses some standard errors.
        caution = max(1 - _ERRORS * math.sqrt(max(1 - stays, 0.0) / stays / (outlasting[1, 0] + 1)), 0.0)
        there[slot] = stays * caution
        joint, apart = caution * _JOINT_SHARE / (outlasting[1, 1] + prior), (1 - _JOINT_SHARE) * there[slot]
        both, row = outlasting[slot + 2, 2:], wanted[slot]
        for block in range(len(wants)):
            row[block] = joint * (both[block] + prior_there * prior_wants[block]) + apart * wants[block]
