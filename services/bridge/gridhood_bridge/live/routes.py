"""The routes that show a live site."""

from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query

from gridhood.live.alerts import Alert
from gridhood.live.flows import import_limits
from gridhood_bridge import tables
from gridhood_bridge.live.service import LiveService
from gridhood_bridge.live.site import LiveSite
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.fields import API, Id, ResponseBody, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.series import json_values
from gridhood_kit.store.database import Row

NO_NUL = r"^[^\x00]*$"
Name = Annotated[str, Query(min_length=1, max_length=1000, pattern=NO_NUL)]


class LiveAlert(ResponseBody):
    """Something that is or was wrong with a group or a device."""

    kind: str
    path: str
    message: str
    since: datetime


class LiveMeter(ResponseBody):
    """A group's newest reading, beside its limits."""

    path: str
    power_kw: float | None
    """Null while the meter is silent."""
    limit_kw: float | None
    current_a: list[float | None]
    """On L1, L2 and L3."""
    limit_a: float | None


class LiveDevice(ResponseBody):
    """A commanded device's power, limit and condition."""

    path: str
    type: str
    state: Literal["ok", "unreachable", "limit_refused", "limit_ignored", "no_readings", "faulty"]
    power_kw: float | None
    limit_kw: float
    """What it was last told, or in shadow would have been."""
    safe_kw: float
    has_car: bool


class LiveState(ResponseBody):
    """A live site in this second."""

    run_id: str
    send_commands: bool
    time: datetime
    reaction_s: float
    has_plan: bool
    meters: list[LiveMeter]
    devices: list[LiveDevice]
    alerts: list[LiveAlert]
    """What is wrong now."""
    notices: list[LiveAlert]
    """The last refused messages and the like, newest first."""


class LoggedCommand(ResponseBody):
    """A limit that was decided for a device, with its reason and outcome."""

    time: datetime
    run_id: str
    path: str
    limit_kw: float
    until: datetime
    safe_kw: float
    """What holds after `until`."""
    reason: str
    """plan, limit, renewal, no_readings, no_plan, not_following, or at the end stop or turns."""
    outcome: str
    """shadow, sent, accepted, rejected, unanswered or superseded."""


async def site_of(service: LiveService, id: str) -> LiveSite | None:
    """None if the site is not live. One that another bridge is about to hand over is waited for."""
    if site := service.sites.get(id):
        return site
    if await service.database.row(
        tables.sites.select().filter_by(scenario_id=id).where(tables.sites.c.run_id.is_not(None))
    ):
        raise Unavailable("bridge", "this replica does not have the site")
    return None


def live_routes(service: LiveService) -> APIRouter:
    router, database = APIRouter(prefix=f"{API}/live/{{id}}", tags=["live"]), service.database

    @router.get("")
    async def get_live_site(id: Id) -> LiveState:
        """The scenario's live run in this second."""
        if not (site := await site_of(service, id)):
            raise Problem(404, f"The scenario '{id}' has no live run. POST {API}/runs/live starts one.")
        return _state(site)

    @router.get("/commands")
    async def list_commands(id: Id, pager: Paging, path: Name | None = None) -> Page[LoggedCommand]:
        """The newest comes first. They are deleted with their run."""
        query = tables.commands.select().filter_by(scenario_id=id, **({"path": path} if path else {}))
        return await pager.page(database, query.order_by(tables.commands.c.time_s.desc(), "path"), _command)

    return router


def _command(row: Row) -> LoggedCommand:
    plain = {name: row[name] for name in ("run_id", "path", "reason", "outcome")}
    power = {name: round(row[name], 3) for name in ("limit_kw", "safe_kw")}
    return LoggedCommand(time=moment(row["time_s"]), until=moment(row["until_s"]), **plain, **power)


def _alert(alert: Alert) -> LiveAlert:
    return LiveAlert(kind=alert.kind, path=alert.path, message=alert.message, since=moment(alert.since_s))


def _state(site: LiveSite) -> LiveState:
    controller, now_s = site.controller, site.now()
    tree, steering, grants, step = (
        controller.inputs.tree,
        controller.steering,
        controller.grants,
        controller.step_at(now_s),
    )
    flows, limits = (
        json_values(controller.journal.fresh(now_s)[controller.channels.meters]),
        json_values(import_limits(tree, step, step + 1)),
    )
    is_faulty = np.isin(controller.paths, [path for path, status in controller.statuses.items() if status.has_trouble])
    troubles = [~grants.is_linked, is_faulty, grants.has_failed, steering.is_ignoring, steering.is_blind]
    states = np.select(
        troubles, ["unreachable", "faulty", "limit_refused", "limit_ignored", "no_readings"], "ok"
    ).tolist()
    power_kw = json_values(np.where(steering.is_read(now_s), steering.readings.power_kw, np.nan))
    return LiveState(
        run_id=site.run_id,
        send_commands=controller.sends,
        time=moment(now_s),
        reaction_s=controller.timing.reaction_s,
        has_plan=controller.plan_at(now_s) is not None,
        meters=[
            LiveMeter(path=path, power_kw=read[0], limit_kw=limit[0], current_a=read[1:], limit_a=limit[1])
            for path, read, limit in zip(tree.paths, flows, limits, strict=True)
            if path in controller.links.parts
        ],
        devices=[
            LiveDevice(
                path=path,
                type=controller.inputs.devices.types[controller.equipment.device[row]],
                state=states[row],
                power_kw=power_kw[row],
                limit_kw=round(grants.limit_kw[row], 3),
                safe_kw=round(steering.safe_kw[row], 3),
                has_car=path in controller.tracker.open,
            )
            for path, row in controller.rows.items()
        ],
        alerts=list(map(_alert, controller.alerts.values())),
        notices=list(map(_alert, site.notices)),
    )
