"""Who is calling, and the role that each route needs. `scope` keeps a caller to their own sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeVar, get_args
from urllib.parse import parse_qs, urlencode

from fastapi import Depends, Request
from fastapi.routing import RouteContext

from gridhood_kit.http.problems import Problem

T = TypeVar("T")

Role = Literal["member", "viewer", "editor", "operator"]
ROLES: tuple[Role, ...] = get_args(Role)
# "service" is for the calls between services. "delegated" is for a gateway route that only passes the request on:
# the service that owns the route then decides.
Need = Literal["anyone", "member", "viewer", "editor", "operator", "service", "delegated"]
Kind = Literal["local", "user", "token"]

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
CALLER_KEY = "gridhood.caller"
# Set on a request that another service in this process hands over. Nothing from the network can carry it.
FROM_PEER_KEY = "gridhood.from_peer"
# How the gateway tells a service whom it is calling for. It counts only beside the service token.
CALLER_HEADER = "gridhood-caller"
SERVICE_CHALLENGE = 'Bearer realm="services"'

# They travel in that header, so a server must take headers of this many ids.
MAX_SITES = 10_000
MAX_HEADER_BYTES = 2**16 + MAX_SITES * 101

_RANKS: dict[str | None, int] = {None: 0, "member": 1, "viewer": 2, "editor": 3, "operator": 4, "service": 5}


@dataclass(frozen=True)
class Caller:
    """Who sent a request: their role, and the sites that they may see."""

    name: str | None = None
    role: Role | Literal["service"] | None = None
    kind: Kind | None = None
    account: str = ""
    """`user:NAME` or `token:NAME`. Empty for a caller that is not stored, who speaks for the server itself."""
    sites: frozenset[str] = frozenset()
    all_sites: bool = False
    member: str | None = None

    @property
    def sees_all(self) -> bool:
        return self.all_sites or self.may("operator")

    def sees(self, site: str | None) -> bool:
        return self.sees_all or site in self.sites

    def within(self, maker: "Caller") -> "Caller":
        """A token's rights, cut to those that its maker has now."""
        if maker.role == self.role == "member" and maker.member != self.member:
            return NOBODY
        lower = min(self, maker, key=lambda caller: _RANKS[caller.role])
        sites = maker.sites if self.sees_all else frozenset(filter(maker.sees, self.sites))
        return replace(
            self, role=lower.role, member=lower.member, sites=sites, all_sites=self.sees_all and maker.sees_all
        )

    def may(self, need: Need) -> bool:
        return need in ("anyone", "delegated") or _RANKS[self.role] >= _RANKS[need]

    def check(self, need: Need) -> None:
        if self.may(need):
            return
        if self.role is None:
            raise Problem(401, "Sign in, or send a valid token as `Authorization: Bearer TOKEN`.")
        raise Problem(403, f"This needs the role {need}, and '{self.name}' has the role {self.role}. Ask an operator.")

    def header(self) -> str:
        sites = "*" if self.sees_all else " ".join(self.sites)
        reach = urlencode({"account": self.account, "sites": sites, "member": self.member or ""})
        return f"{self.role or ''};{self.name or ''};{reach}"

    @classmethod
    def from_header(cls, value: str) -> "Caller":
        given, name, query = [*value.split(";"), "", ""][:3]
        reach = {key: values[0] for key, values in parse_qs(query).items()}
        return cls(
            name or None,
            next((role for role in ROLES if role == given), None),
            account=reach.get("account", ""),
            sites=frozenset(reach.get("sites", "").split()) - {"*"},
            all_sites=reach.get("sites") == "*",
            member=reach.get("member"),
        )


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


CurrentCaller = Annotated[Caller, Depends(_caller)]
