"""Authenticates every request that reaches the gateway from the network."""

from starlette.requests import HTTPConnection

from gridhood_gateway.access.credentials import Credentials
from gridhood_kit.http.auth import bearer_token
from gridhood_kit.http.edge import ALWAYS_OPEN
from gridhood_kit.http.origins import allowed_hosts, check_host, check_local, check_origin, needs_sign_in
from gridhood_kit.http.rate_limiting import TokenBucket
from gridhood_kit.http.roles import LOCAL, NOBODY, Caller
from gridhood_kit.settings import Settings

COOKIE = "gridhood_session"
BURST_S = 20


def address_of(request: HTTPConnection) -> str:
    return request.client.host if request.client else ""


class Authenticator:
    """Checks a request's host and origin, finds its caller by token or cookie, and limits that caller's rate."""

    def __init__(self, settings: Settings, credentials: Credentials) -> None:
        self.needs_sign_in = needs_sign_in(settings)
        self._hosts = allowed_hosts(settings)
        self._credentials = credentials
        per_s = settings.requests_per_s
        self._requests = TokenBucket(per_s, per_s * BURST_S, f"You have sent over {per_s:g} requests a second")

    async def admit(self, request: HTTPConnection) -> Caller:
        # Probes and Prometheus call a pod by its address, and must get through while the database is down.
        is_probe = request.scope["path"] in ALWAYS_OPEN
        if not self.needs_sign_in:
            check_local(request.headers)
        elif self._hosts and not is_probe:
            check_host(request.headers, self._hosts)
        check_origin(request.scope.get("method", "POST"), request.headers)
        if is_probe:
            return NOBODY
        caller = await self.identify(request)
        self._requests.spend(f"{caller.kind} {caller.name or address_of(request)}")
        return caller

    async def identify(self, request: HTTPConnection, fresh_sites: bool = True) -> Caller:
        if not self.needs_sign_in:
            return LOCAL
        if (token := bearer_token(request)) is not None:
            return await self._credentials.token_holder(token, fresh_sites)
        if secret := request.cookies.get(COOKIE):
            return await self._credentials.session_holder(secret, fresh_sites)
        return NOBODY
