"""The `connect:` blocks of a rehearsal. They follow the scenario's in kind, and never lead to its real devices."""

from typing import Any

from gridhood.devices.connect_keys import ConnectSpec
from gridhood.devices.parts import Placed, Role
from gridhood.live.flows import QUANTITIES
from gridhood.live.kinds import AnyLiveModel, live_model
from gridhood.live.links import Links, check_kinds, connections, needing_commands, needing_meters, refuse_network
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario

BROKER = "rehearsal"


def emulated_links(scenario: Scenario) -> Links:
    """With no block at all, chargers speak OCPP, all else that can be steered is, and loaded limits have meters."""
    layout = Layout(scenario)
    check_kinds(scenario, layout)
    refuse_network(scenario, layout)
    given, parts = connections(scenario, layout), {}
    needed = {one.path for one in [*needing_meters(layout), *needing_commands(layout)]}
    if not given:
        needed |= {one.path for one in _worth_connecting(layout)}
    for number, one in enumerate([*layout.groups, *layout.devices]):
        if one.path in needed or one.path in given:
            parts[one.path] = ConnectSpec.model_validate(_block(one, given.get(one.path), number))
    return Links.with_parts(scenario, layout, parts)


def _worth_connecting(layout: Layout) -> list[Placed[Any]]:
    """The limited groups that have loads of their own, all generators, and whatever can be commanded."""
    consumers = [one for one in layout.devices if one.spec.role is Role.CONSUMPTION]
    loaded = {one.group for one in consumers if not _live(one).must_be_connected}
    limited = [one for one in layout.groups if (one.spec.import_limit_kw, one.spec.import_limit_a) != (None, None)]
    devices = [
        one for one in layout.devices if one.spec.role is Role.GENERATION or _live(one).can_be_commanded(one.spec)
    ]
    return [*(one for one in limited if one.number in loaded), *devices]


def _live(device: Placed[Any]) -> AnyLiveModel:
    live = live_model(device.spec.type)
    assert live  # `check_kinds` has seen to that
    return live


def _block(one: Placed[Any], own: ConnectSpec | None, number: int) -> dict[str, Any]:
    part_type = getattr(one.spec, "type", "group")
    block: dict[str, Any] = {"safe_kw": own.safe_kw} if own else {}
    if part_type == "charger" and not (own and own.mqtt):
        return block | {"ocpp": f"charger-{number}"}
    if own:  # an emulated car does not tell its state of charge
        quantities = [name for name in own.inputs if (name, part_type) != ("soc", "charger")]
        is_commanded = own.set_point is not None
    elif part_type == "group":
        quantities, is_commanded = list(QUANTITIES) if one.spec.import_limit_a else ["power"], False
    else:
        quantities = ["power", *sorted(_live(one).required_keys - {"set_point"})]
        is_commanded = _live(one).can_be_commanded(one.spec)
    if is_commanded:
        in_amps = own and own.set_point and own.set_point.unit == "A"
        block["set_point"] = {"topic": f"set/{number}", "unit": "A" if in_amps else "W"}
    return block | {"mqtt": BROKER} | {name: {"topic": f"read/{number}", "name": name} for name in quantities}
