"""What a user's own controller is shown: the planning inputs of `smart`, by path and in plain types."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.registry import kinds_in
from gridhood.devices.thermal.kind import THERMAL
from gridhood.network.flow.solving import power_flow
from gridhood.network.flow.sweeps import PHASE_SHARE
from gridhood.network.phases import PHASE_NAMES

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class BatteryView:
    """A battery's present energy and its ratings."""

    energy_kwh: float
    soc: float
    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float


@dataclass(frozen=True)
class SessionView:
    """A charging session as its driver states it, with the energy that it still needs."""

    path: str
    arrival: datetime
    departure: datetime
    remaining_kwh: float
    max_kw: float
    min_kw: float
    max_discharge_kw: float
    priority: int


@dataclass(frozen=True)
class CycleView:
    """An appliance's cycle that has not started: when it may, and its power in each step."""

    path: str
    earliest_start: datetime
    latest_start: datetime
    profile_kw: list[float]


@dataclass(frozen=True)
class ThermalView:
    """A thermal load: how far it is ahead of its thermostat, and what that would draw in each step."""

    ahead_kwh: float
    nominal_kw: Floats
    max_kw: float


@dataclass(frozen=True)
class BusView:
    """A bus, with the cable or transformer that feeds it and the devices that are on it."""

    upstream: str | None  # None at a supply
    r_ohm: float
    x_ohm: float
    r0_ohm: float
    x0_ohm: float
    max_a: float  # less its group's reserve
    nominal_v: float  # between two phases
    voltage_band_pu: list[float]
    no_load_pu: list[Floats]  # its voltage without any load: the one that load is judged at, and the one for feed-in
    phases: dict[str, list[str]]  # by device. A charger has its car's


@dataclass(frozen=True)
class FlowView:
    """A bus's voltages over its phases, and the current of the fullest phase that feeds it. NaN where there is none."""

    voltage_min_pu: Floats
    voltage_max_pu: Floats
    current_a: Floats
    loss_kw: Floats


class Snapshot:
    """What is known at `time[0]`. Every array has one value a step, and is the controller's own to change."""

    def __init__(self, planning: PlanningInputs) -> None:
        self._planning, self._horizon, self._paths = planning, planning.horizon, planning.devices.paths
        self.steps = planning.horizon.steps
        self.step_h = planning.horizon.step_h

    def __repr__(self) -> str:
        names = ", ".join(name for name in dir(self) if not name.startswith("_"))
        return f"<Snapshot at {self.time[0].isoformat()} with {names}>"

    @cached_property
    def time(self) -> "pd.DatetimeIndex":
        return self._horizon.timeline.index(self._horizon.first, self._horizon.stop)

    @cached_property
    def devices(self) -> dict[str, str]:
        """Each device's type."""
        return dict(zip(self._paths, self._planning.devices.types, strict=True))

    @cached_property
    def spot_per_kwh(self) -> Floats:
        return self._planning.spot_per_kwh.copy()

    @cached_property
    def import_per_kwh(self) -> dict[str, Floats]:
        """For each outermost meter, with VAT."""
        return self._prices(self._horizon.buy_per_kwh)

    @cached_property
    def export_per_kwh(self) -> dict[str, Floats]:
        return self._prices(self._horizon.sell_per_kwh)

    @cached_property
    def import_limit_kw(self) -> dict[str, Floats]:
        """For each group that has one, less its reserve. It is zero in an outage that is known."""
        return self._limits(0)

    @cached_property
    def export_limit_kw(self) -> dict[str, Floats]:
        return self._limits(1)

    @cached_property
    def import_limit_a(self) -> dict[str, Floats]:
        """On each phase, for each group that has such a limit, less its reserve."""
        tree = self._planning.tree.working
        if tree.phases is None:
            return {}
        table = tree.phases.limit_a.between(self._horizon.first, self._horizon.stop)
        return {path: row for path, row in zip(tree.paths, table, strict=True) if np.isfinite(row).any()}

    @cached_property
    def a_per_kw(self) -> dict[str, list[float]]:
        """On a site with limits in amps: each device's current on L1, L2 and L3 for a kW. A charger has its car's."""
        phases = self._planning.tree.phases
        if phases is None:
            return {}
        wiring = self._with_cars(phases.wiring)
        return dict(zip(self._paths, phases.a_per_kw(self._planning.devices.group, wiring).tolist(), strict=True))

    @cached_property
    def buses(self) -> dict[str, BusView]:
        """On a site with a network: for each group that has a cable or is a supply."""
        model, first, stop = self._planning.tree.working.network, self._horizon.first, self._horizon.stop
        if model is None:
            return {}
        paths, supplies = [self._planning.tree.paths[group] for group in model.group], model.supplies
        cases = [case.between(first, stop) * supplies.ratio[:, None] for case in (supplies.low_pu, supplies.high_pu)]
        phases: list[dict[str, list[str]]] = [{} for _ in paths]
        for path, bus, wiring in zip(self._paths, model.device_bus, self._with_cars(model.wiring), strict=True):
            if bus >= 0:
                phases[bus][path] = [PHASE_NAMES[phase] for phase in np.flatnonzero(PHASE_SHARE[wiring])]
        return {
            path: BusView(
                upstream=paths[model.upstream[bus]] if model.is_cable[bus] else None,
                **dict(zip(("r_ohm", "x_ohm", "r0_ohm", "x0_ohm"), model.impedance_ohm[bus].tolist(), strict=True)),
                max_a=float(model.max_a[bus]),
                nominal_v=float(supplies.nominal_v[model.supply[bus]]),
                voltage_band_pu=model.band_pu[bus].tolist(),
                no_load_pu=[case[model.supply[bus]].copy() for case in cases],
                phases=phases[bus],
            )
            for bus, path in enumerate(paths)
        }

    def power_flow(self, power_kw: Mapping[str, Any] | None = None) -> dict[str, FlowView]:
        """By bus, if the devices had this power: by path, one value or one a step. Others have `forecast_kw`, or 0.

        A step whose flow does not converge is NaN.
        """
        tree, first = self._planning.tree, self._horizon.first
        if tree.network is None:
            return {}
        device, device_kw = (
            dict(zip(self._paths, range(len(self._paths)), strict=True)),
            np.zeros((len(self._paths), self.steps)),
        )
        for path, values in (self.forecast_kw | dict(power_kw or {})).items():
            if path not in device:
                remedy = choose_from(str(path), device, "devices")
                raise InputError(f"there is no device {path!r}", remedy, key="power_flow")
            try:
                device_kw[device[path]] = values
            except (TypeError, ValueError):
                device_kw[device[path]] = np.nan
            if not np.isfinite(device_kw[device[path]]).all():
                remedy = f"Give finite kW: one value, or one for each of the {self.steps} steps"
                raise InputError(f"the power of '{path}' cannot be read", remedy, key="power_flow")
        flow = power_flow(tree, device_kw, first, self._with_cars(tree.network.wiring), known_steps=first)
        tables = np.where(
            flow.converged, [flow.voltage_min_pu, flow.voltage_max_pu, flow.fullest_a, flow.loss_kw], np.nan
        )
        return {tree.paths[group]: FlowView(*tables[:, bus]) for bus, group in enumerate(tree.network.group)}

    @cached_property
    def parent(self) -> dict[str, str | None]:
        """For each device and group, the group that its power flows through next. None where there is none."""
        tree = self._planning.tree
        above = [*tree.parent.tolist(), *self._planning.devices.group.tolist()]
        paths = [*tree.paths, *self._paths]
        return {path: tree.paths[group] if group >= 0 else None for path, group in zip(paths, above, strict=True)}

    @cached_property
    def forecast_kw(self) -> dict[str, Floats]:
        """For each load, and each generator (negative)."""
        parts = (1, self._planning.loads), (-1, self._planning.generators)
        return {
            self._paths[device]: sign * power_kw
            for sign, part in parts
            for device, power_kw in zip(part.device, part.power_kw, strict=True)
        }

    @cached_property
    def backup_kw(self) -> dict[str, float]:
        """The rating of each device that can supply power on demand."""
        backup = self._planning.backup
        return {self._paths[device]: float(kw) for device, kw in zip(backup.device, backup.max_kw, strict=True)}

    @cached_property
    def batteries(self) -> dict[str, BatteryView]:
        batteries, energy_kwh = self._planning.known[BATTERY], self._planning.states[BATTERY]
        ratings = batteries.capacity_kwh, batteries.max_charge_kw, batteries.max_discharge_kw
        rows = np.column_stack([energy_kwh, energy_kwh / batteries.capacity_kwh, *ratings]).tolist()
        return {self._paths[device]: BatteryView(*row) for device, row in zip(batteries.device, rows, strict=True)}

    @cached_property
    def sessions(self) -> list[SessionView]:
        """The cars that are plugged in or booked, with their stated departures."""
        cars, time = self._planning.known[CHARGER], self._horizon.timeline.time
        sessions = cars.sessions
        return [
            SessionView(
                path=self._paths[sessions.device[car]],
                arrival=time(sessions.arrival[car]),
                departure=time(sessions.departure[car]),
                remaining_kwh=max(float(sessions.need_kwh[car] - cars.gained_kwh[car]), 0.0),
                max_kw=float(sessions.max_kw[car]),
                min_kw=float(sessions.min_kw[car]),
                max_discharge_kw=float(sessions.max_discharge_kw[car]),
                priority=int(sessions.priority[car]),
            )
            for car in range(len(sessions))
        ]

    @cached_property
    def appliance_runs(self) -> list[CycleView]:
        """The cycles that have not started yet."""
        cycles, time = self._planning.known[APPLIANCE].cycles, self._horizon.timeline.time
        return [
            CycleView(
                path=self._paths[cycles.device[cycle]],
                earliest_start=time(cycles.first[cycle]),
                latest_start=time(cycles.last[cycle]),
                profile_kw=cycles.profile_kw(cycle).tolist(),
            )
            for cycle in self._planning.known[APPLIANCE].waiting
        ]

    @cached_property
    def states(self) -> dict[str, dict[str, Any]]:
        """For each device that has a state of its own, of whatever kind: its values by name."""
        planning = self._planning
        states: dict[str, dict[str, Any]] = {}
        for kind in kinds_in(planning.states):
            for name, values in kind.state_table(planning.states[kind]).items():
                # In a fork, the devices that the edit removed come last, and may have no row.
                devices = kind.state_devices(planning.known[kind], planning.devices)
                for device, value in zip(devices, values.tolist(), strict=False):
                    states.setdefault(self._paths[device], {})[name] = value
        return states

    @cached_property
    def thermals(self) -> dict[str, ThermalView]:
        thermals, ahead_kwh = self._planning.known[THERMAL], self._planning.states[THERMAL]
        nominal_kw = thermals.nominal_kw.between(self._horizon.first, self._horizon.stop)
        return {
            self._paths[device]: ThermalView(float(ahead_kwh[row]), nominal_kw[row], float(thermals.max_kw[row]))
            for row, device in enumerate(thermals.device)
        }

    def _with_cars(self, wiring: Ints) -> Ints:
        """The devices' wiring, where a charger has that of the car which is plugged in."""
        sessions, wiring = self._planning.known[CHARGER].sessions, wiring.copy()
        plugged = sessions.take(sessions.arrival <= self._horizon.first)
        wiring[plugged.device] = CarParameters(*plugged.parameters.T).wiring
        return wiring

    def _prices(self, table: Floats) -> dict[str, Floats]:
        groups = [group for meters in self._planning.meters for group in meters.outer]
        return {self._planning.tree.paths[group]: table[self._horizon.tariff[group]].copy() for group in groups}

    def _limits(self, way: int) -> dict[str, Floats]:
        table = self._planning.tree.working.limits_kw(self._horizon.first, self._horizon.stop, foresight=False)[way]
        return {path: row for path, row in zip(self._planning.tree.paths, table, strict=True) if np.isfinite(row).any()}
