"""The routes for signing in and out. The session is a cookie, so event streams and downloads carry it too."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from gridhood.core.errors import InputError
from gridhood_gateway.access.accounts import MAX_PASSWORD_LENGTH, NAME_PATTERN, Password
from gridhood_gateway.access.authentication import COOKIE, Authenticator, address_of
from gridhood_gateway.access.credentials import SESSION_S, Account, Credentials
from gridhood_gateway.access.passwords import hash_password
from gridhood_gateway.tables import users
from gridhood_kit.http.fields import API, RequestBody, ResponseBody
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.rate_limiting import TokenBucket
from gridhood_kit.http.roles import Caller, CurrentCaller, Kind, Role, needs
from gridhood_kit.http.scope import siteless
from gridhood_kit.logs import log

Typed = Annotated[str, Field(max_length=MAX_PASSWORD_LENGTH)]


class SignIn(RequestBody):
    """Either a name with its password, or a token."""

    name: Typed | None = None
    password: Typed | None = None
    token: Typed | None = None


class PasswordChange(RequestBody):
    """The caller's current password, and a new one of at least 12 characters."""

    current: Typed
    new: Password


class Session(ResponseBody):
    """Who the caller is, and whether this server needs sign-in."""

    sign_in_needed: bool
    """False on a server that only its own machine can reach."""
    name: str | None
    role: Role | None
    """Null until the caller has signed in."""
    kind: Kind | None
    all_sites: bool
    """False if the caller sees only the sites that they made or were granted."""
    member: str | None
    """For the role `member`: the name on their bill."""


class SignInThrottle:
    """Limits failed sign-ins. They count by address, so that guessing from elsewhere does not lock a user out."""

    def __init__(self) -> None:
        self._at_one_name = TokenBucket(1 / 30, 10, "There have been too many wrong passwords for this name")
        self._at_any_name = TokenBucket(1, 60, "There have been too many failed sign-ins from your address")

    @contextmanager
    def attempt(self, address: str, name: str) -> Iterator[None]:
        """Paid in advance, so that attempts side by side count too, and paid back unless the block raises."""
        self._at_any_name.spend(address)
        self._at_one_name.spend(f"{address} {name}")
        yield
        self._at_any_name.refund(address)
        self._at_one_name.refund(f"{address} {name}")


def sign_in_routes(credentials: Credentials, authenticator: Authenticator) -> APIRouter:
    router = APIRouter(prefix=f"{API}/session", tags=["access"])
    throttle = SignInThrottle()

    def show(caller: Caller, response: Response) -> Session:
        response.headers["cache-control"] = "no-store"
        known = vars(caller) | {"sign_in_needed": authenticator.needs_sign_in, "all_sites": caller.sees_all}
        return Session.model_validate(known)

    async def open_session(account: Account, request: Request, response: Response) -> None:
        if earlier := request.cookies.get(COOKIE):
            await credentials.close_session(earlier)
        # Behind a TLS proxy the request arrives as plain HTTP, but the browser's Origin says what it used.
        is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https://")
        secret = await credentials.open_session(account)
        response.set_cookie(COOKIE, secret, SESSION_S, secure=is_secure, httponly=True, samesite="lax")

    @router.get("")
    @needs("anyone")
    async def get_session(caller: CurrentCaller, response: Response) -> Session:
        """Who the caller is, and whether this server needs sign-in."""
        return show(caller, response)

    @router.post("")
    @needs("anyone")
    async def sign_in(given: SignIn, caller: CurrentCaller, request: Request, response: Response) -> Session:
        """Sets a cookie that lasts 14 days."""
        if bool(given.token) == bool(given.name or given.password):
            raise InputError("a sign-in takes a name with its password, or a token", "Send one of them", key="body")
        name = (given.name or "").strip().lower()
        name = name if re.fullmatch(NAME_PATTERN, name) else "?"
        with throttle.attempt(address_of(request), name):
            if given.token:
                account = await credentials.by_token(given.token.strip())
            else:
                account = await credentials.by_password(name, given.password or "")
            if not account:
                # Without the name: people type their password into that field.
                log.warning("sign-in failed", address=address_of(request))
                raise Problem(401, "The token is not valid." if given.token else "The name or the password is wrong.")
        await open_session(account, request, response)
        log.info("signed in", name=account.caller.name, address=address_of(request))
        return show(account.caller if authenticator.needs_sign_in else caller, response)

    @router.delete("", status_code=204)
    @needs("anyone")
    async def sign_out(request: Request, response: Response) -> None:
        if secret := request.cookies.get(COOKIE):
            await credentials.close_session(secret)
        response.delete_cookie(COOKIE)

    @router.put("/password", status_code=204)
    @needs("member")
    @siteless
    async def change_own_password(
        given: PasswordChange, caller: CurrentCaller, request: Request, response: Response
    ) -> None:
        """Signs the user out everywhere else."""
        if caller.kind != "user" or not caller.name:
            raise Problem(409, "Only a user has a password. Sign in with a name first.")
        with throttle.attempt(address_of(request), caller.name):
            if not await credentials.by_password(caller.name, given.current):
                raise InputError("that is not your password", "Type it again", key="current")
        hashed = await credentials.hashing.run(hash_password, given.new)
        async with credentials.database.transaction() as transaction:
            await transaction.execute(users.update().where(users.c.name == caller.name).values(password_hash=hashed))
        credentials.changed()
        log.info("password changed", name=caller.name)
        await open_session(Account(caller, hashed), request, response)

    return router
