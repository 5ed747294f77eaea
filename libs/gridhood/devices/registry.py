"""The kinds of device that there are: the built-in ones, and those that plug-ins bring.

A plug-in is imported only when a scenario, stored data or the schema asks for it, so a broken one stops nothing else.
"""

import logging
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from typing import Any, Protocol, get_args

from gridhood.core import plugins
from gridhood.core.errors import InputError
from gridhood.devices.keys import DeviceKeys
from gridhood.devices.kind import AnyKind, DeviceKind

log = logging.getLogger(__name__)

# Each has a module `kind` with a tuple `KINDS`. They are built, and their series are listed, in this order.
_FOLDERS = (
    "load",
    "generator",
    "battery",
    "charger",
    "appliance",
    "thermal",
    "fuel_generator",
)

BUILT_IN: tuple[AnyKind, ...] = tuple(
    kind for folder in _FOLDERS for kind in import_module(f"gridhood.devices.{folder}.kind").KINDS
)
BUILT_IN_SPECS: dict[str, type[DeviceKeys]] = {spec.type_name(): spec for kind in BUILT_IN for spec in kind.specs}
_BY_NAME = {kind.name: kind for kind in BUILT_IN}
_BY_TYPE = {spec.type_name(): kind for kind in BUILT_IN for spec in kind.specs}
_BUILT_IN_NAMES = tuple(_BY_NAME)
# Results call a group's type `group`, and have series `NAME_kw` of the others.
_RESERVED = ("group", "grid", "power", "curtailed", "unserved", "overload", "import_limit", "export_limit")


class _ByKind(Protocol):
    """Any of the mappings of `by_kind`."""

    @property
    def by_name(self) -> dict[str, object]: ...


def kind_of(device_type: str) -> AnyKind:
    """By the `type` that a device has in a scenario."""
    return _BY_TYPE.get(device_type) or plugin_kind(device_type)


def spec_of(device_type: str) -> type[DeviceKeys]:
    """The class of a type's keys."""
    return BUILT_IN_SPECS.get(device_type) or plugin_kind(device_type).specs[0]


def kinds_for(device_types: Iterable[str]) -> tuple[AnyKind, ...]:
    """The kinds that a site with these devices is built from: all built-in ones, and then its plug-ins by name."""
    return (*BUILT_IN, *map(plugin_kind, sorted(set(device_types) - _BY_TYPE.keys())))


def kinds_in(mapping: _ByKind) -> tuple[AnyKind, ...]:
    """The kinds that have an entry, in its order."""
    names = tuple(mapping.by_name)
    if names == _BUILT_IN_NAMES:
        return BUILT_IN
    return tuple(_BY_NAME.get(name) or plugin_kind(name) for name in names)


def is_kind(plugin: object) -> bool:
    """Whether a plug-in has physics of its own. Other device plug-ins stand for a built-in device."""
    return isinstance(plugin, type) and issubclass(plugin, DeviceKind)


def plugin_kind(name: str) -> AnyKind:
    """Raises `InputError` if that plug-in is missing, broken or no kind of device."""
    return checked_kind(name, plugins.find("devices", name))


def plugin_specs() -> tuple[type[DeviceKeys], ...]:
    """The keys of every usable plug-in kind. The log says why any other is left out."""
    specs: list[type[DeviceKeys]] = []
    for name in plugins.names("devices"):
        try:
            if name in BUILT_IN_SPECS or is_kind(plugins.find("devices", name)):
                specs += plugin_kind(name).specs
        except InputError as error:
            log.warning("Left out of the schema: %s", error)
    return tuple(specs)


@cache
def checked_kind(name: str, plugin: Any) -> AnyKind:
    """The one object of a plug-in's class, if that class can be the kind of this name."""

    def refusal(cause: str, remedy: str) -> InputError:
        return InputError(f"the plug-in '{name}' {cause}", remedy)

    if name in (*_BY_NAME, *_BY_TYPE, *_RESERVED):
        raise refusal("has a name that Gridhood uses itself", "Give it another name")
    if not is_kind(plugin):
        raise refusal("is not a kind of device", "Derive its class from gridhood.plugins.DeviceKind")
    if plugin.build is DeviceKind.build:
        raise refusal("has no method build", "Add build(self, site), which makes its model from its devices' keys")
    if getattr(plugin, "name", None) != name:
        raise refusal("has another name in its class", f'Set name = "{name}" there')
    if not _has_keys_of(plugin.specs, name):
        remedy = f'Set specs = (KEYS,), where KEYS derives from DeviceKeys and has type: Literal["{name}"]'
        raise refusal("does not have the keys of one type of that name", remedy)
    try:
        plugin.specs[0].model_json_schema()
        return plugin()
    except Exception as error:
        raise refusal(f"cannot be set up: {error!r:.200}", "Repair its class or its keys") from error


def _has_keys_of(specs: Any, name: str) -> bool:
    match specs:
        case [type() as spec] if issubclass(spec, DeviceKeys) and "type" in spec.model_fields:
            return get_args(spec.model_fields["type"].annotation) == (name,)
    return False
