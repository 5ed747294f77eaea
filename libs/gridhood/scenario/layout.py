"""The scenario's groups and devices with `count` expanded, each at its path."""

from typing import Any

from gridhood.core.document import KeyPath
from gridhood.core.faults import choose_from
from gridhood.data.formats.resampling import DriverWeeks
from gridhood.data.formats.sources import SessionsFile
from gridhood.data.resolver import Resolver
from gridhood.data.sessions import RecordedSessions
from gridhood.devices.charger.keys import ChargerSpec
from gridhood.devices.parts import Part, Placed, S
from gridhood.network.phases import LINES
from gridhood.scenario.spec import GroupSpec

_NESTED = 1009  # a prime, so that copies within copies spread over a file's days and a larger count changes none

_ONE_PHASE_UP_TO_KW = 7.4  # how 32 A on one phase is sold


def is_one_phase_by_default(part: Placed[Any]) -> bool:
    """A small charger under a limit in amps, whose phases are not given. Such chargers take the phases in turn."""
    is_small = isinstance(part.spec, ChargerSpec) and part.spec.max_kw <= _ONE_PHASE_UP_TO_KW
    return is_small and part.behind_fuse and not part.has_phases


def _number_copy(part: Placed[Any], parent: Placed[GroupSpec], number: int) -> None:
    spec: Part = part.spec
    part.has_identical_copies = spec.copies == "identical" if spec.copies else parent.has_identical_copies
    if part.has_identical_copies:
        part.copy = 0
    elif spec.count is None and spec.copy_number is None:
        part.copy = parent.copy
    else:
        part.copy = (parent.copy * _NESTED + number + (spec.copy_number or 1) - 1) % 2**31


class Layout:
    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self._stays: dict[KeyPath, dict[str, RecordedSessions]] = {}
        self._weeks: dict[KeyPath, DriverWeeks] = {}
        self._paths: set[str] = set()
        self.copied: dict[
            str, dict[str, RecordedSessions]
        ] = {}  # the drivers of each copy of a session file, by `whole`
        self._one_phase_chargers = 0
        self.groups: list[Placed[GroupSpec]] = []
        self.devices: list[Placed[Any]] = []
        spec = resolver.scenario.spec
        root: GroupSpec = spec.grid
        self._roots = [Placed(root, ("grid",), root.id, root.location or spec.location, root.member or spec.member)]
        self._wire(self._roots[0])
        self._roots[0].has_identical_copies = root.copies == "identical"
        while self._roots:
            self._add_group(self._roots.pop(0))
        resolver.scenario.check_size(len(self.groups) + len(self.devices))

    def of_type(self, *types: str) -> list[Placed[Any]]:
        return [device for device in self.devices if device.spec.type in types]

    def _add_group(self, group: Placed[GroupSpec]) -> None:
        scenario = self._resolver.scenario
        group.number = len(self.groups)
        self.groups.append(group)
        if group.spec.network is not None:
            group.is_it = group.spec.network == "it-230"
        if group.spec.tariff is not None and group.spec.tariff not in scenario.spec.tariffs:
            remedy = choose_from(group.spec.tariff, scenario.spec.tariffs, "tariffs")
            raise scenario.error((*group.key, "tariff"), f"`tariffs` has no '{group.spec.tariff}'", remedy)
        for index, spec in enumerate(group.spec.devices):
            for device in self._copies(group, spec, (*group.key, "devices", index)):
                device.number = len(self.devices)
                self.devices.append(device)
        for index, inner in enumerate(group.spec.groups):
            for child in self._copies(group, inner, (*group.key, "groups", index)):
                if inner.islanded:
                    child.group = -1
                    self._roots.append(child)
                else:
                    self._add_group(child)

    def _copies(self, parent: Placed[GroupSpec], spec: S, key: KeyPath) -> list[Placed[S]]:
        names = [spec.id] if spec.count is None else [f"{spec.id}-{number + 1}" for number in range(spec.count)]
        metered = parent.metered or parent.spec.tariff is not None
        place, member = spec.location or parent.place, spec.member or parent.member
        meter = parent.number if parent.spec.tariff is not None or parent.group < 0 else parent.meter
        copies: list[Placed[S]] = []
        for number, name in enumerate(names):
            for suffix, stays in self._split(spec, key, f"{parent.path}/{name}").items():
                path = f"{parent.path}/{name}" + f"-{suffix.replace('/', '_')}" * bool(suffix)
                if path in self._paths:
                    raise self._resolver.scenario.error((*key, "id"), f"'{path}' exists twice", "Rename one")
                self._paths.add(path)
                copy = Placed(spec, key, path, place, member, parent.number, metered=metered, stays=stays, meter=meter)
                copy.is_it, copy.lines, copy.has_phases = parent.is_it, parent.lines, parent.has_phases
                copy.behind_fuse = parent.spec.has_fuse or (parent.behind_fuse and not parent.spec.islanded)
                copy.turn = len(copies) if spec.count is not None or suffix else parent.turn
                copy.whole = f"{parent.path}/{name}"
                _number_copy(copy, parent, number)
                self._wire(copy)
                copies.append(copy)
            self._resolver.scenario.check_size(len(self._paths))
        return copies

    def _wire(self, part: Placed[Any]) -> None:
        phases = part.spec.phases
        part.has_phases |= phases is not None
        if isinstance(phases, list):
            part.lines = tuple(LINES.index(line) for line in phases)
        elif phases is not None:
            if part.turn is None:
                remedy = "Add count to it or to a group above it, or name its phases, such as [L1]"
                raise self._resolver.scenario.error((*part.key, "phases"), "there are no copies to rotate", remedy)
            part.lines = tuple((part.turn + line) % 3 for line in range(1 if phases == "rotate" else 3))
        elif is_one_phase_by_default(part):
            part.lines = (self._one_phase_chargers % 3,)
            self._one_phase_chargers += 1

    def _split(self, spec: Part, key: KeyPath, path: str) -> dict[str, RecordedSessions] | dict[str, None]:
        """An operator's export makes one charger for each value of `split_by`, unless it is resampled."""
        if isinstance(spec, ChargerSpec) and spec.pool:
            return dict.fromkeys(str(number + 1) for number in range(spec.pool.chargers))
        return self.drivers(spec, key, path)

    def drivers(self, spec: Part, key: KeyPath, path: str) -> dict[str, RecordedSessions] | dict[str, None]:
        """The stays in a charger's file, by their value of `split_by`."""
        if not isinstance(spec, ChargerSpec) or not isinstance(spec.sessions, SessionsFile):
            return {"": None}
        if key not in self._stays:
            with self._resolver.at((*key, "sessions")):
                read = self._resolver.reader.sessions(spec.sessions, self._resolver.timeline)
                if spec.sessions.resample:
                    weeks = DriverWeeks(spec.sessions.file, list(read.chargers.values()), self._resolver.timeline)
                    self._weeks[key], self._resolver.notes.made_up["resampled"] = weeks, weeks.warning()
            self._resolver.note_reading((*key, "sessions"), read.summary, read.warnings)
            self._stays[key] = read.chargers
        if key in self._weeks:
            return {"": self._weeks[key].draw(self._resolver.seed, path)}
        return self.copied.get(path, self._stays[key])

    def recorded(self, key: KeyPath) -> dict[str, RecordedSessions]:
        """The stays in a charger's file as they are, whichever copy it is."""
        return self._stays[key]
