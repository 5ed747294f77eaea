"""Converts a GreenCharge scenario into one of Gridhood's."""

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S, day_span
from gridhood.core.errors import InputError
from gridhood.core.keys import Text, Zone, seconds
from gridhood.core.options import Options, Step, step_of
from gridhood.interop.greencharge.elements import Element
from gridhood.interop.greencharge.profiles import Profile
from gridhood.interop.greencharge.source import DEVICES, Source, Unit
from gridhood.scenario.checking import check_offline
from gridhood.scenario.drafts import Draft, new_id, typed_time, unknown_place

NO_LIMIT_W = 1e9
_HOUSES = ("house", "chargingstation")
_NO_DAY = date(2020, 1, 1)

Day = Annotated[date, Field(strict=False, ge=date(1971, 1, 1), le=date(2199, 1, 1))]
Keys = dict[str, Any]


class ImportOptions(Options):
    """What a GreenCharge scenario leaves open."""

    name: Text | None = None
    day: Day | None = None
    """The day to run. Default: that of the first profile."""
    timezone: Zone = "UTC"
    step: Step | None = None
    """Default: that of the profiles if they have one, or else 5min."""
    unit: Unit | None = None
    """Default: what the sizes suggest."""


def import_scenario(files: Mapping[str, bytes], options: ImportOptions) -> Draft:
    importer = _Importer(Source(files), options)
    draft = Draft(importer.document(), list(dict.fromkeys(importer.warnings)))
    try:
        check_offline(draft.scenario)
    except InputError as error:
        remedy = "Correct that device in neighborhood.xml or loads.xml"
        raise InputError(f"the files give no valid site: {error.cause}", remedy, key=error.key) from None
    return draft


def _series(values: Floats) -> float | list[float]:
    rounded = (values.round(7) + 0.0).tolist()
    return rounded if len(set(rounded)) > 1 else rounded[0]


class _Importer:
    """Builds the scenario's document from the XML, and collects warnings about what does not carry over."""

    def __init__(self, source: Source, options: ImportOptions) -> None:
        self.source = source
        self.options = options
        self.warnings = source.warnings
        self.to_kilo = 1e-3 if source.unit(options.unit) == "Wh" else 1.0
        profiles = source.energy_profiles()
        dated = (datetime.fromtimestamp(one.times_s[0], UTC).date() for one in profiles if 4e7 < one.times_s[0] < 7e9)
        self.start_s = day_span(options.day or next(dated, _NO_DAY), options.timezone)[0]
        times_s = np.concatenate([[], *(one.times_s for one in profiles)])
        self.step_s = seconds(options.step) if options.step else step_of(times_s, 300)
        self.edges_s = np.arange(0.0, DAY_S + 1, self.step_s)
        self.events: dict[tuple[str, str], list[Element]] = defaultdict(list)
        for house in source.events.below(*_HOUSES):
            for event in house.below(*DEVICES):
                self.events[house.get("id"), event.get("id")].append(event)
        for event in source.events.below("ecar"):
            self.events["ecar", event.get("id")].append(event)
        for house in source.events.below(*_HOUSES):  # where houses number their own cars
            for event in house.below("ecar"):
                self.events[f"ecar {house.get('id')}", event.get("id")].append(event)
        self.used: set[int] = set()

    def document(self) -> Keys:
        static, zone = self.source.static, self.options.timezone
        grid = self._limit(static, "peakLoad2") | {"groups": self._named([*map(self._house, static.below(*_HOUSES))])}
        if fleet := [car for one in static.below("fleet") for car in one.below("ecar")]:
            grid["devices"] = self._named([self._charger(None, [car], "ecar") for car in fleet])
            self.warnings.append("Each car of the fleet has a charger of its own, outside the houses.")
        for event in self.source.events.below("ecar", *DEVICES):
            if id(event) not in self.used:
                self._warn(event, f"no {event.tag} '{event.get('id')}' is in neighborhood.xml, so this is left out")
        self.warnings.append("The format names no place. Set `location` before adding weather or modelled PV.")
        period = {"start": self._time(0), "end": self._time(DAY_S), "step": f"{self.step_s // 60}min"}
        document = {"version": 1, "name": self.options.name or "GreenCharge scenario"}
        document |= {"location": unknown_place(zone), "period": period}
        if cost := self.source.profile(next(static.below("energycost"), None)):
            document["tariffs"] = {"grid": {"import": {"per_kwh": _series(cost.held(self.edges_s))}}}
            grid = {"tariff": "grid"} | grid
        if mix := self.source.profile(element := next(static.below("energymix"), None)):
            if (green := mix.held(self.edges_s, -1)).min() >= 0 and green.max() <= 1 + 1e-9:
                document["carbon"] = {"green_share": _series(green)}
            elif element:
                self._warn(element, "the mix's last column is no share from 0 to 1, so the mix is left out")
        return document | {"grid": grid}

    def _warn(self, element: Element, text: str) -> None:
        self.warnings.append(f"{element.file}, line {element.line}: {text}.")

    def _time(self, of_day_s: float) -> str:
        return typed_time(self.start_s + of_day_s, self.options.timezone)

    def _limit(self, element: Element, name: str) -> Keys:
        limit_w = element.number(name, 0)
        return {"import_limit_kw": limit_w / 1000} if 0 < limit_w < NO_LIMIT_W else {}

    def _named(self, parts: list[Keys]) -> list[Keys]:
        taken: set[str] = set()
        for part in filter(None, parts):
            part["id"] = new_id(part["id"], taken)
            taken.add(part["id"])
        return [part for part in parts if part]

    def _events_of(self, owner: str, element: Element) -> list[Element]:
        events = self.events[owner, element.get("id")]
        self.used.update(map(id, events))
        return events

    def _house(self, house: Element) -> Keys:
        own, devices = house.get("id"), []
        for element in house.below("chargingpoint", "ecar", *DEVICES):
            if element.tag == "chargingpoint":
                devices.append(self._charger(element, list(element.below("ecar")), f"ecar {own}"))
            elif element.tag == "ecar":
                devices.append(self._charger(None, [element], f"ecar {own}"))
            elif keys := self._device(element, self._events_of(own, element)):
                devices.append({"id": element.get("name") or f"{element.tag}-{element.get('id')}"} | keys)
        name = house.get("name") or f"{'house' if house.tag == 'house' else 'station'}-{own}"
        return {"id": name, **self._limit(house, "peakLoad"), "devices": self._named(devices)}

    def _device(self, element: Element, events: list[Element]) -> Keys:
        if not events:
            self._warn(element, f"this {element.tag} has no entry in loads.xml, so it is left out")
            return {}
        if element.tag == "battery":
            return self._battery(element, events[0])
        profiles = [(event, profile) for event in events if (profile := self.source.profile(event))]
        if not profiles:
            return {}
        if element.tag == "heatercooler":
            return self._thermal(*profiles[0])
        if element.tag == "device" and element.get("type").lower() != "producer":
            return {"type": "appliance", "runs": [self._cycle(*pair) for pair in profiles]}
        power_kw = _series(np.sum([self._power_kw(*pair) for pair in profiles], axis=0))
        if element.tag == "backgroundload":
            return {"type": "load", "power_kw": power_kw}
        keys = {"type": "pv", "power_kw": power_kw}
        if cost := self.source.profile(events[0], "energy_cost"):
            keys["cost_per_kwh"] = round(float((prices := cost.held(self.edges_s)).mean()), 7)
            if np.ptp(prices) > 1e-9:
                self._warn(events[0], "the producer's price varies, and its mean is used")
        return keys

    def _power_kw(self, event: Element, profile: Profile, values: Floats | None = None) -> Floats:
        if profile.of_day_s[-1] > DAY_S:
            self._warn(event, f"{event.get('profile')} runs past midnight, and is cut there")
        return self._drawn_kw(event, profile.rise(self.edges_s, values))

    def _drawn_kw(self, event: Element, rise: Floats) -> Floats:
        if rise.min() < -1e-6:
            self._warn(event, f"{event.get('profile')} should be cumulative but falls; its falls count as nothing")
        return np.maximum(rise, 0) * self.to_kilo * 3600 / self.step_s

    def _thermal(self, event: Element, profile: Profile) -> Keys:
        mean, spread = profile.columns[0], profile.columns[1] if len(profile.columns) > 1 else 0 * profile.times_s
        if np.all(spread >= mean) and np.ptp(spread) > np.ptp(mean) / 2:
            self._warn(event, f"the columns of {event.get('profile')} are taken as a lower and an upper bound")
            mean, spread = (mean + spread) / 2, (spread - mean) / 2
        tolerance_kwh = np.abs(np.interp(self.edges_s[1:], profile.of_day_s, spread)) * self.to_kilo
        nominal_kw = self._power_kw(event, profile, mean)
        return {"type": "thermal", "nominal_kw": _series(nominal_kw), "tolerance_kwh": _series(tolerance_kwh)}

    def _cycle(self, event: Element, profile: Profile) -> Keys:
        steps = min(max(math.ceil(np.ptp(profile.times_s) / self.step_s), 1), len(self.edges_s) - 1)
        power_kw = self._drawn_kw(event, profile.rise(profile.of_day_s[0] + self.edges_s[: steps + 1]))
        earliest_s = event.number("est") % DAY_S
        latest_s = earliest_s + (event.number("lst") - earliest_s) % DAY_S
        if math.ceil(earliest_s / self.step_s) * self.step_s > latest_s:
            earliest_s = latest_s = round(earliest_s / self.step_s) * self.step_s
            self._warn(event, f"no step starts in this run's window, so it starts at {self._time(latest_s)[11:16]}")
        times = {"earliest_start": self._time(earliest_s), "latest_start": self._time(latest_s)}
        return times | {"profile_kw": power_kw.round(7).tolist()}

    def _band(self, element: Element) -> Keys:
        """Files give it in percent or as fractions."""
        low, high = element.number("minallen", 0), element.number("maxallen", 100)
        if min(element.number("cheff", 1), element.number("dis_eff", 1)) < 1:
            self._warn(element, "the lower power above sbch and below sbdis is left out; `taper` is the nearest key")
        if not low < high <= 100:
            self._warn(element, f"minallen {low:g} and maxallen {high:g} are no state of charge, and are left out")
            return {}
        return {"min_soc": low / (100 if high > 1 else 1), "max_soc": high / (100 if high > 1 else 1)}

    def _kw(self, element: Element, *names: str) -> float:
        """The first of these that is given and not zero."""
        power_kw = next(filter(None, (element.number(name, 0) for name in names)), 0) * self.to_kilo
        if 0 < power_kw <= 0.1:
            self._warn(element, f"this {element.tag}'s power is at most 100 W; it may be meant in kW")
        return power_kw

    def _battery(self, element: Element, event: Element) -> Keys:
        band, soc = self._band(element), event.number("soc", high=100)
        if event.number("startTime", 0) % DAY_S or 0 < event.number("endTime", 0) % DAY_S < DAY_S - 1:
            self._warn(event, "the battery runs all day, and its target holds at midnight")
        return {
            "type": "battery",
            "capacity_kwh": element.number("capacity") * self.to_kilo,
            "max_charge_kw": self._kw(element, "maxchpowac", "maxchpowcc"),
            "max_discharge_kw": self._kw(element, "maxdispow", "maxdispowac", "maxdispowcc"),
            "charge_efficiency": 1,
            "discharge_efficiency": 1,
            **band,
            "initial_soc": soc / 100,
            "final_soc": min(event.number("targetSoc", soc, 100) / 100, max(band.get("max_soc", 1), soc / 100)),
        }

    def _charger(self, point: Element | None, cars: list[Element], owner: str) -> Keys:
        currents = ("cc", "ac") if point and point.get("ConnectorsType").upper() == "DC" else ("ac", "cc")
        sessions, most_kw, back_kw = [], 0.0, 0.0
        for car in cars:
            max_kw = self._kw(car, *(f"maxchpow{one}" for one in currents))
            own_back_kw = self._kw(car, *(f"maxdispow{one}" for one in currents))
            keys = {"member": car.get("name") or f"car-{car.get('id')}"} | ({"max_kw": max_kw} if max_kw else {})
            keys |= {"capacity_kwh": car.number("capacity") * self.to_kilo, **self._band(car)}
            own = [self._session(event, keys, own_back_kw > 0) for event in self._events_of(owner, car)]
            most_kw = max(most_kw, max_kw)
            if any("v2g" in session for session in own):
                back_kw = max(back_kw, own_back_kw)
            sessions += own
        limit_kw = (self._limit(point, "peakLoad") if point else {}).get("import_limit_kw", most_kw)
        if not limit_kw:
            self._warn(point or cars[0], "neither the charge point nor a car has a power, so it is left out")
            return {}
        name = point.get("name") or f"point-{point.get('id')}" if point else f"car-{cars[0].get('id')}"
        keys = {"id": name, "type": "charger", "max_kw": limit_kw, "max_discharge_kw": min(back_kw, limit_kw)}
        return keys | {"efficiency": 1, "sessions": sessions}

    def _session(self, event: Element, car: Keys, can_discharge: bool) -> Keys:
        came_s = event.number("aat" if event.get("aat") else "pat") % DAY_S
        planned_s = event.number("pat", came_s) % DAY_S

        def end(*names: str) -> str:
            end_s = event.number(next(filter(event.get, names), names[0])) % DAY_S
            end_s += end_s == DAY_S - 1  # the format has no midnight but the day's first
            return self._time(end_s + DAY_S * (end_s <= came_s))

        session = {"arrival": self._time(came_s), "departure": end("pdt", "adt")}
        if end("adt", "pdt") != session["departure"]:
            session["actual_departure"] = end("adt", "pdt")
        if (booked_s := event.number("creation_time", came_s) % DAY_S) < min(came_s, planned_s):
            session["booked_at"] = self._time(booked_s)
            if planned_s != came_s and self._time(planned_s) < session["departure"]:
                session |= {"arrival": self._time(planned_s), "actual_arrival": self._time(came_s)}
        target_soc = min(event.number("targetSoc", high=100) / 100, car.get("max_soc", 1))
        needs = {"arrival_soc": event.number("soc", high=100) / 100, "target_soc": target_soc}
        wishes = {"priority": round(event.number("priority", 0, 1000))}
        wishes |= {"v2g": True} if can_discharge and event.number("V2G", 0) else {}
        return session | car | needs | wishes
