"""Kinds of device that no code outside this file knows of. A model is an array [device, group, kW] x device."""

from typing import Literal

import numpy as np
import pytest

import gridhood
from gridhood import plugins as gh
from gridhood.core import plugins


class EngineKeys(gh.DeviceKeys):
    appearance = gh.Appearance(layer="Diesel engines")
    role = gh.Role.GENERATION

    type: Literal["engine"]
    kw: gh.Positive


class PumpKeys(gh.DeviceKeys):
    has_known_habit = True

    type: Literal["pump"]
    kw: gh.Positive


class KilnKeys(gh.DeviceKeys):
    type: Literal["kiln"]
    kw: gh.Positive
    firings: list[dict[str, gh.Moment]] | None = None


class _Steady(gh.DeviceKind):
    def build(self, site):
        placed = site.of_type(self.name)
        return np.array([gh.numbers(placed), gh.groups_of(placed), [device.spec.kw for device in placed]], float)

    def _profiles(self, model, steps):
        power_kw = -model[2] if self.specs[0].role == gh.Role.GENERATION else model[2]
        return gh.Profiles(model[0].astype(int), model[1].astype(int), np.repeat(power_kw[:, None], steps, axis=1))

    def fixed_kw(self, planning):
        return self._profiles(planning.known[self], planning.horizon.steps)

    def unsteered_kw(self, model, first, stop, timeline):
        return self._profiles(model, stop - first)


class Pump(_Steady):
    """Always draws `kw`, and says so."""

    name, specs = "pump", (PumpKeys,)

    def habit_kw(self, model, devices, timeline):
        return model[2, np.isin(model[0], devices)].sum()


class Kiln(_Steady):
    """Always draws `kw`, but states no habit."""

    name, specs = "kiln", (KilnKeys,)


class _EngineStepper(gh.Stepper):
    def __init__(self, model):
        self.device, self.group, self.kw = model[0].astype(int), model[1].astype(int), model[2]

    def setpoint(self, orders):
        return -self.kw

    def flexibility(self, setpoint_kw):
        return gh.FlexibilityRange(setpoint_kw, setpoint_kw, setpoint_kw, gh.Cut.COMFORT, gh.Cut.COMFORT)

    def record(self, values):
        values[:] = self.kw / 4


class Engine(_Steady):
    """Always gives `kw`, and burns a litre an hour for each 4 kW."""

    name, specs = "engine", (EngineKeys,)

    def unsteered_kw(self, model, first, stop, timeline):
        return None

    def stepper(self, model, state, schedule, steps):
        return _EngineStepper(model)

    def channels(self, model):
        return [gh.Channel("fuel_l_per_h", model[0].astype(int))]


@pytest.fixture
def other_kinds(monkeypatch):
    monkeypatch.setattr(plugins, "REGISTERED", {group: {} for group in plugins.REGISTERED})
    for kind in (Engine, Pump, Kiln):
        gridhood.register(kind.name, kind)


def with_devices(document, **kw_by_type):
    """The scenario with one more device of each type at its root, named after the type."""
    document["grid"]["devices"] += [{"id": name, "type": name, "kw": kw} for name, kw in kw_by_type.items()]
    return document
