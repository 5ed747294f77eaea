"""A user's own device type: a class that says which built-in device it behaves as."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from gridhood.core import plugins
from gridhood.core.document import KeyPath
from gridhood.core.errors import InputError
from gridhood.devices.parts import Part
from gridhood.devices.registry import SPECS

if TYPE_CHECKING:
    import pandas as pd

BUILT_IN = tuple(SPECS)
_COMMON = (*Part.model_fields, "model")
Fault = Callable[[KeyPath, str, str], InputError]


def with_built_in_devices(group: Any, path: KeyPath, time: Callable[[], "pd.DatetimeIndex"], fault: Fault) -> Any:
    """The group as written, with each device of a plug-in's type replaced. What is malformed is left to validation."""
    if not isinstance(group, dict):
        return group
    group = dict(group)
    for key, change in (("devices", _built_in), ("groups", with_built_in_devices)):
        if isinstance(group.get(key), list):
            group[key] = [change(one, (*path, key, index), time, fault) for index, one in enumerate(group[key])]
    return group


def _built_in(device: Any, path: KeyPath, time: Callable[[], "pd.DatetimeIndex"], fault: Fault) -> Any:
    name = device.get("type") if isinstance(device, dict) else None
    if not isinstance(name, str) or name in BUILT_IN or name not in plugins.names("devices"):
        return device
    own = {key: value for key, value in device.items() if key not in (*_COMMON, "type")}
    kind, steps = plugins.find("devices", name), time()
    try:
        keys = kind(**own).device(steps)
    except (TypeError, ValueError, ArithmeticError) as error:
        raise fault(path, f"the plug-in '{name}' refuses this device: {error}", "Correct its keys") from error
    if not isinstance(keys, Mapping) or keys.get("type") not in BUILT_IN:
        remedy = f"Have device() return a mapping whose type is one of {', '.join(BUILT_IN)}"
        raise fault(path, f"the plug-in '{name}' gave {keys!r:.40}", remedy)
    plain = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in keys.items()}
    return plain | {key: device[key] for key in _COMMON if key in device}
