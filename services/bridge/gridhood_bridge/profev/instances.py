"""The optimisation instances, and the rounds of those that run. They go on after a restart."""

import asyncio
import os
import time
from functools import partial
from typing import Any, Literal

import aiomqtt
from pydantic import BaseModel, Field

from gridhood.core.errors import InputError
from gridhood.live.senml import Malformed
from gridhood_bridge.documents import Documents
from gridhood_bridge.profev import mqtt
from gridhood_bridge.profev.bodies import Source, Start, Value, plain_name, read_inputs, read_outputs
from gridhood_bridge.profev.models import BUILT_IN, Model
from gridhood_bridge.profev.readings import Readings
from gridhood_bridge.profev.solving import Result, is_output, prepared, solve
from gridhood_bridge.profev.translation import SERIES, Translation, is_used
from gridhood_kit.faults import with_retries
from gridhood_kit.logs import log
from gridhood_kit.service import Service
from gridhood_kit.threads import ThreadPool

# A charger with no car says nothing, so what the broker has retained for chargers cannot be waited for.
RETAINED_WITHIN_S = 1

Kind = Literal["dataset", "mqtt"]


class Instance(BaseModel):
    """One optimisation with its inputs, outputs and last result, as it is stored."""

    inputs: dict[Kind, dict[str, Any]] = Field(default_factory=dict)
    outputs: dict[str, Any] = Field(default_factory=dict)
    config: Start | None = None
    model: Model | None = None
    status: Literal["starting", "running", "stopped"] = "stopped"
    start_time: float = 0
    rounds: int = 0
    result: Result = Field(default_factory=dict)
    faults: dict[str, str] = Field(default_factory=dict)

    def values(self) -> dict[str, Value]:
        return read_inputs(self.inputs.get("dataset", {})) | read_inputs(self.inputs.get("mqtt", {}))

    def sources(self) -> dict[str, Source]:
        """Those that the model reads. A silent or stale one that it does not read must hold up no round."""
        assert self.model
        values = self.values().items()
        return {name: value for name, value in values if isinstance(value, Source) and is_used(name, self.model)}

    def ignored(self) -> list[str]:
        assert self.model
        inputs = [name for name in self.values() if not is_used(name, self.model)]
        return inputs + [name for name in read_outputs(self.outputs) if not is_output(name)]

    def report(self, about: str, fault: str | None) -> None:
        self.faults.pop(about, None)
        if fault:
            self.faults[about] = fault


class Instances:
    """Stores the instances, and repeats the rounds of those that are started."""

    def __init__(self, service: Service) -> None:
        self._service, self._threads = service, ThreadPool("profev", 1)
        self._timezone = os.environ.get("GRIDHOOD_PROFEV_TIMEZONE") or "UTC"
        self._stored = Documents(service.database, "profev-instance", Instance)
        self.stored_models = Documents(service.database, "profev-model", Model)
        self.all: dict[str, Instance] = {}
        self.models: dict[str, Model] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def begin(self) -> None:
        self.all, self.models = await self._stored.load(), await self.stored_models.load()
        for id, instance in self.all.items():
            if instance.status != "stopped":
                self._tasks[id] = self._service.tasks.spawn(self._run(id, instance))

    async def save(self, id: str) -> None:
        if instance := self.all.get(id):
            await self._stored.save(id, instance)

    async def delete(self, id: str) -> None:
        await self.stop(id)
        self.all.pop(id, None)
        await self._stored.delete(id)

    async def start(self, id: str, config: Start) -> None:
        """Whatever can be found wrong before the first reading is an InputError here."""
        if not (model := self.models.get(config.model_name) or BUILT_IN.get(config.model_name)):
            remedy = "GET /v1/models lists them, and PUT /v1/models/NAME gives a name an objective"
            raise InputError("there is no such model", remedy, key="model_name")
        instance = self.all[id]
        changes = {"config": config, "model": model, "start_time": time.time(), "rounds": 0, "faults": {}}
        trial = instance.model_copy(update=changes)
        stand_ins: dict[str, Value] = {name: 1.0 for name in trial.sources() if not name.startswith("chargers/")}
        await self._threads.run(prepared, self._site(trial, stand_ins, self._step_start_s(config)))
        if instance.status == "stopped" and id in self.all:
            for name, value in (changes | {"status": "starting"}).items():
                setattr(instance, name, value)
            self._tasks[id] = self._service.tasks.spawn(self._run(id, instance))
            await self.save(id)

    async def stop(self, id: str) -> None:
        if task := self._tasks.pop(id, None):
            # The MQTT client can swallow a cancellation that meets one of its own time-outs.
            while task.cancel():
                await asyncio.wait([task], timeout=1)
        if instance := self.all.get(id):
            instance.status = "stopped"
            await self.save(id)

    def _step_start_s(self, config: Start) -> int:
        return int(time.time() // config.dT_in_seconds) * config.dT_in_seconds

    def _site(self, instance: Instance, heard: dict[str, Value], start_s: int) -> Translation:
        assert instance.config and instance.model
        step_s = instance.config.dT_in_seconds
        passed = int(start_s // step_s - instance.start_time // step_s)
        values = {name: value for name, value in instance.values().items() if not isinstance(value, Source)}
        for name, value in values.items():
            if plain_name(name) in SERIES and isinstance(value, list):
                values[name] = value[passed % len(value) :] + value[: passed % len(value)]
        return Translation(values | heard, instance.config, instance.model, start_s, self._timezone)

    async def _run(self, id: str, instance: Instance) -> None:
        assert instance.config
        sources, has_news = instance.sources(), asyncio.Event()
        config, readings = instance.config, Readings(sources, instance.config)

        def take(name: str, content: bytes) -> None:
            try:
                readings.take(name, content)
            except Malformed as reason:
                instance.report(name, f"A message was refused: {reason}")
            has_news.set()

        async def listen(broker: str, brokers: dict[str, str]) -> None:
            own = {name: sources[name].mqtt for name in sources if brokers[name] == broker}
            await mqtt.listen(broker, own, take, partial(instance.report, f"broker {broker}"))

        listeners = []
        try:
            brokers = {name: mqtt.broker_name(source.mqtt) for name, source in sources.items()}
            listeners = [self._service.tasks.spawn(listen(broker, brokers)) for broker in set(brokers.values())]
            if any(name.startswith("chargers/") for name in sources):
                await asyncio.sleep(RETAINED_WITHIN_S)
            while missing := readings.missing():
                instance.report("inputs", f"Waiting for {', '.join(missing)}")
                has_news.clear()
                await has_news.wait()
            instance.report("inputs", None)
            instance.status = "running"
            while instance.rounds != config.repetition:
                due_s = time.monotonic() + config.control_frequency
                await self._round(instance, readings)
                instance.rounds += 1
                if instance.rounds != config.repetition:
                    await with_retries(partial(self.save, id))
                    await asyncio.sleep(due_s - time.monotonic())
        except InputError as error:
            instance.report("inputs", str(error))
        finally:
            for listener in listeners:
                listener.cancel()
        instance.status = "stopped"
        await with_retries(partial(self.save, id))

    async def _round(self, instance: Instance, readings: Readings) -> None:
        """A round that fails sends nothing, and the next is tried all the same."""
        assert instance.config
        try:
            start_s = self._step_start_s(instance.config)
            instance.result = await self._threads.run(solve, self._site(instance, readings.values(start_s), start_s))
            await mqtt.publish(read_outputs(instance.outputs), instance.result)
            instance.report("round", None)
        except Exception as error:
            if not isinstance(error, InputError | aiomqtt.MqttError):
                log.exception("a round of optimisation failed")
            instance.report("round", str(error))
