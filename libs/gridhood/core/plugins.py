"""Users' own controllers, objectives and device types, by name."""

from functools import cache
from importlib import import_module
from typing import Any, Literal

from gridhood.core.errors import InputError

Kind = Literal["controllers", "objectives", "devices"]

METHODS: dict[Kind, str] = {"controllers": "plan", "objectives": "cost", "devices": "device"}
BASELINES = {
    "equal_share": "gridhood.control.baselines:EqualShare",
    "earliest_deadline": "gridhood.control.baselines:EarliestDeadline",
    "least_laxity": "gridhood.control.baselines:LeastLaxity",
}
REGISTERED: dict[Kind, dict[str, type]] = {kind: {} for kind in METHODS}


def registered() -> dict[str, list[type]]:
    """What another process must register to run the same scenarios."""
    names = {name for own in REGISTERED.values() for name in own}
    return {name: [own[name] for own in REGISTERED.values() if name in own] for name in sorted(names)}


def restore(classes: dict[str, list[type]]) -> None:
    """Take over what `registered` gave in another process."""
    for name, own in classes.items():
        for plugin in own:
            REGISTERED[kinds_of(plugin)[0]][name] = plugin


def kinds_of(plugin: type) -> list[Kind]:
    """What a class could be, going by its methods."""
    return [kind for kind, method in METHODS.items() if callable(getattr(plugin, method, None))]


def names(kind: Kind) -> list[str]:
    return sorted({*_installed(kind), *REGISTERED[kind]})


def find(kind: Kind, name: str) -> Any:
    """The class. A scenario can only name one that was registered or installed, so it never runs code of its own."""
    if name in REGISTERED[kind]:
        return REGISTERED[kind][name]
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
