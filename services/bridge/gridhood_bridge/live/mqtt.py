"""MQTT: readings in and set-points out, with one connection for each site and broker."""

import asyncio
import socket
from collections import defaultdict
from collections.abc import Callable

import aiomqtt

from gridhood.devices.connect_keys import InputSpec
from gridhood.live import messages
from gridhood.live.grants import Command
from gridhood.live.links import Links
from gridhood.live.senml import Malformed
from gridhood_bridge.adapters import Adapter
from gridhood_bridge.live.brokers import Broker
from gridhood_bridge.live.offline_limits import OfflineLimits
from gridhood_bridge.live.service import LiveService
from gridhood_bridge.live.site import LiveSite
from gridhood_kit.secrecy import hide_secrets

_LONGEST_PAUSE_S = 10
# Where one message has several quantities: a session begins before its energy, and currents come before their power.
_ORDER = ("plugged", "energy", "soc", "l1", "l2", "l3", "power")


def client_for(broker: Broker, timeout_s: float) -> aiomqtt.Client:
    client = aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        timeout=timeout_s,
        max_queued_incoming_messages=10_000,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    client.pending_calls_threshold = 10_000
    return client


class BrokerConnection:
    """A site's connection to one broker."""

    def __init__(self, site: LiveSite, name: str, broker: Broker, timeout_s: float) -> None:
        self._site, self._name, self._broker, self._timeout_s = site, name, broker, timeout_s
        self.client: aiomqtt.Client | None = None
        self.received, self.changed = 0, asyncio.Event()
        self._sources: defaultdict[str, list[tuple[str, str, InputSpec]]] = defaultdict(list)
        for path, link in site.controller.links.parts.items():
            for quantity in _ORDER if link.mqtt == name else ():
                if source := link.inputs.get(quantity):
                    self._sources[source.topic].append((path, quantity, source))

    async def run(self) -> None:
        pause_s = 1
        while True:
            try:
                async with client_for(self._broker, self._timeout_s) as client:
                    await client.subscribe([(topic, 0) for topic in self._sources])
                    self.client, pause_s = client, 1
                    self.changed.set()
                    async for message in client.messages:
                        self._take(message.topic.value, bytes(message.payload), message.retain)
                        self.received += 1
                        self.changed.set()
            except aiomqtt.MqttError as error:
                words = f"The MQTT broker '{self._name}' cannot be reached: {hide_secrets(str(error))}."
                self._site.notice("broker_lost", self._site.controller.inputs.tree.paths[0], words)
            finally:
                self.client = None
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _take(self, topic: str, payload: bytes, is_retained: bool) -> None:
        site, reasons = self._site, {}
        for path, quantity, source in self._sources.get(topic, ()):
            if is_retained and quantity != "plugged":  # it could be days old
                continue
            try:
                if reading := messages.read(payload, source, quantity, site.now()):
                    site.read(path, quantity, *reading, has_counter=bool(site.controller.links.parts[path].energy))
            except Malformed as error:
                reasons[path] = f"for {quantity} on {topic}, {error}"
        for path, reason in reasons.items():  # once, however many quantities the message should have had
            site.refuse(path, reason)


class Mqtt(Adapter):
    """The transport of the meters and devices that speak MQTT."""

    service: LiveService

    def __init__(self, service: LiveService) -> None:
        super().__init__(service)
        self.broker: Callable[[str], Broker] = Broker.named
        self.connections: dict[LiveSite, dict[str, BrokerConnection]] = {}
        service.sites.transports["mqtt"] = self

    def _brokers(self, links: Links) -> dict[str, Broker]:
        return {name: self.broker(name) for name in {link.mqtt for link in links.parts.values()} if name}

    def check(self, links: Links) -> None:
        self._brokers(links)

    def attach(self, site: LiveSite) -> None:
        brokers, timeout_s = self._brokers(site.controller.links), self.service.sites.answer_within_s
        self.connections[site] = {
            name: BrokerConnection(site, name, broker, timeout_s) for name, broker in brokers.items()
        }
        for connection in self.connections[site].values():
            site.tasks.spawn(connection.run())

    async def stop_run(self, site: LiveSite) -> None:
        """Set-points expire into the safe limits. If any charger speaks OCPP, that transport sees to all of them."""
        if site.controller.sends and len(site.transports) == 1:
            await OfflineLimits(site, {}).leave()

    def detach(self, site: LiveSite, is_replaced: bool) -> None:
        del self.connections[site]

    def before_tick(self, site: LiveSite) -> None:
        """A broker takes a message whether or not anyone listens, so only a device's own readings show it is there."""
        controller, is_read = site.controller, site.controller.steering.is_read(site.now())
        for row, path in enumerate(controller.paths):
            if name := controller.links.parts[path].mqtt:
                is_linked = bool(self.connections[site][name].client and is_read[row])
                if is_linked != controller.grants.is_linked[row]:
                    controller.grants.link(row, is_linked)

    async def send(self, site: LiveSite, command: Command) -> str:
        link = site.controller.links.parts[command.path]
        assert link.mqtt and link.set_point
        if not (client := self.connections[site][link.mqtt].client):
            return "unanswered"
        equipment, row = site.controller.equipment, command.row
        payload = messages.write(command, link.set_point, equipment.is_capped[row], equipment.runs_by_itself[row])
        try:
            await client.publish(link.set_point.topic, payload, qos=1)
        except aiomqtt.MqttError:
            return "unanswered"
        return "accepted"

    async def ask_for_reading(self, site: LiveSite, path: str) -> None:
        """Devices publish when they choose to."""
