"""Finds the explainer of a kind of device, by the kind's name."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from gridhood.devices.kind import AnyKind
from gridhood.explaining import devices
from gridhood.explaining.explainer import DeviceExplainer


def explainer_of(kind: AnyKind) -> DeviceExplainer:
    return _by_name().get(kind.name) or DeviceExplainer()


def has_own_explainer(kind: AnyKind) -> bool:
    return kind.name in _by_name()


@cache
def _by_name() -> dict[str, DeviceExplainer]:
    names = [module.name for module in iter_modules(devices.__path__)]
    return {name: import_module(f"{devices.__name__}.{name}").EXPLAINER for name in names}
