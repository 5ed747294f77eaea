"""The hardware of a rehearsal: devices that draw what their limits allow. It makes no decision of its own."""

import math

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.thermal.kind import THERMAL
from gridhood.live.equipment import flow_per_kw
from gridhood.live.links import amp_kw
from gridhood.network.phases import A_PER_KW, kw_per_a
from gridhood.scenario.inputs import Inputs

RESPONSE_S = 3.0  # from a new limit to the power that follows it
_COUNTER_KWH = 5000.0  # what a charger has delivered before the rehearsal
_FULL_KWH = 1e-7

Schedule = list[tuple[float, float]]  # from when, and the limit in kW


class Plant:
    """Arrays are by device. Power changes only at the times that `next_change_s` names."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, timeline, count = inputs, inputs.timeline, len(inputs.devices.paths)
        self.now_s, s = float(timeline.start_s), inputs.models[CHARGER].sessions
        self.chargers = {one.device: one for one in inputs.models[CHARGER].chargers}
        self.arrival_s = np.ceil(timeline.start_s + np.maximum(s.arrival, 0) * timeline.step_s - 1e-6)
        self.departure_s = np.floor(timeline.start_s + s.actual_departure * timeline.step_s + 1e-6)
        self._changes_s = np.unique(np.concatenate([self.arrival_s, self.departure_s, timeline.edges_s(), [np.inf]]))
        self.session = np.full(count, -1)  # the session at each charger
        self.delivered_kwh = np.zeros(len(s))
        self.counter_kwh = _COUNTER_KWH + np.arange(count)
        self.stored_kwh = inputs.models[BATTERY].initial_kwh.copy()
        self.is_ignoring, self.is_blocked = np.zeros((2, count), bool)  # a blocked charger has no transaction
        self.limit_kw = np.full(count, np.inf)
        self.limit_kw[inputs.models[BATTERY].device], self.limit_kw[inputs.models[GENERATOR].device] = 0, -np.inf
        self.limit_kw[inputs.models[APPLIANCE].device] = 0
        self.started_s = np.full(len(inputs.models[APPLIANCE].device), np.nan)  # of each appliance's run
        self._schedules: dict[int, Schedule] = {}
        self._wiring = CarParameters(*s.parameters.T).wiring.astype(np.int64)
        networks = [self.chargers[device] for device in s.device.tolist()]
        self._share = np.array(
            [kw_per_a(w, one.is_it) / amp_kw(one) for w, one in zip(self._wiring, networks, strict=True)]
        )
        self.power_kw, self.fixed_kw = np.zeros((2, count))
        self.per_kw: Floats
        self._update()

    def follow(self, device: int, schedule: Schedule) -> None:
        """A device's limits from now on, in order. They take effect a little later."""
        under_way = [entry for entry in self._schedules.get(device, ()) if entry[0] < self.now_s + RESPONSE_S]
        self._schedules[device] = under_way + [(max(from_s, self.now_s) + RESPONSE_S, kw) for from_s, kw in schedule]

    def next_change_s(self) -> float:
        next_s = min(
            [
                self._changes_s[self._changes_s.searchsorted(self.now_s, "right")],
                *(one[0][0] for one in self._schedules.values() if one),
                *(self.started_s[run] + (at + 1) * self.inputs.timeline.step_s for run, at in self._running()),
            ]
        )
        at, b = np.flatnonzero((self.session >= 0) & (self.power_kw > 0)), self.inputs.models[BATTERY]
        flow_kw = self._flow_kw()
        room_kwh = np.where(flow_kw > 0, b.high_kwh, b.low_kwh) - self.stored_kwh
        hours = np.append(
            self._lack_kwh(self.session[at]) / self.power_kw[at], room_kwh[flow_kw != 0] / flow_kw[flow_kw != 0]
        )
        return float(min(next_s, self.now_s + 3600 * hours.min(initial=np.inf) + 1e-3))

    def advance(self, to_s: float) -> None:
        hours, at = (to_s - self.now_s) / 3600, np.flatnonzero(self.session >= 0)
        self.delivered_kwh[self.session[at]] += self.power_kw[at] * hours
        self.counter_kwh[at] += self.power_kw[at] * hours
        self.stored_kwh += self._flow_kw() * hours
        self.now_s = to_s
        self._update()

    def flows(self, power_kw: Floats) -> Floats:
        """[group, quantity]: what a meter on each group shows."""
        return self.inputs.tree.totals_of(self.inputs.devices.group, self.per_kw * power_kw[:, None])

    def car_currents_a(self, device: int) -> list[float]:
        """On the charger's own first, second and third phase."""
        charger, session = self.chargers[device], self.session[device]
        current_a = (
            A_PER_KW[int(charger.is_it), self._wiring[session]] * self.power_kw[device] if session >= 0 else np.zeros(3)
        )
        return [float(current_a[line]) for line in charger.phases]

    @property
    def step(self) -> int:
        timeline = self.inputs.timeline
        return min(math.floor((self.now_s - timeline.start_s) / timeline.step_s), timeline.steps - 1)

    def _running(self) -> list[tuple[int, int]]:
        """The appliances' runs that are under way, each with the step of its programme."""
        at = (self.now_s - self.started_s + 1e-6) // self.inputs.timeline.step_s
        return [(run, int(at[run])) for run in np.flatnonzero(at < self.inputs.models[APPLIANCE].length).tolist()]

    def _run_appliances(self) -> None:
        """One that is loaded starts when it is let, and then runs to its end."""
        runs = self.inputs.models[APPLIANCE]
        is_loaded = np.isnan(self.started_s) & (runs.first <= self.step) & (self.step <= runs.last)
        for run in np.flatnonzero(is_loaded).tolist():
            is_busy = any(runs.device[other] == runs.device[run] for other, _ in self._running())
            if self.limit_kw[runs.device[run]] > 0 and not is_busy:
                self.started_s[run] = self.now_s
        for run, at in self._running():
            self.power_kw[runs.device[run]] = runs.profile_kw(run)[at]

    def _lack_kwh(self, session: np.ndarray) -> Floats:
        return self.inputs.models[CHARGER].sessions.need_kwh[session] - self.delivered_kwh[session]

    def _flow_kw(self) -> Floats:
        b = self.inputs.models[BATTERY]
        power_kw = self.power_kw[b.device]
        return np.where(power_kw > 0, power_kw * b.charge_efficiency, power_kw / b.discharge_efficiency)

    def _update(self) -> None:
        inputs, now_s, s, b = self.inputs, self.now_s, self.inputs.models[CHARGER].sessions, self.inputs.models[BATTERY]
        for device, schedule in self._schedules.items():
            while schedule and schedule[0][0] <= now_s:
                self.limit_kw[device] = schedule.pop(0)[1]
        generators, column = inputs.models[GENERATOR], inputs.timeline.history_steps + self.step
        self.power_kw[:] = 0
        self.power_kw[inputs.models[LOAD].device] = inputs.models[LOAD].power_kw[:, column]
        self.power_kw[generators.device] = np.maximum(
            -generators.available_kw[:, column], self.limit_kw[generators.device]
        )
        self._run_appliances()
        self.fixed_kw[:] = self.power_kw
        heaters, told_kw = inputs.models[THERMAL].device, self.limit_kw[inputs.models[THERMAL].device]
        self.power_kw[heaters] = np.where(np.isinf(told_kw), inputs.models[THERMAL].nominal_kw.at(self.step), told_kw)
        low_kw, high_kw = (
            -b.max_discharge_kw * (self.stored_kwh > b.low_kwh),
            b.max_charge_kw * (self.stored_kwh < b.high_kwh),
        )
        self.power_kw[b.device] = np.clip(self.limit_kw[b.device], low_kw, high_kw)

        here = np.flatnonzero((self.arrival_s <= now_s) & (now_s < self.departure_s))
        at, self.session[:] = s.device[here], -1
        self.session[at] = here
        offered_kw = np.where(self.is_ignoring[at], np.inf, self.limit_kw[at]) * self._share[here]
        takes = (offered_kw >= s.min_kw[here] - 1e-3) & (self._lack_kwh(here) > _FULL_KWH) & ~self.is_blocked[at]
        self.power_kw[at] = np.minimum(offered_kw, s.max_kw[here]) * takes
        wiring = inputs.tree.phases.wiring.copy() if inputs.tree.phases else None
        if wiring is not None:
            wiring[at] = self._wiring[here]
        self.per_kw = flow_per_kw(inputs.tree, inputs.devices.group, wiring)
