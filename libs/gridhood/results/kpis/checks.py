"""Checks on what happened, recomputed from the recorded power by code that the planner and the guard do not use."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, spans
from gridhood.devices.battery.inverter import conversion_kw
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.state import EndedSessions
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

_TOLERANCE = 1e-4
_CHECKS = {
    "islands_balance": "Supply equals demand on every island in every step",
    "stored_energy": "Each battery's energy follows its flows and stays inside its band",
    "device_power": "Batteries keep to their power, and chargers to their power while a car is there",
    "car_energy": "The chargers' energy equals that of their sessions",
    "limits": "Flexible devices take no group further beyond a limit than its fixed loads would",
}


class Checks:
    def __init__(self, inputs: Inputs, holds_limits: bool) -> None:
        self._inputs = inputs
        self._worst = {name: 0.0 for name in _CHECKS if holds_limits or name != "limits"}
        self._battery_kwh = inputs.models[BATTERY].initial_kwh
        self._chargers = np.array([charger.device for charger in inputs.models[CHARGER].chargers], np.int64)
        self._unbooked_kwh = np.zeros(len(inputs.devices.paths))

    def add(self, steps: Steps, net_kw: Floats) -> None:
        inputs = self._inputs
        if steps.first < inputs.fork_step:
            self._pass_over(steps)
            return
        self._note("islands_balance", np.abs(net_kw[inputs.tree.islanded]))
        self._check_batteries(steps)
        self._check_chargers(steps)
        if "limits" in self._worst:
            self._check_limits(steps, net_kw)

    def results(self) -> list[dict[str, Any]]:
        self._note("car_energy", np.abs(self._unbooked_kwh))
        return [
            {
                "name": name,
                "passed": worst <= _TOLERANCE,
                "detail": _CHECKS[name] + f": off by {worst:.4g}" * (not worst <= _TOLERANCE),
            }
            for name, worst in self._worst.items()
        ]

    def _pass_over(self, steps: Steps) -> None:
        """Before a fork the devices were others, so only their energy is followed."""
        inputs = self._inputs
        self._battery_kwh = np.minimum(steps.channels_of(BATTERY, inputs)[-1], inputs.models[BATTERY].capacity_kwh)
        charged_kw = steps.device_kw.sum(axis=0) * np.isin(inputs.devices.types, "charger")
        self._unbooked_kwh += charged_kw * inputs.timeline.step_h
        self._book_ended(steps)

    def _book_ended(self, steps: Steps) -> None:
        ended, sessions = EndedSessions.of(steps.events), self._inputs.models[CHARGER].sessions
        np.subtract.at(self._unbooked_kwh, sessions.device[ended.session], ended.delivered_kwh)

    def _note(self, name: str, excess: Floats) -> None:
        self._worst[name] = float(excess.max(initial=self._worst[name]))

    def _check_batteries(self, steps: Steps) -> None:
        b = self._inputs.models[BATTERY]
        power_kw, after_kwh = steps.device_kw[:, b.device], steps.channels_of(BATTERY, self._inputs)
        before_kwh = np.vstack([self._battery_kwh, after_kwh[:-1]])
        if (b.from_grid_share < 1).any():
            power_kw = power_kw - conversion_kw(b, self._inputs.devices.group, steps.device_kw.T).T
        flow_kw = np.where(power_kw > 0, power_kw * b.charge_efficiency, power_kw / b.discharge_efficiency)
        if steps.counterflow_kw.size:
            cycled_kw = steps.counterflow_kw[:, self._inputs.tree.size :]
            flow_kw += cycled_kw * (b.charge_efficiency * b.from_grid_share - 1 / b.discharge_efficiency)
        self._note(
            "stored_energy", np.abs(after_kwh - b.rested_kwh(before_kwh) - flow_kw * self._inputs.timeline.step_h)
        )
        self._note("stored_energy", np.minimum(before_kwh, b.low_kwh) - after_kwh)
        self._note("stored_energy", after_kwh - np.maximum(before_kwh, b.high_kwh))
        self._note("device_power", np.maximum(power_kw - b.max_charge_kw, -power_kw - b.max_discharge_kw))
        self._battery_kwh = after_kwh[-1]

    def _check_chargers(self, steps: Steps) -> None:
        s, first, stop = self._inputs.models[CHARGER].sessions, steps.first, steps.first + steps.count
        here = np.flatnonzero((s.arrival < stop) & (s.actual_departure > first))
        begin, end = np.maximum(s.arrival[here], first), np.minimum(s.actual_departure[here], stop)
        which, step = spans(np.floor(begin).astype(np.int64), np.ceil(end).astype(np.int64))
        share = np.minimum(end[which], step + 1) - np.maximum(begin[which], step)
        cell = (step - first) * len(self._chargers) + self._chargers.searchsorted(s.device[here])[which]
        power_kw = steps.device_kw[:, self._chargers]
        for sign, limit_kw in ((1, s.max_kw), (-1, s.max_discharge_kw)):
            self._note(
                "device_power",
                sign * power_kw.ravel() - np.bincount(cell, share * limit_kw[here][which], power_kw.size),
            )
        self._unbooked_kwh[self._chargers] += power_kw.sum(axis=0) * self._inputs.timeline.step_h
        self._book_ended(steps)

    def _check_limits(self, steps: Steps, net_kw: Floats) -> None:
        inputs, first, stop = self._inputs, steps.first, steps.first + steps.count
        tree, generators = inputs.tree, inputs.models[GENERATOR]
        import_kw, export_kw = tree.import_limit_kw.between(first, stop), tree.export_limit_kw.between(first, stop)
        phases = tree.phases
        if not phases and np.maximum(net_kw - import_kw, -net_kw - export_kw).max() <= _TOLERANCE:
            return
        fixed_kw = steps.device_kw.T * np.isin(inputs.devices.types, "appliance")[:, None]
        fixed_kw[inputs.models[LOAD].device] = inputs.between(inputs.models[LOAD].power_kw, first, stop)
        fixed_kw[generators.device] = (
            -inputs.between(generators.available_kw, first, stop) * ~generators.curtailable[:, None]
        )
        alone_kw = tree.totals_of(inputs.devices.group, fixed_kw)
        beyond_kw = np.maximum(net_kw - np.maximum(import_kw, alone_kw), np.minimum(-export_kw, alone_kw) - net_kw)
        # An island that sheds load has no choice in what that does to the groups inside it.
        self._note("limits", beyond_kw[:, steps.unserved_kw <= _TOLERANCE])
        if phases:
            limit_a, fed_a = (
                one.between(first, stop)[phases.limited_groups] for one in (phases.limit_a, phases.feed_limit_a)
            )
            group, dumps = inputs.devices.group, tree.islands(first, stop, True).any(axis=0) & (steps.curtailed_kw > 0)
            fixed_a = tree.currents_a(group, phases.wiring, fixed_kw)[phases.limited_groups]
            for line, alone_a in enumerate(fixed_a.swapaxes(0, 1)):
                phase_a, served = steps.phase_a[:, line::3].T, steps.unserved_kw <= _TOLERANCE
                self._note("limits", (phase_a - np.maximum(limit_a, alone_a))[:, served])
                self._note("limits", (np.minimum(-fed_a, alone_a) - phase_a)[:, served & ~dumps])
