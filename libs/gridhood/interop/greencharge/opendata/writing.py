"""Writes one controller's run as open data. A part's path is its id, so that groups inside groups survive."""

import math
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow.parquet as pq

from gridhood.core.arrays import Floats
from gridhood.data.formats.curve import runs
from gridhood.data.formats.folders import Export
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.interop.greencharge.opendata.coding import Entry, composite, stamp, write_entries
from gridhood.interop.greencharge.opendata.entries import KINDS, in_file_name
from gridhood.interop.greencharge.opendata.reading import MEMBER_COMMENT, SIMULATED
from gridhood.results.accounts.terms import RunLog, SiteTerms
from gridhood.scenario.inputs import Inputs
from gridhood.tariffs.charge import Charge
from gridhood.tariffs.energy import EnergyCharge
from gridhood.tariffs.fixed import FixedCharge
from gridhood.tariffs.peak import PeakCharge
from gridhood.tariffs.tariff import Tariff

_DEMO = "SIM"
_BYTES_PER_ROW, _BYTES_PER_SESSION = 300, 5000


def open_data(inputs: Inputs, run_log: RunLog, parquet: BinaryIO | Path) -> Export:
    return _Writer(inputs, run_log, parquet).write()


def open_data_mb(inputs: Inputs) -> float:
    """The memory that writing it takes. A charger has rows only while a car is there."""
    sessions, steps = inputs.models[CHARGER].sessions, inputs.timeline.steps
    logs = inputs.tree.size + len(inputs.devices.paths) - len(inputs.models[CHARGER].chargers)
    rows = logs * steps + float(
        (np.clip(sessions.actual_departure, 0, steps) - np.clip(sessions.arrival, 0, steps)).sum()
    )
    return (rows * _BYTES_PER_ROW + len(sessions) * _BYTES_PER_SESSION) / 2**20


class _Writer:
    """Collects the entries of each file, and what the format cannot hold."""

    def __init__(self, inputs: Inputs, run_log: RunLog, parquet: BinaryIO | Path) -> None:
        self.inputs, self.run_log, self.series = inputs, run_log, pq.ParquetFile(parquet)
        self.timeline, self.drivers = inputs.timeline, SiteTerms.of(inputs).drivers
        self.edges_s = self.timeline.edges_s().astype(float)
        self.common = {"EntryTime": self.edges_s[0], "Time": self.edges_s[0], "Demo": _DEMO}
        self.common |= {"SwID": f"Gridhood {version('gridhood')} {SIMULATED}"}
        self.files: dict[str, list[Entry]] = defaultdict(list)
        self.cars: dict[str, tuple[float, float]] = {}
        self.lost: list[str] = []

    def write(self) -> Export:
        inputs, tree = self.inputs, self.inputs.tree
        for path, limit_kw in zip(tree.paths, tree.import_limit_kw.lowest().tolist(), strict=True):
            self._list("LOC", LOC=path, MeterID=path, MaxPower=f"[{limit_kw:.12g}]" if limit_kw < math.inf else None)
            self._meter(path, path)
        for device, (path, kind) in enumerate(zip(inputs.devices.paths, inputs.devices.types, strict=True)):
            self._device(device, path, kind, tree.paths[inputs.devices.group[device]])
        for meters in inputs.meters:
            for group in meters.group:
                self._tariff(meters.tariff, tree.paths[group])
        limits = tree.import_limit_kw.table
        whole = {
            "carbon intensity, or a green share without its sources": inputs.carbon_g_per_kwh is not None
            or inputs.green_share is not None,
            "that the site has several grid connections: its own meter is their sum": tree.is_divided,
            "wind, which becomes PV": "wind" in inputs.devices.types,
            "export limits, limits in amps or limits that vary": bool(
                tree.phases or np.isfinite(tree.export_limit_kw.table).any() or (limits != limits[:, :1]).any()
            ),
            "the time zone, `billing`, wear costs, batteries' targets, or what was curtailed or shed": True,
        }
        lost = [*self.lost, *(what for what, is_there in whole.items() if is_there)]
        warnings = ["This data is simulated, not measured.", *inputs.notes.made_up.values()]
        warnings += [f"The format cannot hold {what}." for what in dict.fromkeys(lost)]
        return Export({f"{name}.csv": write_entries(entries) for name, entries in self.files.items()}, warnings)

    def _column(self, path: str, quantity: str = "power_kw") -> Floats:
        name = f"{path}.{quantity}"
        return np.array(self.series.read([name], use_threads=False)[name].to_numpy(), float)

    def _kwh(self, path: str) -> Floats:
        return self._column(path) * self.timeline.step_h

    def _list(self, kind: str, /, **values: Any) -> None:
        start, _, name = kind.rpartition("-")
        file = f"{start or 'INDIVIDUAL'}-{_DEMO}-{stamp(self.edges_s[0])}-{name}"
        self.files[file].append(Entry(KINDS[kind], self.common | values))

    def _log(self, kind: str, of: str, times_s: Floats, values: Floats, /, **tags: Any) -> None:
        entry = Entry(KINDS[kind], self.common | tags)
        # Inside a run of equal values, only its ends are needed.
        kept = (np.diff(values, prepend=np.nan) != 0) | (np.diff(values, append=np.nan) != 0) | ("IMP-EXP" in kind)
        entry.rows = [(*pair, 0) for pair in zip(times_s[kept].tolist(), values[kept].tolist(), strict=True)]
        start_s = times_s[0] if len(times_s) else self.edges_s[0]
        name = f"LOG-{_DEMO}-{in_file_name(tags['LOC'])}-{stamp(start_s)}-{kind}-{in_file_name(of)}"
        self.files[name].append(entry)

    def _counter(self, kind: str, path: str, times_s: Floats, rise_kwh: Floats, /, **tags: Any) -> None:
        tags = {KINDS[kind].tags[0].name: path, "AST": times_s[0], "AET": times_s[-1], "Time": times_s[0]} | tags
        self._log(kind, path, times_s, np.concatenate([[0], np.cumsum(rise_kwh)]), **tags)

    def _meter(self, path: str, location: str) -> None:
        self._list("METRE", MeterID=path, LOC=location)
        self._counter("ENCHAR-IMP-EXP", path, self.edges_s, self._kwh(path), LOC=location)

    def _device(self, device: int, path: str, device_type: str, location: str) -> None:
        match device_type:
            case "load":
                self._meter(path, location)
            case "pv" | "wind":
                self._list("PV", SolarPlantID=path, LOC=location)
                self._counter("ENERGY-PV", path, self.edges_s, -self._kwh(path), LOC=location)
            case "thermal":
                self._list("HC", HCID=path, LOC=location)
                self._counter("ENERGY-HC", path, self.edges_s, self._kwh(path), LOC=location)
            case "battery":
                self._battery(device, path, location)
            case "appliance":
                self._appliance(device, path, location)
            case "charger":
                self._charger(device, path, location)
            case _:
                self.lost.append(f"a device of type {device_type}; its power is only in the meters above it")

    def _battery(self, device: int, path: str, location: str) -> None:
        batteries = self.inputs.models[BATTERY]
        row = batteries.device.tolist().index(device)
        self._list("BAT", BatID=path, LOC=location, MakeM=path)
        self._list(
            "MODEL-BAT",
            MakeM=path,
            Type="other",
            Capacity=batteries.capacity_kwh[row],
            MaxCPower=batteries.max_charge_kw[row],
            MaxDisCPower=batteries.max_discharge_kw[row],
            CEfficiency=100 * batteries.charge_efficiency[row],
            DisCEfficiency=100 * batteries.discharge_efficiency[row],
        )
        ends = {"SOCStart": batteries.initial_kwh[row], "SOCEnd": max(self._column(path, "energy_kwh")[-1], 0)}
        self._counter("ENERGY-BAT", path, self.edges_s, self._kwh(path), LOC=location, **ends)

    def _appliance(self, device: int, path: str, location: str) -> None:
        cycles, rise_kwh = self.inputs.models[APPLIANCE], self._kwh(path)
        self._list("WASH", WashID=path, LOC=location)
        for first, stop in zip(*runs(rise_kwh > 0), strict=True):
            fits = (cycles.device == device) & (cycles.first <= first) & (cycles.last >= first)
            own = np.flatnonzero(fits & (cycles.length == stop - first))
            earliest, end = (cycles.first[own[0]], cycles.last[own[0]] + stop - first) if len(own) else (first, stop)
            window = {"EST": self.edges_s[earliest], "LET": self.edges_s[end], "LOC": location}
            self._counter("ENERGY-WASH", path, self.edges_s[first : stop + 1], rise_kwh[first:stop], **window)

    def _charger(self, device: int, path: str, location: str) -> None:
        sessions, timeline, left_kwh = self.inputs.models[CHARGER].sessions, self.timeline, self._kwh(path)
        max_kw = next(one.max_kw for one in self.inputs.models[CHARGER].chargers if one.device == device)
        member = self.inputs.devices.members[device]
        comment = MEMBER_COMMENT + member if member else None
        self._list(
            "CP", CPID=path, LOC=location, CPName=path, ChrgCap=max_kw, Com=comment,
            Connector="[{CPType:AC,ConnectorType:NULL}]",
        )  # fmt: skip
        for session in np.flatnonzero(sessions.device == device).tolist():
            steps = np.clip(
                [sessions.arrival[session], sessions.actual_departure[session], sessions.departure[session]],
                0,
                timeline.steps,
            )
            came_s, left_s, stated_s = np.round(timeline.start_s + steps * timeline.step_s)
            if left_s <= came_s:
                self.lost.append("a car that found no charger")
                continue
            first, stop = self.edges_s.searchsorted(came_s, "right") - 1, self.edges_s.searchsorted(left_s)
            # The last step may be shared with the next car.
            rise_kwh = left_kwh[first:stop].copy()
            rise_kwh[-1] = self.run_log.delivered_kwh[session] - rise_kwh[:-1].sum()
            left_kwh[first:stop] -= rise_kwh
            times_s = self.edges_s[first : stop + 1].clip(came_s, left_s)
            ids = {"CPID": path, "LOC": location, "ChrgSessID": f"S{session + 1}", "EVID": self._car(session)}
            charging_s = round(np.diff(times_s)[rise_kwh > 1e-6].sum())
            self._counter(
                "ENERGY-CHARGE", path, times_s, rise_kwh, **ids, PluginTime=came_s, PlugoutTime=left_s,
                SOCStart=sessions.stored_kwh[session], MaxChACPower=sessions.max_kw[session],
                PowerCh=rise_kwh.sum().round(9), MaxDischACPower=sessions.max_discharge_kw[session] or None,
                ChrgTime=f"{charging_s // 3600:02}:{charging_s // 60 % 60:02}:{charging_s % 60:02}",
            )  # fmt: skip
            self._request(session, came_s, stated_s, ids)

    def _car(self, session: int) -> str:
        sessions, driver = self.inputs.models[CHARGER].sessions, str(self.drivers[session])
        capacity_kwh = 0 if math.isnan(sessions.stored_kwh[session]) else sessions.capacity_kwh[session]
        if driver not in self.cars:
            self.cars[driver] = capacity_kwh, sessions.efficiency[session]
            self._list("EV", EVID=driver, MakeM=driver)
            self._list(
                "MODEL-EV", MakeM=driver, BatCap=capacity_kwh or None, EffCharAC=100 * sessions.efficiency[session]
            )
        elif self.cars[driver] != (capacity_kwh, sessions.efficiency[session]):
            self.lost.append("a driver with several cars; the first stands for all")
        return driver

    def _request(self, session: int, came_s: float, stated_s: float, ids: dict[str, str]) -> None:
        sessions, timeline = self.inputs.models[CHARGER].sessions, self.timeline
        wish = {"EST": came_s, "LFT": stated_s, "V2G": int(sessions.max_discharge_kw[session] > 0)}
        wish["Priority"] = max(sessions.priority[session], 0) / 1000
        if math.isnan(stored_kwh := sessions.stored_kwh[session]) or not self.cars[ids["EVID"]][0]:
            wish["EnergyEnd"] = max(sessions.need_kwh[session], 0)
        else:
            gains = {"EnergyStart": 0, "EnergyEnd": sessions.need_kwh[session], "EnergyMin": sessions.low_kwh[session]}
            wish |= {
                tag: max(round(stored_kwh + kwh * sessions.efficiency[session], 9), 0) for tag, kwh in gains.items()
            }
        is_booked = sessions.known_from[session] < sessions.arrival[session]
        asked_s = max(timeline.start_s + sessions.known_from[session] * timeline.step_s, 1e9) if is_booked else came_s
        self._log(
            "BOOKING-CP", ids["CPID"], np.empty(0), np.empty(0), **ids, ReqID=f"R{session + 1}", Time=asked_s,
            EventType="Initial", Status="Confirmed", ChrgConstraint=composite(wish),
        )  # fmt: skip

    def _tariff(self, tariff: Tariff, location: str) -> None:
        """Energy prices go into the logs with their VAT, so fees get theirs too."""
        rates = tariff.rates(self.inputs.period(self.inputs.spot_per_kwh), 0, self.timeline.steps)
        for side, per_kwh in zip(("Consume", "Produce"), rates, strict=True):
            tags = {"LOC": location, "Type": side, "PriceUnit": self.inputs.currency}
            self._log("ENCHAR-PG-COST", side, self.edges_s[:-1], per_kwh, **tags)
        names = []
        for charge in tariff.charges:
            if terms := _static_terms(charge, self.timeline.steps):
                names.append(charge.name)
                common = {"PriceModelID": location, "StartTime": stamp(self.edges_s[0]), "Unit": self.inputs.currency}
                self._list("TARIFF", TariffID=charge.name, **common, **terms)
            elif type(charge) is not EnergyCharge:
                self.lost.append(f"the charge '{charge.name}' of the tariff '{tariff.name}'")
        if names:
            parties = {"Type": "Electricity", "Payer": "Property owner/renter", "Receiver": "DSO"}
            self._list("PRICE", PriceModelID=location, LOC=location, TariffID=f"[{','.join(names)}]", **parties)


def _static_terms(charge: Charge, steps: int) -> dict[str, Any] | None:
    if (charge.first, charge.stop) != (0, steps):
        return None
    if isinstance(charge, FixedCharge):
        return {"PriceType": "Fixed price", "Period": charge.per.title(), "Price": charge.amount * charge.vat_factor}
    if isinstance(charge, PeakCharge) and charge.counts.all() and charge.metering.interval[-1] == steps - 1:
        is_plain = (charge.min_kw, charge.highest_days, charge.mean_of, len(charge.amounts)) == (0, 1, 1, 0)
        terms = {"PriceType": "Price per highest kW", "Period": charge.kind.title()}
        return terms | {"Price": charge.per_kw * charge.vat_factor} if is_plain else None
    return None
