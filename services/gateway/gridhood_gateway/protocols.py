"""The routes that programs written for other tools expect, which lie outside /api/v1. The bridge answers them."""

from fastapi import APIRouter, Request, Response

from gridhood_gateway.proxy import forward
from gridhood_kit.http.roles import needs
from gridhood_kit.peers import Peers

# By the adapter that answers them.
PATHS = {
    "greencharge": ("/getmessage", "/gettime", "/postanswer", "/profiles/{name}"),
    "profev": ("/v1/{rest:path}",),
}


def protocol_routes(peers: Peers) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @needs("delegated")
    async def pass_on(request: Request) -> Response:
        return await forward(peers, request, "bridge")

    for paths in PATHS.values():
        for path in paths:
            router.add_api_route(path, pass_on, methods=["GET", "POST", "PUT", "DELETE"])
    return router
