"""The routes that say which live sites are in alarm, and who is told."""

import asyncio
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from gridhood.live.alerts import STANDING, Alert
from gridhood_bridge.live.notifying import Allowed, check_address
from gridhood_bridge.live.service import LiveService
from gridhood_kit.events.internal import ScenarioChoice
from gridhood_kit.http.fields import API, Id, RequestBody, ResponseBody, moment
from gridhood_kit.http.roles import CurrentCaller, needs
from gridhood_kit.http.scope import scoped


class Alarm(ResponseBody):
    """A live site at which something is wrong now."""

    scenario_id: str
    run_id: str
    alerts: int
    message: str
    """Of the gravest."""
    since: datetime
    """Of the oldest."""


class Alarms(ResponseBody):
    """The live sites that are in alarm."""

    alarms: list[Alarm]


class RecipientsRequest(RequestBody):
    """The webhooks and e-mail addresses that a site's alerts are to go to."""

    addresses: Annotated[list[Annotated[str, Field(max_length=2000, pattern=r"^[ -~]+$")]], Field(max_length=20)]
    """E-mail addresses, and the URLs of webhooks."""


class Recipient(ResponseBody):
    """An address for alerts, and why sending to it last failed, if it did."""

    address: str
    failure: str | None
    """Why the last message did not go out."""


class Recipients(ResponseBody):
    """Where a site's alerts go."""

    recipients: list[Recipient]


def alarm_routes(service: LiveService) -> APIRouter:
    router, notifier = APIRouter(prefix=f"{API}/live", tags=["live"]), service.sites.notifier

    @router.get("")
    @scoped
    async def list_alarms(caller: CurrentCaller) -> Alarms:
        """The live sites at which something is wrong now."""
        alarms = []
        for site in (one for one in service.sites.owned.values() if caller.sees(one.id)):
            if alerts := [one for one in site.controller.alerts.values() if one.kind not in STANDING]:
                about = {"scenario_id": site.id, "run_id": site.run_id, "message": alerts[0].message}
                alarms.append(Alarm(**about, alerts=len(alerts), since=moment(min(one.since_s for one in alerts))))
        return Alarms(alarms=alarms)

    @router.get("/{id}/recipients")
    @needs("operator")
    async def list_recipients(id: Id) -> Recipients:
        """Where the site's alerts are sent. The site need not be live."""
        addresses = (await notifier.allowed.get(id) or Allowed()).addresses
        return Recipients(
            recipients=[Recipient(address=one, failure=notifier.failures.get((id, one))) for one in addresses]
        )

    @router.put("/{id}/recipients")
    @needs("operator")
    async def set_recipients(id: Id, wanted: RecipientsRequest) -> Recipients:
        """Allow these addresses, in place of those before."""
        addresses = list(dict.fromkeys(one.strip() for one in wanted.addresses))
        for address in addresses:
            check_address(address)
        await service.peers.ask("scenario", "/internal/freeze", ScenarioChoice(scenario_id=id))  # the site must exist
        await notifier.allowed.save(id, Allowed(addresses=addresses))
        return await list_recipients(id)

    @router.post("/{id}/recipients/test")
    @needs("operator")
    async def test_recipients(id: Id) -> Recipients:
        """Send each of them a test message."""
        alert = Alert("test", "", "This is a test. The site's alerts will come here.", service.sites.now())
        addresses = (await notifier.allowed.get(id) or Allowed()).addresses
        await asyncio.gather(*(notifier.send(id, id, address, [alert]) for address in addresses))
        return await list_recipients(id)

    return router
