"""The kinds of device that there are."""

from functools import cache
from importlib import import_module
from typing import Protocol

from gridhood.devices.keys import DeviceKeys
from gridhood.devices.kind import AnyKind

# Each has a module `kind` with a tuple `KINDS`. They are built, and their series are listed, in this order.
_FOLDERS = (
    "load",
    "generator",
    "battery",
    "charger",
    "appliance",
    "thermal",
)

BUILT_IN: tuple[AnyKind, ...] = tuple(
    kind for folder in _FOLDERS for kind in import_module(f"gridhood.devices.{folder}.kind").KINDS
)
SPECS: dict[str, type[DeviceKeys]] = {spec.type_name(): spec for kind in BUILT_IN for spec in kind.specs}
_BY_NAME = {kind.name: kind for kind in BUILT_IN}
_BY_TYPE = {spec.type_name(): kind for kind in BUILT_IN for spec in kind.specs}


class _Mapping(Protocol):
    @property
    def by_name(self) -> dict[str, object]: ...


def kind_of(device_type: str) -> AnyKind:
    """By the `type` that a device has in a scenario."""
    return _BY_TYPE[device_type]


def kinds_in(mapping: _Mapping) -> tuple[AnyKind, ...]:
    """The kinds that have an entry, in its order."""
    return _named(tuple(mapping.by_name))


@cache
def _named(names: tuple[str, ...]) -> tuple[AnyKind, ...]:
    return tuple(_BY_NAME[name] for name in names)
