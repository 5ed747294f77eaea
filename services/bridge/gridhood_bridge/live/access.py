"""The routes by which an operator hands out chargers' passwords and drivers' links, and makes tags known."""

import secrets
import string
from typing import TYPE_CHECKING, Annotated, cast

import segno
from fastapi import APIRouter, Response
from pydantic import Field

from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.devices.connect_keys import ConnectSpec
from gridhood_bridge import tables
from gridhood_bridge.live import keys
from gridhood_bridge.live.internal import links_of
from gridhood_bridge.live.operating import operating_routes
from gridhood_bridge.live.routes import NO_NUL, Name
from gridhood_bridge.live.service import LiveService
from gridhood_kit.events.internal import FrozenScenario, ScenarioChoice
from gridhood_kit.http.fields import API, Id, RequestBody, ResponseBody
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs
from gridhood_kit.secrecy import new_secret

if TYPE_CHECKING:
    from gridhood_bridge.live.central import Central

_PASSWORD_LENGTH = 20  # the most that OCPP 1.6 obliges a charger to take


class ChargerAccess(ResponseBody):
    """Whether one charger has a password and a driver's link."""

    path: str
    ocpp: str | None
    """Its identity. Null for a charger on MQTT, which has no password here."""
    has_password: bool
    has_link: bool


class Chargers(ResponseBody):
    """The chargers of a site, with their means of access."""

    chargers: list[ChargerAccess]


class KeyRequest(RequestBody):
    """Names the charger that a new secret is for."""

    name: Annotated[str, Field(min_length=1, max_length=1000, pattern=NO_NUL)]
    """For a password the charger's OCPP identity, and for a link its path."""


class LinkRequest(KeyRequest):
    """Asks for a driver's link, and for its QR code if the server's address is given."""

    origin: Annotated[str, Field(max_length=300, pattern=r"^https?://[\w.:\[\]-]+$")] | None = None
    """The address by which drivers reach this server, such as https://energy.example.org. It gives a `qr_code`."""


class TagRequest(RequestBody):
    """Makes an RFID tag known under a name."""

    name: Annotated[str, Field(min_length=1, max_length=100, pattern=NO_NUL)]
    """Whose it is, as on the bill. For a tag that a charger sends by itself, begin with `auto:`."""
    tag: Annotated[str, Field(pattern=r"^\s*[!-~]{1,100}\s*$")]
    """As the charger sends it, in either case."""


class RefusedTag(ResponseBody):
    """An unknown tag that was shown at a charger."""

    tag: str
    identity: str
    """Of the charger that read it."""


class TagList(ResponseBody):
    """The names of a site's known tags, and the tags that were refused lately."""

    names: list[str]
    refused: list[RefusedTag]
    """The last unknown ones since the bridge started, newest first."""


class Key(ResponseBody):
    """A new password or link. It is shown only this once."""

    name: str
    secret: str
    """Shown only now. A link is this after the server's address."""
    hexadecimal: str | None = None
    """A password, for a charger that takes it as an AuthorizationKey."""
    qr_code: str | None = None
    """A whole link, as the data URL of an SVG image."""


def new_password() -> str:
    return "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(_PASSWORD_LENGTH))


def access_routes(service: LiveService) -> APIRouter:
    router, database = APIRouter(prefix=f"{API}/live/{{id}}", tags=["live"]), service.database

    async def chargers_of(id: str) -> dict[str, ConnectSpec]:
        """By path: those of the live run, or else of the scenario's newest version."""
        if site := service.sites.get(id):
            links = site.controller.links
        else:
            frozen = FrozenScenario(
                **await service.peers.ask("scenario", "/internal/freeze", ScenarioChoice(scenario_id=id))
            )
            links = await links_of(service, frozen)
        return {path: link for path, link in links.parts.items() if link.ocpp or link.plugged}

    @router.get("/chargers")
    @needs("operator")
    async def list_chargers(id: Id) -> Chargers:
        """Which chargers have a password and a driver's link. The site need not be live."""
        chargers = await chargers_of(id)
        held = {
            (row["kind"], row["name"]) for row in await database.rows(tables.keys.select().filter_by(scenario_id=id))
        }
        return Chargers(
            chargers=[
                ChargerAccess(
                    path=path,
                    ocpp=link.ocpp,
                    has_password=("password", link.ocpp) in held,
                    has_link=("link", path) in held,
                )
                for path, link in chargers.items()
            ]
        )

    async def issue(id: str, kind: keys.Kind, name: str, secret: str) -> None:
        chargers = await chargers_of(id)
        known = set(chargers) if kind == "link" else {link.ocpp for link in chargers.values() if link.ocpp}
        if name not in known:
            raise InputError(
                f"the site has no such charger as '{name[:100]}'", choose_from(name, known, "chargers"), key="name"
            )
        await keys.keep(database, kind, id, {name: secret})

    def disconnect(id: str, identity: str) -> None:
        if central := service.sites.transports.get("ocpp"):
            cast("Central", central).disconnect(id, identity)

    async def revoke(id: str, kind: keys.Kind, name: str) -> None:
        if not await keys.revoke(database, kind, id, name):
            raise Problem(404, f"That charger has no {kind}.")

    # A PUT, since the answer to a POST may be stored for a repeat of it.
    @router.put("/passwords")
    @needs("operator")
    async def make_password(id: Id, wanted: KeyRequest, response: Response) -> Key:
        """A new password for an OCPP charger. The old one ends, and so does a connection made with it."""
        await issue(id, "password", wanted.name, password := new_password())
        disconnect(id, wanted.name)
        response.headers["cache-control"] = "no-store"
        return Key(name=wanted.name, secret=password, hexadecimal=password.encode().hex())

    @router.delete("/passwords", status_code=204)
    @needs("operator")
    async def revoke_password(id: Id, name: Name) -> None:
        await revoke(id, "password", name)
        disconnect(id, name)

    @router.put("/links")
    @needs("operator")
    async def make_link(id: Id, wanted: LinkRequest, response: Response) -> Key:
        """A new link to the page of one charger, for its driver. The old one ends."""
        await issue(id, "link", wanted.name, secret := new_secret("link"))
        response.headers["cache-control"] = "no-store"
        path = f"/driver#{secret}"
        code = wanted.origin and segno.make_qr(wanted.origin + path, error="m").svg_data_uri(scale=5, light="white")
        return Key(name=wanted.name, secret=path, qr_code=code)

    @router.delete("/links", status_code=204)
    @needs("operator")
    async def revoke_link(id: Id, name: Name) -> None:
        await revoke(id, "link", name)

    @router.get("/tags")
    @needs("operator")
    async def list_tags(id: Id) -> TagList:
        """Whose RFID tags may start a charge. The tags themselves are not kept."""
        rows = await database.rows(tables.keys.select().filter_by(scenario_id=id, kind="tag").order_by("name"))
        refused = reversed(service.sites.tags.unknown.get(id, {}).values())
        return TagList(
            names=[row["name"] for row in rows],
            refused=[RefusedTag(tag=one.tag, identity=one.identity) for one in refused],
        )

    @router.put("/tags", status_code=204)
    @needs("operator")
    async def add_tag(id: Id, wanted: TagRequest) -> None:
        """Let a tag start a charge at any of the site's chargers. It replaces the one of that name."""
        await chargers_of(id)
        await service.sites.tags.add(id, wanted.name, wanted.tag)

    @router.delete("/tags", status_code=204)
    @needs("operator")
    async def revoke_tag(id: Id, name: Name) -> None:
        if not await keys.revoke(database, "tag", id, name):
            raise Problem(404, "No tag has that name.")

    router.include_router(operating_routes(service))
    return router
