"""The plug-ins that installed packages offer, in the entry-point groups `gridhood.GROUP`."""

from collections import defaultdict
from functools import cache
from importlib import import_module
from typing import Any

from gridhood.core.errors import InputError


def load(reference: str) -> Any:
    """What `module:name` stands for."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)


@cache
def installed(group: str) -> dict[str, set[str]]:
    """For each name, the `module:name` that packages give it. Nothing of theirs is imported."""
    from importlib.metadata import entry_points

    references = defaultdict[str, set[str]](set)
    for point in entry_points(group=f"gridhood.{group}"):
        references[point.name].add(point.value)
    return dict(references)


def load_installed(group: str, name: str) -> Any:
    """Import the plug-in of this name. Raises `InputError` if it is missing, offered twice or broken."""
    references = sorted(installed(group).get(name, ()))
    package = f"the package that offers it in the entry-point group gridhood.{group}"
    if not references:
        raise InputError(f"the plug-in '{name}' is not installed", f"Install {package}")
    if len(references) > 1:
        raise InputError(f"the plug-ins {' and '.join(references)} are both named '{name}'", "Uninstall one of them")
    try:
        return load(references[0])
    except Exception as error:
        raise InputError(f"the plug-in '{name}' cannot be loaded: {error!r:.200}", f"Repair {package}") from error


def import_device_plugins(needed: str) -> None:
    """Have the installed ones declare their stored records. Only a fault of the `needed` one is raised."""
    for name in installed("devices"):
        try:
            load_installed("devices", name)
        except InputError:
            if name == needed:
                raise
