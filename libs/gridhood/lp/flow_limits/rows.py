"""The rows that hold voltages in their band, and currents within the ratings of cables and transformers.

    excess at a point + sum over terminals of derivative x (power - its power there) + margin <= over   network.limit

The excess is how far one voltage or current lies beyond its limit. Only what the fixed devices alone would bring may be
`over`, and it is a need. Rows are made for the worst place of each feeder and phase, in the steps in which it can bind.
A solution's flow then shows where a row is missing, and where one holds back too much.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, first_come
from gridhood.lp.flow_limits import sweeps
from gridhood.lp.flow_limits.accuracy import Accuracy
from gridhood.lp.flow_limits.feeders import feeder_of
from gridhood.lp.flow_limits.flows import SIDES, PlannedFlow, State
from gridhood.lp.flow_limits.sweeps import CURRENT, PU_PER_LOADING, VOLTAGE
from gridhood.lp.flow_limits.tangents import tangents
from gridhood.lp.flow_limits.terminals import Entries
from gridhood.lp.horizon import Horizon
from gridhood.lp.program import Order, Program

LOW_VOLTAGE, HIGH_VOLTAGE, RATING = "low_voltage", "high_voltage", "rating"
_NEAR_PU = 0.002  # a rough flow this close to a limit may pass it
_FAR_PU = 0.01  # a point further outside is moved back to the limit before it is linearised
_SPARE = 3  # margins: a row that binds with more room than this is linearised again
_MOST_ROWS = (64, 256)  # for voltages and for currents, on one side of a step and in one round
_ALIKE_H = 2  # on forecasts, the first rows of one place share their derivatives for this long
_FEW_STEPS = 32
_TIGHT_KW = 1e-5

# `over` is a column or -1, and one of it is `over_pu`. A row's own unit is `unit_pu`: a kW where that counts most.
_ROW = np.dtype(
    [(name, int) for name in ("row", "side", "kind", "bus", "phase", "step", "over")]
    + [(name, float) for name in ("over_pu", "unit_pu", "upper", "margin_pu")]
)


class Binding(NamedTuple):
    """The rows that a solution is up against."""

    step: Ints  # of the horizon
    bus: Ints
    phase: Ints  # 0 where all are alike
    kind: np.ndarray  # LOW_VOLTAGE, HIGH_VOLTAGE or RATING, which at a supply's bus is the transformer's
    worth: Floats  # what the objective would fall by, for each pu or A of further room in that step


@dataclass(frozen=True)
class _Point:
    """Some steps' power [terminal, step], with its excess and that of the fixed devices alone."""

    side: int
    steps: Ints
    power_kw: Floats
    excess: Floats
    alone: Floats


class LimitRows:
    """Adds the rows to a program, and keeps them as [row, terminal]."""

    def __init__(self, program: Program, horizon: Horizon, flow: PlannedFlow, entries: Entries) -> None:
        self._program, self._horizon, self._flow, self._entries = program, horizon, flow, entries
        self._feeder = feeder_of(flow.model)
        self.rows, self.per_kw = np.empty(0, _ROW), np.empty((0, len(entries.terminals)))
        self._new: list[tuple[np.ndarray, Floats]] = []

    def begin(self, accuracy: Accuracy) -> None:
        """Linearise where the columns reach a limit if they all rise alike."""
        flow, entries, self._accuracy = self._flow, self._entries, accuracy
        for side in SIDES:
            extreme_kw = entries.extreme_kw(side)
            for steps in flow.batches(self._steps_for(side, extreme_kw), entries.terminals):
                excess = flow.solve(side, steps, entries.terminals, extreme_kw[:, steps], is_rough=True).excess
                if (near := excess.max(axis=(0, 1, 2)) > -_NEAR_PU).any():
                    steps, excess = steps[near], excess.compress(near, axis=3)
                    point = _Point(side, steps, extreme_kw[:, steps], excess, self._alone(side, steps))
                    places = self._worst(excess, excess > -_NEAR_PU, one_a_feeder=True)
                    self._add(point, self._nearer(point, places, 0.0), places, accuracy.margin_pu, is_first=True)
        self._keep_new()

    def refine(self, x: Floats, power_kw: Floats, steps: Ints, number: int) -> Bools:
        """Check round `number` in these steps, and add the rows that it lacks. Gives the steps that pass a limit."""
        flow, entries, rows, accuracy = self._flow, self._entries, self.rows, self._accuracy
        margin_pu, left_pu = accuracy.margin_in(number + 1), accuracy.left_to_guard_pu
        may_loosen = number < accuracy.careful_rounds
        passes = np.zeros(self._horizon.steps, bool)
        is_tight, is_dropped = self.spare(x, power_kw) < _TIGHT_KW, np.zeros(len(rows), bool)
        over_pu = np.append(x, 0)[rows["over"]] * rows["over_pu"]
        for side in SIDES:
            is_on_side = rows["side"] == side
            for part in flow.batches(self._near(side, steps, power_kw), entries.terminals):
                if side < 0 and not is_on_side.any() and flow.only_falls(part, entries.terminals, power_kw[:, part]):
                    continue
                state = flow.solve(side, part, entries.terminals, power_kw[:, part])
                own = np.flatnonzero(is_on_side & (np.bincount(part, minlength=len(passes)) > 0)[rows["step"]])
                at = rows["kind"][own], rows["bus"][own], rows["phase"][own], part.searchsorted(rows["step"][own])
                beyond_pu = state.excess[at] - over_pu[own]
                is_loose = is_tight[own] & (beyond_pu < -_SPARE * rows["margin_pu"][own] - left_pu) & may_loosen
                is_off = state.excess.max(axis=(0, 1, 2)) > left_pu
                is_off[at[3][is_loose]] = True
                if not is_off.any():
                    continue
                alone = np.zeros_like(state.excess)
                alone[..., is_off] = self._alone(side, part[is_off])
                beyond = state.excess - np.maximum(alone + accuracy.margin_pu, 0)
                beyond[at] = beyond_pu
                beyond -= left_pu
                passes[part] |= beyond.max(axis=(0, 1, 2)) > 0
                loose = np.array(at)[:, is_loose]
                places = np.unique(np.hstack([self._worst(beyond, beyond > 0, one_a_feeder=False), loose]), axis=1)
                if places.shape[1]:
                    point = _Point(side, part, power_kw[:, part], state.excess, alone)
                    is_far = beyond.max() > _FAR_PU
                    self._add(point, self._nearer(point, places, _FAR_PU) if is_far else state, places, margin_pu)
                    is_dropped[own[is_loose]] = True
        if is_dropped.any():
            self._program.free_rows(rows["row"][is_dropped])
            self.rows, self.per_kw = rows[~is_dropped], self.per_kw[~is_dropped]
        self._keep_new()
        return passes

    def spare(self, x: Floats, power_kw: Floats | None = None) -> Floats:
        """By row: what is left of it, in its own unit. `power_kw` replaces the solution's own."""
        rows, power_kw = self.rows, self._entries.power_kw(x) if power_kw is None else power_kw
        over = np.append(x, 0)[np.where(rows["over"] < len(x), rows["over"], -1)] * rows["over_pu"] / rows["unit_pu"]
        return np.asarray(rows["upper"] + over - np.einsum("rt,rt->r", self.per_kw, power_kw.T[rows["step"]]))

    def holds_back(self, x: Floats, direction: int) -> Bools:
        """[terminal, step]: whether a row keeps it from drawing more (1), or from feeding in more (-1)."""
        tight = np.flatnonzero(self.spare(x) < _TIGHT_KW)
        row, terminal = np.nonzero(direction * self.per_kw[tight] > 0.1)
        is_held = np.zeros(self._entries.reach_kw.shape, bool)
        is_held[terminal, self.rows["step"][tight[row]]] = True
        return is_held

    def binding(self, x: Floats, row_duals: Floats) -> Binding:
        rows = self.rows[(self.spare(x) < _TIGHT_KW) & (self.rows["row"] < len(row_duals))]
        is_rating = rows["kind"] == CURRENT
        kind = np.where(is_rating, RATING, np.where(rows["side"] > 0, LOW_VOLTAGE, HIGH_VOLTAGE))
        per_unit = np.where(is_rating, PU_PER_LOADING / np.maximum(self._flow.model.max_a[rows["bus"]], 1e-6), 1.0)
        worth = -row_duals[rows["row"]] / rows["unit_pu"] * per_unit
        return Binding(rows["step"], rows["bus"], rows["phase"], kind, worth)

    def _steps_for(self, side: int, power_kw: Floats) -> Ints:
        """Those with columns; on the side of feed-in, only if something does feed in."""
        steps = self._entries.steered_steps
        if side > 0:
            return steps
        return steps[np.minimum(power_kw.min(axis=0, initial=0), self._flow.base_kw.min(axis=0, initial=0))[steps] < 0]

    def _near(self, side: int, steps: Ints, power_kw: Floats) -> Ints:
        """The steps that have a row, or in which a rough flow comes near a limit."""
        flow, terminals = self._flow, self._entries.terminals
        is_near = np.zeros(self._horizon.steps, bool)
        is_near[self.rows["step"][self.rows["side"] == side]] = True
        if len(flow.model.reactive.by_voltage.device) or len(steps) <= _FEW_STEPS:  # it would save nothing
            return steps
        for part in flow.batches(steps[~is_near[steps]], terminals):
            excess = flow.solve(side, part, terminals, power_kw[:, part], is_rough=True).excess
            is_near[part] = excess.max(axis=(0, 1, 2)) > -_NEAR_PU
        return steps[is_near[steps]]

    def _alone(self, side: int, steps: Ints) -> Floats:
        return self._flow.solve(side, steps, self._entries.terminals, self._entries.rest_kw[:, steps]).excess

    def _worst(self, excess: Floats, marked: Bools, one_a_feeder: bool) -> Ints:
        """[kind, bus, phase, place in the steps] of the marked places that are worse than their neighbours."""
        sweeps.keep_peaks(self._flow.buses, excess, marked)
        flat = np.flatnonzero(marked)
        kind, bus, phase, step = places = np.array(
            np.unravel_index(flat[np.argsort(-excess.ravel()[flat], kind="stable")], excess.shape)
        )
        if one_a_feeder:
            keys = np.ravel_multi_index((kind, self._feeder[bus], phase, step), excess.shape)
            kind, _, _, step = places = places[:, np.sort(np.unique(keys, return_index=True)[1])]
        if len(kind) <= _MOST_ROWS[VOLTAGE]:
            return places
        most = np.tile(np.array(_MOST_ROWS, float), excess.shape[3])
        return places[:, first_come(np.ones(len(kind)), 2 * step + kind, most) > 0]

    def _nearer(self, point: _Point, places: Ints, from_pu: float) -> State:
        """The flow at the first limit on the way from the rest, in the steps that go over `from_pu` beyond one."""
        excess, alone = point.excess[tuple(places)], point.alone[tuple(places)]
        is_far, share = excess - np.maximum(alone, 0) > from_pu, np.ones(len(point.steps))
        np.minimum.at(share, places[3, is_far], np.maximum(-alone[is_far], 0) / (excess - alone)[is_far])
        rest_kw = self._entries.rest_kw[:, point.steps]
        point.power_kw[:] = rest_kw + share * (point.power_kw - rest_kw)
        return self._flow.solve(point.side, point.steps, self._entries.terminals, point.power_kw)

    def _add(self, point: _Point, state: State, places: Ints, margin_pu: float, is_first: bool = False) -> None:
        """`state` is the flow at the point's power."""
        program, rows = self._program, np.empty(places.shape[1], _ROW)
        rows["side"], rows["margin_pu"], rows["step"] = point.side, margin_pu, point.steps[places[3]]
        rows["kind"], rows["bus"], rows["phase"] = places[:3]
        excess, alone = state.excess[tuple(places)], point.alone[tuple(places)]
        most_over_pu = self._earlier_over(rows, np.maximum(alone + margin_pu, 0))
        target_pu = np.maximum(-margin_pu, alone - most_over_pu)
        slopes = self._slopes(state, places, is_first and not self._horizon.exact)
        point_kw, least_rise = point.power_kw.T[places[3]], excess - target_pu - most_over_pu
        per_kw, at_point, at_rest = tangents(
            self._entries, rows["step"], slopes, point_kw, self._accuracy.negligible, least_rise
        )
        unit_pu = np.abs(per_kw).max(axis=1)
        upper_pu = np.maximum(target_pu - excess + at_point, at_rest - most_over_pu)
        kept = unit_pu > 1e-9
        if not kept.all():
            rows, per_kw = rows[kept], per_kw[kept]
            unit_pu, upper_pu, most_over_pu = unit_pu[kept], upper_pu[kept], most_over_pu[kept]
        per_kw /= unit_pu[:, None]
        rows["unit_pu"], rows["upper"] = unit_pu, upper_pu / unit_pu + 1e-7
        rows["row"] = program.rows("network.limit", len(rows), upper=rows["upper"])
        row, column, value = self._entries.coefficients(rows["step"], per_kw)
        program.put(rows["row"][row], column, value)
        self._new.append((rows, per_kw))
        is_new = (most_over_pu > 0) & (rows["over"] < 0)
        if not is_new.any() and (rows["over"] < 0).all():
            return
        over = program.columns(int(is_new.sum()), upper=(most_over_pu / unit_pu)[is_new])
        program.need(Order.LIMITS, over, self._horizon.step_h)
        rows["over"][is_new], rows["over_pu"][is_new] = over, unit_pu[is_new]
        has_over = rows[rows["over"] >= 0]
        program.put(has_over["row"], has_over["over"], -has_over["over_pu"] / has_over["unit_pu"])

    def _earlier_over(self, rows: np.ndarray, most_over_pu: Floats) -> Floats:
        """Give these rows the `over` of an earlier row for the same place. Returns how far each may be passed."""
        rows["over"], rows["over_pu"] = -1, 0.0
        if len(self.rows):
            known, keys = self._keys(self.rows), self._keys(rows)
            order = known.argsort(kind="stable")
            earlier = order[np.minimum(known.searchsorted(keys, sorter=order), len(order) - 1)]
            found = known[earlier] == keys
            rows["over"][found], rows["over_pu"][found] = (
                self.rows[name][earlier[found]] for name in ("over", "over_pu")
            )
            most_over_pu[found] = self._program.column_table()[1][rows["over"][found]] * rows["over_pu"][found]
        return most_over_pu

    def _keys(self, rows: np.ndarray) -> Ints:
        place = (rows["side"] > 0).astype(int), rows["kind"], rows["bus"], rows["phase"], rows["step"]
        return np.asarray(np.ravel_multi_index(place, (2, 2, self._flow.model.size, 3, self._horizon.steps)))

    def _slopes(self, state: State, places: Ints, may_share: bool) -> Floats:
        reactive = self._flow.model.reactive
        if not may_share or len(reactive.by_power.device) or len(reactive.by_voltage.device):
            return self._flow.slopes(state, places)
        period = (state.steps[places[3]] * self._horizon.step_h // _ALIKE_H).astype(int)
        keys = np.ravel_multi_index((*places[:3], period), (*state.excess.shape[:3], period.max() + 1))
        _, first, number = np.unique(keys, return_index=True, return_inverse=True)
        return self._flow.slopes(state, places[:, first])[number]

    def _keep_new(self) -> None:
        if len(self._new) == 1 and not len(self.rows):
            self.rows, self.per_kw = self._new.pop()
        elif self._new:
            rows, per_kw = zip(*self._new, strict=True)
            self.rows, self.per_kw, self._new = (
                np.concatenate([self.rows, *rows]),
                np.vstack([self.per_kw, *per_kw]),
                [],
            )
