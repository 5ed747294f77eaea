"""Keeps an account to its own sites. A route that nothing here ties to a site is closed to such accounts.

A site is a scenario's id. Its runs, results, studies and plans carry that id, and may outlive the scenario.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal, TypeVar

import sqlalchemy as sa
from fastapi import Request, params
from fastapi.routing import RouteContext

from gridhood_kit.http.fields import API, ID_PATTERN
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import MAX_SITES, Caller, CurrentCaller
from gridhood_kit.store.database import Database

T = TypeVar("T")

# By the part of a path before an id: that id's column, in a table that also has `scenario_id`.
SiteKeys = Mapping[str, sa.Column[Any]]
Declaration = Literal["scoped", "siteless", "makes_site"]

# On the answer to a request that created a site: its id. The gateway then grants it to the caller.
MADE_HEADER = "gridhood-made"

_NAMES_ONE = re.compile(rf"{API}/([\w-]+)/\{{(\w+)\}}")
# Below these, the id in the path is what is granted. A weather collector is granted like a site.
_GRANTED_BY_ID = ("scenarios", "live", "weathercollectors")
_NOUNS = {
    "scenarios": "scenario",
    "live": "scenario",
    "weathercollectors": "weather collector",
    "runs": "run",
    "studies": "study",
    "plans": "plan",
    "results": "result for the run",
    "statements": "result for the run",
}


def _declare(endpoint: T, declaration: Declaration) -> T:
    setattr(endpoint, "gridhood_scope", declaration)  # noqa: B010
    return endpoint


def scoped(endpoint: T) -> T:
    """For a route that keeps to the caller's sites: with `Pager.page`, a body's `scenario_id` or `Caller.sees`."""
    return _declare(endpoint, "scoped")


def siteless(endpoint: T) -> T:
    """For a route that neither shows nor changes what is stored about any site."""
    return _declare(endpoint, "siteless")


def makes_site(endpoint: T) -> T:
    """For a route that may create a site. It must refuse an id that is in use, and answer with `MADE_HEADER`."""
    return _declare(endpoint, "makes_site")


def not_found(kind: str, id: str) -> Problem:
    """The same for what does not exist as for what belongs to others."""
    later = " It is there once that run is done." if kind == "results" else ""
    return Problem(404, f"There is no {_NOUNS.get(kind, 'data for the run')} '{id[:100]}' that you may see.{later}")


def id_is_taken(id: str) -> Problem:
    return Problem(403, f"The id '{id}' is taken. Choose another, or ask an operator for access to that site.")


class SiteGuard:
    """Finds the site that a request's path refers to, and refuses a caller who may not see it."""

    def __init__(self, database: Database, keys: SiteKeys) -> None:
        self._database = database
        self._keys = keys

    async def check(self, caller: Caller, route: RouteContext, path_params: Mapping[str, str]) -> None:
        declared = getattr(route.endpoint, "gridhood_scope", None)
        if caller.sees_all:
            return
        if declared == "makes_site":
            if len(caller.sites) >= MAX_SITES and not caller.sees(path_params.get("id")):
                raise Problem(409, f"An account can have {MAX_SITES:,} sites. Ask an operator to take some away.")
            return
        named = _NAMES_ONE.match(route.path or "")
        if named and (named[1] in _GRANTED_BY_ID or named[1] in self._keys):
            kind = named[1]
            id = path_params[named[2]]
            if not re.fullmatch(ID_PATTERN, id) or not caller.sees(await self._site_of(kind, id)):
                raise not_found(kind, id)
        elif not declared:
            raise Problem(
                403, f"This is for accounts that see all sites, and '{caller.name}' does not. Ask an operator."
            )

    async def _site_of(self, kind: str, id: str) -> str | None:
        if kind in _GRANTED_BY_ID:
            return id
        key = self._keys[kind]
        row = await self._database.row(sa.select(key.table.c.scenario_id).where(key == id))
        return row["scenario_id"] if row else None


async def check_site_in_body(request: Request, caller: CurrentCaller) -> None:
    """Every route depends on this, so no JSON body can name a scenario that its caller does not see."""
    body = getattr(request.scope["route"], "body_field", None)
    if caller.sees_all or body is None or isinstance(body.field_info, params.Form):
        return
    # FastAPI refuses a body that is no JSON object.
    with suppress(ValueError, AttributeError, RecursionError):
        if isinstance(id := (await request.json()).get("scenario_id"), str) and not caller.sees(id):
            raise not_found("scenarios", id)
