"""The emulated devices that speak MQTT: they publish SenML, and follow set-points until those expire."""

import asyncio
import json
import math
from typing import Any

import aiomqtt

from gridhood.devices.charger.live import amp_kw
from gridhood.devices.parts import Role
from gridhood.live.flows import QUANTITIES
from gridhood.live.links import Links
from gridhood.live.plant import Plant


class MqttDevices:
    """Publishes the plant's readings, and passes set-points on to it."""

    def __init__(self, plant: Plant, links: Links, client: aiomqtt.Client) -> None:
        self._plant, self._client = plant, client
        self._parts = {path: link for path, link in links.parts.items() if link.mqtt}
        self._devices = {path: device for device, path in enumerate(plant.inputs.devices.paths)}
        self._groups = {path: group for group, path in enumerate(plant.inputs.tree.paths)}
        self._generates = plant.inputs.devices.have_role(Role.GENERATION)
        self._steered = {
            link.set_point.topic: self._devices[path] for path, link in self._parts.items() if link.set_point
        }
        self.received, self.changed = 0, asyncio.Event()
        self.are_meters_silent = False

    async def listen(self) -> None:
        async for message in self._client.messages:
            device, pack = self._steered[message.topic.value], json.loads(bytes(message.payload))
            unit = pack[0]["bu"]
            factor = amp_kw(self._plant.chargers[device]) if unit == "A" else {"W": 1e-3, "kW": 1}[unit]
            factor *= -1 if self._generates[device] else 1
            self._plant.follow(device, [(record["t"], record.get("v", math.inf) * factor) for record in pack])
            self.received += 1
            self.changed.set()

    async def publish(self) -> int:
        """Says how many messages that took."""
        flows, count = self._plant.flows(self._plant.power_kw), 0
        for path, link in self._parts.items():
            if path in self._groups and self.are_meters_silent:
                continue
            values = (
                dict(zip(QUANTITIES, flows[self._groups[path]], strict=True))
                if path in self._groups
                else self._of(path)
            )
            assert link.power
            await self._client.publish(link.power.topic, json.dumps([_record(name, values) for name in link.inputs]))
            count += 1
        return count

    def _of(self, path: str) -> dict[str, Any]:
        plant, device = self._plant, self._devices[path]
        values: dict[str, Any] = {"power": plant.power_kw[device] * (-1 if self._generates[device] else 1)}
        if device in plant.chargers:
            values |= zip(QUANTITIES[1:], [*plant.car_currents_a(device), 0, 0], strict=False)
            values |= {"plugged": bool(plant.session[device] >= 0), "energy": plant.counter_kwh[device]}
        else:
            values["soc"] = plant.soc()[device]
        return values


def _record(name: str, values: dict[str, Any]) -> dict[str, Any]:
    if name == "plugged":
        return {"n": name, "vb": values[name]}
    unit, factor = {"power": ("W", 1000), "energy": ("Wh", 1000), "soc": ("%EL", 100)}.get(name, ("A", 1))
    return {"n": name, "u": unit, "v": round(float(values[name]) * factor, 3)}
