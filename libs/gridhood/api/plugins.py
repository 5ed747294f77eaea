"""Registering a user's own controller, objective or device type."""

import re

from gridhood.core.errors import InputError
from gridhood.core.plugins import BASELINES, REGISTERED, kinds_of
from gridhood.scenario.controllers import PRESETS, TYPES
from gridhood.scenario.device_types import BUILT_IN
from gridhood.scenario.objectives import OBJECTIVES


def register(name: str, plugin: type) -> None:
    """Make a class usable by name in this process. Its method says what it is: `plan`, `cost` or `device`."""

    kinds = kinds_of(plugin)
    if not isinstance(plugin, type) or len(kinds) != 1:
        remedy = "Give a class with exactly one of the methods plan, cost and device"
        raise InputError(f"{plugin!r:.60} is not a plug-in", remedy, key="plugin")
    taken = {"controllers": [*TYPES, *PRESETS, *BASELINES], "objectives": OBJECTIVES, "devices": BUILT_IN}[kinds[0]]
    if not re.fullmatch(r"\w{1,60}", str(name)) or name in taken:
        remedy = "Use up to 60 letters, digits and underscores, and no name that is built in"
        raise InputError(f"{name!r:.60} cannot name a plug-in", remedy, key="name")
    REGISTERED[kinds[0]][name] = plugin
