"""Decides which copies of a file differ, makes them, and says how much energy they come to."""

from dataclasses import dataclass, field
from functools import partial

from gridhood.core.arrays import Floats
from gridhood.data.formats.sources import SeriesFile
from gridhood.data.resolver import Resolver
from gridhood.devices.copies import note_copies, shared_remark
from gridhood.devices.load.keys import LoadSpec
from gridhood.devices.load.meter_copies import MeterCopies
from gridhood.devices.parts import Placed


@dataclass
class _Meter:
    """One meter file, with the energy of each load that reads it."""

    file: str
    original_kw: Floats
    copies: MeterCopies | None = None
    kwh: list[float] = field(default_factory=list)


class LoadCopies:
    """Gives the power of the loads that have a `power_kw`. `conclude` then notes what was copied."""

    def __init__(self, resolver: Resolver) -> None:
        self._resolver, self._meters = resolver, dict[str, _Meter]()

    def power_kw(self, one: Placed[LoadSpec]) -> Floats:
        source = one.spec.power_kw
        assert source is not None
        power_kw = self._resolver.measured(source, (*one.key, "power_kw"), "power")
        if not isinstance(source, SeriesFile):
            return power_kw
        name = f"{source.model_dump_json()} {one.spec.follows_weather}"
        meter = self._meters.setdefault(name, _Meter(source.file, power_kw))
        if one.copy and not source.forecast:  # the user's predictions are of the file's own days
            meter.copies = meter.copies or self._copies(source, power_kw, one.spec.follows_weather)
            make = partial(meter.copies.power_kw, one.copy)
            power_kw = self._resolver.reader.once(source, (meter.copies, one.copy), make)
        meter.kwh.append(self._kwh(power_kw))
        return power_kw

    def _copies(self, source: SeriesFile, original_kw: Floats, follows_weather: bool | None) -> MeterCopies:
        resolver = self._resolver
        key = MeterCopies, original_kw.tobytes(), follows_weather, resolver.timeline, resolver.seed
        return resolver.reader.once(source, key, partial(MeterCopies, source, original_kw, follows_weather, resolver))

    def _kwh(self, power_kw: Floats) -> float:
        return float(power_kw[self._resolver.timeline.history_steps :].sum()) * self._resolver.timeline.step_h

    def conclude(self) -> None:
        for meter in self._meters.values():
            if copies := meter.copies:
                how = {
                    "habits": "are different days of that meter, of the same season and kind"
                    + shared_remark(len(meter.kwh), copies.fewest_days, "day"),
                    "seasons": "are different days of that meter, each with the energy of its own date, since it seems "
                    "to heat or cool (follows_weather)" + shared_remark(len(meter.kwh), copies.fewest_days, "day"),
                    "heat": "keep its dates, since it follows the weather, and are moved by up to an hour",
                    "sun": "are identical and peak together, since that meter feeds in and so follows the sun",
                }[copies.nature]
                note_copies(
                    self._resolver, meter.file, len(meter.kwh), how, sum(meter.kwh), self._kwh(meter.original_kw)
                )
