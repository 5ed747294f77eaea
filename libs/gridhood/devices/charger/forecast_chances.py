"""The chance that a car whose driver states nothing is still there later on, and still wants energy.

It is counted from sessions that have ended: the driver's own, drawn toward the whole site's and toward a vague prior.
A session weighs more the nearer its arrival was to this one's time of day and week.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.core.clocks import DAY_S
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.forecast_habits import weekend_follows
from gridhood.devices.charger.sessions import RESERVE_H, Sessions, wall_clock_s

_OWN_SESSIONS, _SITE_SESSIONS = 150, 300
_HALF_LIFE_SESSIONS = 200
_SITE_WEIGHT, _PRIOR_WEIGHT = 0.5, 0.15  # in sessions of the driver's own
_ALIKE_H = 1.6  # an arrival this far off in the time of day weighs 60%
_OTHER_DAY_WEIGHT = 0.25  # of a weekend for a working day, and the reverse
_WEEKDAY_WEIGHTS = 1.9, 0.8  # of a driver's own sessions: on the same day of the week, and on another
_PRIOR_LENGTH_H, _PRIOR_NEED_KWH = 6.0, 15.0  # the means of two exponential distributions
# Short sessions take little energy, but few sessions show that too sharply. The rest takes the two as independent.
_JOINT_SHARE = 0.8
_LONG_H = 8  # a longer session ends at a time of day, whereas an errand lasts a while
_KEEPS_TIME = 0.85  # by how much of a later arrival such a session is shorter
_BLUR_H = 0.85  # the standard deviation by which a departure is taken to repeat itself
_FEWEST_STATED, _LATEST_STATED, _LEAST_RESERVE_H = 20, 100, 0.25
_ERRORS = 0.2  # standard errors of caution


@dataclass(frozen=True)
class History:
    """A site's sessions in the order of leaving. Times of day are on the local clock."""

    left: Floats  # in steps
    came_s: Floats
    length_h: Floats
    energy_kwh: Floats
    early_h: Floats  # how long before the stated departure it left; NaN where none was stated
    drivers: Ints  # rising
    by_driver: Ints  # rising: a driver's place in `drivers` x the number of sessions + the session's place

    @classmethod
    def of(cls, past: Sessions, timeline: Timeline) -> "History":
        came_s, left_s = (wall_clock_s(steps, timeline) for steps in (past.arrival, past.actual_departure))
        drivers, driver = np.unique(past.drivers, return_inverse=True)
        by_driver = np.sort(driver * len(past) + np.arange(len(past)))
        early_h = np.where(np.isnan(past.guessed_kwh), past.departure - past.actual_departure, np.nan) * timeline.step_h
        length_h, energy_kwh = (left_s - came_s) / 3600, past.need_kwh.clip(0)
        return cls(past.actual_departure, came_s, length_h, energy_kwh, early_h, drivers, by_driver)

    def reserve_h(self, now: int) -> float:
        """How long before a stated departure a car should be full: a little more than drivers lately left early."""
        early_h = self.early_h[: self.left.searchsorted(now, "right")][-_LATEST_STATED:]
        early_h = early_h[~np.isnan(early_h)]
        if len(early_h) < _FEWEST_STATED:
            return RESERVE_H
        return min(max(float(early_h.max()), 0) + _LEAST_RESERVE_H, RESERVE_H)

    def latest(self, drivers: Ints, now: int) -> Ints:
        """[driver, sample]: each one's own last sessions and then the site's, newest first, or -1. All have ended."""
        count, ended = len(self.left), int(self.left.searchsorted(now, "right"))
        site = np.tile(np.maximum(ended - 1 - np.arange(_SITE_SESSIONS), -1), (len(drivers), 1))
        driver = self.drivers.searchsorted(drivers)
        first, stop = (self.by_driver.searchsorted(driver * count + sample)[:, None] for sample in (0, ended))
        place = stop - 1 - np.arange(_OWN_SESSIONS)
        is_own = (place >= first) & np.isin(drivers, self.drivers)[:, None]
        return np.hstack([np.where(is_own, self.by_driver[np.maximum(place, 0)] % count, -1), site])


@dataclass(frozen=True)
class Grid:
    """Time from now in slots, and each car's further energy in blocks: what it takes in one slot."""

    slots: int
    slot_h: float
    blocks: int
    block_kwh: Floats


def chances(
    history: History, cars: Sessions, gained_kwh: Floats, now: int, timeline: Timeline, grid: Grid
) -> tuple[Floats, Floats]:
    """The chances of each car, given that it is there now and not yet full.

    Returns [car, slot]: that it is still there; and [car, slot, block]: that it is there and wants that block.
    """
    sample = history.latest(cars.drivers, now)
    came_s = wall_clock_s(cars.arrival, timeline)[:, None]
    here_h = (now - cars.arrival)[:, None] * timeline.step_h
    later_h = ((came_s - history.came_s[sample] + DAY_S / 2) % DAY_S - DAY_S / 2) / 3600
    weight = _weights(sample, later_h, history.came_s[sample], came_s)
    length_h = history.length_h[sample]
    left_h = length_h - _KEEPS_TIME * later_h * (length_h > _LONG_H) - here_h
    lack_kwh = history.energy_kwh[sample] - gained_kwh[:, None]
    # A first slot lies before now, and a first block before the next kWh. They count all that is not ruled out.
    in_slots, in_blocks = left_h / grid.slot_h + 1, np.where(lack_kwh > 0, lack_kwh / grid.block_kwh[:, None] + 1, 0)
    both = _blurred(_outlasting(weight, in_slots, in_blocks, grid.slots + 1, grid.blocks + 1), grid.slot_h)
    there = _blurred(_outlasting(weight, in_slots, np.ones(sample.shape), grid.slots + 1, 1), grid.slot_h)
    wants = _outlasting(weight, np.ones(sample.shape), in_blocks, 1, grid.blocks + 1)

    prior = _PRIOR_WEIGHT * np.maximum(np.exp(-here_h / _PRIOR_LENGTH_H), 0.1)[:, :, None]
    prior_there = np.exp(-np.maximum(np.arange(grid.slots + 1) - 0.5, 0) * grid.slot_h / _PRIOR_LENGTH_H)[:, None]
    prior_kwh = np.maximum(np.arange(grid.blocks + 1) - 0.5, 0) * grid.block_kwh[:, None, None]
    prior_wants = np.exp(-prior_kwh / _PRIOR_NEED_KWH)
    count = there[:, :1]
    both = _given_now(both + prior * prior_there * prior_wants)
    there, wants = _given_now(there + prior * prior_there), _given_now(wants + _PRIOR_WEIGHT * prior_wants)
    # A plan picks the hours that look safest, so a chance that rests on few sessions is lowered by its standard error.
    error = np.sqrt(np.maximum(1 - there, 0) / there / (count + 1))
    caution = np.maximum(1 - _ERRORS * error, 0)
    there_and_wanting = _JOINT_SHARE * both + (1 - _JOINT_SHARE) * there * wants
    return (there * caution)[:, 1:, 0], (caution * there_and_wanting)[:, 1:, 1:]


def _weights(sample: Ints, later_h: Floats, then_s: Floats, came_s: Floats) -> Floats:
    weight = (sample >= 0) * (np.exp(-0.5 * (later_h / _ALIKE_H) ** 2) + 0.003)
    weight *= np.where(weekend_follows(then_s) == weekend_follows(came_s), 1, _OTHER_DAY_WEIGHT)
    own, site = weight[:, :_OWN_SESSIONS], weight[:, _OWN_SESSIONS:]
    own *= np.where((came_s // DAY_S - then_s[:, :_OWN_SESSIONS] // DAY_S) % 7 == 0, *_WEEKDAY_WEIGHTS)
    own *= 0.5 ** (np.arange(_OWN_SESSIONS) / _HALF_LIFE_SESSIONS)
    site *= _SITE_WEIGHT / np.maximum(site.sum(axis=1, keepdims=True), _SITE_WEIGHT)
    return weight


def _outlasting(weight: Floats, in_slots: Floats, in_blocks: Floats, slots: int, blocks: int) -> Floats:
    """[car, t, k]: the sum over the samples of weight x clip(in_slots - t, 0, 1) x clip(in_blocks - k, 0, 1)."""
    cars, shape = len(weight), (slots + 2, blocks + 2)
    mass = np.zeros(cars * shape[0] * shape[1])
    t_part, t = np.modf(in_slots.clip(0, slots))
    k_part, k = np.modf(in_blocks.clip(0, blocks))
    cell = ((np.arange(cars)[:, None] * shape[0] + t) * shape[1] + k).astype(np.int64)
    for next_t, t_share in enumerate((1 - t_part, t_part)):
        for next_k, k_share in enumerate((1 - k_part, k_part)):
            mass += sum_by((cell + next_t * shape[1] + next_k).ravel(), (weight * t_share * k_share).ravel(), len(mass))
    return mass.reshape(cars, *shape)[:, ::-1, ::-1].cumsum(axis=1).cumsum(axis=2)[:, ::-1, ::-1][:, 1:-1, 1:-1]


def _blurred(weight: Floats, slot_h: float) -> Floats:
    """Nobody leaves at the very same time again. Each round adds half a slot squared to the variance."""
    for _ in range(round(2 * (_BLUR_H / slot_h) ** 2)):
        weight[:, 1:-1] = (weight[:, :-2] + 2 * weight[:, 1:-1] + weight[:, 2:]) / 4
    return weight


def _given_now(weight: Floats) -> Floats:
    return weight / weight[:, :1, :1]
