"""The bridge's protocols. Each is off until the operator enables it, and its libraries are optional."""

import importlib
from importlib.util import find_spec
from typing import NamedTuple

from fastapi import APIRouter

from gridhood.core.errors import InputError
from gridhood_kit.service import Service

# The modules that each optional extra of the package installs.
EXTRAS = {"mqtt": ("aiomqtt",), "ocpp": ("ocpp", "websockets"), "xmpp": ("slixmpp",), "xbee": ("digi", "serial")}


class Adapter:
    """One protocol. Its module is imported only once it is enabled."""

    def __init__(self, service: Service) -> None:
        self.service = service

    def routes(self) -> APIRouter:
        return APIRouter()

    async def begin(self) -> None:
        """Start listening. Work goes to `service.tasks`, and what must be closed to `service.on_stop`."""


class Entry(NamedTuple):
    """Where an adapter's class is, and the optional extra that it needs."""

    place: str  # MODULE:CLASS, below this package
    extra: str | None = None


ADAPTERS: dict[str, Entry] = {
    "mqtt": Entry("live.mqtt:Mqtt", "mqtt"),
    "ocpp": Entry("live.central:Central", "ocpp"),
    "external": Entry("external.native:Native"),
    "greencharge": Entry("greencharge.adapter:GreenCharge"),
    "profev": Entry("profev.adapter:Profev", "mqtt"),
    "xbee": Entry("bench.adapter:Benches", "xbee"),
}


def require(extra: str, purpose: str) -> None:
    if missing := [module for module in EXTRAS[extra] if find_spec(module) is None]:
        cause = f"{purpose} needs the package {missing[0]}, which is not installed"
        raise InputError(cause, f"Install it with: pip install 'gridhood[{extra}]'")


def adapter_classes(names: list[str]) -> dict[str, type[Adapter]]:
    classes = {}
    for name in names:
        if not (entry := ADAPTERS.get(name)):
            raise InputError(f"there is no adapter '{name}'", f"Choose from {', '.join(ADAPTERS)}", key="--enable")
        if entry.extra:
            require(entry.extra, f"the {name} adapter")
        module, _, kind = entry.place.partition(":")
        classes[name] = getattr(importlib.import_module(f"{__package__}.{module}"), kind)
    return classes
