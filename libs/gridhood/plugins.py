"""Users' own controllers, objectives and device types, by name."""

import re
from functools import cache
from importlib import import_module
from typing import Any, Literal

from gridhood.errors import InputError

Kind = Literal["controllers", "objectives", "devices"]

_METHODS: dict[Kind, str] = {"controllers": "plan", "objectives": "cost", "devices": "device"}
BASELINES = {
    "equal_share": "gridhood.control.baselines:EqualShare",
    "earliest_deadline": "gridhood.control.baselines:EarliestDeadline",
    "least_laxity": "gridhood.control.baselines:LeastLaxity",
}
_registered: dict[Kind, dict[str, type]] = {kind: {} for kind in _METHODS}


def register(name: str, plugin: type) -> None:
    """Make a class usable by name in this process. Its method says what it is: `plan`, `cost` or `device`."""
    from gridhood.scenario.controllers import PRESETS, TYPES
    from gridhood.scenario.device_types import BUILT_IN
    from gridhood.scenario.objectives import OBJECTIVES

    kinds = [kind for kind, method in _METHODS.items() if callable(getattr(plugin, method, None))]
    if not isinstance(plugin, type) or len(kinds) != 1:
        remedy = "Give a class with exactly one of the methods plan, cost and device"
        raise InputError(f"{plugin!r:.60} is not a plug-in", remedy, key="plugin")
    taken = {"controllers": [*TYPES, *PRESETS, *BASELINES], "objectives": OBJECTIVES, "devices": BUILT_IN}[kinds[0]]
    if not re.fullmatch(r"\w{1,60}", str(name)) or name in taken:
        remedy = "Use up to 60 letters, digits and underscores, and no name that is built in"
        raise InputError(f"{name!r:.60} cannot name a plug-in", remedy, key="name")
    _registered[kinds[0]][name] = plugin


def registered() -> dict[str, list[type]]:
    """What another process must register to run the same scenarios."""
    names = {name for own in _registered.values() for name in own}
    return {name: [own[name] for own in _registered.values() if name in own] for name in sorted(names)}


def names(kind: Kind) -> list[str]:
    return sorted({*_installed(kind), *_registered[kind]})


def find(kind: Kind, name: str) -> Any:
    """The class. A scenario can only name one that was registered or installed, so it never runs code of its own."""
    if name in _registered[kind]:
        return _registered[kind][name]
    try:
        return load(_installed(kind)[name])
    except Exception as error:
        remedy = f"Repair or install the package that offers it in the entry-point group gridhood.{kind}"
        raise InputError(f"the plug-in '{name}' cannot be loaded: {error!r:.200}", remedy) from error


def load(reference: str) -> Any:
    """What `module:name` stands for."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)


@cache
def _installed(kind: Kind) -> dict[str, str]:
    from importlib.metadata import entry_points

    found = {point.name: point.value for point in entry_points(group=f"gridhood.{kind}")}
    return found | (BASELINES if kind == "controllers" else {})
