"""All that KPIs and bills need besides the recorded series. Nothing here depends on a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.paths import lies_in
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.parts import Devices
from gridhood.forecasting.unmet import unmet_per_kwh
from gridhood.network.surges import no_surges
from gridhood.network.tree import Tree
from gridhood.scenario.billing import Billing, BillingPeriod, billing_periods
from gridhood.scenario.inputs import Inputs
from gridhood.tariffs.tariff import Meters

GENERATORS = ("pv", "wind")


@stored_as("result.sessions")
@dataclass(frozen=True)
class SessionLog:
    """The stays at the chargers. Times are in steps from the period's start."""

    device: Ints
    member: list[str | None]  # the stay's own, or else its charger's
    priority: Ints
    booked_arrival: Floats  # NaN without a booking
    arrival: Floats
    departure: Floats  # as stated
    actual_departure: Floats
    wanted_kwh: Floats  # inside the period
    max_kw: Floats
    max_discharge_kw: Floats
    efficiency: Floats
    capacity_kwh: Floats  # NaN where it is not known
    spare_kwh: Floats  # how far below its target the driver lets the car be discharged

    def cells(self, first: int, stop: int) -> tuple[Ints, Ints, Floats]:
        """Each stay and step (counted from `first`) in which a car is there, and for what share of the step."""
        here = np.flatnonzero((self.arrival < stop) & (self.actual_departure > first))
        begin, end = np.maximum(self.arrival[here], first), np.minimum(self.actual_departure[here], stop)
        which, step = spans(np.floor(begin).astype(np.int64), np.ceil(end).astype(np.int64))
        return here[which], step - first, np.minimum(end[which], step + 1) - np.maximum(begin[which], step)


@stored_as("result.batteries")
@dataclass(frozen=True)
class BatteryTerms:
    """The batteries, as far as KPIs need them. Results keep this, so it must not follow the simulator's model."""

    device: Ints
    capacity_kwh: Floats
    discharge_efficiency: Floats
    final_kwh: Floats
    wear_per_kwh: Floats
    charge_efficiency: Floats | None = None
    low_kwh: Floats | None = None
    from_grid_share: Floats | None = None


@stored_as("result.site")
@dataclass(frozen=True)
class SiteTerms:
    """The site and its terms. Series cover the period alone."""

    name: str
    currency: str
    timeline: Timeline
    tree: Tree
    devices: Devices
    batteries: BatteryTerms
    meters: list[Meters]
    billing: Billing
    sessions: SessionLog
    spot_per_kwh: Floats
    carbon_g_per_kwh: Floats | None = None
    green_share: Floats | None = None
    unmet_per_kwh: float | None = None  # None: shortfalls count at the mean import price, and shed demand is free
    unmet_is_stated: bool = False  # otherwise it is raised to what delivering could have cost

    @classmethod
    def of(cls, inputs: Inputs) -> "SiteTerms":
        s, labels, devices = inputs.models[CHARGER].sessions, inputs.models[CHARGER].session_labels, inputs.devices
        members = [
            (labels[label].member if label >= 0 else None) or devices.members[device]
            for device, label in zip(s.device.tolist(), s.label.tolist(), strict=True)
        ]
        stays = SessionLog(
            s.device, members, s.priority, np.where(s.known_from < s.arrival, s.arrival, np.nan),
            s.arrival, s.departure, s.actual_departure, np.maximum(s.need_kwh, 0), s.max_kw, s.max_discharge_kw,
            s.efficiency, s.capacity_kwh,
            np.where(s.max_discharge_kw > 0, np.maximum(s.need_kwh - s.low_kwh, 0) * s.efficiency, 0),
        )  # fmt: skip
        carbon, green = (
            None if one is None else inputs.period(one) for one in (inputs.carbon_g_per_kwh, inputs.green_share)
        )
        b = inputs.models[BATTERY]
        batteries = BatteryTerms(
            b.device,
            b.capacity_kwh,
            b.discharge_efficiency,
            b.final_kwh,
            b.wear_per_kwh,
            b.charge_efficiency,
            b.low_kwh,
            b.from_grid_share,
        )
        return cls(
            inputs.name, inputs.currency, inputs.timeline, inputs.tree, devices, batteries, inputs.meters,
            inputs.billing, stays, inputs.period(inputs.spot_per_kwh), carbon, green,
            unmet_per_kwh(inputs), inputs.stated_unmet_per_kwh is not None,
        )  # fmt: skip

    @cached_property
    def billing_periods(self) -> list[BillingPeriod]:
        """In order, and covering the period."""
        paths, b = self.devices.paths, self.batteries
        wear_per_kwh = {paths[device]: float(price) for device, price in zip(b.device, b.wear_per_kwh, strict=True)}
        return billing_periods(self.billing, self.devices, wear_per_kwh, self.timeline.steps)

    @cached_property
    def types(self) -> np.ndarray:
        return np.array(self.devices.types, str)

    @cached_property
    def drivers(self) -> np.ndarray:
        """Who each stay is of: its member, or else whoever uses that charger."""
        stays, paths = self.sessions, self.devices.paths
        return np.array([one or paths[at] for one, at in zip(stays.member, stays.device.tolist(), strict=True)], object)

    @cached_property
    def plugged_h(self) -> Floats:
        """Each stay's hours inside the period."""
        stays, timeline = self.sessions, self.timeline
        return (np.minimum(stays.actual_departure, timeline.steps) - np.maximum(stays.arrival, 0)) * timeline.step_h

    @cached_property
    def stated_h(self) -> Floats:
        stays, timeline = self.sessions, self.timeline
        return (np.minimum(stays.departure, timeline.steps) - np.maximum(stays.arrival, 0)) * timeline.step_h

    @cached_property
    def last_step(self) -> Ints:
        """The step that each stay counts in."""
        return np.clip(np.ceil(self.sessions.actual_departure).astype(np.int64), 1, self.timeline.steps) - 1

    def inside(self, path: str) -> tuple[Ints, Ints]:
        """The groups and the devices at or below a path."""
        if path not in (known := [*self.tree.paths, *self.devices.paths]):
            raise InputError(f"there is no group or device '{path}'", choose_from(path, known, "paths"), key="group")
        groups, devices = (
            np.flatnonzero([lies_in(one, path) for one in paths]) for paths in (self.tree.paths, self.devices.paths)
        )
        return groups, devices


@stored_as("run_log")
@dataclass(frozen=True)
class RunLog:
    """What was noted beside one run's series."""

    delivered_kwh: Floats  # per stay
    unmet_kwh: Floats
    # By step and for the whole site, where they are known: curtailed_kwh, unserved_kwh, flex_unmet_kwh,
    # device_cost and car_wear_cost.
    site_wide: dict[str, Floats] = field(default_factory=dict)
    is_baseline: bool = False
    surges: Floats = field(default_factory=no_surges)  # [row, field of Surges]


class Columns:
    """Which rows of a table of recorded series hold what."""

    def __init__(self, names: Sequence[str]) -> None:
        self._row = {name: row for row, name in enumerate(names)}

    def rows(self, paths: Sequence[str], which: Ints, quantity: str = "power_kw") -> Ints:
        return np.array([self._row[f"{paths[one]}.{quantity}"] for one in which.tolist()], np.int64)

    def row(self, path: str, quantity: str = "power_kw") -> int | None:
        return self._row.get(f"{path}.{quantity}")


def flexibility(energy_kwh: Floats, power_kw: Floats, hours: Floats) -> Floats:
    """The share of the time that is not needed to move this energy at full power."""
    return np.clip(1 - energy_kwh / np.maximum(power_kw * hours, 1e-12), 0, 1)
