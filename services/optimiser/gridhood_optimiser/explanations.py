"""Explanations for the clock. A run never changes once it has ended, so the last answers are kept."""

import asyncio
import hashlib

from fastapi import APIRouter, Response

from gridhood.core.errors import InputError
from gridhood_kit.cache import LruCache
from gridhood_kit.explanations import ExplanationRequest
from gridhood_kit.peers import Peers
from gridhood_kit.work_context import while_caller_waits
from gridhood_optimiser.jobs import OF_CLOCK
from gridhood_optimiser.solvers import SolveRequest, Solvers

# The services wait ten minutes for each other.
GIVE_UP_S = 540
_KEPT_BYTES = 16 * 2**20


def explanation_routes(peers: Peers, solvers: Solvers) -> APIRouter:
    router = APIRouter()
    known: LruCache[bytes, bytes] = LruCache(_KEPT_BYTES)

    async def fetch(name: str) -> bytes:
        return await peers.blob("clock" if name.startswith(OF_CLOCK) else "forecast", name.removeprefix(OF_CLOCK))

    @router.post("/internal/explanations", include_in_schema=False)
    async def explain(order: ExplanationRequest) -> Response:
        text = order.model_dump_json()
        if not (found := known.get(key := hashlib.sha256(text.encode()).digest())):
            try:
                async with asyncio.timeout(GIVE_UP_S), while_caller_waits():
                    found = await solvers.solve(SolveRequest("explain", order.inputs), fetch, "explain", text)
            except TimeoutError:
                remedy = "Ask about a shorter run, or use gridhood explain on the scenario's file"
                raise InputError(f"there was no answer within {GIVE_UP_S // 60} minutes", remedy, key="about") from None
            known.put(key, found, len(found))
        return Response(found, media_type="application/json")

    return router
