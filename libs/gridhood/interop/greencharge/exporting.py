"""Writes one day of a site as a GreenCharge scenario, in kWh and kW."""

import itertools
import math
from datetime import date
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S, day_span
from gridhood.core.errors import InputError
from gridhood.core.options import Options
from gridhood.data.formats.folders import Contents, Export
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.thermal.kind import THERMAL
from gridhood.interop.greencharge.importing import NO_LIMIT_W, Day
from gridhood.interop.greencharge.losses import DEVICE_TYPES, losses
from gridhood.interop.greencharge.profiles import write_profile
from gridhood.results.accounts.terms import SiteTerms
from gridhood.results.rates import outer_rates
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario

Pair = tuple[Element, Element]  # in neighborhood.xml and in loads.xml
_NO_DERATING = {"sbch": 1, "sbdis": 0, "cheff": 1, "dis_eff": 1}


class ExportOptions(Options):
    """Which part of a scenario to export."""

    day: Day | None = None
    """The format holds one day. Default: the period's first."""


def export_scenario(scenario: Scenario, inputs: Inputs, options: ExportOptions) -> Export:
    exporter = _Exporter(inputs, options.day or inputs.timeline.time(0).date())
    files = exporter.write()
    warnings = [*inputs.notes.made_up.values(), *exporter.warnings, *losses(scenario, inputs)]
    return Export(files, list(dict.fromkeys(warnings)))


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else "".join(one for one in str(value) if one.isprintable())


def _entry(parent: Element, tag: str, **values: Any) -> None:
    element = SubElement(parent, tag)
    for name, value in values.items():
        SubElement(element, name).text = _text(value)


def _both(parents: Pair, tag: str, **attributes: Any) -> Pair:
    texts = {name: _text(value) for name, value in attributes.items()}
    return SubElement(parents[0], tag, texts), SubElement(parents[1], tag, texts)


class _CarBattery(NamedTuple):
    """A car's battery in one session, as the format describes it."""

    capacity_kwh: float
    arrival_soc: float
    target_soc: float
    min_soc: float
    max_soc: float


class _Exporter:
    """Writes the two XML files and the profiles, with a method for each type of device that the format has."""

    def __init__(self, inputs: Inputs, day: date) -> None:
        self.inputs = inputs
        self.timeline = inputs.timeline
        self.ids = itertools.count(1)
        self.drivers = SiteTerms.of(inputs).drivers
        self.steps = inputs.timeline.steps_per_day
        self.first = round((day_span(day, self.timeline.timezone)[0] - self.timeline.start_s) / self.timeline.step_s)
        if not -self.steps < self.first < self.timeline.steps:
            raise InputError(f"{day} is outside the scenario's period", "Choose a day inside it", key="day")
        # The original simulator reads the time of day from UTC's clock.
        self.times_s = (day - date(1970, 1, 1)).days * DAY_S + np.arange(self.steps + 1.0) * self.timeline.step_s
        self.files: Contents = {}
        self.warnings: list[str] = []
        if self.first or self.timeline.steps != self.steps:
            self.warnings.append(f"The format holds one whole day, so this is the 24 hours from the start of {day}.")

    def write(self) -> Contents:
        inputs, tree = self.inputs, self.inputs.tree
        limit_w = np.clip(tree.import_limit_kw.lowest() * 1000, 1e-3, NO_LIMIT_W)
        attributes = {"peakLoad2": _text(limit_w[0]), "unit": "kWh"}
        roots = Element("Neighborhood", attributes), Element("Neighborhood", attributes)
        if rates := outer_rates(inputs):
            _entry(roots[0], "energyCost", id=0, profile=self._held("cost", self._of_day(rates[0], "edge")))
        if inputs.green_share is not None:
            green = self._of_day(inputs.period(inputs.green_share), "edge")
            _entry(roots[0], "energyMix", profile=self._held("energy_mix", 0 * green, 1 - green, green))
        users: dict[str, Pair] = {}
        writers = {
            "load": self._load,
            "thermal": self._thermal,
            "pv": self._producer,
            "wind": self._producer,
            "appliance": self._appliance,
            "battery": self._battery,
            "charger": self._charger,
        }
        for device, (path, device_type) in enumerate(zip(inputs.devices.paths, inputs.devices.types, strict=True)):
            if device_type not in DEVICE_TYPES:  # `losses` names it
                continue
            house = "/".join(tree.paths[inputs.devices.group[device]].split("/")[:2])
            if house not in users:
                limit = limit_w[tree.paths.index(house)] if "/" in house else NO_LIMIT_W
                pair = _both(roots, "house", id=len(users) + 1, peakLoad=limit, name=house.rpartition("/")[2])
                users[house] = _both(pair, "user", id=0)
            writers[device_type](users[house], device, path[len(house) + 1 :])
        for name, root in zip(("neighborhood", "loads"), roots, strict=True):
            indent(root)
            self.files[f"xml/{name}.xml"] = tostring(root, "UTF-8", xml_declaration=True) + b"\n"
        return self.files

    def _of_day(self, values: Floats, outside: str = "zero") -> Floats:
        steps = self.first + np.arange(self.steps)
        return values.take(steps, mode="clip") * ((outside == "edge") | ((steps >= 0) & (steps < len(values))))

    def _keep(self, name: str, content: bytes) -> str:
        self.files[f"Inputs/{name}.csv"] = content
        return f"{name}.csv"

    def _held(self, name: str, *columns: Floats) -> str:
        return self._keep(name, write_profile(self.times_s[:-1], *columns))

    def _cumulative(self, name: str, power_kw: Floats, *more: Floats) -> str:
        energy_kwh = np.concatenate([[0], np.cumsum(power_kw * self.timeline.step_h)])
        times_s = self.times_s[0] + np.arange(len(energy_kwh)) * self.timeline.step_s
        return self._keep(name, write_profile(times_s, energy_kwh, *more))

    def _seconds(self, step: float) -> int:
        """The time of day. The format's day ends a second before midnight."""
        return min(max(round((step - self.first) * self.timeline.step_s), 0), DAY_S - 1)

    def _load(self, user: Pair, device: int, name: str) -> None:
        loads, id = self.inputs.models[LOAD], next(self.ids)
        power_kw = self._of_day(self.inputs.period(loads.power_kw[loads.device.tolist().index(device)]))
        if power_kw.min() < 0:
            self.warnings.append(f"The format cannot hold a load below zero ({self.inputs.devices.paths[device]}).")
        _entry(user[0], "backgroundload", id=id, name=name, type="NS-Consumer")
        _entry(user[1], "backgroundload", id=id, profile=self._cumulative(f"{id}_bg", np.maximum(power_kw, 0)))

    def _thermal(self, user: Pair, device: int, name: str) -> None:
        thermals, id = self.inputs.models[THERMAL], next(self.ids)
        row = thermals.device.tolist().index(device)
        nominal_kw, floor_kwh, ceiling_kwh = (
            series.table[series.row[row]] for series in (thermals.nominal_kw, thermals.floor_kwh, thermals.ceiling_kwh)
        )
        ahead_kwh = self._of_day(np.maximum(-floor_kwh, ceiling_kwh), "edge")
        profile = self._cumulative(f"{id}_hc", self._of_day(nominal_kw), np.append(ahead_kwh[0], ahead_kwh))
        _entry(user[0], "heatercooler", id=id, name=name, type="NS-Consumer")
        _entry(user[1], "heatercooler", id=id, profile=profile)

    def _producer(self, user: Pair, device: int, name: str) -> None:
        generators, id = self.inputs.models[GENERATOR], next(self.ids)
        row = generators.device.tolist().index(device)
        profile = self._cumulative(f"{id}_pv", self._of_day(self.inputs.period(generators.available_kw[row])))
        cost = self._held(f"{id}_cost", np.full(self.steps, generators.cost_per_kwh[row]))
        _entry(user[0], "device", id=id, name=name, type="Producer")
        _entry(user[1], "device", id=id, est=0, lst=0, type="load", creation_time=0, energy_cost=cost, profile=profile)

    def _appliance(self, user: Pair, device: int, name: str) -> None:
        cycles, id = self.inputs.models[APPLIANCE], next(self.ids)
        _entry(user[0], "device", id=id, name=name, type="Consumer")
        today = (cycles.first >= self.first) & (cycles.first < self.first + self.steps) & (cycles.last >= cycles.first)
        for cycle in np.flatnonzero((cycles.device == device) & today).tolist():
            profile = self._cumulative(f"{id}_run_{cycle}", cycles.profile_kw(cycle))
            est, lst = self._seconds(cycles.first[cycle]), self._seconds(cycles.last[cycle])
            _entry(user[1], "device", id=id, est=est, lst=lst, type="load", creation_time=0, profile=profile)

    def _battery(self, user: Pair, device: int, name: str) -> None:
        batteries, id = self.inputs.models[BATTERY], next(self.ids)
        row = batteries.device.tolist().index(device)
        capacity, power = batteries.capacity_kwh[row], batteries.max_charge_kw[row]
        _entry(
            user[0], "battery", id=id, name=name, model=name, type="Prosumer", capacity=capacity, maxchpowac=power,
            maxchpowcc=power, maxdispow=batteries.max_discharge_kw[row], maxallen=batteries.high_kwh[row] / capacity,
            minallen=batteries.low_kwh[row] / capacity, **_NO_DERATING,
        )  # fmt: skip
        _entry(
            user[1], "battery", id=id, creation_time=0, startTime=0, endTime=DAY_S - 1,
            soc=100 * batteries.initial_kwh[row] / capacity, targetSoc=100 * batteries.final_kwh[row] / capacity,
        )  # fmt: skip

    def _charger(self, user: Pair, device: int, name: str) -> None:
        chargers = self.inputs.models[CHARGER]
        sessions = chargers.sessions
        max_kw = next(charger.max_kw for charger in chargers.chargers if charger.device == device)
        point = _both(user, "ChargingPoint", id=next(self.ids), peakLoad=max_kw * 1000, ConnectorsType="AC", name=name)
        car_ids: dict[tuple[Any, ...], int] = {}
        today = (sessions.arrival < self.first + self.steps) & (sessions.actual_departure > self.first)
        for session in np.flatnonzero((sessions.device == device) & today).tolist():
            came_s, left_s = self._seconds(sessions.arrival[session]), self._seconds(sessions.actual_departure[session])
            if left_s <= came_s:
                continue
            battery = self._car_battery(session)
            charge_kw, discharge_kw = sessions.max_kw[session], sessions.max_discharge_kw[session]
            car = (
                self.drivers[session],
                battery.capacity_kwh,
                charge_kw,
                discharge_kw,
                battery.min_soc,
                battery.max_soc,
            )
            if car not in car_ids:
                car_ids[car] = next(self.ids)
                _entry(
                    point[0], "ecar", id=car_ids[car], name=self.drivers[session], model="car", type="Prosumer",
                    capacity=battery.capacity_kwh, maxchpowac=charge_kw, maxchpowcc=charge_kw, maxdispowac=discharge_kw,
                    maxdispowcc=discharge_kw, maxallen=battery.max_soc, minallen=battery.min_soc, **_NO_DERATING,
                )  # fmt: skip
            known_s = self._seconds(min(sessions.known_from[session], sessions.arrival[session]))
            stated_s = max(self._seconds(sessions.departure[session]), came_s + 1)
            _entry(
                point[1], "ecar", id=car_ids[car], creation_time=known_s, pat=came_s, pdt=stated_s, aat=came_s,
                adt=left_s, soc=100 * battery.arrival_soc, targetSoc=100 * battery.target_soc,
                V2G=int(discharge_kw > 0), priority=max(sessions.priority[session], 0),
            )  # fmt: skip

    def _car_battery(self, session: int) -> _CarBattery:
        """With the day's share of the need. A session with only `energy_kwh` gets an empty battery of that size."""
        sessions = self.inputs.models[CHARGER].sessions
        begin, end = max(sessions.arrival[session], 0), min(sessions.actual_departure[session], self.timeline.steps)
        share = (min(end, self.first + self.steps) - max(begin, self.first)) / (end - begin)
        if share < 1:
            self.warnings.append("Sessions over midnight are cut there, and their needs scaled by the time left.")
        need_kwh = sessions.need_kwh[session] * share
        if math.isnan(stored_kwh := sessions.stored_kwh[session]):
            return _CarBattery(max(need_kwh, 1e-6), arrival_soc=0.0, target_soc=1.0, min_soc=0.0, max_soc=1.0)
        capacity_kwh = sessions.capacity_kwh[session]
        drawn_kwh = np.array([0, need_kwh, sessions.low_kwh[session], sessions.high_kwh[session]])
        socs = (stored_kwh + drawn_kwh * sessions.efficiency[session]) / capacity_kwh
        return _CarBattery(capacity_kwh, *socs.clip(0, 1).round(10))
