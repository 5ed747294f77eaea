"""Sums up a run's power flow: each bus's extremes with their time and phase, and the worst of them."""

import math
from calendar import month_name
from typing import Any

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.words import listing
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.flow.record import NetworkSteps
from gridhood.results.accounts.network_use import BAND_TOLERANCE_PU, LOADING_TOLERANCE
from gridhood.results.accounts.terms import NetworkLog
from gridhood.results.network_curtailment import NetworkCurtailment
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

_USUAL_SHARE = 0.8  # of the steps in which a limit is passed, for a time of day to be named
_TIMES_OF_DAY = {
    "around noon": range(10, 16),
    "in the evening": range(17, 23),
    "in the morning": range(5, 11),
    "in the afternoon": range(13, 19),
    "at night": [22, 23, *range(6)],
    "by day": range(7, 19),
}


def excess_of(model: NetworkModel, flow: NetworkSteps) -> Floats:
    """[step, bus]: how far it is beyond its tightest limit, or if negative, within it.

    That is a share of the rated current, or of half the band. The bus at which a flow fails has the highest.
    """
    lowest, highest = model.band_pu.T
    beyond_pu = np.fmin(np.maximum(lowest - flow.voltage_min_pu, flow.voltage_max_pu - highest), 0)
    beyond_pu = np.where(flow.outside_band_pu > 0, flow.outside_band_pu, beyond_pu) - BAND_TOLERANCE_PU
    of_voltage = np.where(np.isnan(flow.voltage_min_pu), -1, 2 * beyond_pu / (highest - lowest))
    excess = np.maximum(of_voltage, flow.loading - 1 - LOADING_TOLERANCE)
    failed = np.flatnonzero(flow.failed_bus >= 0)
    excess[failed, flow.failed_bus[failed]] = np.maximum(excess[failed].max(axis=1), 0) + 1
    return excess


class _Peaks:
    """Each bus's highest value of one quantity, and when that quantity is beyond its limit."""

    def __init__(self, buses: int) -> None:
        self.value = np.full(buses, -np.inf)
        self.step, self.phase = np.zeros((2, buses), np.int64)
        self.by_month, self.by_hour = np.zeros((buses, 12), np.int64), np.zeros((buses, 24), np.int64)

    def add(self, first: int, values: Floats, phase: np.ndarray, is_passed: Bools, wall: np.ndarray) -> None:
        """Tables are [step, bus]. A phase of -1 stands for all three."""
        values = np.where(np.isnan(values), -np.inf, values)
        row = values.argmax(axis=0)
        bus = np.flatnonzero(values.max(axis=0) > self.value)
        self.value[bus], self.phase[bus], self.step[bus] = values[row[bus], bus], phase[row[bus], bus], first + row[bus]
        row, bus = np.nonzero(is_passed)
        for counts, unit in ((self.by_month, "M"), (self.by_hour, "h")):
            place = wall.astype(f"datetime64[{unit}]").astype(np.int64) % counts.shape[1]
            counts += np.bincount(bus * counts.shape[1] + place[row], minlength=counts.size).reshape(counts.shape)

    def when(self, bus: int) -> str:
        """Such as "around noon in May". Empty where the limit holds."""
        by_hour = self.by_hour[bus]
        if not by_hour.any():
            return ""
        usual = [
            name for name, own in _TIMES_OF_DAY.items() if by_hour[list(own)].sum() >= _USUAL_SHARE * by_hour.sum()
        ]
        return " ".join([*usual[:1], _season(self.by_month[bus] > 0)])


def _season(has_month: Bools) -> str:
    if has_month.all():
        return "all year"
    firsts = np.flatnonzero(has_month & ~np.roll(has_month, 1))
    months = [month_name[month + 1] for month in (np.arange(12) + firsts[0]) % 12 if has_month[month]]
    return f"from {months[0]} to {months[-1]}" if len(firsts) == 1 and len(months) > 2 else f"in {listing(months)}"


class _WorstMoment:
    """The step and bus that come nearest to one end of the band, or go furthest beyond it, with all voltages then."""

    def __init__(self, buses: int) -> None:
        self.bus: int | None = None
        self.voltage_pu, self._beyond_pu = np.full(buses, np.nan), -np.inf

    def add(self, beyond_pu: Floats, voltage_pu: np.ndarray) -> None:
        beyond_pu = np.where(np.isnan(beyond_pu), -np.inf, beyond_pu)
        row, bus = np.unravel_index(beyond_pu.argmax(), beyond_pu.shape)
        if beyond_pu[row, bus] > self._beyond_pu:
            self.bus, self._beyond_pu, self.voltage_pu = int(bus), beyond_pu[row, bus], voltage_pu[row].astype(float)


class NetworkSummary:
    """Takes the steps of a site with a network, and gives the entry `network` of its run in result.json."""

    def __init__(self, inputs: Inputs) -> None:
        assert inputs.tree.network
        self._model, self._timeline, self._fork_step = inputs.tree.network, inputs.timeline, inputs.fork_step
        size, steps = self._model.size, inputs.timeline.steps
        self._paths = [inputs.tree.paths[group] for group in self._model.group]
        self._low, self._high, self._current, self._failed = (_Peaks(size) for _ in range(4))
        self._lowest, self._highest = _WorstMoment(size), _WorstMoment(size)
        self._loading, self._unbalance, self._losses_kwh, self._outside_steps = np.zeros((4, size))
        self._wiring, self._changes = self._model.wiring, [np.empty((0, 3), np.int64)]
        self._curtailment = NetworkCurtailment(inputs)
        self.has_flow = False
        names = "voltage_min_pu", "voltage_max_pu", "losses_kw", "network_excess"
        self.totals = {name: np.full(steps, np.nan) for name in names}

    def add(self, steps: Steps) -> None:
        if not (flow := steps.network):
            return
        self.has_flow = True
        window = slice(steps.first, steps.first + steps.count)
        self._add_peaks(steps.first, flow, self._timeline.wall(window.start, window.stop))
        np.maximum(self._loading, flow.loading.max(axis=0), out=self._loading)
        np.fmax(self._unbalance, np.fmax.reduce(flow.unbalance), out=self._unbalance)
        self._losses_kwh += flow.loss_kw.sum(axis=0, dtype=float) * self._timeline.step_h
        self.totals["voltage_min_pu"][window] = np.fmin.reduce(flow.voltage_min_pu, axis=1)
        self.totals["voltage_max_pu"][window] = np.fmax.reduce(flow.voltage_max_pu, axis=1)
        self.totals["losses_kw"][window] = flow.supply_loss_kw.sum(axis=1)
        self.totals["network_excess"][window] = excess_of(self._model, flow).max(axis=1)
        self._curtailment.add(steps, self.totals["network_excess"][window])
        row, device = np.nonzero(flow.wiring != np.vstack([self._wiring, flow.wiring[:-1]]))
        self._changes.append(np.column_stack([steps.first + row, device, flow.wiring[row, device]]))
        self._wiring = flow.wiring[-1].astype(np.int64)

    def _add_peaks(self, first: int, flow: NetworkSteps, wall: np.ndarray) -> None:
        lowest, highest = self._model.band_pu.T
        below_pu, above_pu = lowest - flow.voltage_min_pu, flow.voltage_max_pu - highest
        # Before a fork the band may have been another, so the record says where it was left.
        is_outside = flow.outside_band_pu > BAND_TOLERANCE_PU
        is_low = is_outside & (below_pu >= np.minimum(above_pu, BAND_TOLERANCE_PU))
        is_high = is_outside & (above_pu >= np.minimum(below_pu, BAND_TOLERANCE_PU))
        is_failed = flow.failed_bus[:, None] == np.arange(self._model.size)
        for peaks, values, phase, is_passed in (
            (self._low, -flow.voltage_min_pu, flow.min_phase, is_low),
            (self._high, flow.voltage_max_pu, flow.max_phase, is_high),
            (self._current, flow.current_a, flow.fullest_phase, flow.loading > 1 + LOADING_TOLERANCE),
            (self._failed, is_failed, -1, is_failed),
        ):
            peaks.add(first, values.astype(float), np.where(flow.unbalance > 0, phase, -1), is_passed, wall)
        self._outside_steps += is_outside.sum(axis=0)
        self._lowest.add(below_pu, flow.voltage_min_pu)
        self._highest.add(above_pu, flow.voltage_max_pu)

    def log(self) -> NetworkLog:
        excess = np.nan_to_num(self.totals["network_excess"][self._fork_step :], nan=-1)
        worst_step = self._fork_step + int(excess.argmax()) if len(excess) else self._fork_step
        return NetworkLog(self._fork_step, worst_step, np.concatenate(self._changes))

    def to_json(self) -> dict[str, Any]:
        model, failed = self._model, np.flatnonzero(self._failed.value > 0)
        is_transformer = ~model.is_cable & np.isfinite(model.supplies.kva)[model.supply]
        branch = np.where(model.is_cable, "cable", np.where(is_transformer, "transformer", ""))
        first_failed = int(failed[self._failed.step[failed].argmin()]) if len(failed) else None
        return {
            "voltage_min": self._finding(self._low, self._lowest.bus, -self._low.value, model.band_pu[:, 0]),
            "voltage_max": self._finding(self._high, self._highest.bus, self._high.value, model.band_pu[:, 1]),
            "cable": self._fullest(np.flatnonzero(model.is_cable & np.isfinite(model.max_a))),
            "transformer": self._fullest(np.flatnonzero(is_transformer)),
            "not_converged": self._finding(self._failed, first_failed, *np.full((2, model.size), np.nan)),
            "curtailment": self._curtailment.to_json(),
            "has_two_cases": model.supplies.has_two_cases,
            "buses": [self._bus(bus, name or None) for bus, name in enumerate(branch.tolist())],
        }

    def _fullest(self, buses: Ints) -> dict[str, Any] | None:
        if not len(buses):
            return None
        loading, peaks = self._loading, self._current
        rated_a = np.divide(peaks.value, loading, out=self._model.max_a.copy(), where=loading > 0)
        # Only a fork can have had another rating then.
        rated_a = np.where(np.isclose(rated_a, self._model.max_a, 1e-4), self._model.max_a, rated_a)
        return self._finding(peaks, int(buses[loading[buses].argmax()]), peaks.value, rated_a)

    def _finding(self, peaks: _Peaks, bus: int | None, value: Floats, limit: Floats) -> dict[str, Any] | None:
        if bus is None:
            return None
        return {
            "path": self._paths[bus],
            **self._moment(peaks, bus),
            "value": _figure(value[bus]),
            "limit": _figure(limit[bus]),
            "volts_per_pu": _figure(self._model.phase_v[bus]),
            "hours": self._hours(peaks, bus),
            "when": peaks.when(bus),
        }

    def _bus(self, bus: int, branch: str | None) -> dict[str, Any]:
        model, is_rated = self._model, math.isfinite(self._model.max_a[bus])
        return {
            "path": self._paths[bus],
            "from": self._paths[model.upstream[bus]] if model.is_cable[bus] else None,
            "branch": branch,
            "distance_m": _figure(model.distance_m[bus]),
            "volts_per_pu": _figure(model.phase_v[bus]),
            "band_min_pu": _figure(model.band_pu[bus, 0]),
            "band_max_pu": _figure(model.band_pu[bus, 1]),
            "voltage_min_pu": _figure(-self._low.value[bus]),
            **self._moment(self._low, bus, "voltage_min_"),
            "voltage_max_pu": _figure(self._high.value[bus]),
            **self._moment(self._high, bus, "voltage_max_"),
            "voltage_violation_h": float(self._outside_steps[bus]) * self._timeline.step_h,
            "voltage_unbalance_max": _figure(self._unbalance[bus]),
            "current_max_a": _figure(self._current.value[bus], 3),
            **self._moment(self._current, bus, "current_max_"),
            "rated_a": _figure(model.max_a[bus], 3),
            "loading_max": _figure(self._loading[bus]) if is_rated else None,
            "overload_h": self._hours(self._current, bus),
            "losses_kwh": _figure(self._losses_kwh[bus]),
            "at_lowest_pu": _figure(self._lowest.voltage_pu[bus]),
            "at_highest_pu": _figure(self._highest.voltage_pu[bus]),
        }

    def _moment(self, peaks: _Peaks, bus: int, prefix: str = "") -> dict[str, str | None]:
        is_known, phase = math.isfinite(peaks.value[bus]), int(peaks.phase[bus])
        return {
            f"{prefix}phase": f"L{phase + 1}" if is_known and phase >= 0 else None,
            f"{prefix}time": self._timeline.time(int(peaks.step[bus])).isoformat() if is_known else None,
        }

    def _hours(self, peaks: _Peaks, bus: int) -> float:
        return float(peaks.by_hour[bus].sum()) * self._timeline.step_h


def _figure(value: float, decimals: int = 6) -> float | None:
    return round(float(value), decimals) if math.isfinite(value) else None
