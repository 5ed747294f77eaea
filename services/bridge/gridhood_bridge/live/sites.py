"""The live sites that this bridge owns."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress

import sqlalchemy as sa

from gridhood.core import wallclock
from gridhood.core.compiled import load_machine_code
from gridhood.core.errors import InputError
from gridhood.core.stored import pack, unpack
from gridhood.live.links import TICK_S, Links
from gridhood.live.plans import LivePlan
from gridhood_bridge import tables
from gridhood_bridge.live import store
from gridhood_bridge.live.notifying import Notifier
from gridhood_bridge.live.site import LiveSite, Transport, protocols_of
from gridhood_bridge.live.store import Setup
from gridhood_bridge.live.tags import Tags
from gridhood_kit.faults import Unavailable
from gridhood_kit.logs import log
from gridhood_kit.store.database import Database, Row
from gridhood_kit.tasks import Tasks, run_periodically

_LOOK_EVERY_S = 3


class Sites:
    """Claims, ticks, saves and hands over live sites, so that each has one owner at a time."""

    def __init__(self, database: Database) -> None:
        self._database, self._owner = database, secrets.token_hex(8)
        self.transports: dict[str, Transport] = {}
        self.tags, self.notifier = Tags(database), Notifier(database)
        self.owned: dict[str, LiveSite] = {}
        self._changing = asyncio.Lock()
        # A rehearsal brings its own time, and then calls `take_over`, `tick` and `save` itself.
        self.now: Callable[[], float] = lambda: wallclock.now_s()
        self.answer_within_s, self.runs_itself = 30.0, True

    def start(self, tasks: Tasks) -> None:
        if not self.runs_itself:
            return
        tasks.spawn(run_periodically(self.take_over, _LOOK_EVERY_S))
        tasks.spawn(run_periodically(self._save_all, TICK_S))
        tasks.spawn(run_periodically(self.notifier.send_due, _LOOK_EVERY_S))
        tasks.spawn(self._keep_ticking())

    async def _keep_ticking(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            began_s = loop.time()
            for site in list(self.owned.values()):
                try:
                    site.tick()
                except Exception:  # its limits then expire, and the other sites go on
                    log.exception("the guard failed", scenario_id=site.id)
            await asyncio.sleep(max(began_s + TICK_S - loop.time(), 0))

    async def _save_all(self) -> None:
        for site in list(self.owned.values()):
            if site.is_due or site.unsaved_commands:
                with suppress(Unavailable):
                    await site.save()
            if site.is_lost:
                await self.drop(site)

    def get(self, scenario_id: str, run_id: str | None = None) -> LiveSite | None:
        site = self.owned.get(scenario_id)
        return site if site and not site.is_lost and run_id in (None, site.run_id) else None

    def check(self, links: Links) -> None:
        for name in sorted(set(protocols_of(links).values())):
            if name not in self.transports:
                cause = f"the site uses {name}, which is turned off on this server"
                raise InputError(cause, f"Have it started with: gridhood serve --enable {name}", key="connect")
            self.transports[name].check(links)

    async def take_over(self) -> None:
        """Take the sites that no bridge is keeping."""
        sites = tables.sites
        is_free = sites.c.owner.is_(None) | (sites.c.owned_until_s < self.now())
        for found in await self._database.rows(
            sa.select(sites.c.scenario_id).where(sites.c.run_id.is_not(None), is_free)
        ):
            async with self._changing:
                if self.get(id := found["scenario_id"]) or not (row := await self._claim(id)) or not row["setup"]:
                    continue
                try:
                    await self._open(unpack(Setup, row["setup"]), row)
                except InputError as error:
                    log.error("a live site cannot be kept", scenario_id=id, reason=str(error))

    async def assign(self, setup: Setup) -> None:
        """Begin a run, go on to its successor, or take newer inputs for it."""
        wanted, id = setup.assignment, setup.assignment.frozen.scenario_id
        self.check(setup.links)
        async with self._changing:
            if site := self.get(id, wanted.run_id):
                site.controller.rebase(setup.inputs)
                await site.save(setup=await asyncio.to_thread(pack, setup))
                site.assignment = wanted
                return
            if before := self.get(id):
                await before.save()
            if not (row := await self._claim(id)) or row["run_id"] not in (None, wanted.run_id, wanted.follows):
                raise Unavailable("bridge", "another bridge or another run has the site")
            await self._open(setup, row)

    async def _claim(self, id: str) -> Row | None:
        return await store.claim(self._database, id, self._owner, self.now(), self.now() + 60)

    async def _open(self, setup: Setup, row: Row) -> None:
        self.check(setup.links)
        await asyncio.to_thread(load_machine_code)  # or else the site's first tick would hold up all others
        memory, run_id = await store.recall(self._database, row, self.now()), setup.assignment.run_id
        before, is_new = self.owned.get(row["scenario_id"]), row["run_id"] != run_id
        if before and not before.is_lost:  # what its chargers have said since it was saved
            memory = before.controller.memory
        site = LiveSite(setup, memory, self._database, self._owner, self.transports, self.now, self.notifier.note)
        await store.restore_journal(self._database, run_id, site.controller.journal)
        if row["plan"] and not is_new:
            site.controller.adopt(unpack(LivePlan, row["plan"]))
        content = await asyncio.to_thread(pack, setup)
        async with self._database.transaction() as transaction:
            if is_new and row["run_id"]:
                await store.release(transaction, row["run_id"])
            own = tables.sites.update().filter_by(scenario_id=site.id, owner=self._owner)
            await transaction.execute(own.values(run_id=run_id, setup=content))
        if before:
            await self.drop(before, is_replaced=True)
            if memory.ledger is before.controller.tracker.ledger:
                site.controller.tracker.resume(before.controller.tracker.changed)
        self.owned[site.id] = site
        for transport in site.transports:
            transport.attach(site)
        await site.save()

    async def end(self, run_id: str) -> None:
        """The chargers are left with limits that need no bridge, and the other devices' expire into the safe ones."""
        await self.take_over()
        async with self._changing:
            for site in [site for site in self.owned.values() if site.run_id == run_id]:
                site.is_stopping = True
                for transport in site.transports:
                    await transport.stop_run(site)
                with suppress(Unavailable):
                    await site.save(owner=None)
                await self.drop(site)
            async with self._database.transaction() as transaction:
                await store.release(transaction, run_id)

    async def drop(self, site: LiveSite, is_replaced: bool = False) -> None:
        site.is_lost = True
        if self.owned.get(site.id) is site:
            del self.owned[site.id]
            for transport in site.transports:
                transport.detach(site, is_replaced)
        await site.tasks.close()

    async def close(self) -> None:
        """Hand every site back, so that the next bridge need not wait."""
        for site in list(self.owned.values()):
            with suppress(Unavailable):
                await site.save(owner=None)
            await self.drop(site)
