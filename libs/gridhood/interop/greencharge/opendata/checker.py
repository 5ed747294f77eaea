"""Checks open data for faults between its entries and inside its logs."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.data.formats.curve import Curve
from gridhood.interop.findings import Finding, in_order
from gridhood.interop.greencharge.opendata.coding import Dataset, Entry, read_number
from gridhood.interop.greencharge.opendata.entries import GREEN_SOURCES, KINDS, OTHER_SOURCES, in_file_name, kind_named

GAP_S = 3 * 3600
_NOISE_KWH = 1e-3
_ABOVE_RATING = 1.5
# Beyond what a device of unknown size can be doing, in kW.
_MOST_KW = {"CP": 400, "WASH": 15, "HC": 1000, "PV": 20_000, "BAT": 20_000, "METRE": 50_000}
_MOST_PER_KWH = 100
_WEATHER = {"TMP": (-70, 70), "INS": (0, 15), "WND": (0, 120), "PRE": (0, 400)}


def max_power_kw(location: Entry) -> float | None:
    """The lowest, where a location lists several."""
    powers = [read_number(text) for text in location.get("MaxPower", "").strip("[]").split(",")]
    return min((power for power in powers if power and power > 0), default=None)


def _rebounds(values: Floats, falls: np.ndarray) -> np.ndarray:
    """By interval: a fall's next move undoes it, as when a logger wrote zeros for a while. That rise is no energy."""
    rise, found = np.diff(values), np.zeros(len(falls), bool)
    for fall, move in pairwise(np.flatnonzero(np.abs(rise) > _NOISE_KWH).tolist()):
        found[move] = falls[fall] and rise[move] >= -0.9 * rise[fall]
    return found


class Checker:
    """Finds the faults of a data set, and gives the power of each log without its implausible intervals."""

    def __init__(self, data: Dataset) -> None:
        self.data, self.listed = data, {name: data.by_id(name) for name, kind in KINDS.items() if not kind.log}
        self._power: dict[int, Curve] = {}
        found = list(data.findings)
        for entries in data.entries.values():
            for entry in entries:
                found += [*self._references(entry), *self._values(entry), *self._log(entry)]
        self.findings = in_order([*found, *self._sequences()])

    def power(self, entry: Entry) -> Curve | None:
        """The log's rise as kW, with a gap wherever it is beyond belief."""
        return self._power.get(id(entry))

    def model(self, kind: str, id: str | None) -> Entry:
        """An empty entry if there is none."""
        device = self.listed[kind].get(id or "")
        return self.listed[f"MODEL-{kind}"].get(device.get("MakeM") if device else "") or Entry(KINDS[kind], {})

    def _references(self, entry: Entry) -> Iterator[Finding]:
        kind = entry.kind
        wanted = {kind.tags[0].name: kind.owner} if kind.owner else {}
        wanted |= {"LOC": "LOC", "EVID": "EV", "CPID": "CP", "MeterID": "METRE", "InvMakeM": "MODEL-INV"}
        wanted |= {"MakeM": f"MODEL-{kind.name}"} if f"MODEL-{kind.name}" in KINDS else {}
        for tag, other in wanted.items():
            if (name := entry.get(tag)) and name != "ALL" and name not in self.listed[other]:
                files = other if other.startswith("MODEL") else f"INDIVIDUAL-{other}"
                yield entry.finding("name", f"{tag} '{name[:60]}' is in no {files} file.")
        named = kind_named(entry.file)[1]
        if kind.owner and not named.startswith((entry.id, in_file_name(entry.id))):
            yield entry.finding("name", f"The file's name says '{named}', but the entry is of '{entry.id[:60]}'.")

    def _values(self, entry: Entry) -> Iterator[Finding]:
        for start, end in (("PluginTime", "PlugoutTime"), ("AST", "AET"), ("EST", "LFT"), ("Start", "End")):
            if entry.get(end, np.inf) <= entry.get(start, 0):
                yield entry.finding("backwards", f"{end} is not after {start}.")
        if entry.kind.name == "ENCHAR-PG-MIX":
            total = sum(entry.get(source, 0) for source in GREEN_SOURCES + OTHER_SOURCES)
            if abs(total - 100) > 2:
                yield entry.finding("implausible", f"The sources add up to {total:g}%.")
        if entry.kind.name == "ENERGY-CHARGE" and len(entry.rows) > 1:
            (first_s, first_kwh, _), (last_s, last_kwh, line) = entry.rows[0], entry.rows[-1]
            if abs(entry.get("PowerCh", logged := last_kwh - first_kwh) - logged) > 0.5 + 0.05 * abs(logged):
                yield entry.finding("implausible", f"PowerCh is {entry.get('PowerCh'):g}, but {logged:g} is logged.")
            if first_s < entry.get("PluginTime", 0) - 900 or last_s > entry.get("PlugoutTime", np.inf) + 900:
                yield entry.finding("implausible", "The log runs while the car is not plugged in.", line)

    def _rating_kw(self, entry: Entry) -> float:
        owner = entry.kind.owner
        device = self.listed[owner].get(entry.id)
        rating = device and (device.get("ChrgCap") or device.get("PeakPower"))
        if owner == "BAT":
            rating = max(self.model("BAT", entry.id).get(tag, 0) for tag in ("MaxCPower", "MaxDisCPower"))
        return rating * _ABOVE_RATING if rating else _MOST_KW[owner]

    def _log(self, entry: Entry) -> Iterator[Finding]:
        if not entry.kind.log:
            return
        if len(entry.rows) < 1 + (entry.kind.log != "values"):
            yield entry.finding("missing", "Too few log entries follow.")
            return
        times_s, values, lines = entry.log
        if entry.kind.log == "values":
            low, high = _WEATHER.get(entry.get("Type", "")[-3:], (-_MOST_PER_KWH, _MOST_PER_KWH))
            for row in np.flatnonzero((values < low) | (values > high)):
                yield entry.finding("implausible", f"{values[row]:g} is outside {low} to {high}.", lines[row])
            return
        length_s, rise_kwh = np.diff(times_s), np.diff(values)
        power_kw, most_kw = rise_kwh * 3600 / length_s, self._rating_kw(entry)
        # A counter's last digit makes a short interval look steep.
        steep = np.abs(rise_kwh) > most_kw * np.maximum(length_s, 60) / 3600
        falls = (rise_kwh < -_NOISE_KWH) & (steep | (not self._may_fall(entry)) | self._is_reset(entry, values))
        for row in np.flatnonzero(falls):
            text = f"The counter falls from {values[row]:g} to {values[row + 1]:g}, so this interval is left out."
            yield entry.finding("backwards", text, lines[row + 1])
        rebounds = _rebounds(values, falls) & ~steep
        for row in np.flatnonzero(rebounds):
            text = f"The counter jumps back to {values[row + 1]:g} after its fall, so this interval is left out too."
            yield entry.finding("implausible", text, lines[row + 1])
        for row in np.flatnonzero(steep & ~falls):
            text = f"The counter rises at {power_kw[row]:,.1f} kW, which is beyond this device, so that is left out."
            yield entry.finding("implausible", text, lines[row + 1])
        # Only changes need be logged, so a long silence is a gap only if much happened in it.
        long = (length_s > GAP_S) & (length_s > 4 * np.median(length_s))
        moved = np.abs(rise_kwh) > np.abs(rise_kwh[~long & ~steep & ~falls & ~rebounds]).max(initial=0) + _NOISE_KWH
        for row in np.flatnonzero(long & moved & ~falls):
            text = f"Nothing is logged for {length_s[row] / 3600:.1f} h. Its {rise_kwh[row]:g} kWh are spread evenly."
            yield entry.finding("gap", text, lines[row + 1])
        self._power[id(entry)] = Curve(times_s, np.where(falls | steep | rebounds, np.nan, power_kw))

    def _may_fall(self, entry: Entry) -> bool:
        if entry.kind.owner != "CP":
            return entry.kind.log == "balance"
        car = self.model("EV", entry.get("EVID"))
        return any(entry.get(f"MaxDisch{one}Power") or car.get(f"MaxDischPwr{one}") for one in ("AC", "DC"))

    def _is_reset(self, entry: Entry, values: Floats) -> np.ndarray:
        """A meter's balance may fall, but not to nothing by far more than it ever moves."""
        rise = np.abs(np.diff(values))
        usual = np.sort(rise)[-3] if len(rise) > 5 and entry.kind.owner == "METRE" else np.inf
        return (rise > 5 * usual + 1) & (np.abs(values[1:]) <= usual)

    def _sequences(self) -> Iterator[Finding]:
        """Between the sections and files of one device."""
        logs: dict[tuple[str, str], list[tuple[float, float, Entry]]] = defaultdict(list)
        for entry in (one for entries in self.data.entries.values() for one in entries if self.power(one)):
            span = entry.get("PluginTime", entry.rows[0][0]), entry.get("PlugoutTime", entry.rows[-1][0])
            logs[entry.kind.owner, entry.id].append((*span, entry))
        for (owner, _), spans in logs.items():
            for (_, end_s, earlier), (start_s, _, entry) in pairwise(sorted(spans, key=lambda span: span[:2])):
                other = f"that in {earlier.file}, line {earlier.line}"
                if start_s < end_s:
                    yield entry.finding("backwards", f"This log begins before {other}, has ended.")
                elif start_s - end_s > GAP_S and owner == "METRE":
                    yield entry.finding("gap", f"This log begins {(start_s - end_s) / 3600:.1f} h after {other}.")
