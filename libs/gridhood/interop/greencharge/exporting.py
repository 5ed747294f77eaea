"""One day of a site as a GreenCharge scenario, in kWh and kW."""

import itertools
import math
from datetime import date
from typing import Any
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
from gridhood.interop.greencharge.losses import losses
from gridhood.interop.greencharge.profiles import write_profile
from gridhood.results.accounts.terms import SiteTerms
from gridhood.results.rates import outer_rates
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario

Pair = tuple[Element, Element]  # in neighborhood.xml and in loads.xml
_NO_DERATING = {"sbch": 1, "sbdis": 0, "cheff": 1, "dis_eff": 1}


class ExportOptions(Options):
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


class _Exporter:
    def __init__(self, inputs: Inputs, day: date) -> None:
        self.inputs, self.timeline, self.ids = inputs, inputs.timeline, itertools.count(1)
        self.drivers, self.steps = SiteTerms.of(inputs).drivers, inputs.timeline.steps_per_day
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
        inputs, tree, limit_w = self.inputs, self.inputs.tree, self.inputs.tree.import_limit_kw.lowest() * 1000
        limit_w = np.clip(limit_w, 1e-3, NO_LIMIT_W)
        attributes = {"peakLoad2": _text(limit_w[0]), "unit": "kWh"}
        roots = Element("Neighborhood", attributes), Element("Neighborhood", attributes)
        if rates := outer_rates(inputs):
            _entry(roots[0], "energyCost", id=0, profile=self._held("cost", self._of_day(rates[0], "edge")))
        if inputs.green_share is not None:
            green = self._of_day(inputs.period(inputs.green_share), "edge")
            _entry(roots[0], "energyMix", profile=self._held("energy_mix", 0 * green, 1 - green, green))
        users: dict[str, Pair] = {}
        for device, path in enumerate(inputs.devices.paths):
            house = "/".join(tree.paths[inputs.devices.group[device]].split("/")[:2])
            if house not in users:
                limit = limit_w[tree.paths.index(house)] if "/" in house else NO_LIMIT_W
                pair = _both(roots, "house", id=len(users) + 1, peakLoad=limit, name=house.rpartition("/")[2])
                users[house] = _both(pair, "user", id=0)
            write = {"battery": self._battery, "charger": self._charger, "appliance": self._appliance}
            write.get(inputs.devices.types[device], self._profiled)(users[house], device, path[len(house) + 1 :])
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

    def _profiled(self, user: Pair, device: int, name: str) -> None:
        inputs, id, kind = self.inputs, next(self.ids), self.inputs.devices.types[device]
        if kind == "load":
            power_kw = self._of_day(
                inputs.period(inputs.models[LOAD].power_kw[inputs.models[LOAD].device == device][0])
            )
            if power_kw.min() < 0:
                self.warnings.append(f"The format cannot hold a load below zero ({inputs.devices.paths[device]}).")
            _entry(user[0], "backgroundload", id=id, name=name, type="NS-Consumer")
            _entry(user[1], "backgroundload", id=id, profile=self._cumulative(f"{id}_bg", np.maximum(power_kw, 0)))
        elif kind == "thermal":
            row = inputs.models[THERMAL].device.tolist().index(device)
            series = (
                inputs.models[THERMAL].nominal_kw,
                inputs.models[THERMAL].floor_kwh,
                inputs.models[THERMAL].ceiling_kwh,
            )
            nominal_kw, floor_kwh, ceiling_kwh = (one.table[one.row[row]] for one in series)
            ahead_kwh = self._of_day(np.maximum(-floor_kwh, ceiling_kwh), "edge")
            profile = self._cumulative(f"{id}_hc", self._of_day(nominal_kw), np.append(ahead_kwh[0], ahead_kwh))
            _entry(user[0], "heatercooler", id=id, name=name, type="NS-Consumer")
            _entry(user[1], "heatercooler", id=id, profile=profile)
        else:
            row = inputs.models[GENERATOR].device.tolist().index(device)
            profile = self._cumulative(
                f"{id}_pv", self._of_day(inputs.period(inputs.models[GENERATOR].available_kw[row]))
            )
            cost = self._held(f"{id}_cost", np.full(self.steps, inputs.models[GENERATOR].cost_per_kwh[row]))
            _entry(user[0], "device", id=id, name=name, type="Producer")
            _entry(user[1], "device", id=id, est=0, lst=0, type="load", creation_time=0, energy_cost=cost,
                   profile=profile)  # fmt: skip

    def _appliance(self, user: Pair, device: int, name: str) -> None:
        runs, id = self.inputs.models[APPLIANCE], next(self.ids)
        _entry(user[0], "device", id=id, name=name, type="Consumer")
        today = (runs.first >= self.first) & (runs.first < self.first + self.steps) & (runs.last >= runs.first)
        for run in np.flatnonzero((runs.device == device) & today).tolist():
            profile = self._cumulative(f"{id}_run_{run}", runs.profile_kw(run))
            est, lst = self._seconds(runs.first[run]), self._seconds(runs.last[run])
            _entry(user[1], "device", id=id, est=est, lst=lst, type="load", creation_time=0, profile=profile)

    def _battery(self, user: Pair, device: int, name: str) -> None:
        b, id = self.inputs.models[BATTERY], next(self.ids)
        row = b.device.tolist().index(device)
        capacity, power = b.capacity_kwh[row], b.max_charge_kw[row]
        _entry(
            user[0], "battery", id=id, name=name, model=name, type="Prosumer", capacity=capacity, maxchpowac=power,
            maxchpowcc=power, maxdispow=b.max_discharge_kw[row], maxallen=b.high_kwh[row] / capacity,
            minallen=b.low_kwh[row] / capacity, **_NO_DERATING,
        )  # fmt: skip
        _entry(
            user[1], "battery", id=id, creation_time=0, startTime=0, endTime=DAY_S - 1,
            soc=100 * b.initial_kwh[row] / capacity, targetSoc=100 * b.final_kwh[row] / capacity,
        )  # fmt: skip

    def _charger(self, user: Pair, device: int, name: str) -> None:
        s, stop = self.inputs.models[CHARGER].sessions, self.first + self.steps
        max_kw = next(one.max_kw for one in self.inputs.models[CHARGER].chargers if one.device == device)
        point = _both(user, "ChargingPoint", id=next(self.ids), peakLoad=max_kw * 1000, ConnectorsType="AC", name=name)
        cars: dict[tuple[Any, ...], int] = {}
        here = (s.device == device) & (s.arrival < stop) & (s.actual_departure > self.first)
        for stay in np.flatnonzero(here).tolist():
            came, left = self._seconds(s.arrival[stay]), self._seconds(s.actual_departure[stay])
            begin, end = max(s.arrival[stay], 0), min(s.actual_departure[stay], self.timeline.steps)
            if left <= came:
                continue
            if (share := (min(end, stop) - max(begin, self.first)) / (end - begin)) < 1:
                self.warnings.append("Stays over midnight are cut there, and their needs scaled by the time left.")
            size, stored, efficiency = s.capacity_kwh[stay], s.stored_kwh[stay], s.efficiency[stay]
            if math.isnan(stored):
                size, soc, target, low, high = max(s.need_kwh[stay] * share, 1e-6), 0.0, 1.0, 0.0, 1.0
            else:
                gains_kwh = np.array([0, s.need_kwh[stay] * share, s.low_kwh[stay], s.high_kwh[stay]]) * efficiency
                soc, target, low, high = ((stored + gains_kwh) / size).clip(0, 1).round(10)
            power, back = s.max_kw[stay], s.max_discharge_kw[stay]
            if (car := (self.drivers[stay], size, power, back, low, high)) not in cars:
                cars[car] = next(self.ids)
                _entry(
                    point[0], "ecar", id=cars[car], name=car[0], model="car", type="Prosumer", capacity=size,
                    maxchpowac=power, maxchpowcc=power, maxdispowac=back, maxdispowcc=back, maxallen=high,
                    minallen=low, **_NO_DERATING,
                )  # fmt: skip
            _entry(
                point[1], "ecar", id=cars[car], creation_time=self._seconds(min(s.known_from[stay], s.arrival[stay])),
                pat=came, pdt=max(self._seconds(s.departure[stay]), came + 1), aat=came, adt=left, soc=100 * soc,
                targetSoc=100 * target, V2G=int(back > 0), priority=max(s.priority[stay], 0),
            )  # fmt: skip
