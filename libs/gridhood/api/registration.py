"""Registers a user's own controller, objective or type of device under a name."""

import re

from gridhood.core import plugins
from gridhood.core.errors import InputError
from gridhood.core.plugins import BASELINES, Group
from gridhood.devices.registry import BUILT_IN_SPECS, checked_kind, is_kind
from gridhood.scenario.controllers import PRESETS, TYPES
from gridhood.scenario.objectives import OBJECTIVES

_METHODS: dict[Group, str] = {"controllers": "plan", "objectives": "cost", "devices": "device"}
_BUILT_IN = {"controllers": [*TYPES, *PRESETS, *BASELINES], "objectives": OBJECTIVES, "devices": BUILT_IN_SPECS}


def register(name: str, plugin: type) -> None:
    """Make a class usable by name in this process.

    It is a `gridhood.plugins.DeviceKind`, or else its method says what it is: `plan`, `cost` or `device`.
    """
    group = _group_of(plugin)
    if not isinstance(name, str) or not re.fullmatch(r"\w{1,60}", name) or name in _BUILT_IN[group]:
        remedy = "Use up to 60 letters, digits and underscores, and no name that is built in"
        raise InputError(f"{name!r:.60} cannot name a plug-in", remedy, key="name")
    if is_kind(plugin):
        checked_kind(name, plugin)
    plugins.REGISTERED[group][name] = plugin


def _group_of(plugin: type) -> Group:
    if is_kind(plugin):
        return "devices"
    groups = [group for group, method in _METHODS.items() if callable(getattr(plugin, method, None))]
    if not isinstance(plugin, type) or len(groups) != 1:
        remedy = "Give a subclass of DeviceKind, or a class with exactly one of the methods plan, cost and device"
        raise InputError(f"{plugin!r:.60} is not a plug-in", remedy, key="plugin")
    return groups[0]
