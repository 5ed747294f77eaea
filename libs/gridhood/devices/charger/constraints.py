"""Cars in the linear program. A car has columns only while it is plugged in. For each car, over its steps t:

    0 <= charge[t] <= max_kw x present[t],   0 <= discharge[t] <= max_discharge_kw x present[t]
    need <= step_h x sum of (charge[t] - discharge[t] / efficiency^2) + short <= room      car.need

`short` is slack, ranked by the car's priority. A car with V2G also has the rows `car.energy` of `devices/storage.py`:

    energy[t] + below[t] >= min(need, 0), in the steps in which it may leave               car.floor

The cars that are expected but have not come are pooled, and for each pool:

    step_h x sum of charge[t] + unfitted = energy_kwh                                      car.expected
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, spans, sum_by
from gridhood.core.stored import stored_as
from gridhood.devices.charger.charging_model import tapers
from gridhood.devices.charger.current_steps import DiscreteCharging
from gridhood.devices.charger.entries import Entries
from gridhood.devices.charger.fleet import CarFleet
from gridhood.devices.charger.headroom import leave_headroom
from gridhood.devices.charger.interval_constraints import hold_limits_within_steps
from gridhood.devices.charger.known import Cars, Expected
from gridhood.devices.charger.minimum import MinimumPower
from gridhood.devices.charger.preferences import add_at_once, add_greenest, add_taper
from gridhood.devices.charger.sessions import RESERVE_H, Sessions, presence, reserve_steps
from gridhood.devices.charger.shared import SharedChargers
from gridhood.devices.charger.spreading import spread
from gridhood.devices.charger.surplus import Surplus
from gridhood.devices.planning import Constraints, ProgramContext
from gridhood.devices.storage import Flows, add_storage
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, TIE_LATE_PER_STEP, Order, Program, Rule, Shares
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE
from gridhood.network.tree import Tree

_MANY_CARS = 24
_LONGEST_REST_H = 0.5


class _Charging(NamedTuple):
    """Columns for charging, of cars that are known or of those that are expected."""

    group: Ints
    step: Ints
    column: Ints
    max_kw: Floats


@stored_as("charger.schedule")
@dataclass(frozen=True)
class CarSchedule:
    """The cars' part of a plan. Car i has the entries from first[i] up to first[i + 1], one a step from start[i]."""

    session: Ints
    start: Ints
    first: Ints
    power_kw: Floats
    gained_kwh: Floats  # by each entry's end
    short: Bools  # per car: the plan does not meet its need
    scarce: bool  # some demand, real or expected, did not fit, or that of a busy day might not
    surplus: Surplus | None = None
    likely_kwh: Floats | None = None  # per car with `Risks`: the need that the plan counts on; NaN for the others
    reserve_h: float = RESERVE_H

    def rows_of(self, session: Ints) -> tuple[Ints, Bools]:
        """Each session's row, and whether it has one."""
        if not len(self.session):
            return np.full(len(session), -1), np.zeros(len(session), bool)
        order = self.session.argsort(kind="stable")
        row = order[np.minimum(self.session.searchsorted(session, sorter=order), len(order) - 1)]
        return row, self.session[row] == session

    def rests_until(self, first: int, step_h: float) -> int:
        """While many cars all wait for a better time and room is not scarce, one more would be told to wait as well.

        This gives the step in which that ends: the next after `first` at least, and half an hour on at most.
        """
        if self.scarce or len(self.session) < _MANY_CARS:
            return first + 1
        entry = (np.abs(self.power_kw) > NOISE).nonzero()[0]
        car = self.first.searchsorted(entry, "right") - 1
        if np.count_nonzero(np.bincount(car)) < _MANY_CARS:
            return first + 1
        begins = int((self.start[car] + entry - self.first[car]).min())
        return max(min(begins, first + int(_LONGEST_REST_H / step_h)), first + 1)

    def final_kwh(self, now_kwh: Floats) -> Floats:
        """What each car has gained at the plan's end, given what it has now."""
        return _final_kwh(self.first, self.gained_kwh, now_kwh)


def _final_kwh(first: Ints, gained_kwh: Floats, now_kwh: Floats) -> Floats:
    return np.where(first[1:] > first[:-1], gained_kwh[first[1:] - 1], now_kwh) if len(gained_kwh) else now_kwh.copy()


def may_dip(tree: Tree, sessions: Sessions) -> Bools:
    """Whether a car is sure to win back what it discharges. Under a limit, an unforeseen load could prevent that."""
    unlimited = np.isinf(tree.import_limit_kw.lowest())
    unlimited[tree.connections] &= tree.outages is None
    if tree.network:
        unlimited &= tree.network.group_bus < 0
    return (tree.nearest(~unlimited)[sessions.group] < 0) & (sessions.car.taper_top == 0)


class CarConstraints(Constraints[CarSchedule]):
    """Adds the columns and rows of all cars that a planner knows or expects."""

    entries: Entries

    def __init__(self, site: ProgramContext, cars: Cars) -> None:
        self._site, self._cars = site, cars
        self._program, self._network, self._horizon = site.program, site.network, site.network.horizon
        self._sessions = cars.sessions
        self._rules: list[Rule] = []
        self.unfitted = np.empty(0, np.int64)  # the columns of what the expected cars cannot get
        self.coming = self.unfitted  # and of what they get, by pool and step
        self._is_tight = False  # a busy day would lack room unless some cars charge early
        if len(cars.sessions) or cars.expected is not None:
            self._add_cars()
            fleet = CarFleet(self.entries, self._horizon.first, cars.sessions.device, self._need_kwh, self.coming)
            site.program.fleet = fleet if fleet.is_large else None
        else:
            self.entries = Entries.none(self._horizon.step_h)
            self._start = self._short = np.empty(0, np.int64)
            self.timely_kw = self.waiting_per_kwh = np.empty(0)

    def _add_cars(self) -> None:
        site, cars, sessions = self._site, self._cars, self._sessions
        self._parameters = sessions.car
        self._need_kwh = sessions.need_kwh - cars.gained_kwh  # from the horizon's start on, like the next
        self._room_kwh = sessions.high_kwh - cars.gained_kwh
        self._is_two_way = sessions.max_discharge_kw > 0
        self._socket = site.network.sockets(sessions.device, sessions.group, sessions.wiring)
        self._start, self._stop = self._steps_plugged_in()

        owner, step = spans(self._start, self._stop)
        self._present = presence(sessions.arrival[owner], sessions.actual_departure[owner], step)
        charging = self._add_charging(owner, step)
        need_rows = self._add_needs(owner, charging)
        self.entries, max_discharge_kw = self._add_discharging(owner, charging)
        if len(self.entries.feeding):
            self._add_two_way(need_rows, max_discharge_kw)
        self._rank_shortfalls()
        self._add_charging_models()

        if (expected := cars.expected) is None:
            self._spread([charging])
            return
        shared = SharedChargers.of(site.network, expected.sharing)
        self.unfitted, coming = _add_expected(site.program, site.network, expected, shared)
        self.coming = coming.column
        self._spread([charging, coming])
        socket = site.network.plain(self._socket)
        self._is_tight = leave_headroom(
            site.program, site.network, self.entries, socket, self._need_kwh, expected.arrivals, expected.free, shared
        )

    def _steps_plugged_in(self) -> tuple[Ints, Ints]:
        """Each car's first step and the one after its last. A car that is full and cannot discharge has none."""
        start = np.maximum(np.floor(self._sessions.arrival).astype(np.int64), self._horizon.first)
        stop = np.minimum(np.ceil(self._sessions.actual_departure).astype(np.int64), self._horizon.stop)
        return start, np.where((self._room_kwh > NOISE) | self._is_two_way, stop, start)

    def _add_charging(self, owner: Ints, step: Ints) -> _Charging:
        """Among equal prices a car charges early. On forecasts, its reserve of time is dearer than any other step."""
        sessions, horizon = self._sessions, self._horizon
        max_kw = sessions.max_kw[owner] * self._present
        cost_per_kwh = (step - self._start[owner]) * TIE_LATE_PER_STEP
        self.timely_kw = max_kw  # per entry: what it can charge before its reserve of time begins
        if not horizon.exact:
            reserve_from = (sessions.departure - reserve_steps(sessions, horizon.step_h, self._cars.reserve_h))[owner]
            reserved = presence(reserve_from, sessions.actual_departure[owner], step) / np.maximum(self._present, 1e-9)
            if risks := self._cars.risks:
                reserved *= ~risks.is_weighed[owner]
                cost_per_kwh += risks.per_kwh[owner, step - horizon.first]
            cost_per_kwh += np.minimum(reserved, 1) * 2 * horizon.dearest_per_kwh
            self.timely_kw = max_kw * (reserved < 1e-9)
        self.waiting_per_kwh = cost_per_kwh  # per entry
        charge = self._program.columns(len(owner), upper=max_kw, cost=cost_per_kwh * horizon.step_h)
        charging = _Charging(sessions.group[owner], step - horizon.first, charge, max_kw)
        self._network.draw(self._socket[owner], charging.step, charge, max_kw)
        return charging

    def _add_needs(self, owner: Ints, charging: _Charging) -> Ints:
        """Gives the rows `car.need`, which still lack the discharging."""
        program, step_h, count = self._program, self._horizon.step_h, len(self._sessions)
        # What the charger's own power cannot deliver is no shortage of the site's, so it sessions out of the stages.
        self._reachable_kwh = np.minimum(self._need_kwh, sum_by(owner, charging.max_kw, count) * step_h)
        most_short_kwh = np.where(self._is_two_way, np.inf, np.maximum(self._reachable_kwh, 0))
        self._short = program.columns(count, upper=most_short_kwh)
        most_kwh = np.where(self._is_two_way, np.inf, np.maximum(self._room_kwh, 0))
        rows = program.pointwise("car.need", (1, self._short), lower=self._reachable_kwh, upper=most_kwh)
        program.put(rows[owner], charging.column, step_h)
        return rows

    def _add_discharging(self, owner: Ints, charging: _Charging) -> tuple[Entries, Floats]:
        """Gives all entries, and the most that each of those with V2G can discharge."""
        sessions, step_h = self._sessions, self._horizon.step_h
        feeding = np.flatnonzero(self._is_two_way[owner])
        car = owner[feeding]
        max_discharge_kw = sessions.max_discharge_kw[car] * self._present[feeding]
        cost = (TIE_CYCLE + self._parameters.wear_per_kwh[car]) * step_h
        entries = Entries(
            owner=owner,
            step=charging.step,
            first=np.concatenate([[0], (self._stop - self._start).cumsum()]),
            charge=charging.column,
            max_kw=charging.max_kw,
            feeding=feeding,
            discharge=self._program.columns(len(feeding), upper=max_discharge_kw, cost=cost),
            spent_per_kw=step_h / sessions.efficiency[car] ** 2,
            step_h=step_h,
        )
        return entries, max_discharge_kw

    def _add_two_way(self, need_rows: Ints, max_discharge_kw: Floats) -> None:
        """A car with V2G is a store, which must not leave with less than it came with or is to have."""
        program, entries, sessions, horizon = self._program, self.entries, self._sessions, self._horizon
        owner, step = entries.owner[entries.feeding], entries.step[entries.feeding]
        program.put(need_rows[owner], entries.discharge, -entries.spent_per_kw)
        self._network.draw(self._socket[owner], step, entries.discharge, max_discharge_kw, -1.0)
        floor_kwh = np.minimum(sessions.need_kwh, 0)
        low_kwh = sessions.low_kwh
        if not horizon.exact:
            low_kwh = np.where(may_dip(self._network.tree, sessions), low_kwh, np.maximum(low_kwh, floor_kwh))
        flows = Flows(
            owner,
            charge=entries.charge[entries.feeding],
            discharge=entries.discharge,
            max_charge_kw=entries.max_kw[entries.feeding],
            max_discharge_kw=max_discharge_kw,
            stored_per_kw=np.full(len(owner), entries.step_h),
            spent_per_kw=entries.spent_per_kw,
        )
        energy, _ = add_storage(program, "car", flows, self._cars.gained_kwh, low_kwh, sessions.high_kwh)
        # A stated departure inside a step of a longer session is covered by the step before as well.
        leaves_late = sessions.departure < sessions.actual_departure
        due = np.where(leaves_late, np.floor(sessions.departure), np.ceil(sessions.actual_departure))
        may_leave = step + horizon.first + 1 >= np.minimum(due, horizon.stop)[owner]
        below = program.columns(int(may_leave.sum()))
        program.pointwise("car.floor", (1, energy[may_leave]), (1, below), lower=floor_kwh[owner[may_leave]])
        program.need(Order.CAR_FLOOR, below)

    def _rank_shortfalls(self) -> None:
        """By priority. Within one, a car that leaves comes before one that can go on charging after the period."""
        cars = self._cars
        reachable_kwh = cars.gained_kwh + self._reachable_kwh
        ranks = 0.5 * cars.outlasts_period - self._sessions.priority
        for rank in sorted(set(ranks.tolist())):
            same = ranks == rank
            shares = Shares(self._sessions.need_kwh[same], reachable_kwh[same], self._start, self._stop, same)
            self._program.need(Order.CARS, self._short[same], rank=rank, shares=shares)

    def _add_charging_models(self) -> None:
        """What chargers, cars and drivers add to a plain range of power."""
        program, entries, sessions, cars = self._program, self.entries, self._sessions, self._cars
        parameters = self._parameters
        is_discrete = (parameters.amp_kw > 0) | (parameters.max_starts > 0)
        if sessions.min_kw[~is_discrete].any():
            self._rules.append(self._minimum_power(sessions.min_kw * ~is_discrete))
        if not sessions.has_parameters:
            return
        if parameters.taper_top.any() or parameters.taper_bottom.any():
            add_taper(program, entries, sessions, cars.gained_kwh, self._present)
        if parameters.at_once_kwh.any():
            add_at_once(program, entries, sessions, cars.gained_kwh)
        if parameters.greenest.any():
            add_greenest(program, self._network, entries, sessions, cars.carbon_g_per_kwh)
        if is_discrete.any():
            self._rules.append(self._discrete_charging(np.flatnonzero(is_discrete)))

    def _minimum_power(self, min_kw: Floats) -> MinimumPower:
        return MinimumPower(
            self.entries,
            min_kw=min_kw[self.entries.owner] * self._present,
            socket=self._socket,
            priority=self._sessions.priority,
            need_kwh=self._need_kwh,
            low_kwh=np.where(self._is_two_way, self._sessions.low_kwh - self._cars.gained_kwh, 0),
            high_kwh=self._room_kwh,
        )

    def _discrete_charging(self, chosen: Ints) -> DiscreteCharging:
        sessions, horizon, owner = self._sessions, self._horizon, self.entries.owner
        max_starts, starts = self._parameters.max_starts, self._cars.starts
        return DiscreteCharging(
            self.entries,
            cars=chosen[np.lexsort((sessions.departure[chosen], -sessions.priority[chosen]))],
            present=self._present,
            min_kw=sessions.min_kw[owner] * self._present,
            amp_kw=self._parameters.amp_kw[owner] * self._present,
            price_per_kwh=horizon.buy_per_kwh[horizon.tariff[sessions.group[owner]], self.entries.step],
            socket=self._socket,
            need_kwh=self._need_kwh,
            high_kwh=self._room_kwh,
            starts_left=np.where(max_starts > 0, np.maximum(max_starts - np.abs(starts), 0), np.inf),
            running=starts > 0,
            taper=tapers(sessions)[0].moved_by(self._cars.gained_kwh),
        )

    def _spread(self, parts: list[_Charging]) -> None:
        """On forecasts, the cars behind each grid connection take turns among equal prices."""
        if self._horizon.exact or not len(self.entries.owner):
            return
        group, step, column, max_kw = map(np.concatenate, zip(*parts, strict=True))
        root, one_car_kw = self._network.tree.ancestor[0], float(self._sessions.max_kw.max())
        for connection in self._network.tree.connections.tolist():
            own = root[group] == connection if root.any() else slice(None)
            spread(self._program, self._network.base_kw[connection], step[own], column[own], max_kw[own], one_car_kw)

    def finish(self) -> None:
        """The cars' rules come last, since cars come after other needs when a solution is repaired."""
        program = self._program
        program.rules += self._rules
        if self._horizon.exact:  # under any other plan, the guard sees to this
            hold_limits_within_steps(program, self._network, self._cars, self.entries, soft=bool(program.rules))

    def read(self, solution: Solution) -> CarSchedule:
        entries, cars, x = self.entries, self._cars, solution.x
        power_kw = x[entries.charge]
        power_kw[entries.feeding] -= x[entries.discharge]
        scarce = bool((x[self._short] > 1e-3).any() or (x[self.unfitted] > 1e-3).any())
        scarce |= self._is_tight and self._site.minimises_bills  # an unplanned start could spoil another objective
        gained_kwh = cars.gained_kwh[entries.owner] + entries.added_kwh(x)
        return CarSchedule(
            session=cars.session,
            start=self._start,
            first=entries.first,
            power_kw=power_kw,
            gained_kwh=gained_kwh,
            short=_final_kwh(entries.first, gained_kwh, cars.gained_kwh) < cars.sessions.need_kwh - 1e-3,
            scarce=scarce,
            surplus=self._surplus(),
            likely_kwh=np.where(cars.risks.is_weighed, cars.sessions.need_kwh, np.nan) if cars.risks else None,
            reserve_h=cars.reserve_h,
        )

    def _surplus(self) -> Surplus | None:
        planning = self._site.planning
        may_come = len(planning.generators.device) > 0 and self._site.minimises_bills and not planning.horizon.exact
        return Surplus.of(planning.horizon, self._network.meter_above) if may_come else None


def _add_expected(
    program: Program, network: Network, expected: Expected, shared: SharedChargers | None
) -> tuple[Ints, _Charging]:
    """Leave room for cars to come, at a price below any real car's need or reserve. Gives the shortfall columns too."""
    horizon = network.horizon
    pool, step = np.nonzero(expected.max_kw > NOISE)
    max_kw = expected.max_kw[pool, step]
    charge = program.columns(len(pool), upper=max_kw, cost=step * TIE_LATE_PER_STEP * horizon.step_h / 2)
    network.draw((shared.sockets(expected.group) if shared else expected.group)[pool], step, charge, max_kw)
    energy_kwh = np.minimum(expected.energy_kwh, sum_by(pool, max_kw, len(expected.group)) * horizon.step_h)
    unfitted = program.columns(len(energy_kwh), upper=energy_kwh, cost=horizon.dearest_per_kwh)
    rows = program.pointwise("car.expected", (1, unfitted), lower=energy_kwh, upper=energy_kwh)
    program.put(rows[pool], charge, horizon.step_h)
    return unfitted, _Charging(expected.group[pool], step, charge, max_kw)
