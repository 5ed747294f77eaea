"""A site's `connect:` blocks by path, and what a site must have to run live."""

import re
from dataclasses import dataclass
from typing import Any

from gridhood.core.arrays import Ints
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.core.stored import stored_as
from gridhood.devices.connect_keys import ConnectSpec, LiveSpec
from gridhood.devices.live import Connections
from gridhood.devices.parts import Placed
from gridhood.live.kinds import live_kinds, live_model, unsupported
from gridhood.live.requests import Programme, usual_programmes
from gridhood.live.unsteered import as_loads
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.layout import Layout, is_one_phase_by_default
from gridhood.scenario.loading import Scenario

TICK_S = 1.0
_OCPP_ID = r"[A-Za-z0-9*_=+|@.-]{1,48}"
_METER_KEYS = frozenset({"l1", "l2", "l3"})  # that a group's meter may have beside `power`


@stored_as("live.timing")
@dataclass(frozen=True)
class Timing:
    """The times that a live run goes by, from the scenario's `live:` keys, and the reaction times that follow."""

    meter_timeout_s: float
    charger_interval_s: float
    follow_s: float
    lease_s: float

    @classmethod
    def of(cls, spec: LiveSpec) -> "Timing":
        return cls(*map(seconds, (spec.meter_timeout, spec.charger_interval, spec.follow_time, spec.lease)))

    @property
    def charger_timeout_s(self) -> float:
        return 3 * self.charger_interval_s

    @property
    def reaction_s(self) -> float:
        """Two rounds of seeing an overload and cutting, since the first cut may go to a charger that ignores it."""
        return 2 * (self.meter_timeout_s + TICK_S + self.follow_s)

    @property
    def unreachable_s(self) -> float:
        """The reaction time where the chargers that must come down cannot be reached."""
        return self.lease_s + self.reaction_s


@stored_as("live.links")
@dataclass(frozen=True)
class Links:
    """How a live run reaches each part of a site."""

    parts: dict[str, ConnectSpec]  # by path, with {id} and {path} filled in
    timing: Timing
    is_open: bool  # any tag may start a charge
    # By path, for each appliance that takes commands: the one with the highest peak among its cycles in the scenario.
    programmes: dict[str, Programme]

    @classmethod
    def of(cls, scenario: Scenario) -> "Links":
        """Raises `InputError` unless the site can run live."""
        layout = Layout(scenario)
        check_kinds(scenario, layout)
        refuse_network(scenario, layout)
        parts = connections(scenario, layout)
        for one in needing_commands(layout):
            if one.path not in parts:
                raise scenario.error(one.key, f"a live run cannot steer {one.path}", "Give it a connect block")
            if is_one_phase_by_default(one):
                cause = f"a live run must know the phase that {one.path} is on, and a simulation only guesses it"
                raise scenario.error(one.key, cause, "Name its phases, as in phases: [L1] or phases: rotate")
        for one in needing_meters(layout):
            if one.path not in parts:
                raise scenario.error(one.key, f"a live run needs a meter on {one.path}", "Give it a connect block")
        timing = Timing.of(scenario.spec.live)
        for one in layout.devices:
            if one.path in parts and (fault := _watchdog_fault(parts[one.path], one.spec.type, timing)):
                raise scenario.error((*one.key, "connect", "set_point"), *fault)
        return cls.with_parts(scenario, layout, parts)

    @classmethod
    def with_parts(cls, scenario: Scenario, layout: Layout, parts: dict[str, ConnectSpec]) -> "Links":
        programmes = usual_programmes(scenario, layout, parts)
        return cls(parts, Timing.of(scenario.spec.live), scenario.spec.live.open, programmes)

    def connections(self, inputs: Inputs) -> Connections:
        """By device number, as the kinds take them."""
        numbers = {path: device for device, path in enumerate(inputs.devices.paths)}
        return Connections(
            links={device: self.parts[path] for path, device in numbers.items() if path in self.parts},
            programme_peak_kw={numbers[path]: max(one.profile_kw) for path, one in self.programmes.items()},
        )

    def commanded(self, inputs: Inputs) -> Ints:
        """The devices that have a set-point."""
        return self.connections(inputs).commanded

    def applied_to(self, inputs: Inputs, at_full_power: bool = False) -> Inputs:
        """The site as far as it can really be steered. For `at_full_power`, see `as_loads`."""
        connections = self.connections(inputs)
        steered = as_loads(inputs, connections.commanded, at_full_power)
        for kind, live in live_kinds(steered):
            steered = steered.with_model(kind, live.as_steered(steered.models[kind], connections))
        return steered


def refuse_network(scenario: Scenario, layout: Layout) -> None:
    """Meters give no voltage, and a safe limit knows of none, so a live run would seem to keep what it cannot."""
    for group in layout.groups:
        for key in ("transformer", "cable"):
            if getattr(group.spec, key):
                cause = "a live run cannot hold a voltage band, or the rating of a cable or transformer"
                remedy = "Remove the cables and transformers, and give the groups limits in kW or amps that keep those"
                raise scenario.error((*group.key, key), cause, remedy)


def needing_commands(layout: Layout) -> list[Placed[Any]]:
    """The devices that cannot safely be left alone."""
    return [one for one in layout.devices if (live := live_model(one.spec.type)) and live.must_be_connected]


def needing_meters(layout: Layout) -> list[Placed[Any]]:
    """The grid connections, and the groups whose net power a device follows or whose export is limited."""
    followed = {one.group for one in layout.devices if (live := live_model(one.spec.type)) and live.needs_group_meter}
    followed.update(group.number for group in layout.connections)
    return [group for group in layout.groups if group.number in followed or group.spec.export_limit_kw is not None]


def can_run_live(spec: ControllerSpec) -> bool:
    """Not one that ignores the limits, knows the future, or is another program."""
    return (
        spec.type not in ("uncontrolled", "external", "custom")
        and spec.foresight != "perfect"
        and spec.horizon != "all"
    )


def live_controller(scenario: Scenario, name: str | None) -> ControllerSpec:
    """By default the last of the scenario's own that can run a real site."""
    able = [spec for spec in scenario.controllers([name] if name else None) if can_run_live(spec)]
    if not able:
        cause = f"'{name}' cannot run a real site" if name else "none of the scenario's controllers can run a real site"
        remedy = "Choose any but uncontrolled or an external one, that plans on forecasts over a limited horizon"
        raise InputError(cause, remedy, key="controller")
    return able[-1]


def check_kinds(scenario: Scenario, layout: Layout) -> None:
    """Refuse the devices and groups that the safety argument does not cover."""
    for device in layout.devices:
        if live_model(device.spec.type) is None:
            raise scenario.error((*device.key, "type"), *unsupported(device.path, device.spec.type))
    for one in layout.groups:
        for key in ("islanded", "outages"):
            if getattr(one.spec, key, None):
                raise scenario.error((*one.key, key), f"a live run does not support {key}", "Remove it")


def connections(scenario: Scenario, layout: Layout) -> dict[str, ConnectSpec]:
    """The blocks that the scenario has, each checked against its part."""
    parts: dict[str, ConnectSpec] = {}
    taken: dict[tuple[Any, ...], str] = {}
    for one in [*layout.groups, *layout.devices]:
        if one.spec.connect is None:
            continue
        link = parts[one.path] = _filled(one.spec.connect, one.path)
        if fault := _fault(link, getattr(one.spec, "type", "group")) or _switch_fault(link, one.spec):
            raise scenario.error((*one.key, "connect"), *fault)
        source, target = link.power, link.set_point
        addresses: list[tuple[Any, ...]] = [(link.ocpp, link.connector)] if link.ocpp else []
        addresses += [(link.mqtt, source.topic, source.name, source.field)] if source else []
        addresses += [(link.mqtt, target.topic, target.name)] if target else []
        for address in addresses:
            if (other := taken.setdefault(address, one.path)) != one.path:
                cause = f"{one.path} and {other} are connected to the same device"
                raise scenario.error((*one.key, "connect"), cause, "Tell them apart, for example with {id} or {path}")
    return parts


def _fault(link: ConnectSpec, kind: str) -> tuple[str, str] | None:
    """The cause and the remedy, if a block does not fit a part of that type."""
    live = None if kind == "group" else live_model(kind)
    if kind != "group" and live is None:
        return f"a part of type {kind} cannot be connected, since a live run does not support it", "Remove the block"
    if link.ocpp and kind != "charger":
        return f"a part of type {kind} cannot be connected this way", "Use ocpp for chargers, and mqtt for the rest"
    if link.ocpp:
        if re.fullmatch(_OCPP_ID, link.ocpp):
            return None
        return f"{link.ocpp[:60]!r} cannot be an OCPP identity", "Use up to 48 letters, digits, '-', '_' and '.'"
    needed, optional = (live.required_keys, live.optional_keys) if live else (frozenset[str](), _METER_KEYS)
    given = {name for name in link.model_fields_set if getattr(link, name) is not None} - {"mqtt", "power"}
    if missing := needed - given:
        return f"a {kind} needs {' and '.join(sorted(missing))}", "Add that"
    if spare := given - needed - optional:
        return f"{' and '.join(sorted(spare))} has no meaning for a {kind}", "Remove that"
    if link.set_point and link.set_point.unit == "A" and kind != "charger":
        return "only a charger's set-point can be in A", "Use W or kW"
    return None


def _switch_fault(link: ConnectSpec, spec: Any) -> tuple[str, str] | None:
    if not link.set_point or link.set_point.unit != "on_off":
        return None
    if (live := live_model(spec.type)) and live.takes_on_off(spec):
        return None
    return "on_off is for an appliance, or a thermal load with one level", "Give levels_kw one value, or use W or kW"


def _watchdog_fault(link: ConnectSpec, kind: str, timing: Timing) -> tuple[str, str] | None:
    if not (target := link.set_point):
        return None
    if link.watchdog_s is None:
        if target.format in ("senml", "json"):
            return None
        cause = f"a set-point in the format {target.format} cannot expire, so a lost bridge would leave it in force"
        return cause, "Give the device a watchdog and declare it, as in watchdog: 1min, or use the format senml or json"
    if not 2 * timing.follow_s <= link.watchdog_s <= timing.lease_s:
        remedy = f"Set it from {2 * timing.follow_s:g}s to {timing.lease_s:g}s, or lengthen live.lease"
        return f"a watchdog of {target.watchdog} does not lie between twice the follow_time and the lease", remedy
    if kind == "charger" and link.safe_kw is None:
        return "the limit that the watchdog falls back to is not given", "State it as safe_kw, beside set_point"
    return None


def _filled(link: ConnectSpec, path: str) -> ConnectSpec:
    def fill(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: fill(item) for key, item in value.items()}
        if isinstance(value, str):
            return value.replace("{id}", path.rpartition("/")[2]).replace("{path}", path)
        return value

    try:
        return ConnectSpec.model_validate(fill(link.model_dump(exclude_unset=True)))
    except ValueError:
        raise InputError(f"'{path}' cannot be part of a topic", "Take + and # out of its ids", key="connect") from None
