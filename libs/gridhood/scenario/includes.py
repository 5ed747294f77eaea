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
    """A load that is a meter file, and the devices whose power it already holds."""

    load: int  # the row among the loads
    devices: list[int]


def find_included(layout: Layout, resolver: ScenarioResolver) -> list[Included]:
    """For each load with `includes`. A device can be in only one of them."""
    meters = {row: load for row, load in enumerate(layout.of_type("load")) if load.spec.includes}
    if not meters:
        return []
    by_name = _by_name(layout)
    holder: dict[int, str] = {}  # by device: the path of the meter that includes it

    def devices_in(meter: Placed[Any]) -> list[int]:
        devices: list[int] = []
        for index, written in enumerate(meter.spec.includes):
            key = (*meter.key, "includes", index)
            name = written.strip("/")
            found = by_name.get(f"{layout.groups[meter.group].path}/{name}") or by_name.get(name)
            if not found:
                remedy = choose_from(name, by_name, "paths")
                raise resolver.scenario.error(key, f"there is no device at '{name}'", remedy)
            if list(found) == [meter.number]:
                raise resolver.scenario.error(key, "a load cannot include itself", "Name the other devices")
            for number, device in found.items():
                if device is meter or number in devices:
                    continue
                if fault := _fault(device, holder):
                    raise resolver.scenario.error(key, *fault)
                holder[number] = meter.path
                devices.append(number)
        return devices

    return [Included(row, devices_in(meter)) for row, meter in meters.items()]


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
    """The cause and the remedy, if this device cannot be included."""
    if not device.spec.has_known_habit:
        remedy = "Subtract its measured power with `minus`, or add that as a load with power_kw and include it"
        return f"what the {device.spec.type} '{device.path}' did is not known", remedy
    if getattr(device.spec, "includes", None):
        return f"'{device.path}' includes other devices itself", "Subtract one meter from the other with `minus`"
    if device.number in holder:
        remedy = "Name it once. Under a group with `count`, write the path from that group on"
        return f"'{device.path}' is already included in '{holder[device.number]}'", remedy
    return None


def keep_together(layout: Layout, includes: list[Included], resolver: ScenarioResolver) -> None:
    """What follows the weather keeps its dates, and a meter and the devices that it includes keep the same days."""
    for device in layout.devices:
        resolver.keeps_date[device.key] = device.spec.keeps_dates
    loads = layout.of_type("load")
    alike = defaultdict[str, int](int)  # by file: the further copies of a meter that read the same days
    for included in includes:
        meter = loads[included.load]
        together = [meter, *(layout.devices[number] for number in included.devices)]
        moves_by_weeks = any(device.spec.keeps_weekdays for device in together)
        keeps_date = not moves_by_weeks and any(resolver.keeps_date[device.key] for device in together)
        if meter.copy and isinstance(meter.spec.power_kw, SeriesFile):
            alike[meter.spec.power_kw.file] += 1
        for device in together:
            device.copy = 0
            resolver.keeps_date[device.key] = keeps_date
    resolver.notes.warnings += [
        f"The {number + 1} copies of {file} are identical and peak together, since that meter includes other devices. "
        "For unlike ones, give the rest of the load a file of its own."
        for file, number in alike.items()
    ]
