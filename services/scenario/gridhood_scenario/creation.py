"""Storing a scenario that may be new, which its maker may then see."""

from dataclasses import replace

from fastapi import Request, Response

from gridhood_kit.http.fields import API
from gridhood_kit.http.idempotency import new_id
from gridhood_kit.http.roles import CALLER_KEY
from gridhood_kit.http.scope import MADE_HEADER, id_is_taken
from gridhood_kit.peers import Peers
from gridhood_scenario.preconditions import Preconditions
from gridhood_scenario.repository import SaveResult, ScenarioRepository
from gridhood_scenario.uploads import Upload


async def save_as_new(
    repository: ScenarioRepository, upload: Upload, request: Request, response: Response
) -> SaveResult:
    """Under an id of the server's choice. If that is in use, this is the same account's request once more."""
    id = new_id(request)
    caller = request.scope[CALLER_KEY]
    saved = await repository.save(id, upload, Preconditions(replace(caller, sites=frozenset([id]))))
    response.headers.update({"location": f"{API}/scenarios/{id}", MADE_HEADER: id})
    return saved


async def save_as(
    repository: ScenarioRepository, peers: Peers, id: str, upload: Upload, conditions: Preconditions, response: Response
) -> SaveResult:
    """Under the caller's id. A deleted scenario's runs and studies keep its id, and must not pass to a stranger."""
    if not conditions.caller.sees(id):
        for service, kind in (("clock", "runs"), ("kpi", "studies")):
            left = await peers.call(service, "GET", f"{API}/{kind}", params={"scenario_id": id, "limit": 1})
            if left.json()["total"]:
                raise id_is_taken(id)
    saved = await repository.save(id, upload, conditions)
    if saved.is_new:
        response.headers[MADE_HEADER] = id
    return saved
