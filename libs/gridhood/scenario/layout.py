"""The scenario's groups and devices with `count` expanded, each at its path."""

from typing import Any

from gridhood.core.document import KeyPath
from gridhood.core.faults import choose_from
from gridhood.devices.keys import DeviceKeys
from gridhood.devices.parts import Part, Placed, S
from gridhood.devices.registry import kind_of
from gridhood.network.phases import PHASE_NAMES
from gridhood.scenario.loading import Scenario
from gridhood.scenario.own_connections import check_connections
from gridhood.scenario.resolving import ScenarioResolver
from gridhood.scenario.spec import GroupSpec

_NESTED = 1009  # a prime, so that copies within copies spread over a file's days and a larger count changes none


def is_one_phase_by_default(part: Placed[Any]) -> bool:
    """A small device whose phases matter, and are not given. Such devices take the phases in turn."""
    is_small = isinstance(part.spec, DeviceKeys) and part.spec.is_one_phase_if_unstated
    return is_small and part.needs_phases and not part.has_phases


def _placed_in(parent: Placed[GroupSpec], spec: S, key: KeyPath, whole: str, ending: str) -> Placed[S]:
    """A part with all that it inherits from its group."""
    group = parent.spec
    is_meter = group.tariff is not None
    return Placed(
        spec=spec,
        key=key,
        path=f"{whole}-{ending.replace('/', '_')}" if ending else whole,
        place=spec.location or parent.place,
        member=spec.member or parent.member,
        group=parent.number,
        metered=parent.metered or is_meter,
        meter=parent.number if is_meter or parent.group < 0 else parent.meter,
        is_it=parent.is_it,
        phases=parent.phases,
        has_phases=parent.has_phases,
        needs_phases=group.has_fuse or (parent.needs_phases and not group.islanded),
        turn=parent.turn,
        whole=whole,
        ending=ending,
        inverter_efficiency=group.inverter.efficiency if group.inverter else None,
    )


def _number_copy(part: Placed[Any], parent: Placed[GroupSpec], number: int) -> None:
    """Choose which copy of a meter or session file the part reads."""
    spec: Part = part.spec
    part.has_identical_copies = spec.copies == "identical" if spec.copies else parent.has_identical_copies
    if part.has_identical_copies:
        part.copy = 0
    elif spec.count is None and spec.copy_number is None:
        part.copy = parent.copy
    else:
        part.copy = (parent.copy * _NESTED + number + (spec.copy_number or 1) - 1) % 2**31


class Layout:
    """Every group and device, numbered. A group comes before all in it; islands and connections come last."""

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        check_connections(scenario)
        self.resolver = resolver = ScenarioResolver(scenario, seed)
        self._paths: set[str] = set()
        self._one_phase_devices = 0
        self.groups: list[Placed[GroupSpec]] = []
        self.devices: list[Placed[Any]] = []
        spec = resolver.scenario.spec
        root: GroupSpec = spec.grid
        self._roots = [Placed(root, ("grid",), root.id, root.location or spec.location, root.member or spec.member)]
        self._assign_phases(self._roots[0])
        self._roots[0].has_identical_copies = root.copies == "identical"
        self._roots[0].needs_phases = root.has_network
        while self._roots:
            self._add_group(self._roots.pop(0))
        resolver.scenario.check_size(len(self.groups) + len(self.devices))

    def of_type(self, *types: str) -> list[Placed[Any]]:
        return [device for device in self.devices if device.spec.type in types]

    @property
    def connections(self) -> list[Placed[GroupSpec]]:
        """The groups with a grid connection of their own, or else the root."""
        return [group for group in self.groups if group.spec.own_connection] or self.groups[:1]

    def _add_group(self, group: Placed[GroupSpec]) -> None:
        scenario = self.resolver.scenario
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
                if inner.islanded or inner.own_connection:
                    child.group = -1
                    child.needs_phases &= inner.islanded or inner.has_network
                    self._roots.append(child)
                else:
                    self._add_group(child)

    def _copies(self, parent: Placed[GroupSpec], spec: S, key: KeyPath) -> list[Placed[S]]:
        """All that one entry stands for: its `count`, times the devices that its kind splits it into."""
        names = [spec.id] if spec.count is None else [f"{spec.id}-{number + 1}" for number in range(spec.count)]
        copies: list[Placed[S]] = []
        for number, name in enumerate(names):
            whole = f"{parent.path}/{name}"
            for ending in self._endings(spec, key, whole):
                copy = _placed_in(parent, spec, key, whole, ending)
                if copy.path in self._paths:
                    raise self.resolver.scenario.error((*key, "id"), f"'{copy.path}' exists twice", "Rename one")
                self._paths.add(copy.path)
                if spec.count is not None or ending:
                    copy.turn = len(copies)
                _number_copy(copy, parent, number)
                self._assign_phases(copy)
                copies.append(copy)
            self.resolver.scenario.check_size(len(self._paths))
        return copies

    def _assign_phases(self, part: Placed[Any]) -> None:
        stated = part.spec.phases
        part.has_phases |= stated is not None
        if isinstance(stated, list):
            part.phases = tuple(PHASE_NAMES.index(name) for name in stated)
        elif stated is not None:
            if part.turn is None:
                remedy = "Add count to it or to a group above it, or name its phases, such as [L1]"
                raise self.resolver.scenario.error((*part.key, "phases"), "there are no copies to rotate", remedy)
            count = 1 if stated == "rotate" else 3
            part.phases = tuple((part.turn + offset) % 3 for offset in range(count))
        elif is_one_phase_by_default(part):
            part.phases = (self._one_phase_devices % 3,)
            self._one_phase_devices += 1

    def _endings(self, spec: Part, key: KeyPath, path: str) -> list[str]:
        return kind_of(spec.type).split(spec, key, path, self.resolver) if isinstance(spec, DeviceKeys) else [""]
