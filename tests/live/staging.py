"""A rehearsal's bridge and emulated devices, for tests that move them by hand."""

import asyncio
from contextlib import asynccontextmanager

from gridhood.live.plant import Plant
from gridhood.scenario.inputs import prepare
from gridhood_bridge.live.brokers import Broker
from gridhood_bridge.live.store import Setup
from gridhood_bridge.rehearsal.mosquitto import HOST, mosquitto
from gridhood_bridge.rehearsal.rehearse import assignment
from gridhood_bridge.rehearsal.testbed import Testbed
from gridhood_bridge.rehearsal.wiring import emulated_links
from tests.live.sites import scenario


def garage(count=4, limit_kw=14, hours=26):
    """Each car is there throughout and never full. The house leaves 13 kW of 14: the minimum of three chargers."""
    end = f"2025-01-{13 + hours // 24}T{hours % 24:02}:00"
    return f"""
location: {{latitude: 52, longitude: 5, timezone: UTC}}
period: {{start: 2025-01-13T00:00, end: {end}, step: 1h}}
controllers: [earliest]
grid:
  import_limit_kw: {limit_kw}
  devices:
    - {{id: house, type: load, power_kw: 1}}
    - id: box
      count: {count}
      type: charger
      max_kw: 11.04
      min_a: 6
      sessions: [{{arrival: 2025-01-13T00:00, departure: {end}, energy_kwh: 280}}]
"""


class Staged:
    def __init__(self, plant, testbed):
        self.plant, self.testbed, self.site, self.id = plant, testbed, testbed.site, testbed.site.id

    async def run(self, seconds):
        for second in range(int(seconds)):
            await self.testbed.report(second % 5 == 0)
            await self.testbed.tick()
            self.plant.advance(self.plant.now_s + 1)

    async def sleep(self, seconds):
        """As `run`, for a site whose run has stopped."""
        for _ in range(int(seconds)):
            self.plant.advance(self.plant.now_s + 1)
            await self.testbed.report(False)
        await asyncio.sleep(0)

    async def stop(self):
        await self.testbed.bridge.sites.end(self.site.run_id)
        self.testbed.site = None

    def alone(self, hours):
        """Without the bridge. Gives each stretch of time with its power, and the energy of each car."""
        plant, flows = self.plant, []
        end_s, before_kwh = plant.now_s + 3600 * hours, plant.delivered_kwh.copy()
        while plant.now_s < end_s:
            next_s = min(plant.next_change_s(), end_s)
            flows.append((next_s - plant.now_s, plant.power_kw.sum()))
            plant.advance(next_s)
        return flows, plant.delivered_kwh - before_kwh


@asynccontextmanager
async def staged(folder, text, habits=()):
    site = scenario(text)
    inputs, links = prepare(site), emulated_links(site)
    plant, setup = Plant(inputs), Setup(assignment(inputs, site.controllers(None)[-1]), links, inputs)
    with mosquitto(folder) as port:
        async with Testbed(plant, setup, Broker(HOST, port), folder, habits) as testbed:
            yield Staged(plant, testbed)
