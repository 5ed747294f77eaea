"""Builds the model of a site's cables and transformers from the keys of its groups."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.series_set import SeriesSet
from gridhood.core.words import some
from gridhood.devices.parts import Placed, groups_of
from gridhood.network.electrical.keys import NOMINAL_V, PREVIOUS
from gridhood.network.electrical.model import FEED_IN_CASE_PU, LOAD_CASE_PU, USUAL_BAND_PU, NetworkModel, Supplies
from gridhood.scenario.layout import Layout
from gridhood.scenario.power_factors import reactive_power
from gridhood.scenario.spec import GroupSpec

Group = Placed[GroupSpec]

_INHERITED = ("source_voltage_pu", "nominal_voltage_v", "voltage_band_pu")


def network_of(layout: Layout) -> NetworkModel | None:
    """None for a site with no cable and no transformer."""
    if layout.groups[0].spec.has_network:
        return _Cabling(layout).model()
    for group in layout.groups:
        if stated := [key for key in _INHERITED if getattr(group.spec, key) is not None]:
            raise layout.resolver.scenario.error((*group.key, stated[0]), *_without_effect(stated[0]))
    return None


def _without_effect(key: str) -> tuple[str, str]:
    return f"{key} has no effect without a cable or a transformer", "Add one to this group or inside it, or remove it"


class _Cabling:
    """Finds which bus each group is on, and where each cable starts. Here a bus has the number of its group."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._groups, self._resolver = layout, layout.groups, layout.resolver
        self._by_path = {group.path: group for group in layout.groups}
        self._bus: list[int] = []  # by group; -1 on an island
        self._inherited: list[dict[str, Group]] = []  # by group and key: the nearest group that states it
        for group in self._groups:
            self._place(group)
        self._start = {group.number: self._start_of(group) for group in self._groups if group.spec.cable}
        fed = set(self._start.values())
        self._supplies = [
            group
            for group in self._groups
            if self._bus[group.number] == group.number
            and not group.spec.cable
            and (group.spec.transformer or group.number in fed)
        ]
        self._order = self._depth_first()

    def _error(self, group: Group, key: str, cause: str, remedy: str) -> InputError:
        return self._resolver.scenario.error((*group.key, *key.split(".")), cause, remedy)

    def _place(self, group: Group) -> None:
        spec, above = group.spec, group.group
        stated = [key for key in ("cable", "transformer", *_INHERITED) if getattr(spec, key) is not None]
        inherited = self._inherited[max(above, 0)] if above >= 0 or spec.own_connection else {}
        self._inherited.append(inherited | dict.fromkeys(stated, group) if stated else inherited)
        if spec.islanded or (above >= 0 and self._bus[above] < 0):
            if stated:
                cause = "an island has no source that holds its voltage, so it has no power flow"
                raise self._error(group, stated[0], cause, f"Remove {stated[0]}, or connect the island")
            self._bus.append(-1)
            return
        of_supply = [key for key in stated if key in ("transformer", "source_voltage_pu", "nominal_voltage_v")]
        if spec.cable and (above < 0 or of_supply):
            cause = "this group is a grid connection, and so has no busbar above it at which a cable could start"
            raise self._error(group, "cable", cause, "Move the cable and what it feeds into a group inside this one")
        if of_supply and (feeder := inherited.get("cable") or inherited.get("transformer")):
            cause = f"'{feeder.path}' already feeds this group, so it cannot be a grid connection of its own"
            raise self._error(group, of_supply[0], cause, f"Give {of_supply[0]} only where the grid comes in")
        if of_supply and not spec.has_network:
            raise self._error(group, of_supply[0], *_without_effect(of_supply[0]))
        self._bus.append(group.number if above < 0 or spec.cable or of_supply else self._bus[above])

    def _start_of(self, group: Group) -> int:
        assert group.spec.cable
        name, parent = group.spec.cable.start, self._groups[group.group]
        if name == PREVIOUS and group.spec.count is None:
            remedy = "Name the neighbour at which the cable starts, or remove `from` to start at the busbar"
            raise self._error(group, "cable.from", "`previous` chains the copies of a count, and there is none", remedy)
        if name is None or (name == PREVIOUS and not group.turn):
            return self._bus[parent.number]
        path = f"{parent.path}/{f'{group.spec.id}-{group.turn}' if name == PREVIOUS else name}"
        if (neighbour := self._by_path.get(path)) is None:
            raise self._error(group, "cable.from", *self._no_neighbour(group, parent, name))
        if self._bus[neighbour.number] < 0:
            raise self._error(group, "cable.from", f"'{name}' is on an island", "Name a group that is connected")
        if self._connection(neighbour) != self._connection(parent):
            cause = f"'{name}' has a grid connection of its own"
            raise self._error(group, "cable.from", cause, f"Move this group into '{name}'")
        return self._bus[neighbour.number]

    def _connection(self, group: Group) -> int:
        """The bus of the nearest group at or above this one that no cable feeds."""
        while (group := self._groups[self._bus[group.number]]).spec.cable:
            group = self._groups[group.group]
        return group.number

    def _no_neighbour(self, group: Group, parent: Group, name: str) -> tuple[str, str]:
        cause = f"there is no group '{name}' beside this one in '{parent.path}'"
        others = [one for one in self._groups if one.group == parent.number and one is not group]
        if copies := [one for one in others if one.spec.id == name]:
            return f"'{name}' has a count", f"Name one of its copies, such as '{copies[-1].path.rpartition('/')[2]}'"
        if name == parent.spec.id or not others:
            return cause, f"Remove `from`, and the cable starts at the busbar of '{parent.path}'"
        return cause, choose_from(name, [one.path.rpartition("/")[2] for one in others], "neighbours")

    def _depth_first(self) -> list[int]:
        onward: dict[int, list[int]] = {}
        for bus, start in self._start.items():
            onward.setdefault(start, []).append(bus)
        order, waiting = [], [group.number for group in reversed(self._supplies)]
        while waiting:
            order.append(bus := waiting.pop())
            waiting += reversed(onward.get(bus, []))
        if unreached := self._start.keys() - set(order):
            bus = min(unreached)
            walked = {bus: 0}
            while (bus := self._start[bus]) not in walked:
                walked[bus] = len(walked)
            loop = [self._groups[one] for one in list(walked)[walked[bus] :]]
            named = next(one for one in loop if one.spec.cable and one.spec.cable.start)
            cause = f"the cables of {some([one.path for one in loop], 12)} form a loop that nothing feeds"
            raise self._error(named, "cable.from", cause, "Let one of them start at the busbar or at another neighbour")
        return order

    def model(self) -> NetworkModel | None:
        if not self._supplies:  # all that has a cable has a count of 0
            return None
        number = np.full(len(self._groups) + 1, -1)  # the last is for -1
        number[self._order] = np.arange(len(self._order))
        group_bus = number[self._bus]
        self._check(group_bus.tolist())
        supplies = self._supplies_at(number)
        branches = [self._branch(self._groups[bus]) for bus in self._order]
        device_bus = group_bus[groups_of(self._layout.devices)]
        return NetworkModel(
            group_bus=group_bus,
            device_bus=device_bus,
            wiring=np.array([one.wiring for one in self._layout.devices], np.int64) * (device_bus >= 0),
            reactive=reactive_power(self._layout, device_bus >= 0),
            supplies=supplies,
            group=np.array(self._order, np.int64),
            upstream=number[[self._start.get(bus, -1) for bus in self._order]],
            impedance_ohm=np.array([[z1.real, z1.imag, z0.real, z0.imag] for z1, z0, _, _ in branches]),
            max_a=np.array([max_a for _, _, max_a, _ in branches], float),
            length_m=np.array([length_m for *_, length_m in branches], float),
            band_pu=self._bands(group_bus.tolist()),
        )

    def _check(self, group_bus: list[int]) -> None:
        on_network = [group for group in self._groups if group_bus[group.number] >= 0]
        for group in on_network:
            if group.is_it:
                while group.spec.network is None:
                    group = self._groups[max(group.group, 0)]
                cause = "the power flow is that of a network with a neutral, which it-230 lacks"
                raise self._error(group, "network", cause, "Use tn-400, or give limits in amps in place of the cables")
        warnings = self._resolver.notes.warnings
        if any(group.spec.outages for group in self._groups):
            warnings.append("In an outage there is no power flow, so voltages and cables are not judged then.")

    def _stated(self, group: Group, key: str, default: Any) -> Any:
        stating = self._inherited[group.number].get(key)
        return getattr(stating.spec, key) if stating else default

    def _secondary_v(self, group: Group) -> float:
        own = group.spec.transformer and group.spec.transformer.secondary_v
        return own or self._stated(group, "nominal_voltage_v", NOMINAL_V)

    def _branch(self, group: Group) -> tuple[complex, complex, float, float]:
        """Its two impedances, its rated current and its length."""
        if cable := group.spec.cable:
            return *cable.impedances_ohm, cable.rated_a, cable.length_m
        if transformer := group.spec.transformer:
            volts = self._secondary_v(group)
            return *transformer.impedances_ohm(volts), 1000 * transformer.kva / (np.sqrt(3) * volts), 0
        return 0j, 0j, np.inf, 0

    def _supplies_at(self, number: np.ndarray) -> Supplies:
        groups, steps = self._supplies, self._resolver.timeline.steps
        transformers = [group.spec.transformer for group in groups]
        stated = [self._source_pu(group) for group in groups]

        def case(usual_pu: float) -> SeriesSet:
            usual = np.full(steps, usual_pu)
            return SeriesSet.of([usual if values is None else values for values in stated], steps)

        return Supplies(
            bus=number[[group.number for group in groups]],
            nominal_v=np.array([self._stated(group, "nominal_voltage_v", NOMINAL_V) for group in groups], float),
            low_pu=case(LOAD_CASE_PU),
            high_pu=case(FEED_IN_CASE_PU),
            kva=np.array([one.kva if one else np.inf for one in transformers], float),
            secondary_v=np.array([self._secondary_v(group) for group in groups], float),
            no_load_kw=np.array([one.iron_loss_kw if one else 0 for one in transformers], float),
            tap=np.array([one.tap if one else 0 for one in transformers], np.int64),
            tap_step=np.array([one.tap_step_percent / 100 if one else 0 for one in transformers], float),
            tap_range=np.array([one.tap_range if one else [0, 0] for one in transformers], np.int64),
        )

    def _source_pu(self, group: Group) -> Floats | None:
        stating = self._inherited[group.number].get("source_voltage_pu")
        if stating is None or stating.spec.source_voltage_pu is None:
            return None
        key = (*stating.key, "source_voltage_pu")
        return self._resolver.known(stating.spec.source_voltage_pu, key, "number", low=0.5, high=1.5)

    def _bands(self, group_bus: list[int]) -> Floats:
        band_pu = np.tile([0, np.inf], (len(self._order), 1))
        for group, bus in zip(self._groups, group_bus, strict=True):
            if bus >= 0:
                low, high = self._stated(group, "voltage_band_pu", USUAL_BAND_PU)
                band_pu[bus] = max(band_pu[bus, 0], low), min(band_pu[bus, 1], high)
                if band_pu[bus, 0] >= band_pu[bus, 1]:
                    cause = "no voltage is within both this band and that of another group on the same busbar"
                    raise self._error(group, "voltage_band_pu", cause, "Widen one of them")
        return band_pu
