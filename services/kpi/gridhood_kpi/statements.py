"""What a member may see of a result: their own bill, charging sessions and share."""

import json
from datetime import datetime
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query

from gridhood.core.errors import InputError
from gridhood.core.stored import unpack
from gridhood.core.timeline import local_times
from gridhood.results.kpis.query import Evidence
from gridhood.results.report.runs import ComparedRuns
from gridhood_kit.http.fields import API, Id, IdFilter, ResponseBody, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import Caller, CurrentCaller, needs
from gridhood_kit.http.scope import scoped
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.routes import result_of
from gridhood_kpi.tables import results

Member = Annotated[str | None, Query(max_length=1000, description="For roles above `member`: whose statement")]


class StatementSummary(ResponseBody):
    """A result for which a member can ask for a statement."""

    run_id: str
    scenario_id: str
    name: str
    """The site's."""
    created_at: datetime
    measured: bool | None
    """True for a live run, and false for a simulation. Null where the stored result does not say."""
    so_far: bool
    """True while that live run goes on."""


class StatementLine(ResponseBody):
    """One line of a member's bill, in whole cents."""

    name: str
    quantity: float | None
    unit: str
    amount: float


class MemberBill(ResponseBody):
    """What a member pays, beside what they would pay alone."""

    total: float
    alone: float | None
    """What the same use would have cost on a meter of one's own."""
    worse_off: bool
    lines: list[StatementLine]


class OwnSession(ResponseBody):
    """One of the member's own charging sessions."""

    charger: str
    arrival: datetime
    departure: datetime
    wanted_kwh: float
    delivered_kwh: float
    unmet_kwh: float


class Statement(StatementSummary):
    """All that one member may see of a result."""

    member: str
    start: datetime
    end: datetime
    timezone: str
    currency: str
    controller: str
    """The one that the run's report is about."""
    made_up: bool
    """True if some of the run's data was neither measured nor published for these days."""
    bill: MemberBill | None
    """Null if the run has no bill under this name."""
    share: float
    """Of what is split by shares, from 0 to 1."""
    sessions: list[OwnSession]


def _summary(row: Row) -> StatementSummary:
    so_far = "so_far" in row["summary"]
    return StatementSummary(
        **{name: row[name] for name in ("run_id", "scenario_id")},
        name=row["summary"]["name"],
        created_at=moment(row["created_s"]),
        measured=row["summary"].get("is_live", so_far or None),
        so_far=so_far,
    )


def _whose(caller: Caller, asked: str | None) -> str:
    if caller.role == "member" and asked not in (None, caller.member):
        raise Problem(403, "A member sees only their own statement.")
    if not (member := caller.member or asked):
        raise InputError("your account is no member", "Say whose statement you want", key="member")
    return member


def _sessions(evidence: Evidence, controller: str, member: str) -> list[OwnSession]:
    terms, run_log = evidence.terms, evidence.run_logs[controller]
    sessions, timeline = terms.sessions, terms.timeline
    own = np.flatnonzero(terms.drivers == member)
    own = own[np.argsort(sessions.arrival[own], kind="stable")]
    arrivals, departures = (
        local_times(timeline.start_s + steps[own] * timeline.step_s, timeline.timezone).to_pydatetime()
        for steps in (sessions.arrival, sessions.actual_departure)
    )
    return [
        OwnSession(
            charger=terms.devices.paths[sessions.device[session]],
            arrival=arrival,
            departure=departure,
            wanted_kwh=round(sessions.wanted_kwh[session], 3),
            delivered_kwh=round(run_log.delivered_kwh[session], 3),
            unmet_kwh=round(run_log.unmet_kwh[session], 3),
        )
        for session, arrival, departure in zip(own, arrivals, departures, strict=True)
    ]


def _statement(row: Row, document: dict[str, Any], evidence: Evidence, member: str) -> Statement:
    """Fields are picked one by one, since the sentences of a result may name the neighbours' devices."""
    controller, shares = ComparedRuns.of(document).subject.name, evidence.terms.billing_periods[-1].shares
    bills = {bill["member"]: bill for bill in document["runs"][controller]["members"]}
    return Statement(
        **dict(_summary(row)),
        member=member,
        start=document["period"]["start"],
        end=document["period"]["end"],
        timezone=evidence.terms.timeline.timezone,
        currency=document["currency"],
        controller=controller,
        made_up=bool(document["made_up"]),
        bill=bills.get(member),
        share=shares.get(member, 0) / (sum(shares.values()) or 1),
        sessions=_sessions(evidence, controller, member),
    )


def statement_routes(database: Database, threads: ThreadPool) -> APIRouter:
    router = APIRouter(prefix=f"{API}/statements", tags=["bills"])

    @router.get("")
    @needs("member")
    @scoped
    async def list_statements(pager: Paging, scenario_id: IdFilter = None) -> Page[StatementSummary]:
        """The results of your sites, newest first. A study's trials are left out."""
        query = results.select().order_by(results.c.created_s.desc(), results.c.run_id)
        query = query.where(results.c.summary["is_variant"].as_boolean().is_not(True))
        return await pager.page(database, query.filter_by(scenario_id=scenario_id) if scenario_id else query, _summary)

    @router.get("/{run_id}")
    @needs("member")
    async def get_statement(run_id: Id, caller: CurrentCaller, member: Member = None) -> Statement:
        """One member's bill, charging sessions and share in a run."""
        name, row = _whose(caller, member), await result_of(database, run_id)
        document, evidence = [
            await blobs.read(database, blob) for blob in (row["document"], row["summary"]["evidence"])
        ]
        return await threads.run(lambda: _statement(row, json.loads(document), unpack(Evidence, evidence), name))

    return router
