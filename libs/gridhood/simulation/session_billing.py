"""Adds up each driver's bill under `bilevel`, and names those that end above their bound."""

from dataclasses import replace

import numpy as np

from gridhood.control.planners import cheapest_bills as bills
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs


class SessionBilling:
    """Books what each car's energy costs its driver, step by step. `warnings` names the bills that ended too high."""

    def __init__(self, inputs: Inputs, controller: ControllerSpec, site_state: SiteState, stop: int) -> None:
        self._inputs, self._controller, self._site_state = inputs, controller, site_state
        self._first = site_state.step
        self._sessions, self._cars = inputs.models[CHARGER].sessions, site_state.states[CHARGER]
        self._per_kwh = bills.driver_prices(inputs, self._first, inputs.period(inputs.spot_per_kwh)[self._first : stop])
        self.warnings: list[str] = []

    def add(self, device: Ints, steered_kw: Floats) -> None:
        """Call with the power of the steered devices, before it is applied."""
        sessions, cars, step, timeline = self._sessions, self._cars, self._site_state.step, self._inputs.timeline
        power_kw = steered_kw[np.isin(device, sessions.device[cars.session])]
        drawn_kwh = np.maximum(power_kw, 0) * timeline.step_h
        costs = cars.costs.of(cars.session, step, cars.gained_kwh)
        per_kwh = self._per_kwh[sessions.group[cars.session], step - self._first]
        cars.costs = replace(costs, paid=costs.paid + drawn_kwh * per_kwh)
        leaves = np.minimum(sessions.actual_departure[cars.session], timeline.steps) <= step + 1
        if leaves.any():
            self._compare_with_cheapest(leaves, cars.gained_kwh + drawn_kwh)

    def _compare_with_cheapest(self, leaves: Bools, gained_kwh: Floats) -> None:
        """Set the bills of the cars that leave against the least that their energy could have cost."""
        inputs, costs = self._inputs, self._cars.costs
        sessions = self._sessions.take(self._cars.session[leaves])
        since = costs.since[leaves]
        window = slice(int(since.min()), self._site_state.step + 1)
        load_kw = inputs.period(inputs.models[LOAD].power_kw)[:, window]
        output_kw = inputs.period(inputs.models[GENERATOR].available_kw)[:, window]
        per_kwh = bills.driver_prices(inputs, window.start, inputs.period(inputs.spot_per_kwh)[window])
        base_kw = bills.given_kw(inputs, load_kw, output_kw)
        energy_kwh = np.minimum(sessions.need_kwh, gained_kwh[leaves]) - costs.gained_kwh[leaves]
        exact = self._controller.foresight == "perfect"
        least = bills.cheapest(inputs, sessions, energy_kwh, since, per_kwh, base_kw, exact)
        self.warnings += bills.risen(inputs, self._controller, sessions, costs.paid[leaves], least, "was")
