"""Who is calling, and the role that each route needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar, get_args

from fastapi import Depends, Request
from fastapi.routing import RouteContext

from gridhood_kit.http.problems import Problem

T = TypeVar("T")

Role = Literal["viewer", "editor", "operator"]
ROLES: tuple[Role, ...] = get_args(Role)
# "service" is for the calls between services. "delegated" is for a gateway route that only passes the request on:
# the service that owns the route then decides.
Need = Literal["anyone", "viewer", "editor", "operator", "service", "delegated"]
Kind = Literal["local", "user", "token"]

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
CALLER_KEY = "gridhood.caller"
# Set on a request that another service in this process hands over. Nothing from the network can carry it.
FROM_PEER_KEY = "gridhood.from_peer"
# How the gateway tells a service whom it is calling for. It counts only beside the service token.
CALLER_HEADER = "gridhood-caller"
SERVICE_CHALLENGE = 'Bearer realm="services"'

_RANKS: dict[str | None, int] = {None: 0, "viewer": 1, "editor": 2, "operator": 3, "service": 4}


@dataclass(frozen=True)
class Caller:
    name: str | None = None
    role: Role | Literal["service"] | None = None
    kind: Kind | None = None

    def may(self, need: Need) -> bool:
        return need in ("anyone", "delegated") or _RANKS[self.role] >= _RANKS[need]

    def check(self, need: Need) -> None:
        if self.may(need):
            return
        if self.role is None:
            raise Problem(401, "Sign in, or send a valid token as `Authorization: Bearer TOKEN`.")
        raise Problem(403, f"This needs the role {need}, and '{self.name}' has the role {self.role}. Ask an operator.")

    def header(self) -> str:
        return f"{self.role or ''};{self.name or ''}"

    @classmethod
    def from_header(cls, value: str) -> "Caller":
        given, _, name = value.partition(";")
        return cls(name or None, next((role for role in ROLES if role == given), None))


NOBODY = Caller()
LOCAL = Caller("local", "operator", "local")
SERVICE = Caller("service", "service")


def needs(need: Need) -> Callable[[T], T]:
    """Put `@needs("operator")` on a route's function, or around a mounted application, to replace the default."""

    def declare(endpoint: T) -> T:
        setattr(endpoint, "gridhood_need", need)  # noqa: B010
        return endpoint

    return declare


def need_of(route: RouteContext | None, method: str) -> Need:
    """Unless a route says otherwise, reading needs a viewer and anything else an editor."""
    if route is not None:
        if (route.path or "").startswith("/internal/"):
            return "service"
        endpoint: Any = route.endpoint or getattr(route, "app", None)
        if declared := getattr(endpoint, "gridhood_need", None):
            return declared
    return "viewer" if method in SAFE_METHODS else "editor"


async def _caller(request: Request) -> Caller:
    return request.scope[CALLER_KEY]


Calling = Annotated[Caller, Depends(_caller)]
