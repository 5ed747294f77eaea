"""Converts checked open data into the logs of a site."""

from collections import defaultdict
from functools import reduce

import numpy as np

from gridhood.core.errors import InputError
from gridhood.core.options import step_of
from gridhood.data.formats.curve import Curve
from gridhood.interop.greencharge.opendata.checker import Checker, max_power_kw
from gridhood.interop.greencharge.opendata.coding import Entry
from gridhood.interop.greencharge.opendata.entries import KINDS
from gridhood.interop.greencharge.opendata.prices import add_prices
from gridhood.interop.logs import Keys, LoggedCycle, LoggedSession, Logs
from gridhood.scenario.drafts import new_id

MEMBER_COMMENT = "Private, of "
SIMULATED = "(simulated)"
_TYPES = {"METRE": "load", "HC": "thermal", "WASH": "appliance", "PV": "pv", "BAT": "battery", "CP": "charger"}
_MAX_DEPTH = 12


def logs_of(checker: Checker) -> Logs:
    return _Reader(checker).read()


class _Reader:
    """Makes groups of the locations, and devices of the individuals and their logs."""

    def __init__(self, checker: Checker) -> None:
        self.checker, self.data, self.logs = checker, checker.data, Logs(findings=checker.findings)
        self.locations: dict[str, str] = {}
        self.ids: dict[str, set[str]] = defaultdict(set)  # those taken in each group
        self.sections: dict[tuple[str, str], list[tuple[Entry, Curve]]] = defaultdict(list)
        for entry in (one for entries in self.data.entries.values() for one in entries):
            if power := checker.power(entry):
                self.sections[entry.kind.owner, entry.id].append((entry, power))
        self.requests: dict[str, Keys] = defaultdict(dict)
        for event in sorted(self.data.entries["BOOKING-CP"], key=lambda one: one.get("Time", 0)):
            self.requests[event.id] = {"booked_s": event.get("Time")} | self.requests[event.id] | event.values
        self.bookings = {one.get("ChrgSessID"): one for one in self.requests.values() if one.get("ChrgSessID")}

    def read(self) -> Logs:
        logs, listed = self.logs, self.checker.listed
        if not self.sections:
            others = [InputError(one.text, "Correct it", one.file, one.line) for one in logs.findings[:10]]
            raise InputError("there is no usable energy log", "Give LOG files of meters or devices", others=others)
        if any(one.get("SwID", "").endswith(SIMULATED) for own in self.sections.values() for one, _ in own):
            logs.warnings.append("This data is simulated, not measured: its SwID says so.")
        self._add_locations()
        main = {one.get("MeterID"): self.locations[name] for name, one in listed["LOC"].items()}
        if not main and len(meters := [id for owner, id in self.sections if owner == "METRE"]) == 1:
            main = {meters[0]: logs.root}
        known = [(owner, id) for owner in _TYPES for id in listed[owner] if owner != "METRE"]
        for owner, id in dict.fromkeys([*known, *self.sections]):
            sections = sorted(self.sections[owner, id], key=lambda section: section[1].edges_s[0])
            if owner == "METRE" and id in main:
                logs.power_kw[main[id]] = reduce(Curve.patched, (power for _, power in sections))
            else:
                self._add_device(listed[owner].get(id) or Entry(KINDS[owner], {}), id, sections)
        steady = [one for (owner, _), own in self.sections.items() if owner not in ("CP", "WASH") for one in own]
        logs.step_s = step_of(np.concatenate([[], *(power.edges_s for _, power in steady)]), 900)
        logs.is_in_utc = True
        add_prices(self.data, logs, self.locations)
        used = {entry.get("ChrgSessID") for entry in self.data.entries["ENERGY-CHARGE"]}
        if unused := sum(one.get("ChrgSessID") not in used for one in self.requests.values()):
            logs.warnings.append(f"{unused} of {len(self.requests)} requests led to no session, and are in no KPI.")
        return logs

    def _place(self, group: str, name: str) -> str:
        self.ids[group].add(id := new_id(name, self.ids[group]))
        return f"{group}/{id}"

    def _add_locations(self) -> None:
        """A location whose id is another's with a / and more lies inside that one."""
        listed = self.checker.listed["LOC"]
        outermost = [name for name in listed if name.rpartition("/")[0] not in listed]
        root = new_id(outermost[0], ()) if len(outermost) == 1 else "grid"
        self.logs.groups[root] = {}
        for name in sorted(listed, key=lambda one: one.count("/")):
            outer, _, own = name.rpartition("/")
            if outer in self.locations and name.count("/") < _MAX_DEPTH:
                path = self._place(self.locations[outer], own)
            else:
                path = root if outermost == [name] else self._place(root, name)
            limit_kw = max_power_kw(listed[name])
            self.locations[name], self.logs.groups[path] = path, {"import_limit_kw": limit_kw} if limit_kw else {}

    def _add_device(self, device: Entry, id: str, sections: list[tuple[Entry, Curve]]) -> None:
        logs, kind = self.logs, _TYPES[device.kind.name]
        location = device.get("LOC") or (sections[0][0].get("LOC") if sections else None)
        path = self._place(self.locations.get(location or "", logs.root), id.removeprefix(f"{location}/"))
        logs.devices[path] = keys = {"type": kind}
        if kind == "charger":
            keys |= self._charger(path, device, sections)
        elif kind == "appliance":
            for entry, power in sections:
                start_s, end_s = power.edges_s[[0, -1]]
                logs.cycles.append(LoggedCycle(path, entry.get("EST", start_s), entry.get("LET", end_s), power))
        elif sections:
            power = reduce(Curve.patched, (power for _, power in sections))
            # Within a log, only what the checker has rejected is unknown, and that adds no energy.
            power = reduce(Curve.patched, (Curve(own.edges_s[[0, -1]], np.zeros(1)) for _, own in sections), power)
            logs.power_kw[path] = Curve(power.edges_s, -power.values if kind == "pv" else power.values)
        if kind == "battery":
            keys |= self._battery(path, self.checker.model("BAT", id), sections)

    def _battery(self, path: str, model: Entry, sections: list[tuple[Entry, Curve]]) -> Keys:
        peak_kw = max((_peak_kw(power) for _, power in sections), default=0)
        if not (capacity_kwh := model.get("Capacity")):
            capacity_kwh = max([1.0, *(float(np.ptp(entry.log[1])) for entry, _ in sections)])
            self.logs.warnings.append(f"{path} has no capacity, so the {capacity_kwh:.1f} kWh that it moved stand in.")
        keys = {
            "capacity_kwh": capacity_kwh,
            "max_charge_kw": model.get("MaxCPower", peak_kw),
            "max_discharge_kw": model.get("MaxDisCPower", peak_kw),
            "charge_efficiency": (model.get("CEfficiency") or 95) / 100,
            "discharge_efficiency": (model.get("DisCEfficiency") or 95) / 100,
        }
        if sections and (start_kwh := sections[0][0].get("SOCStart")) is not None:
            keys["initial_soc"] = min(start_kwh / capacity_kwh, 1)
            self.logs.end_kwh[path] = sections[-1][0].get("SOCEnd", np.nan)
        return keys

    def _charger(self, path: str, point: Entry, sections: list[tuple[Entry, Curve]]) -> Keys:
        keys: Keys = {"max_kw": point.get("ChrgCap") or max([1.0, *(_peak_kw(power) for _, power in sections)])}
        if point.get("Com", "").startswith(MEMBER_COMMENT):
            keys["member"] = point.get("Com").removeprefix(MEMBER_COMMENT)
        free_s, current = -np.inf, "DC" if "DC" in point.get("Connector", "") else "AC"
        for entry, power in sections:
            arrival_s = max(min(entry.get("PluginTime", np.inf), power.edges_s[0]), free_s)
            left_s = max(entry.get("PlugoutTime", 0), power.edges_s[-1])
            if left_s <= arrival_s:  # the checker has reported the overlap
                continue
            free_s, car = left_s, self.checker.model("EV", entry.get("EVID"))
            booking = self.bookings.get(entry.get("ChrgSessID"), {})
            keys.setdefault("efficiency", (car.get(f"EffChar{current}") or 95) / 100)
            own = _session_keys(entry, booking, car, current, max(power.sum_h(), 0))
            back_kw = entry.get(f"MaxDisch{current}Power") or car.get(f"MaxDischPwr{current}")
            if back_kw and "target_soc" in own and booking.get("V2G", "").lower() in ("1", "true"):
                own["v2g"], keys["max_discharge_kw"] = True, max(keys.get("max_discharge_kw", 0), back_kw)
            stated_s = booking["LFT"] if booking.get("LFT", 0) > arrival_s else None
            booked_s = booking.get("booked_s") if (booking.get("booked_s") or np.inf) < arrival_s else None
            session = LoggedSession(
                charger=path,
                arrival_s=arrival_s,
                left_s=left_s,
                power_kw=power,
                keys=own,
                stated_s=stated_s,
                booked_s=booked_s,
                booked_arrival_s=booking.get("EST", arrival_s) if booked_s else None,
            )
            self.logs.sessions.append(session)
        return keys


def _peak_kw(power: Curve) -> float:
    return float(np.nan_to_num(np.abs(power.values)).max())


def _session_keys(entry: Entry, booking: Keys, car: Entry, current: str, taken_kwh: float) -> Keys:
    """A session's need, power, priority and driver. `current` is AC or DC."""
    keys = _need(entry, booking, car.get("BatCap"), taken_kwh)
    if max_kw := entry.get(f"MaxCh{current}Power") or car.get(f"MaxChPwr{current}"):
        keys["max_kw"] = max_kw
    if booking.get("Priority"):
        keys["priority"] = max(round(min(booking["Priority"], 1) * 1000), 1)
    if entry.get("EVID") not in (None, "", entry.get("CPID")):  # a nameless driver is written as the charger
        keys["member"] = entry.get("EVID")
    return keys


def _need(entry: Entry, booking: Keys, capacity_kwh: float | None, taken_kwh: float) -> Keys:
    """Without a request, a driver is taken to have wanted what the car took."""
    start_kwh, end_kwh = booking.get("EnergyStart", entry.get("SOCStart")), booking.get("EnergyEnd")
    if capacity_kwh and "SOCEnd" in booking:
        end_kwh = booking["SOCEnd"] / 100 * capacity_kwh
        start_kwh = booking["SOCStart"] / 100 * capacity_kwh if "SOCStart" in booking else start_kwh
    if end_kwh is None or (start_kwh is None and "SOCEnd" in booking):
        return {"energy_kwh": round(taken_kwh, 9)}
    if not capacity_kwh or start_kwh is None:
        return {"energy_kwh": max(end_kwh - (start_kwh or 0), 0)}
    marks = {"arrival_soc": start_kwh, "target_soc": end_kwh, "min_soc": booking.get("EnergyMin", 0)}
    return {"capacity_kwh": capacity_kwh} | {name: min(kwh / capacity_kwh, 1) for name, kwh in marks.items()}
