"""Users and tokens with no server running, for whoever can open the gateway's database."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import httpx
from fastapi import FastAPI
from starlette.middleware import Middleware
from starlette.requests import HTTPConnection

from gridhood_gateway.access.accounts import token_routes, user_routes
from gridhood_gateway.access.credentials import Credentials
from gridhood_kit.http.auth import AuthMiddleware
from gridhood_kit.http.fields import API
from gridhood_kit.http.problems import answer_errors_with_problems
from gridhood_kit.http.roles import LOCAL, Caller
from gridhood_kit.http.scope import SiteGuard
from gridhood_kit.settings import GATEWAY, Settings
from gridhood_kit.store.database import Database


@asynccontextmanager
async def open_accounts(settings: Settings) -> AsyncIterator[Database]:
    database = Database(settings, GATEWAY, Path(__file__).parents[1] / "migrations")
    try:
        await database.open()
        yield database
    finally:
        await database.close()


async def call_offline(settings: Settings, method: str, path: str, body: object = None) -> httpx.Response:
    """Calls the server's own routes, so that both ways check and store alike."""

    async def admit(_: HTTPConnection) -> Caller:
        return LOCAL

    async with open_accounts(settings) as database:
        credentials = Credentials(settings, database)
        app = FastAPI(middleware=[Middleware(AuthMiddleware, admit, SiteGuard(database, {}))])
        answer_errors_with_problems(app)
        app.include_router(user_routes(credentials))
        app.include_router(token_routes(credentials))
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url=f"http://localhost{API}") as client:
            return await client.request(method, path, json=body)
