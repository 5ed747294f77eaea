"""PROFEV's routes. Its clients expect bare JSON strings as messages, and some of them word for word."""

import re
import secrets
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.routing import APIRoute

from gridhood.core.errors import InputError
from gridhood.live.senml import Malformed, parse_json
from gridhood_bridge.adapters import Adapter
from gridhood_bridge.profev.bodies import Source, Start, checked, merged, read_inputs, read_outputs
from gridhood_bridge.profev.instances import Instance, Instances, Kind
from gridhood_bridge.profev.models import BUILT_IN, read_model
from gridhood_bridge.profev.mqtt import broker_name
from gridhood_kit.http.roles import needs
from gridhood_kit.service import Service

NO_ID = "Id not existing"
MAX_INSTANCES = 1000

# An instance can send set-points to real equipment.
changes = needs("operator")


class _Route(APIRoute):
    """A route that answers errors in PROFEV's form."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_refuse(request: Request) -> Response:
            try:
                return await handle(request)
            except InputError as error:
                return JSONResponse(str(error), 400)
            except Malformed as reason:
                return JSONResponse(f"The body cannot be read: {reason}.", 400)

        return handle_or_refuse


async def _body(request: Request) -> Any:
    body = parse_json(await request.body())
    try:
        JSONResponse(body)
    except (ValueError, RecursionError):
        raise Malformed("it holds a number or a character that JSON does not allow") from None
    return body


async def _inputs(request: Request) -> dict[str, Any]:
    for value in read_inputs(body := await _body(request)).values():
        if isinstance(value, Source):
            broker_name(value.mqtt)
    return body


class Profev(Adapter):
    """Serves PROFEV's API for models, inputs, outputs and optimisation."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._instances = Instances(service)

    async def begin(self) -> None:
        await self._instances.begin()

    def routes(self) -> APIRouter:
        router = APIRouter(prefix="/v1", route_class=_Route, include_in_schema=False)
        for add in (_input_routes, _output_routes, _optimization_routes, _model_routes):
            add(router, self._instances)
        return router


def _input_routes(router: APIRouter, instances: Instances) -> None:
    @router.post("/inputs/{kind}")
    @changes
    async def create(kind: Kind, request: Request) -> Response:
        if len(instances.all) >= MAX_INSTANCES:
            raise InputError(f"there are {MAX_INSTANCES} instances already", "Delete some")
        id = secrets.token_hex(6)
        instances.all[id] = Instance(inputs={kind: merged({}, await _inputs(request))})
        await instances.save(id)
        return JSONResponse("Instance created", 201, {"location": id})

    @router.get("/inputs/{kind}")
    async def list_all(kind: Kind) -> dict[str, Any]:
        return {id: instance.inputs[kind] for id, instance in instances.all.items() if kind in instance.inputs}

    @router.get("/inputs/{kind}/ids")
    async def list_ids(kind: Kind) -> list[str]:
        return list(await list_all(kind))

    @router.get("/inputs/{kind}/{id}")
    async def read(kind: Kind, id: str) -> Any:
        return (await list_all(kind)).get(id, NO_ID)

    @router.put("/inputs/{kind}/{id}")
    @changes
    async def register(kind: Kind, id: str, request: Request) -> str:
        body = await _inputs(request)
        if not (instance := instances.all.get(id)):
            return NO_ID
        instance.inputs[kind] = merged(instance.inputs.get(kind, {}), body)
        await instances.save(id)
        return "Data source registered"

    @router.delete("/inputs/{kind}/{id}")
    @changes
    async def unregister(kind: Kind, id: str) -> str:
        if id not in instances.all:
            return NO_ID
        instances.all[id].inputs.pop(kind, None)
        await instances.save(id)
        return "success"

    @router.delete("/inputs/{id}")
    @changes
    async def delete(id: str) -> str:
        if id not in instances.all:
            return NO_ID
        await instances.delete(id)
        return "success"


def _known(instances: Instances, id: str) -> Instance:
    if id not in instances.all:
        raise InputError(NO_ID, "POST /v1/inputs/dataset creates one")
    return instances.all[id]


def _output_routes(router: APIRouter, instances: Instances) -> None:
    @router.put("/outputs/mqtt/{id}")
    @changes
    async def register(id: str, request: Request) -> str:
        for sink in read_outputs(body := await _body(request)).values():
            broker_name(sink.mqtt)
        instance = _known(instances, id)
        instance.outputs = merged(instance.outputs, body)
        await instances.save(id)
        return "OK"

    @router.get("/outputs/mqtt/{id}")
    async def read(id: str) -> dict[str, Any]:
        return _known(instances, id).outputs

    @router.delete("/outputs/mqtt/{id}")
    @changes
    async def unregister(id: str) -> str:
        _known(instances, id).outputs = {}
        await instances.save(id)
        return "success"

    @router.get("/outputs/{id}")
    async def read_result(id: str) -> dict[str, Any]:
        return instances.all[id].result if id in instances.all else {}

    @router.delete("/outputs/{id}")
    @changes
    async def delete_result(id: str) -> str:
        _known(instances, id).result = {}
        await instances.save(id)
        return "success"


def _status(instance: Instance) -> dict[str, Any]:
    shown = instance.model_dump(include={"status", "start_time", "config", "faults"})
    return shown | {"ignored": instance.ignored()}


def _optimization_routes(router: APIRouter, instances: Instances) -> None:
    @router.put("/optimization/start/{id}")
    @changes
    async def start(id: str, request: Request) -> str:
        config = checked(Start, await _body(request))
        if _known(instances, id).status != "stopped":
            return "System already running"
        await instances.start(id, config)
        return "System started succesfully"

    @router.put("/optimization/stop/{id}")
    @changes
    async def stop(id: str) -> str:
        if _known(instances, id).status == "stopped":
            return "System already stopped"
        await instances.stop(id)
        return "System stopped succesfully"

    @router.get("/optimization/status")
    async def status() -> dict[str, Any]:
        return {"status": {id: _status(one) for id, one in instances.all.items() if one.config}}


def _model_routes(router: APIRouter, instances: Instances) -> None:
    def check_own(name: str) -> None:
        if name in BUILT_IN or not re.fullmatch(r"\w[\w .-]{0,99}", name):
            remedy = "Use a name of your own, of up to 100 letters, digits, spaces and . - _"
            raise InputError("this name is built in or unusable", remedy)

    @router.get("/models")
    async def list_models() -> dict[str, Any]:
        return {"models": [{"name": name} for name in BUILT_IN | instances.models]}

    @router.get("/models/{name}")
    async def read(name: str) -> Response:
        if not (model := (BUILT_IN | instances.models).get(name)):
            return JSONResponse("Model not existing", 404)
        return PlainTextResponse(model.model_dump_json())

    @router.put("/models/{name}")
    @changes
    async def upload(name: str, request: Request) -> str:
        model = read_model(await request.body())
        check_own(name)
        await instances.stored_models.save(name, model)
        instances.models[name] = model
        return "OK"

    @router.delete("/models/{name}")
    @changes
    async def delete(name: str) -> str:
        check_own(name)
        await instances.stored_models.delete(name)
        instances.models.pop(name, None)
        return "success"
