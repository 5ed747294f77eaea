"""A kind of device for tests, with a state, a running cost and emissions, and no code for results or daily plans.

An engine gives 4 kW or nothing. An hour costs 1.00 and emits 3 kg, and a start costs 0.50.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

import gridhood
from gridhood import plugins as gh
from gridhood.core import plugins

POWER_KW, COST_PER_H, START_COST, CO2_KG_PER_H = 4.0, 1.0, 0.5, 3.0
FULL_OR_OFF = gh.Claim("engine_power", "Each engine gave its full power or nothing")


class EngineKeys(gh.DeviceKeys):
    role = gh.Role.GENERATION
    type: Literal["engine"]


@gh.stored_as("engine.model")
@dataclass(frozen=True)
class Engines:
    device: gh.Ints
    group: gh.Ints


@gh.stored_as("engine.state")
@dataclass(frozen=True)
class EngineState:
    is_on: gh.Bools
    run_h: gh.Floats


class EngineStepper(gh.Switch):
    """By habit, it runs while the site would otherwise pass its import limit."""

    def __init__(self, engines, state, schedule, step_h):
        self.device = self.group = np.empty(0, np.int64)
        self.engines, self.state, self.schedule, self.step_h = engines, state, schedule, step_h

    def setpoint(self, orders):
        return np.empty(0)

    def flexibility(self, setpoint_kw):
        return gh.FlexibilityRange(0.0, 0.0, 0.0, 0.0, 0.0)

    def switch(self, site, losses):
        device, orders, lowest_kw = self.engines.device, site.orders, site.lowest_kw()
        is_on = np.full(len(device), lowest_kw.sum() > site.limits.import_kw[0])
        if self.schedule is not None:
            is_on = self.schedule[:, orders.index] > 0.5
        elif orders.asked_kw is not None:
            is_on = orders.asked_kw[device] < 0
        self.cost = is_on * COST_PER_H * self.step_h + (is_on & ~self.state.is_on) * START_COST
        self.state.is_on[:] = is_on
        self.state.run_h[:] += is_on * self.step_h
        site.add_fixed(np.bincount(device, -POWER_KW * is_on, len(lowest_kw)))

    def record(self, values):
        values[:] = np.concatenate([self.cost, self.state.is_on * CO2_KG_PER_H * self.step_h, self.state.run_h])


class EngineConstraints(gh.Constraints):
    """start[t] >= on[t] - on[t-1]"""

    def __init__(self, site, engines, was_on):
        program, network, horizon = site.program, site.network, site.planning.horizon
        engine, step = np.divmod(np.arange(len(engines.device) * horizon.steps), horizon.steps)
        on = program.columns(len(engine), upper=1, cost=COST_PER_H * horizon.step_h)
        network.draw(network.sockets(engines.device, engines.group)[engine], step, on, 1, -POWER_KW)
        start = program.columns(len(engine), cost=START_COST)
        rows = program.pointwise("engine.start", (1, start), (-1, on), lower=-1.0 * (was_on[engine] & (step == 0)))
        program.put(rows[step > 0], on[step > 0] - 1)
        self.on = on.reshape(-1, horizon.steps)

    def read(self, solution):
        return solution.x[self.on]


class EngineChecker(gh.Checker):
    def __init__(self, engines):
        super().__init__(FULL_OR_OFF)
        self.engines = engines

    def add(self, steps):
        power_kw = steps.device_kw[:, self.engines.device]
        self.note(FULL_OR_OFF, np.minimum(np.abs(power_kw), np.abs(power_kw + POWER_KW)))


class Engine(gh.DeviceKind):
    name = "engine"
    specs = (EngineKeys,)

    def build(self, site):
        placed = site.of_type("engine")
        return Engines(gh.numbers(placed), gh.groups_of(placed))

    def initial_state(self, model, step, timeline):
        return EngineState(np.zeros(len(model.device), bool), np.zeros(len(model.device)))

    def stepper(self, model, state, schedule, steps):
        return EngineStepper(model, state, schedule, steps.timeline.step_h)

    def channels(self, model):
        return [gh.Channel(quantity, model.device) for quantity in (gh.RUNNING_COST, gh.DIRECT_CO2, "run_h")]

    def add_to(self, site):
        return EngineConstraints(site, site.planning.known[self], site.planning.states[self].is_on)

    def add_planned_kw(self, planning, schedule, device_kw):
        device_kw[planning.known[self].device] -= POWER_KW * schedule

    def checker(self, model, run):
        return EngineChecker(model)

    def inflexible_kw(self, model, steps):
        return gh.Profiles(model.device, model.group, steps.device_kw[:, model.device].T)


@pytest.fixture(autouse=True)
def engine(monkeypatch):
    """Registers it for each test of a module that imports this."""
    monkeypatch.setattr(plugins, "REGISTERED", {group: {} for group in plugins.REGISTERED})
    gridhood.register("engine", Engine)
