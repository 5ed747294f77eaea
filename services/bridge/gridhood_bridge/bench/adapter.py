"""The routes of the test bench. Only the serial ports that the operator has listed are ever opened."""

import asyncio
import os
from functools import partial

from fastapi import APIRouter

from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.scenario.inputs import Inputs
from gridhood_bridge.adapters import Adapter
from gridhood_bridge.bench.coordinator import Coordinator
from gridhood_bridge.bench.payloads import SLOT_S
from gridhood_bridge.bench.records import Bench, BenchQuestion, BenchRecord
from gridhood_bridge.documents import Documents
from gridhood_kit.events.internal import FrozenScenario, ScenarioChoice
from gridhood_kit.http.fields import API, Id
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs
from gridhood_kit.logs import log
from gridhood_kit.service import Service
from gridhood_kit.site_inputs import gather_inputs

PORTS_VARIABLE = "GRIDHOOD_XBEE_PORTS"
# Each request has the whole period planned again.
MAX_DAYS = 8


def _fleets(inputs: Inputs, groups: dict[str, str] | None) -> dict[str, list[str]]:
    chargers = [
        path for path, kind in zip(inputs.devices.paths, inputs.devices.types, strict=True) if kind == "charger"
    ]
    if not chargers:
        raise InputError("the site has no charger", "Add one for each car", key="scenario_id")
    if groups is None:
        tops = dict.fromkeys("/".join(path.split("/")[:-1][:2]) for path in chargers)
        paths = inputs.tree.paths[:1] if inputs.tree.paths[0] in tops else list(tops)
        groups = {f"{number:04X}": path for number, path in enumerate(paths, 1)}
    fleets = {address: [one for one in chargers if one.startswith(f"{path}/")] for address, path in groups.items()}
    for address, fleet in fleets.items():
        if not fleet:
            remedy = choose_from(groups[address], inputs.tree.paths, "groups")
            raise InputError("this is not a group with chargers", remedy, key=f"aggregators.{address}")
    if len(set().union(*fleets.values())) < sum(map(len, fleets.values())):
        raise InputError("two aggregators share a charger", "Give each a group of its own", key="aggregators")
    return fleets


class Benches(Adapter):
    """Starts, stores and stops the test benches, one on each serial port."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._ports = os.environ.get(PORTS_VARIABLE, "").replace(",", " ").split()
        self._stored = Documents(service.database, "bench", BenchRecord)
        self._running: dict[str, tuple[Coordinator, asyncio.Task[None]]] = {}
        self._changing = asyncio.Lock()

    async def begin(self) -> None:
        for id, record in (await self._stored.load()).items():
            if record.question.port in self._ports:
                self._start(Coordinator(id, record, self._stored.save))
            else:
                log.warning(f"a bench is not resumed, as its port has left {PORTS_VARIABLE}", bench=id)

    def _start(self, coordinator: Coordinator) -> None:
        load = partial(self.service.peers.load, "forecast", coordinator.record.inputs, Inputs)
        self._running[coordinator.id] = coordinator, self.service.tasks.spawn(coordinator.run(load))

    async def _stop(self, id: str) -> None:
        if running := self._running.pop(id, None):
            running[1].cancel()
            await asyncio.wait([running[1]])
        await self._stored.delete(id)

    async def _record(self, question: BenchQuestion) -> BenchRecord:
        if question.port not in self._ports:
            raise InputError("this server may not open this port", f"Add it to {PORTS_VARIABLE}", key="port")
        peers = self.service.peers
        frozen = FrozenScenario(
            **await peers.ask("scenario", "/internal/freeze", ScenarioChoice(scenario_id=question.scenario_id))
        )
        if SLOT_S % frozen.step_s or frozen.steps * frozen.step_s > MAX_DAYS * 86_400:
            remedy = f"Use a step of 15min and a period of up to {MAX_DAYS} days"
            raise InputError("the scenario's period does not fit the bench's slots", remedy, key="scenario_id")
        name = await gather_inputs(peers, frozen, None)
        fleets = _fleets(await peers.load("forecast", name, Inputs), question.aggregators)
        return BenchRecord(question=question, inputs=name, fleets=fleets)

    def routes(self) -> APIRouter:
        router = APIRouter(prefix=API, tags=["benches"])

        @router.put("/benches/{id}")
        @needs("operator")
        async def start_bench(id: Id, question: BenchQuestion) -> Bench:
            """Start a coordinator at the scenario's first day. A bench with this id is replaced."""
            coordinator = Coordinator(id, await self._record(question), self._stored.save)
            async with self._changing:
                for other, _ in self._running.values():
                    if other.id != id and other.record.question.port == question.port:
                        raise Problem(409, f"The bench '{other.id}' is using this port. Delete it first.")
                await self._stop(id)
                try:
                    await coordinator.open()
                except (OSError, ValueError) as error:
                    raise InputError(f"it cannot be opened ({error})", "Check the module", key="port") from None
                await self._stored.save(id, coordinator.record)
                self._start(coordinator)
            return coordinator.view()

        @router.get("/benches")
        async def list_benches() -> dict[str, str]:
            """Each bench's port. A port has one bench at most."""
            return {id: one.record.question.port for id, (one, _) in self._running.items()}

        @router.get("/benches/{id}")
        async def get_bench(id: Id) -> Bench:
            """The requests heard so far, and the plan for them."""
            if id not in self._running:
                raise Problem(404, "There is no such bench.")
            return self._running[id][0].view()

        @router.delete("/benches/{id}", status_code=204)
        @needs("operator")
        async def delete_bench(id: Id) -> None:
            """Close its port and forget it."""
            async with self._changing:
                await self._stop(id)

        return router
