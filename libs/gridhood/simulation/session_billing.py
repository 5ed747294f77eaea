"""Adds up each driver's bill under `bilevel`, and names those that end above their bound."""

from dataclasses import replace

import numpy as np

from gridhood.control.planners import cheapest_bills as bills
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs


class SessionBilling:
    def __init__(self, inputs: Inputs, controller: ControllerSpec, site_state: SiteState, stop: int) -> None:
        self._inputs, self._controller, self._site_state, self._first = inputs, controller, site_state, site_state.step
        self._per_kwh = bills.driver_prices(inputs, self._first, inputs.period(inputs.spot_per_kwh)[self._first : stop])
        self.warnings: list[str] = []

    def add(self, device: Ints, steered_kw: Floats) -> None:
        """Call with the power of the steered devices, before it is applied."""
        power_kw = steered_kw[
            np.isin(device, self._inputs.models[CHARGER].sessions.device[self._site_state.states[CHARGER].session])
        ]
        inputs, site_state, sessions = self._inputs, self._site_state, self._inputs.models[CHARGER].sessions
        cars, step, drawn_kwh = (
            site_state.states[CHARGER],
            site_state.step,
            np.maximum(power_kw, 0) * inputs.timeline.step_h,
        )
        tabs = cars.costs.of(cars.session, step, cars.gained_kwh)
        paid = tabs.paid + drawn_kwh * self._per_kwh[sessions.group[cars.session], step - self._first]
        cars.costs = replace(tabs, paid=paid)
        gone = np.minimum(sessions.actual_departure[cars.session], inputs.timeline.steps) <= step + 1
        if not gone.any():
            return
        s, first = sessions.take(cars.session[gone]), int(tabs.since[gone].min())
        spot_per_kwh, load_kw, output_kw = (
            inputs.period(truth)[..., first : step + 1]
            for truth in (inputs.spot_per_kwh, inputs.models[LOAD].power_kw, inputs.models[GENERATOR].available_kw)
        )
        energy_kwh = np.minimum(s.need_kwh, (cars.gained_kwh + drawn_kwh)[gone]) - tabs.gained_kwh[gone]
        per_kwh, base_kw = bills.driver_prices(inputs, first, spot_per_kwh), bills.given_kw(inputs, load_kw, output_kw)
        exact = self._controller.foresight == "perfect"
        least = bills.cheapest(inputs, s, energy_kwh, tabs.since[gone], per_kwh, base_kw, exact)
        self.warnings += bills.risen(inputs, self._controller, s, paid[gone], least, "was")
