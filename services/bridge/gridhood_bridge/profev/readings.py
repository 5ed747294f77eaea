"""What an instance has heard over MQTT, as the values of its inputs."""

import time

import numpy as np

from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.live.senml import Malformed, Record, parse_json, resolve
from gridhood_bridge.profev.bodies import Source, Start, Value, plain_name
from gridhood_bridge.profev.translation import LOADS, SERIES, kw_per_unit

KEPT_READINGS = 10_000
MIN_LIFE_S = 3600
_KW_PER_UNIT = {"W": 1e-3, "kW": 1.0}
_PLUGGED = 0


class Readings:
    """The newest values of one instance's MQTT inputs."""

    def __init__(self, sources: dict[str, Source], start: Start) -> None:
        self._sources, self._start = sources, start
        self._series: dict[str, dict[float, float]] = {}
        self._cars: dict[str, Value] = {}

    def take(self, name: str, content: bytes) -> None:
        """Raises Malformed, and then nothing of the message is used."""
        records = resolve(parse_json(content), time.time())
        if not records or not all(type(record.value) is float and abs(record.value) <= 1e9 for record in records):
            raise Malformed("a record has no usable number in v")
        if name.startswith("chargers/"):
            for record in records:
                self._take_of_charger(name, record)
            return
        new = {record.time_s: self._in_own_unit(name, record) for record in records}
        first_s, last_s = min(new), max(new)
        # A new forecast replaces the old one over its span, whatever their time stamps.
        series = {t: value for t, value in self._series.get(name, {}).items() if not first_s <= t <= last_s} | new
        self._series[name] = dict(sorted(series.items())[-KEPT_READINGS:])

    def _in_own_unit(self, name: str, record: Record) -> float:
        value = float(record.value or 0)
        if plain_name(name) in (*LOADS, "P_PV") and record.unit in _KW_PER_UNIT:
            return value * _KW_PER_UNIT[record.unit] / kw_per_unit(name, self._start)
        return 100 * value if name == "SoC_Value" and record.unit == "/" else value

    def _take_of_charger(self, name: str, record: Record) -> None:
        """Chargers may share a topic, so the record's name says whom it is for."""
        charger, _, what = name.rpartition("/")
        parts = f"{record.base_name}/{record.own_name}".replace("//", "/").strip("/").split("/")
        if parts[0] == "chargers":
            if "/".join(parts[:2]) != charger:
                return
            parts = parts[2:]
        if parts and parts[-1] in ("SoC", "recharge") and parts[-1] != what:
            return
        if what == "recharge" and record.value != _PLUGGED:
            self._cars |= {f"{charger}/Hosted_EV": None, f"{charger}/SoC": None}
            return
        if len(parts) > 1:
            self._cars[f"{charger}/Hosted_EV"] = parts[-2]
        if what != "recharge":
            self._cars[name] = float(record.value or 0)

    def missing(self) -> list[str]:
        """A charger that has said nothing has no car."""
        needed = (name for name, source in self._sources.items() if not source.mqtt.detachable)
        return [name for name in needed if name not in self._series and not name.startswith("chargers/")]

    def values(self, start_s: int) -> dict[str, Value]:
        values, life_s = dict(self._cars), max(MIN_LIFE_S, 3 * self._start.control_frequency)
        for name, series in self._series.items():
            time_s, value = np.array(list(series.items())).T
            mqtt = self._sources[name].mqtt
            if time.time() - time_s[-1] > life_s and not mqtt.reuseable:
                if mqtt.detachable:
                    continue
                raise InputError(
                    f"its newest record is over {life_s:.0f} s old", "Check its sender and its clock", key=name
                )
            if plain_name(name) not in SERIES:
                values[name] = float(value[-1])
                continue
            # A step has the value that is in force at its start, or for the first step now. Beyond the last record
            # the day before repeats, or with no such history the last value holds.
            step_s = self._start.dT_in_seconds
            at_s = np.maximum(start_s + step_s * np.arange(self._start.horizon_in_steps), time.time())
            before_s = at_s - DAY_S * np.ceil((at_s - time_s[-1]) / DAY_S)
            at_s = np.where((at_s >= time_s[-1] + step_s) & (before_s >= time_s[0]), before_s, at_s)
            values[name] = value[np.maximum(time_s.searchsorted(at_s, "right") - 1, 0)].tolist()
        return values
