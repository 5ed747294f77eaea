"""Decides which copies of a file differ, makes them, and says how much energy they come to."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gridhood.arrays import Floats
from gridhood.formats.sources import SeriesFile, SessionsFile
from gridhood.formats.wording import counted
from gridhood.scenario.devices import LoadSpec
from gridhood.site.layout import Layout, Placed
from gridhood.site.resolver import Resolver
from gridhood.stays import Stays

if TYPE_CHECKING:
    from gridhood.site.copies.meters import MeterCopies
    from gridhood.site.includes import Included

_FOLLOW_THE_WEATHER = ("pv", "wind", "thermal")


def keep_together(layout: Layout, includes: list["Included"], resolver: Resolver) -> None:
    """What follows the weather keeps its dates, and a meter and the devices that it includes keep the same days."""
    for one in layout.devices:
        follows = one.spec.type in _FOLLOW_THE_WEATHER or getattr(one.spec, "follows_weather", None)
        resolver.keeps_date[one.key] = bool(follows)
    loads, alike = layout.of_type("load"), defaultdict[str, int](int)
    for included in includes:
        meter = loads[included.load]
        together = [meter, *(layout.devices[number] for number in included.devices)]
        has_stays = any(isinstance(getattr(one.spec, "sessions", None), SessionsFile) for one in together)
        keeps_date = not has_stays and any(resolver.keeps_date[one.key] for one in together)
        if meter.copy and isinstance(meter.spec.power_kw, SeriesFile):
            alike[meter.spec.power_kw.file] += 1
        for one in together:
            one.copy, resolver.keeps_date[one.key] = 0, keeps_date
    resolver.notes.warnings += [
        f"The {number + 1} copies of {file} are identical and peak together, since that meter includes other devices. "
        "For unlike ones, give the rest of the load a file of its own."
        for file, number in alike.items()
    ]


def _say(resolver: Resolver, file: str, number: int, how: str, kwh: float, original_kwh: float) -> None:
    sentence = (
        f"The {number:,} copies of {file} {how}. Together they take {kwh:,.0f} kWh in the period; "
        f"{number:,} times the file's own is {number * original_kwh:,.0f} kWh."
    )
    resolver.notes.made_up["copies"] = f"{resolver.notes.made_up.get('copies', '')} {sentence}".lstrip()


def _shared(number: int, fewest: int, unit: str) -> str:
    lacking = f" (at times it has only {counted(fewest, f'such {unit}')}, which they share, moved by up to an hour)"
    return lacking * (number > fewest)


@dataclass
class _Meter:
    file: str
    original_kw: Floats
    copies: "MeterCopies | None" = None
    kwh: list[float] = field(default_factory=list)


class LoadCopies:
    """Gives the power of loads that have one; `conclude` then notes what was copied."""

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
            from gridhood.site.copies.meters import MeterCopies  # with the reader, which a planning process spares

            meter.copies = meter.copies or MeterCopies(source, power_kw, one.spec.follows_weather, self._resolver)
            power_kw = meter.copies.power_kw(one.copy)
        meter.kwh.append(self._kwh(power_kw))
        return power_kw

    def _kwh(self, power_kw: Floats) -> float:
        return float(power_kw[self._resolver.timeline.history_steps :].sum()) * self._resolver.timeline.step_h

    def conclude(self) -> None:
        for meter in self._meters.values():
            if copies := meter.copies:
                how = {
                    "habits": "are different days of that meter, of the same season and kind"
                    + _shared(len(meter.kwh), copies.fewest_days, "day"),
                    "seasons": "are different days of that meter, each with the energy of its own date, since it seems "
                    "to heat or cool (follows_weather)" + _shared(len(meter.kwh), copies.fewest_days, "day"),
                    "heat": "keep its dates, since it follows the weather, and are moved by up to an hour",
                    "sun": "are identical and peak together, since that meter feeds in and so follows the sun",
                }[copies.nature]
                _say(self._resolver, meter.file, len(meter.kwh), how, sum(meter.kwh), self._kwh(meter.original_kw))


def copy_sessions(layout: Layout, resolver: Resolver) -> None:
    """Give the chargers that are copies their own stays."""
    by_file: defaultdict[str, defaultdict[str, list[Placed[Any]]]] = defaultdict(lambda: defaultdict(list))
    for one in layout.of_type("charger"):
        if isinstance(source := one.spec.sessions, SessionsFile) and not source.resample:
            by_file[source.model_dump_json()][one.whole].append(one)
    for wholes in by_file.values():
        if any(chargers[0].copy for chargers in wholes.values()):
            _copy_file(wholes, layout, resolver)


def _copy_file(wholes: dict[str, list[Placed[Any]]], layout: Layout, resolver: Resolver) -> None:
    """`wholes` has, for each copy, the chargers that its file or pool makes."""
    from gridhood.site.copies.sessions import SessionCopies

    def kwh(chargers: dict[str, Stays]) -> float:
        start_s, end_s = resolver.timeline.start_s, resolver.timeline.end_s
        return sum(
            one.energy_kwh[(one.arrival_s >= start_s) & (one.arrival_s < end_s)].sum() for one in chargers.values()
        )

    first = next(iter(wholes.values()))[0]
    source = first.spec.sessions
    layout.drivers(first.spec, first.key, first.whole)  # a pool's file has not been read yet
    original = layout.recorded(first.key)
    copies, total_kwh = SessionCopies(source, original, resolver), 0.0
    for path, chargers in wholes.items():
        layout.copied[path] = stays = copies.stays(chargers[0].copy)
        total_kwh += kwh(stays)
        if not chargers[0].spec.pool:
            for charger, own in zip(chargers, stays.values(), strict=True):
                charger.stays = own
    how = "are different weeks of those drivers, from around the same season"
    _say(
        resolver,
        source.file,
        len(wholes),
        how + _shared(len(wholes), copies.fewest_weeks, "week"),
        total_kwh,
        kwh(original),
    )
