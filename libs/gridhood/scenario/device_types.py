"""Finds the plug-ins that a scenario's devices name, before its keys are validated.

A plug-in with physics of its own adds its keys to those that are allowed. One with `device(time)` stands for a built-in
device, whose keys take the place of its own.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from gridhood.core import plugins
from gridhood.core.document import KeyPath
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.devices.keys import DeviceKeys
from gridhood.devices.registry import BUILT_IN_SPECS, is_kind, spec_of

if TYPE_CHECKING:
    import pandas as pd

Fault = Callable[[KeyPath, str, str], InputError]


class DevicePlugins:
    """One pass over a scenario's devices as they are written. What is malformed is left to validation."""

    def __init__(self, step_starts: Callable[[], "pd.DatetimeIndex"], fault: Fault) -> None:
        self._step_starts = step_starts
        self._fault = fault
        self._specs: dict[str, type[DeviceKeys]] = {}

    @property
    def specs(self) -> tuple[type[DeviceKeys], ...]:
        """The keys of the kinds that were met."""
        return tuple(self._specs[name] for name in sorted(self._specs))

    def resolved(self, group: Any, path: KeyPath) -> Any:
        """A copy of the group in which every device has a type with keys."""
        if not isinstance(group, dict):
            return group
        group = dict(group)
        for key, resolve in (("devices", self._device), ("groups", self.resolved)):
            if isinstance(group.get(key), list):
                group[key] = [resolve(part, (*path, key, index)) for index, part in enumerate(group[key])]
        return group

    def _device(self, device: Any, path: KeyPath) -> Any:
        name = device.get("type") if isinstance(device, dict) else None
        if not isinstance(name, str) or name in BUILT_IN_SPECS or name in self._specs:
            return device
        offered = plugins.names("devices")
        if not offered:
            return device
        if name not in offered:
            remedy = choose_from(name, {*BUILT_IN_SPECS, *offered}, "types")
            raise self._fault((*path, "type"), f"'{name}' is not a type of device", remedy)
        try:
            plugin = plugins.find("devices", name)
            if is_kind(plugin) or not hasattr(plugin, "device"):
                self._specs[name] = spec_of(name)
                return device
        except InputError as error:
            raise self._fault((*path, "type"), error.cause, error.remedy) from error
        return self._as_built_in(plugin, device, path)

    def _as_built_in(self, plugin: Any, device: dict[str, Any], path: KeyPath) -> dict[str, Any]:
        name, step_starts = device["type"], self._step_starts()
        common = {key: value for key, value in device.items() if key in DeviceKeys.model_fields}
        own = {key: value for key, value in device.items() if key not in common and key != "type"}
        try:
            keys = plugin(**own).device(step_starts)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise self._fault(path, f"the plug-in '{name}' refuses this device: {error}", "Correct its keys") from error
        if not isinstance(keys, Mapping) or keys.get("type") not in list(BUILT_IN_SPECS):
            remedy = f"Have device() return a mapping whose type is one of {', '.join(BUILT_IN_SPECS)}"
            raise self._fault(path, f"the plug-in '{name}' gave {keys!r:.40}", remedy)
        return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in keys.items()} | common
