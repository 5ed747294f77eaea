"""The coordinator: hears requests, drops their repeats, and plans anew."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

import numpy as np

from gridhood.core.timeline import Timeline
from gridhood.scenario.inputs import Inputs
from gridhood_bridge.bench.days import day_of, on_day
from gridhood_bridge.bench.frames import Packet
from gridhood_bridge.bench.payloads import CarRequest, read_requests, wants_receipt, write_receipt
from gridhood_bridge.bench.radio import Radio
from gridhood_bridge.bench.records import Accepted, Bench, BenchPlan, BenchRecord
from gridhood_bridge.bench.schedule import Schedule, step_of
from gridhood_kit.faults import with_retries
from gridhood_kit.logs import log
from gridhood_kit.threads import ThreadPool

REOPEN_S = 2
REFUSALS_KEPT = 100


class Coordinator:
    """One running bench: its radio, the requests that it has accepted, and their plan."""

    def __init__(self, id: str, record: BenchRecord, save: Callable[[str, BenchRecord], Awaitable[None]]) -> None:
        self.id, self.record, self._save = id, record, save
        self._radio: Radio | None = None
        self._port_thread, self._planner = ThreadPool("radio", 1), ThreadPool("bench", 1)
        self._plan, self._has_news = BenchPlan(), asyncio.Event()
        self._duplicates = self._damaged = 0
        self._refusals: list[str] = []
        self._errors: dict[str, str] = {}

    @property
    def slot(self) -> int:
        return self.record.requests[-1].start_slot if self.record.requests else 0

    def view(self) -> Bench:
        return Bench(
            id=self.id,
            scenario_id=self.record.question.scenario_id,
            port=self.record.question.port,
            slot=self.slot,
            requests=self.record.requests,
            plan=self._plan,
            duplicates=self._duplicates,
            damaged_frames=self._damaged,
            refusals=self._refusals,
            error=" ".join(self._errors.values()) or None,
        )

    async def open(self) -> Radio:
        asked = self.record.question
        self._radio = self._radio or await self._port_thread.run(Radio, asked.port, asked.baud, asked.api_mode)
        return self._radio

    async def run(self, load: Callable[[], Awaitable[Inputs]]) -> None:
        try:
            inputs = await with_retries(load)
            async with asyncio.TaskGroup() as group:
                group.create_task(self._keep_planning(inputs))
                await self._keep_listening(inputs.timeline)
        except Exception as error:
            log.exception("a bench failed")
            cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
            self._errors["bench"] = f"The bench has stopped: {cause}"
        finally:
            await self._close()

    async def _close(self) -> None:
        radio, self._radio = self._radio, None
        if radio:
            await self._port_thread.run(radio.close)

    async def _keep_listening(self, timeline: Timeline) -> None:
        while True:
            try:
                radio = await self.open()
                self._errors.pop("port", None)
                packets = await self._port_thread.run(radio.receive)
                self._damaged, radio.reader.damaged = self._damaged + radio.reader.damaged, 0
                for packet in packets:
                    if (receipt := await self._hear(packet, timeline)) and wants_receipt(packet.payload):
                        await self._port_thread.run(radio.send, packet.source, write_receipt(receipt))
            except OSError as error:
                self._errors["port"] = f"The port has failed, and is being opened again: {error}."
                await self._close()
                await asyncio.sleep(REOPEN_S)

    async def _hear(self, packet: Packet, timeline: Timeline) -> dict[int, bool]:
        """A request is stored before its receipt is sent, so that a restart can neither lose nor double it."""
        try:
            requests = read_requests(packet.payload)
        except ValueError as error:
            self._refuse(f"Radio {packet.source}: {error}.")
            return {}
        receipt, before = {}, len(self.record.requests)
        for sent in requests:
            receipt[sent.car] = True
            if (day := day_of(sent, [one for one in self.record.requests if one.aggregator == packet.source])) is None:
                self._duplicates += 1
                continue
            request = on_day(sent, day)
            if fault := self._fault(packet.source, request, timeline):
                receipt[request.car] = False
                self._refuse(f"Radio {packet.source}, car {request.car}: {fault}.")
            else:
                accepted = Accepted(
                    aggregator=packet.source,
                    car=request.car,
                    path=self.record.fleets[packet.source][request.car - 1],
                    start_slot=max(request.start_slot, self.slot),
                    end_slot=request.start_slot + request.slots,
                    energy_kwh=request.energy_kwh,
                    asked_slot=request.start_slot,
                    day=day,
                )
                self.record.requests.append(accepted)
        if len(self.record.requests) > before:
            await with_retries(partial(self._save, self.id, self.record))
            self._has_news.set()
        return receipt

    def _fault(self, source: str, request: CarRequest, timeline: Timeline) -> str | None:
        start_slot, end_slot = max(request.start_slot, self.slot), request.start_slot + request.slots
        if source not in self.record.fleets:
            return "no aggregator has this address"
        if not 1 <= request.car <= len(self.record.fleets[source]):
            return f"the fleet's cars are numbered 1 to {len(self.record.fleets[source])}"
        if end_slot <= start_slot or step_of(end_slot, timeline) <= 0:
            return "it has no slot left to charge in"
        for one in self.record.requests:
            if (one.aggregator, one.car) == (source, request.car) and start_slot < one.end_slot:
                return f"it is plugged in until slot {one.end_slot}, under another request"
        return "it stays until after the scenario ends" if step_of(end_slot, timeline) > timeline.steps else None

    def _refuse(self, reason: str) -> None:
        self._refusals = [*(one for one in self._refusals if one != reason), reason][-REFUSALS_KEPT:]

    async def _keep_planning(self, inputs: Inputs) -> None:
        schedule = Schedule(inputs, self.record.question.controller)
        while True:
            self._has_news.clear()
            # One slot at a time, so that a planner that lags shows its progress and can be stopped.
            slot = min((one.start_slot for one in self.record.requests[self._plan.requests :]), default=self.slot)
            requests = [one for one in self.record.requests if one.start_slot <= slot]
            device_kw, warnings = await self._planner.run(schedule.update, requests)
            net_kw = inputs.tree.summed_at_root(inputs.tree.totals_of(inputs.devices.group, device_kw))
            power_kw = {inputs.tree.paths[0]: net_kw[0]}
            power_kw |= {one.path: device_kw[inputs.devices.paths.index(one.path)] for one in requests}
            for one in requests:
                first, stop = (max(step_of(edge, inputs.timeline), 0) for edge in (one.start_slot, one.end_slot))
                if (lack_kwh := one.energy_kwh - power_kw[one.path][first:stop].sum() * inputs.timeline.step_h) > 1e-3:
                    warnings.append(f"The car at {one.path} will lack {lack_kwh:.2f} kWh.")
            self._plan = BenchPlan(
                requests=len(requests),
                time=list(inputs.timeline.index()),
                power_kw={path: (np.round(values, 6) + 0.0).tolist() for path, values in power_kw.items()},
                warnings=[*inputs.notes.made_up.values(), *warnings],
            )
            if len(requests) == len(self.record.requests):
                await self._has_news.wait()
