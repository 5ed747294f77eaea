"""The `connect:` blocks of a rehearsal. They follow the scenario's in kind, and never lead to its real devices."""

from typing import Any

from gridhood.devices.connect_keys import ConnectSpec
from gridhood.devices.parts import Placed
from gridhood.live.links import Links, check_kinds, connections, needing_meters
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario

BROKER = "rehearsal"
_LINES = ("l1", "l2", "l3")


def emulated_links(scenario: Scenario) -> Links:
    """With no block at all, chargers speak OCPP, all else that can be steered is, and loaded limits have meters."""
    layout = Layout(scenario)
    check_kinds(scenario, layout)
    given, parts = connections(scenario, layout), {}
    needed = {one.path for one in [*needing_meters(layout), *layout.of_type("charger", "battery")]}
    if not given:
        loaded = {one.group for one in layout.of_type("load", "appliance", "thermal")}
        limited = [one for one in layout.groups if (one.spec.import_limit_kw, one.spec.import_limit_a) != (None, None)]
        needed |= {one.path for one in limited if one.number in loaded} | {
            one.path for one in layout.of_type("pv", "wind", "thermal")
        }
        needed |= {one.path for one in layout.of_type("appliance") if one.spec.runs}
    for number, one in enumerate([*layout.groups, *layout.devices]):
        if one.path in needed or one.path in given:
            parts[one.path] = ConnectSpec.model_validate(_block(one, given.get(one.path), number))
    return Links.with_parts(scenario, layout, parts)


def _block(one: Placed[Any], own: ConnectSpec | None, number: int) -> dict[str, Any]:
    kind = getattr(one.spec, "type", "group")
    block: dict[str, Any] = {"safe_kw": own.safe_kw} if own else {}
    if kind == "charger" and not (own and own.mqtt):
        return block | {"ocpp": f"charger-{number}"}
    quantities = [
        "power",
        *(["soc"] if kind == "battery" else _LINES if kind == "group" and one.spec.import_limit_a else ()),
    ]
    if own:
        quantities = [name for name in own.inputs if (name, kind) != ("soc", "charger")]
    if own.set_point if own else kind in ("battery", "thermal", "appliance") or getattr(one.spec, "curtailable", False):
        in_amps = own and own.set_point and own.set_point.unit == "A"
        block["set_point"] = {"topic": f"set/{number}", "unit": "A" if in_amps else "W"}
    return block | {"mqtt": BROKER} | {name: {"topic": f"read/{number}", "name": name} for name in quantities}
