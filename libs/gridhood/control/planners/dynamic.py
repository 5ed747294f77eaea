"""Stochastic dynamic programming over the cars that are plugged in, the energy that they lack, and one battery.

    V[t](cars, stored, lack) = min over the powers of cost[t] x step_h + E[unmet cost + V[t + 1](next state)]

The expectation is over the cars that leave and come, which are binomial. Values are [cars, battery state, fleet state],
and linear between the states.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.markov import binomial
from gridhood.core.arrays import Floats, Ints

# From a step, the power of fleet and battery together, and the battery's alone, to the cost per hour.
StepCost = Callable[[int, Floats, Floats], Floats]

_SHARES = np.linspace(0, 1, 5)  # of the highest power
_FINE_SHARES = np.linspace(0, 1, 21)  # for the one state that the site is in


@dataclass(frozen=True)
class Store:
    """All the site's batteries as one, with the grid of its states. A site without any has a single state."""

    states_kwh: Floats
    max_charge_kw: float = 0.0
    max_discharge_kw: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0


@dataclass(frozen=True)
class Fleet:
    """All the site's cars as one store. In a large fleet, a car here stands for several that come and go together."""

    cars: int
    states_kwh: Floats  # of what the cars that are plugged in lack together
    car_kw: float
    trip_kwh: float  # what a car lacks when it comes
    leave: Floats  # by step, the chance for each car
    come: Floats
    unmet_per_kwh: float


@dataclass(frozen=True)
class Problem:
    """The Markov decision problem over one horizon."""

    step_h: float
    store: Store
    fleet: Fleet
    cost: StepCost
    surplus_kw: Floats  # by step: generation less loads
    room_kw: Floats  # by step: what the limits leave for the cars, without the battery
    end: Floats  # [battery state, fleet state]: the cost of ending there


class Policy:
    """Solves a problem backward in time, and then gives the best powers for any step and state."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        fleet = problem.fleet
        lack_kwh, counts = fleet.states_kwh, np.arange(fleet.cars + 1)
        self._staying = np.maximum(counts[:, None] - counts, 0) / np.maximum(counts[:, None], 1)  # [n, k leave]
        self._after_leaving = _blend(lack_kwh, self._staying[:, :, None] * lack_kwh)
        self._after_coming = _blend(lack_kwh, lack_kwh + counts[:, None] * fleet.trip_kwh)
        self.value = np.repeat(problem.end[None], len(counts), axis=0)  # in the end, that of the first step
        self._ahead: list[Floats] = []  # by step: the expected cost of the state that the step's decision leads to
        for step in reversed(range(len(fleet.leave))):
            self._ahead.insert(0, ahead := self._expected(step, self.value))
            most_kw = np.minimum(counts[:, None] * fleet.car_kw, lack_kwh / problem.step_h)
            fleet_kw = self._fleet_kw(step, 0.0, most_kw, _SHARES)
            store_kw = self._store_kw(problem.store.states_kwh, _SHARES[::2], problem.surplus_kw[step : step + 1])
            totals = self._totals(step, ahead, problem.store.states_kwh, lack_kwh, store_kw, fleet_kw)
            self.value = totals.min(axis=0).min(axis=2).transpose(0, 2, 1)

    def decide(
        self, step: int, cars: int, stored_kwh: float, lack_kwh: float, least_kw: float, most_kw: float
    ) -> tuple[float, float, float]:
        """The fleet's power, the battery's, and the energy that the battery then holds."""
        problem, stored = self._problem, np.array([stored_kwh])
        fleet_kw = self._fleet_kw(step, least_kw, np.array([[most_kw]]), _FINE_SHARES)
        store_kw = self._store_kw(stored, _FINE_SHARES, problem.surplus_kw[step] - fleet_kw.ravel())
        totals = self._totals(step, self._ahead[step][[cars]], stored, np.array([lack_kwh]), store_kw, fleet_kw)
        for_fleet, _, _, for_store, _ = np.unravel_index(totals.argmin(), totals.shape)
        power_kw = store_kw[for_store]
        return float(fleet_kw[for_fleet, 0, 0]), float(power_kw[0]), float(self._stored_kwh(stored, power_kw)[0])

    def _expected(self, step: int, value: Floats) -> Floats:
        """Cars leave, each with an equal part of what the fleet lacks, and then others come."""
        fleet = self._problem.fleet
        cars = fleet.cars
        if fleet.come[step]:
            chance, later, value = binomial(cars, fleet.come[step])[::-1], value, np.zeros_like(value)
            for k in range(cars + 1):
                value[: cars + 1 - k] += chance[: cars + 1 - k, k, None, None] * (later[k:] @ self._after_coming[k].T)
        if fleet.leave[step]:
            chance, later, value = binomial(cars, fleet.leave[step]), value, value.copy()
            for n in range(1, cars + 1):
                after = later[n::-1] @ self._after_leaving[n, : n + 1].transpose(0, 2, 1)
                value[n] = np.tensordot(chance[n, : n + 1], after, 1)
            value[1:] += fleet.leave[step] * fleet.states_kwh * fleet.unmet_per_kwh
        return value

    def _fleet_kw(self, step: int, least_kw: float, most_kw: Floats, shares: Floats) -> Floats:
        """[choice, cars, fleet state]: shares of the most, the surplus, and what the limits leave."""
        problem = self._problem
        most_kw = np.maximum(
            np.minimum(most_kw, max(problem.room_kw[step] + problem.store.max_discharge_kw, 0)), least_kw
        )
        marks_kw = np.array([problem.room_kw[step], problem.surplus_kw[step]])[:, None, None] + 0 * most_kw
        return np.clip(np.concatenate([shares[::-1, None, None] * most_kw, marks_kw]), least_kw, most_kw)

    def _store_kw(self, stored_kwh: Floats, shares: Floats, marks_kw: Floats) -> Floats:
        """[choice, battery state]."""
        store, step_h = self._problem.store, self._problem.step_h
        if len(store.states_kwh) == 1:
            return np.zeros((1, 1))
        wanted_kw = np.concatenate([shares * store.max_charge_kw, -shares[1:] * store.max_discharge_kw, marks_kw])
        low_kw = np.minimum(
            (stored_kwh - store.states_kwh[0]) * store.discharge_efficiency / step_h, store.max_discharge_kw
        )
        high_kw = np.minimum(
            (store.states_kwh[-1] - stored_kwh) / store.charge_efficiency / step_h, store.max_charge_kw
        )
        return np.clip(wanted_kw[:, None], -np.maximum(low_kw, 0), np.maximum(high_kw, 0))

    def _stored_kwh(self, stored_kwh: Floats, power_kw: Floats) -> Floats:
        store = self._problem.store
        factor = np.where(power_kw > 0, store.charge_efficiency, 1 / store.discharge_efficiency)
        return stored_kwh + power_kw * factor * self._problem.step_h

    def _totals(
        self, step: int, ahead: Floats, stored_kwh: Floats, lack_kwh: Floats, store_kw: Floats, fleet_kw: Floats
    ) -> Floats:
        """The cost now and ahead, as [fleet's choice, cars, fleet state, battery's choice, battery state]."""
        problem = self._problem
        blend = _blend(problem.store.states_kwh, self._stored_kwh(stored_kwh, store_kw))
        by_store = np.tensordot(ahead, blend, (1, 2))  # [cars, fleet state, battery's choice, battery state]
        below, above, share = _between(problem.fleet.states_kwh, lack_kwh - fleet_kw * problem.step_h)
        cars, share = np.arange(len(ahead))[:, None], share[..., None, None]
        later = by_store[cars, below] * (1 - share) + by_store[cars, above] * share
        # Many states have the same choices of power, so each is priced once.
        powers_kw, which = np.unique(fleet_kw, return_inverse=True)
        now = problem.cost(step, powers_kw[:, None, None] + store_kw, store_kw) * problem.step_h
        return later + now[which.reshape(fleet_kw.shape)]


def _between(states: Floats, values: Floats) -> tuple[Ints, Ints, Floats]:
    """The states on either side of each value, and the share of the way to the upper one."""
    place = np.interp(values, states, np.arange(len(states)))
    below = place.astype(np.int64)
    return below, np.minimum(below + 1, len(states) - 1), place - below


def _blend(states: Floats, values: Floats) -> Floats:
    """With one more axis: the weight of each state in each value."""
    below, above, share = _between(states, values)
    one = np.eye(len(states))
    return one[below] * (1 - share[..., None]) + one[above] * share[..., None]
