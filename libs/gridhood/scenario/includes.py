"""Which devices a meter file already holds, by its key `includes`."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from gridhood.core.faults import choose_from
from gridhood.core.stored import stored_as
from gridhood.data.formats.sources import SeriesFile
from gridhood.devices.parts import Placed
from gridhood.scenario.layout import Layout
from gridhood.scenario.resolving import ScenarioResolver


@stored_as("load.included")
@dataclass(frozen=True)
class Included:
    load: int  # the row among the loads
    devices: list[int]


def find_included(layout: Layout, resolver: ScenarioResolver) -> list[Included]:
    meters = [(row, one) for row, one in enumerate(layout.of_type("load")) if one.spec.includes]
    if not meters:
        return []
    by_name, holder, result = _by_name(layout), dict[int, str](), []
    for row, meter in meters:
        devices = []
        for index, name in enumerate(meter.spec.includes):
            key, name = (*meter.key, "includes", index), name.strip("/")
            found = by_name.get(f"{layout.groups[meter.group].path}/{name}") or by_name.get(name, {})
            others = [one for one in found.values() if one is not meter and one.number not in devices]
            if not found:
                raise resolver.scenario.error(
                    key, f"there is no device at '{name}'", choose_from(name, by_name, "paths")
                )
            if list(found) == [meter.number]:
                raise resolver.scenario.error(key, "a load cannot include itself", "Name the other devices")
            for one in others:
                if fault := _fault(one, holder):
                    raise resolver.scenario.error(key, *fault)
                holder[one.number] = meter.path
                devices.append(one.number)
        result.append(Included(row, devices))
    return result


def _by_name(layout: Layout) -> dict[str, dict[int, Placed[Any]]]:
    """The devices at or below each path. An id with `count` or `split_by` also stands for all its copies."""
    by_name: dict[str, dict[int, Placed[Any]]] = {}
    for device in layout.devices:
        part = device
        while True:
            for name in (part.path, f"{part.path.rpartition('/')[0]}/{part.spec.id}"):
                by_name.setdefault(name, {})[device.number] = device
            if part.group < 0:
                break
            part = layout.groups[part.group]
    return by_name


def _fault(device: Placed[Any], holder: dict[int, str]) -> tuple[str, str] | None:
    if not device.spec.has_known_habit:
        remedy = "Subtract its measured power with `minus`, or add that as a load with power_kw and include it"
        return f"what the {device.spec.type} '{device.path}' did is not known", remedy
    if getattr(device.spec, "includes", None):
        return f"'{device.path}' includes other devices itself", "Subtract one meter from the other with `minus`"
    if device.number in holder:
        remedy = "Name it once. Under a group with `count`, write the path from that group on"
        return f"'{device.path}' is already included in '{holder[device.number]}'", remedy
    return None


def keep_together(layout: Layout, includes: list["Included"], resolver: ScenarioResolver) -> None:
    """What follows the weather keeps its dates, and a meter and the devices that it includes keep the same days."""
    for one in layout.devices:
        resolver.keeps_date[one.key] = one.spec.keeps_dates
    loads, alike = layout.of_type("load"), defaultdict[str, int](int)
    for included in includes:
        meter = loads[included.load]
        together = [meter, *(layout.devices[number] for number in included.devices)]
        moves_by_weeks = any(one.spec.keeps_weekdays for one in together)
        keeps_date = not moves_by_weeks and any(resolver.keeps_date[one.key] for one in together)
        if meter.copy and isinstance(meter.spec.power_kw, SeriesFile):
            alike[meter.spec.power_kw.file] += 1
        for one in together:
            one.copy, resolver.keeps_date[one.key] = 0, keeps_date
    resolver.notes.warnings += [
        f"The {number + 1} copies of {file} are identical and peak together, since that meter includes other devices. "
        "For unlike ones, give the rest of the load a file of its own."
        for file, number in alike.items()
    ]
