"""Cars in the program. A car has columns only while it is plugged in."""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, spans, sum_by
from gridhood.core.stored import stored_as
from gridhood.devices.charger.charging_model import tapers
from gridhood.devices.charger.current_steps import Setpoints
from gridhood.devices.charger.fleet import ease_fleet
from gridhood.devices.charger.headroom import leave_headroom
from gridhood.devices.charger.interval_constraints import hold_limits_within_steps
from gridhood.devices.charger.known import Cars, Expected
from gridhood.devices.charger.minimum import Entries, MinimumPower
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.charger.preferences import add_at_once, add_greenest, add_taper
from gridhood.devices.charger.sessions import RESERVE_H, Sessions, presence, reserve_steps
from gridhood.devices.charger.spreading import spread
from gridhood.devices.charger.surplus import Surplus
from gridhood.devices.planning import Constraints, ProgramContext
from gridhood.devices.storage import Flows, add_storage
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, TIE_LATE_PER_STEP, Order, Program, Rule, Shares
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE
from gridhood.network.tree import Tree

_Charging = tuple[Ints, Ints, Ints, Floats]  # for each column: its group, its step, itself and its most


@stored_as("charger.schedule")
@dataclass(frozen=True)
class CarSchedule:
    """Car i has the entries from first[i] up to first[i + 1], one a step from start[i] on."""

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

    def final_kwh(self, now_kwh: Floats) -> Floats:
        """What each car has gained at the plan's end, given what it has now."""
        return np.where(np.diff(self.first) > 0, np.append(0, self.gained_kwh)[self.first[1:]], now_kwh)


def may_dip(tree: Tree, stays: Sessions) -> Bools:
    """Whether a car is sure to win back what it discharges. Under a limit, an unforeseen load could prevent that."""
    unlimited = np.isinf(tree.import_limit_kw.lowest())
    unlimited[0] &= tree.outages is None
    return (tree.nearest(~unlimited)[stays.group] < 0) & (CarParameters(*stays.parameters.T).taper_top == 0)


class CarConstraints(Constraints[CarSchedule]):
    """For each car: step_h x sum over t of (charge[t] - discharge[t] / efficiency^2) + short >= need      car.need"""

    def __init__(self, site: ProgramContext, cars: Cars) -> None:
        self._site, program, network, expected = site, site.program, site.network, cars.expected
        horizon, s = network.horizon, cars.sessions
        self._cars, step_h = cars, horizon.step_h
        need_kwh, room_kwh = s.need_kwh - cars.gained_kwh, s.high_kwh - cars.gained_kwh
        two_way = s.max_discharge_kw > 0
        self._start = start = np.maximum(np.floor(s.arrival).astype(np.int64), horizon.first)
        stop = np.minimum(np.ceil(s.actual_departure).astype(np.int64), horizon.stop)
        stop = np.where((room_kwh > NOISE) | two_way, stop, start)
        owner, step = spans(start, stop)
        first = np.append(0, np.cumsum(stop - start))
        present = presence(s.arrival[owner], s.actual_departure[owner], step)
        max_kw = s.max_kw[owner] * present
        cost_per_kwh = (step - start[owner]) * TIE_LATE_PER_STEP
        self.timely_kw = max_kw  # per entry: what it can charge before its reserve of time begins
        if not horizon.exact:
            reserved_from = (s.departure - reserve_steps(s, step_h, cars.reserve_h))[owner]
            reserved = presence(reserved_from, s.actual_departure[owner], step) / np.maximum(present, 1e-9)
            if risks := cars.risks:
                reserved *= ~risks.is_weighed[owner]
                cost_per_kwh += risks.per_kwh[owner, step - horizon.first]
            cost_per_kwh += np.minimum(reserved, 1) * 2 * horizon.dearest_per_kwh
            self.timely_kw = max_kw * (reserved < 1e-9)
        charge = program.columns(len(owner), upper=max_kw, cost=cost_per_kwh * step_h)
        parameters = CarParameters(*s.parameters.T)
        self._socket = network.sockets(s.device, s.group, parameters.wiring.astype(np.int64))
        network.draw(self._socket[owner], step - horizon.first, charge, max_kw)

        # What the charger's own power cannot deliver is no shortage of the site's, so it stays out of the stages.
        reachable_kwh = np.minimum(need_kwh, sum_by(owner, max_kw, len(s)) * step_h)
        self._short = short = program.columns(len(s), upper=np.where(two_way, np.inf, np.maximum(reachable_kwh, 0)))
        rows = program.pointwise(
            "car.need", (1, short), lower=reachable_kwh, upper=np.where(two_way, np.inf, np.maximum(room_kwh, 0))
        )
        program.put(rows[owner], charge, step_h)
        feeding = np.flatnonzero(two_way[owner])
        max_discharge_kw = (s.max_discharge_kw[owner] * present)[feeding]
        spent_per_kw = step_h / s.efficiency[owner[feeding]] ** 2
        wear = (TIE_CYCLE + parameters.wear_per_kwh[owner[feeding]]) * step_h
        discharge = program.columns(len(feeding), upper=max_discharge_kw, cost=wear)
        self.entries = Entries(
            owner, step - horizon.first, first, charge, max_kw, feeding, discharge, spent_per_kw, step_h
        )
        ease_fleet(program, self.entries, horizon.first, s.device, need_kwh)
        if len(feeding):
            program.put(rows[owner[feeding]], discharge, -spent_per_kw)
            self._add_two_way(program, network, max_discharge_kw)

        by_start = np.argsort(start, kind="stable")
        cluster = np.empty(len(s), np.int64)
        cluster[by_start] = np.cumsum(start[by_start] >= np.append(-1, np.maximum.accumulate(stop[by_start])[:-1]))
        # Within a priority, a car that leaves comes before one that can go on charging after the period.
        ranks = 0.5 * cars.outlasts_period - s.priority
        for rank in sorted(set(ranks.tolist())):
            same = ranks == rank
            shares = Shares(s.need_kwh[same], (cars.gained_kwh + reachable_kwh)[same], cluster[same])
            program.need(Order.CARS, short[same], rank=rank, shares=shares)
        self._rules: list[Rule] = []
        stepped = (parameters.amp_kw > 0) | (parameters.max_starts > 0)
        if s.min_kw[~stepped].any():
            low_kwh = np.where(two_way, s.low_kwh - cars.gained_kwh, 0)
            min_kw = (s.min_kw * ~stepped)[owner] * present
            self._rules.append(
                MinimumPower(self.entries, min_kw, self._socket, s.priority, need_kwh, low_kwh, room_kwh)
            )
        if s.has_parameters:
            self._add_parameters(program, network, present, np.flatnonzero(stepped))
        parts = [(s.group[owner], step - horizon.first, charge, max_kw)]
        self.unfitted = np.empty(0, np.int64)
        if expected is not None:
            self.unfitted, coming = _add_expected(program, network, expected)
            parts.append(coming)
        if len(owner) and not horizon.exact:
            group, at, columns, most_kw = map(np.concatenate, zip(*parts, strict=True))
            on_grid = network.tree.ancestor[0][group] == 0
            fixed_kw = network.net_kw(np.zeros(program.column_count))[0]
            spread(program, fixed_kw, at[on_grid], columns[on_grid], most_kw[on_grid], float(s.max_kw.max()))
        self._is_tight = expected is not None and leave_headroom(
            program, network, self.entries, self._socket, need_kwh, expected.comers, expected.free
        )

    def finish(self) -> None:
        """The cars' rules come last, since cars come after other needs when a solution is repaired."""
        program, network = self._site.program, self._site.network
        program.rules += self._rules
        if network.horizon.exact:  # under any other plan, the guard sees to this
            hold_limits_within_steps(program, network, self._cars, self.entries, soft=bool(program.rules))

    def read(self, solution: Solution) -> CarSchedule:
        e, cars, x = self.entries, self._cars, solution.x
        power_kw = x[e.charge]
        power_kw[e.feeding] -= x[e.discharge]
        gained_kwh = cars.gained_kwh[e.owner] + e.added_kwh(x)
        scarce = bool((x[self._short] > 1e-3).any() or (x[self.unfitted] > 1e-3).any())
        scarce |= self._is_tight and self._site.minimises_bills  # an unplanned start could spoil another objective
        plan = CarSchedule(cars.session, self._start, e.first, power_kw, gained_kwh, np.empty(0, bool), scarce)
        likely_kwh = np.where(cars.risks.is_weighed, cars.sessions.need_kwh, np.nan) if cars.risks else None
        short = plan.final_kwh(cars.gained_kwh) < cars.sessions.need_kwh - 1e-3
        return replace(plan, short=short, likely_kwh=likely_kwh, reserve_h=cars.reserve_h, surplus=self._surplus())

    def _surplus(self) -> Surplus | None:
        planning = self._site.planning
        may_come = len(planning.generators.device) and self._site.minimises_bills and not planning.horizon.exact
        return Surplus.of(planning.horizon, self._site.network.meter_above) if may_come else None

    def _add_parameters(self, program: Program, network: Network, present: Floats, stepped: Ints) -> None:
        e, cars, s, horizon = self.entries, self._cars, self._cars.sessions, network.horizon
        parameters = CarParameters(*s.parameters.T)
        if parameters.taper_top.any() or parameters.taper_bottom.any():
            add_taper(program, e, s, cars.gained_kwh, present)
        if parameters.at_once_kwh.any():
            add_at_once(program, e, s, cars.gained_kwh)
        if parameters.greenest.any():
            add_greenest(program, network, e, s, cars.carbon_g_per_kwh)
        if len(stepped):
            self._rules.append(
                Setpoints(
                    e,
                    stepped[np.lexsort((s.departure[stepped], -s.priority[stepped]))],
                    present,
                    s.min_kw[e.owner] * present,
                    parameters.amp_kw[e.owner] * present,
                    horizon.buy_per_kwh[horizon.tariff[s.group[e.owner]], e.step],
                    self._socket,
                    s.need_kwh - cars.gained_kwh,
                    s.high_kwh - cars.gained_kwh,
                    np.where(
                        parameters.max_starts > 0, np.maximum(parameters.max_starts - np.abs(cars.starts), 0), np.inf
                    ),
                    cars.starts > 0,
                    tapers(s)[0].moved_by(cars.gained_kwh),
                )
            )

    def _add_two_way(self, program: Program, network: Network, max_discharge_kw: Floats) -> None:
        e, s, gained_kwh, horizon = self.entries, self._cars.sessions, self._cars.gained_kwh, network.horizon
        owner, step = e.owner[e.feeding], e.step[e.feeding]
        network.draw(self._socket[owner], step, e.discharge, max_discharge_kw, -1.0)
        floor_kwh = np.minimum(s.need_kwh, 0)
        low_kwh = s.low_kwh
        if not horizon.exact:
            low_kwh = np.where(may_dip(network.tree, s), low_kwh, np.maximum(low_kwh, floor_kwh))
        stored_per_kw = np.full(len(owner), e.step_h)
        flows = Flows(
            owner,
            e.charge[e.feeding],
            e.discharge,
            e.max_kw[e.feeding],
            max_discharge_kw,
            stored_per_kw,
            e.spent_per_kw,
        )
        energy, _ = add_storage(program, "car", flows, gained_kwh, low_kwh, s.high_kwh)
        # A stated departure inside a step of a longer stay is covered by the step before as well.
        due = np.where(s.departure < s.actual_departure, np.floor(s.departure), np.ceil(s.actual_departure))
        leaving = step + horizon.first + 1 >= np.minimum(due, horizon.stop)[owner]
        below = program.columns(int(leaving.sum()))
        program.pointwise("car.floor", (1, energy[leaving]), (1, below), lower=floor_kwh[owner[leaving]])
        program.need(Order.CAR_FLOOR, below)


def _add_expected(program: Program, network: Network, expected: Expected) -> tuple[Ints, _Charging]:
    """Leave room for cars to come, at a price below any real car's need or reserve. Gives the shortfall columns too."""
    horizon = network.horizon
    pool, step = np.nonzero(expected.max_kw > NOISE)
    max_kw = expected.max_kw[pool, step]
    charge = program.columns(len(pool), upper=max_kw, cost=step * TIE_LATE_PER_STEP * horizon.step_h / 2)
    network.draw(expected.group[pool], step, charge, max_kw)
    energy_kwh = np.minimum(expected.energy_kwh, sum_by(pool, max_kw, len(expected.group)) * horizon.step_h)
    unfitted = program.columns(len(energy_kwh), upper=energy_kwh, cost=horizon.dearest_per_kwh)
    rows = program.pointwise("car.expected", (1, unfitted), lower=energy_kwh, upper=energy_kwh)
    program.put(rows[pool], charge, horizon.step_h)
    return unfitted, (expected.group[pool], step, charge, max_kw)
