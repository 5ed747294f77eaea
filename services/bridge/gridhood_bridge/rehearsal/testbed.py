"""The bridge of a rehearsal with its emulated devices. Each call returns once every message of it has arrived."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import cast

from gridhood.live.plant import Plant
from gridhood_bridge.live import keys
from gridhood_bridge.live.access import new_password
from gridhood_bridge.live.brokers import Broker
from gridhood_bridge.live.central import Central, OcppSettings
from gridhood_bridge.live.mqtt import BrokerConnection, Mqtt, client_for
from gridhood_bridge.live.site import LiveSite
from gridhood_bridge.live.store import Setup
from gridhood_bridge.rehearsal.chargers import TAG, Charger
from gridhood_bridge.rehearsal.faults import SHORTEST_S
from gridhood_bridge.rehearsal.habits import deal_habits
from gridhood_bridge.rehearsal.meters import MqttDevices
from gridhood_bridge.rehearsal.wiring import BROKER
from gridhood_bridge.service import BridgeService
from gridhood_kit.host import Host
from gridhood_kit.settings import Settings

PATIENCE_S = 600.0  # of real time, which has no bearing on what happens


class Testbed:
    """Starts and kills a real bridge, and connects the emulated devices to it."""

    def __init__(self, plant: Plant, setup: Setup, broker: Broker, folder: Path, habits: Sequence[str] = ()) -> None:
        self._plant, self._setup, self._broker, paths = plant, setup, broker, plant.inputs.devices.paths
        identities = {path: link.ocpp for path, link in setup.links.parts.items() if link.ocpp}
        self._passwords = {identity: new_password() for identity in identities.values()}
        dealt = deal_habits(habits, len(identities), plant.inputs.seed)
        self.chargers = [
            Charger(plant, paths.index(path), one, self._passwords[one], own)
            for (path, one), own in zip(identities.items(), dealt, strict=True)
        ]
        self._settings = Settings(
            data=folder, database_url=None, kafka_bootstrap=None, enable="mqtt,ocpp" if identities else "mqtt"
        )
        self._whole, self._running = AsyncExitStack(), AsyncExitStack()
        self.site: LiveSite | None = None
        self.commands = self._sent_by_mqtt = 0

    async def __aenter__(self) -> "Testbed":
        try:
            client = await self._whole.enter_async_context(client_for(self._broker, PATIENCE_S))
            await client.subscribe("set/#")
            self.devices = MqttDevices(self._plant, self._setup.links, client)
            self._whole.callback(asyncio.create_task(self.devices.listen()).cancel)
            self._whole.push_async_callback(self.kill_bridge)
            await self.start_bridge(is_first=True)
        except BaseException:
            await self._whole.aclose()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._whole.aclose()

    async def start_bridge(self, is_first: bool = False) -> None:
        host = Host(self._settings, [BridgeService])
        self.bridge = bridge = cast(BridgeService, host.front)
        bridge.sites.now, bridge.sites.answer_within_s = lambda: self._plant.now_s, PATIENCE_S
        bridge.sites.runs_itself = False
        mqtt = cast(Mqtt, bridge.adapters["mqtt"])
        mqtt.broker = lambda name: self._broker
        if self.chargers:
            self.central.settings = OcppSettings(host="127.0.0.1", port=0, cert_file=None, key_file=None)
        await self._running.enter_async_context(host.running())
        id = self._setup.assignment.frozen.scenario_id
        if is_first:
            await keys.keep(bridge.database, "password", id, self._passwords)
            await bridge.sites.tags.add(id, "emulated", TAG)
            await bridge.sites.assign(self._setup)
        else:
            await bridge.sites.take_over()
        self.site = bridge.sites.owned[id]
        # Saving seldom is quicker, and leaves more to be made good after a crash.
        self.site.ownership_s = SHORTEST_S - 10
        self._connection: BrokerConnection = mqtt.connections[self.site][BROKER]
        await _until(lambda: self._connection.client is not None, self._connection.changed)
        await self.connect(self.chargers)

    async def kill_bridge(self) -> None:
        """As in a crash: what has not been saved is lost, and the site is not handed back."""
        if self.site:
            await self.bridge.sites.drop(self.site)
        self.site = None
        for charger in self.chargers:
            await charger.disconnect()
        await self._running.aclose()

    @property
    def central(self) -> Central:
        return cast(Central, self.bridge.adapters["ocpp"])

    async def connect(self, chargers: list[Charger]) -> None:
        for charger in chargers:
            if self.site and not charger.is_online:
                await charger.connect(self.central.port)
        await self._settle()

    async def disconnect(self, chargers: list[Charger]) -> None:
        for charger in chargers:
            await charger.disconnect()
        async with asyncio.timeout(PATIENCE_S):
            while self.site and chargers and len(self.central.chargers) > sum(one.is_online for one in self.chargers):  # noqa: ASYNC110
                await asyncio.sleep(0.005)

    async def report(self, is_meter_time: bool) -> bool:
        """The devices say what they have to. Says whether any did."""
        speaking = await self._hear(is_meter_time)
        while self.site and self.site.exchanges:
            await self._settle()
            await self._hear(False)
        if is_meter_time and self.site:
            expected = self._connection.received
            expected += await self.devices.publish()
            await _until(lambda: self._connection.received >= expected, self._connection.changed)
        return speaking or is_meter_time

    async def _hear(self, may_sample: bool) -> bool:
        speaking = [charger for charger in self.chargers if charger.observe(may_sample)]
        async with asyncio.timeout(PATIENCE_S):
            for charger in speaking:
                await charger.flush()
        return bool(speaking)

    async def tick(self) -> None:
        """The guard's turn, and the devices' answers to it."""
        if not (site := self.site):
            return
        if site.is_due:
            await site.save()
        commands = site.tick()
        self.commands += len(commands)
        self._sent_by_mqtt += sum(bool(site.controller.links.parts[command.path].mqtt) for command in commands)
        if site.exchanges:
            await self._settle()
            await _until(lambda: self.devices.received >= self._sent_by_mqtt, self.devices.changed)
            await self.report(False)

    async def _settle(self) -> None:
        while self.site and self.site.exchanges:
            await asyncio.gather(*self.site.exchanges)
            await asyncio.sleep(0)


async def _until(condition: Callable[[], bool], changed: asyncio.Event) -> None:
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            changed.clear()
            await changed.wait()
