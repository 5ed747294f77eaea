"""The hardware of a rehearsal: devices that draw what their limits allow. It makes no decision of its own."""

import math

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.errors import InputError
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.live import share_of_limit
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.live import Emulator
from gridhood.live.flows import flow_per_kw
from gridhood.live.grants import LimitSchedule
from gridhood.live.kinds import devices_of, live_kinds
from gridhood.network.phases import A_PER_KW
from gridhood.scenario.inputs import Inputs

RESPONSE_S = 3.0  # from a new limit to the power that follows it
_COUNTER_KWH = 5000.0  # what a charger has delivered before the rehearsal
_FULL_KWH = 1e-7


class Plant:
    """Each kind's emulator, and the cars at their chargers.

    Arrays are by device. Power changes only at the times that `next_change_s` names.
    """

    per_kw: Floats

    def __init__(self, inputs: Inputs) -> None:
        timeline, count = inputs.timeline, len(inputs.devices.paths)
        self.inputs, self.now_s = inputs, float(timeline.start_s)
        self.power_kw, self.limit_kw = np.zeros(count), np.full(count, np.inf)
        self._schedules: dict[int, LimitSchedule] = {}
        self._emulators = _emulators_of(inputs)
        self.is_fixed, self.is_curtailable = np.zeros((2, count), bool)  # as in `Emulator`
        for emulator in self._emulators:
            self.limit_kw[emulator.device] = emulator.initial_limit_kw
            self.is_fixed[emulator.device] = emulator.is_fixed
            self.is_curtailable[emulator.device] = emulator.is_curtailable

        self.chargers = {one.device: one for one in inputs.models[CHARGER].chargers}
        self.session = np.full(count, -1)  # at each charger
        self.counter_kwh = _COUNTER_KWH + np.arange(count)
        self.is_ignoring, self.is_blocked = np.zeros((2, count), bool)  # a blocked charger has no transaction
        # By session:
        self._cars = cars = inputs.models[CHARGER].sessions
        self.arrival_s = np.ceil(timeline.start_s + np.maximum(cars.arrival, 0) * timeline.step_s - 1e-6)
        self.departure_s = np.floor(timeline.start_s + cars.actual_departure * timeline.step_s + 1e-6)
        self.delivered_kwh = np.zeros(len(cars))
        self._wiring = CarParameters(*cars.parameters.T).wiring.astype(np.int64)
        self._share = np.array(list(map(share_of_limit, [self.chargers[one] for one in cars.device], self._wiring)))

        self._changes_s = np.unique(np.concatenate([self.arrival_s, self.departure_s, timeline.edges_s(), [np.inf]]))
        self._update()

    @property
    def step(self) -> int:
        timeline = self.inputs.timeline
        return min(math.floor((self.now_s - timeline.start_s) / timeline.step_s), timeline.steps - 1)

    def follow(self, device: int, schedule: LimitSchedule) -> None:
        """A device's limits from now on, in order. They take effect a little later."""
        under_way = [entry for entry in self._schedules.get(device, ()) if entry[0] < self.now_s + RESPONSE_S]
        self._schedules[device] = under_way + [(max(from_s, self.now_s) + RESPONSE_S, kw) for from_s, kw in schedule]

    def next_change_s(self) -> float:
        charging = np.flatnonzero((self.session >= 0) & (self.power_kw > 0))
        to_full_h = self._lack_kwh(self.session[charging]) / self.power_kw[charging]
        times_s = [
            self._changes_s[self._changes_s.searchsorted(self.now_s, "right")],
            self.now_s + 3600 * to_full_h.min(initial=np.inf) + 1e-3,
            *(schedule[0][0] for schedule in self._schedules.values() if schedule),
            *(one.next_change_s(self.power_kw[one.device], self.now_s) for one in self._emulators),
        ]
        return float(min(times_s))

    def advance(self, to_s: float) -> None:
        hours, occupied = (to_s - self.now_s) / 3600, np.flatnonzero(self.session >= 0)
        self.delivered_kwh[self.session[occupied]] += self.power_kw[occupied] * hours
        self.counter_kwh[occupied] += self.power_kw[occupied] * hours
        for emulator in self._emulators:
            emulator.advance(self.power_kw[emulator.device], hours)
        self.now_s = to_s
        self._update()

    def flows(self, power_kw: Floats) -> Floats:
        """[group, quantity]: what a meter on each group shows."""
        return self.inputs.tree.totals_of(self.inputs.devices.group, self.per_kw * power_kw[:, None])

    def soc(self) -> Floats:
        """NaN for a device that reports none."""
        soc = np.full(len(self.power_kw), np.nan)
        for emulator in self._emulators:
            soc[emulator.device] = emulator.soc
        return soc

    def car_currents_a(self, device: int) -> list[float]:
        """On the charger's own first, second and third phase."""
        charger, session = self.chargers[device], self.session[device]
        if session < 0:
            return [0.0] * len(charger.phases)
        current_a = A_PER_KW[int(charger.is_it), self._wiring[session]] * self.power_kw[device]
        return [float(current_a[phase]) for phase in charger.phases]

    def _lack_kwh(self, session: Ints) -> Floats:
        return self._cars.need_kwh[session] - self.delivered_kwh[session]

    def _update(self) -> None:
        for device, schedule in self._schedules.items():
            while schedule and schedule[0][0] <= self.now_s:
                self.limit_kw[device] = schedule.pop(0)[1]
        self.power_kw[:] = 0
        for emulator in self._emulators:
            self.power_kw[emulator.device] = emulator.power_kw(self.limit_kw[emulator.device], self.now_s, self.step)
        self._charge_cars()

    def _charge_cars(self) -> None:
        """A car takes its share of the limit, if that reaches its minimum and it is not full."""
        cars, tree = self._cars, self.inputs.tree
        here = np.flatnonzero((self.arrival_s <= self.now_s) & (self.now_s < self.departure_s))
        charger = cars.device[here]
        self.session[:] = -1
        self.session[charger] = here
        offered_kw = np.where(self.is_ignoring[charger], np.inf, self.limit_kw[charger]) * self._share[here]
        takes = (offered_kw >= cars.min_kw[here] - 1e-3) & (self._lack_kwh(here) > _FULL_KWH)
        self.power_kw[charger] = np.minimum(offered_kw, cars.max_kw[here]) * (takes & ~self.is_blocked[charger])
        wiring = tree.phases.wiring.copy() if tree.phases else None
        if wiring is not None:
            wiring[charger] = self._wiring[here]
        self.per_kw = flow_per_kw(tree, self.inputs.devices.group, wiring)


def _emulators_of(inputs: Inputs) -> list[Emulator]:
    emulators = []
    for kind, live in live_kinds(inputs):
        if emulator := live.emulator(inputs.models[kind], inputs.timeline):
            emulators.append(emulator)
        elif kind is not CHARGER and len(devices := devices_of(kind, inputs)):
            cause = f"a rehearsal cannot emulate {inputs.devices.paths[devices[0]]}"
            raise InputError(cause, f"Give the live model of the kind {kind.name} an emulator, or try a shadow run")
    return [emulator for emulator in emulators if len(emulator.device)]
