"""All that KPIs and bills need besides the recorded series. Nothing here depends on a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Literal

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


@stored_as("result.sessions")
@dataclass(frozen=True)
class SessionLog:
    """The charging sessions, as far as KPIs need them. Times are in steps from the period's start."""

    device: Ints
    member: list[str | None]  # the session's own, or else its charger's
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

    @classmethod
    def of(cls, inputs: Inputs) -> "SessionLog":
        sessions, labels = inputs.models[CHARGER].sessions, inputs.models[CHARGER].session_labels
        members = [
            (labels[label].member if label >= 0 else None) or inputs.devices.members[device]
            for device, label in zip(sessions.device.tolist(), sessions.label.tolist(), strict=True)
        ]
        spare_kwh = np.maximum(sessions.need_kwh - sessions.low_kwh, 0) * sessions.efficiency
        return cls(
            device=sessions.device,
            member=members,
            priority=sessions.priority,
            booked_arrival=np.where(sessions.known_from < sessions.arrival, sessions.arrival, np.nan),
            arrival=sessions.arrival,
            departure=sessions.departure,
            actual_departure=sessions.actual_departure,
            wanted_kwh=np.maximum(sessions.need_kwh, 0),
            max_kw=sessions.max_kw,
            max_discharge_kw=sessions.max_discharge_kw,
            efficiency=sessions.efficiency,
            capacity_kwh=sessions.capacity_kwh,
            spare_kwh=np.where(sessions.max_discharge_kw > 0, spare_kwh, 0),
        )

    def cells(self, first: int, stop: int) -> tuple[Ints, Ints, Floats]:
        """Each session and step (counted from `first`) in which a car is there, and for what share of the step."""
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
    charge_efficiency: Floats
    low_kwh: Floats
    from_grid_share: Floats

    @classmethod
    def of(cls, inputs: Inputs) -> "BatteryTerms":
        batteries = inputs.models[BATTERY]
        return cls(**{own.name: getattr(batteries, own.name) for own in fields(cls)})


# How a result prices the energy that was not delivered. It keeps its rule, so that its figures never change.
#   stated: `unmet_per_kwh` as it is
#   at_least: `unmet_per_kwh`, raised to what delivering could have cost
#   mean_import_price: the period's mean import price, with shed demand free
UnmetRule = Literal["stated", "at_least", "mean_import_price"]


@stored_as("result.site")
@dataclass(frozen=True)
class SiteTerms:
    """The site with its tariffs, billing rules and charging sessions. Series cover the period alone."""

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
    carbon_g_per_kwh: Floats | None
    green_share: Floats | None
    unmet_per_kwh: float
    unmet_rule: UnmetRule
    backup_per_kwh: Floats  # by group: what a kWh from its island's dispatchable supply costs; empty if there is none

    @classmethod
    def of(cls, inputs: Inputs) -> "SiteTerms":
        return cls(
            name=inputs.name,
            currency=inputs.currency,
            timeline=inputs.timeline,
            tree=inputs.tree,
            devices=inputs.devices,
            batteries=BatteryTerms.of(inputs),
            meters=inputs.meters,
            billing=inputs.billing,
            sessions=SessionLog.of(inputs),
            spot_per_kwh=inputs.period(inputs.spot_per_kwh),
            carbon_g_per_kwh=None if inputs.carbon_g_per_kwh is None else inputs.period(inputs.carbon_g_per_kwh),
            green_share=None if inputs.green_share is None else inputs.period(inputs.green_share),
            unmet_per_kwh=unmet_per_kwh(inputs),
            unmet_rule="at_least" if inputs.stated_unmet_per_kwh is None else "stated",
            backup_per_kwh=_island_backup_per_kwh(inputs),
        )

    @cached_property
    def billing_periods(self) -> list[BillingPeriod]:
        """In order, and covering the period."""
        prices = zip(self.batteries.device, self.batteries.wear_per_kwh, strict=True)
        wear_per_kwh = {self.devices.paths[device]: float(price) for device, price in prices}
        return billing_periods(self.billing, self.devices, wear_per_kwh, self.timeline.steps)

    @cached_property
    def types(self) -> np.ndarray:
        return np.array(self.devices.types, str)

    @cached_property
    def drivers(self) -> np.ndarray:
        """Who each session is of: its member, or else whoever uses that charger."""
        pairs = zip(self.sessions.member, self.sessions.device.tolist(), strict=True)
        return np.array([member or self.devices.paths[charger] for member, charger in pairs], object)

    @cached_property
    def plugged_h(self) -> Floats:
        """Each session's hours inside the period."""
        return self._hours_until(self.sessions.actual_departure)

    @cached_property
    def stated_h(self) -> Floats:
        """The same, up to the stated departure."""
        return self._hours_until(self.sessions.departure)

    @cached_property
    def last_step(self) -> Ints:
        """The step that each session counts in."""
        return np.clip(np.ceil(self.sessions.actual_departure).astype(np.int64), 1, self.timeline.steps) - 1

    def inside(self, path: str) -> tuple[Ints, Ints]:
        """The groups and the devices at or below a path."""
        if path not in (known := [*self.tree.paths, *self.devices.paths]):
            raise InputError(f"there is no group or device '{path}'", choose_from(path, known, "paths"), key="group")
        groups = np.flatnonzero([lies_in(group, path) for group in self.tree.paths])
        return groups, np.flatnonzero([lies_in(device, path) for device in self.devices.paths])

    def _hours_until(self, departure: Floats) -> Floats:
        steps = np.minimum(departure, self.timeline.steps) - np.maximum(self.sessions.arrival, 0)
        return steps * self.timeline.step_h


@stored_as("run_log.network")
@dataclass(frozen=True)
class NetworkLog:
    """With the devices' power, this is all that is needed to solve a step's power flow again."""

    first_step: int  # before a fork, the network may have been another
    worst_step: int  # from then on
    wiring_changes: Ints  # [row, (step, device, the phases that it uses from then on)], in the order of time

    def wiring(self, usual: Ints, step: int) -> Ints:
        changes, wiring = self.wiring_changes, usual.copy()
        latest_first = changes[changes[:, 0] <= step][::-1]
        device, row = np.unique(latest_first[:, 1], return_index=True)
        wiring[device] = latest_first[row, 2]
        return wiring


@stored_as("run_log")
@dataclass(frozen=True)
class RunLog:
    """What was noted beside one run's series."""

    delivered_kwh: Floats  # per session
    unmet_kwh: Floats
    # By step and for the whole site, where they are known: curtailed_kwh, unserved_kwh, flex_unmet_kwh,
    # device_cost and car_wear_cost.
    site_wide: dict[str, Floats] = field(default_factory=dict)
    is_baseline: bool = False
    surges: Floats = field(default_factory=no_surges)  # [row, field of Surges]
    network: NetworkLog | None = None


class Columns:
    """Which rows of a table of recorded series hold what."""

    def __init__(self, names: Sequence[str]) -> None:
        self._row = {name: row for row, name in enumerate(names)}

    def rows(self, paths: Sequence[str], which: Ints, quantity: str = "power_kw") -> Ints:
        return np.array([self._row[f"{paths[one]}.{quantity}"] for one in which.tolist()], np.int64)

    def row(self, path: str, quantity: str = "power_kw") -> int | None:
        return self._row.get(f"{path}.{quantity}")

    def having(self, paths: Sequence[str], which: Ints, quantity: str) -> Ints:
        """Those of `which` that have a series of this quantity."""
        return which[np.array([f"{paths[one]}.{quantity}" in self._row for one in which.tolist()], bool)]


def flexibility(energy_kwh: Floats, power_kw: Floats, hours: Floats) -> Floats:
    """The share of the time that is not needed to move this energy at full power."""
    return np.clip(1 - energy_kwh / np.maximum(power_kw * hours, 1e-12), 0, 1)


def _island_backup_per_kwh(inputs: Inputs) -> Floats:
    """By group: the price of the dearest dispatchable supply on its island, and zero where it has a grid."""
    tree, backup = inputs.tree, inputs.backup
    if not len(backup.device):
        return np.empty(0)
    root, per_kwh = tree.ancestor[0], np.zeros(tree.size)
    np.maximum.at(per_kwh, root[backup.group], backup.cost_per_kwh)
    return (per_kwh * tree.islanded)[root]
