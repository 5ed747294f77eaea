"""What the bridge keeps of a live site, so that a restart, or another replica, carries on from there."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from gridhood.core.clocks import DAY_S
from gridhood.core.stored import pack, stored_as, unpack
from gridhood.live.journal import Journal, Sums
from gridhood.live.links import Links
from gridhood.live.requests import Booking, Cycle
from gridhood.live.sessions import Ledger, LiveSession, Socket
from gridhood.live.site_controller import Memory
from gridhood.scenario.inputs import Inputs
from gridhood_bridge import tables
from gridhood_kit.events.live import LiveAssignment
from gridhood_kit.store.database import Database, Row, Transaction

CHUNK_STEPS = 24
# The kinds of document that a site has, under its id.
LEFT, CHECK, RECIPIENTS = "live-left", "live-check", "live-recipients"
_HABIT_DAYS = 120


@stored_as("live.setup")
@dataclass(frozen=True)
class Setup:
    """All that is needed to keep a site while every other service is down."""

    assignment: LiveAssignment
    links: Links
    inputs: Inputs


@stored_as("live.state")
@dataclass(frozen=True)
class State:
    """What changes while a site runs, apart from its journal and its ended sessions.

    Counters and the energy booked from them are saved together, so a restart neither loses nor doubles any.
    """

    open_sessions: list[LiveSession]
    sockets: dict[str, Socket]
    told_safe_kw: dict[str, float]
    bookings: list[Booking]
    cycles: list[Cycle]

    @classmethod
    def of(cls, memory: Memory) -> "State":
        sessions = [session for session in memory.ledger.sessions.values() if session.left_s is None]
        return cls(sessions, memory.ledger.sockets, memory.told_safe_kw, memory.ledger.bookings, memory.ledger.cycles)


async def claim(database: Database, scenario_id: str, owner: str, now_s: float, until_s: float) -> Row | None:
    """The site's row, unless another bridge owns it."""
    sites = tables.sites
    is_free = sites.c.owner.is_(None) | (sites.c.owner == owner) | (sites.c.owned_until_s < now_s)
    async with database.transaction() as transaction:
        await transaction.insert_new(sites, scenario_id=scenario_id, owned_until_s=0)
        taking = sites.update().where(sites.c.scenario_id == scenario_id, is_free).returning(sites)
        return await transaction.row(taking.values(owner=owner, owned_until_s=until_s))


async def is_live(database: Database, scenario_id: str) -> bool:
    sites = tables.sites
    return bool(
        await database.row(sa.select(sites.c.run_id).filter_by(scenario_id=scenario_id).where(sites.c.run_id != ""))
    )


async def state_of(database: Database, scenario_id: str) -> State:
    row = await database.row(sa.select(tables.sites.c.state).filter_by(scenario_id=scenario_id))
    return unpack(State, row["state"]) if row and row["state"] else State.of(Memory())


async def forget_limits(database: Database, scenario_id: str) -> None:
    """The next run then keeps room for the full power of each charger, until it has been told a limit again."""
    state = pack(replace(await state_of(database, scenario_id), told_safe_kw={}))
    async with database.transaction() as transaction:
        await transaction.execute(tables.sites.update().filter_by(scenario_id=scenario_id).values(state=state))


async def recall(database: Database, row: Row, now_s: float) -> Memory:
    state = unpack(State, row["state"]) if row["state"] else State.of(Memory())
    own = tables.sessions.c.scenario_id == row["scenario_id"]
    # The newest is needed whatever its age, since the next id follows from it.
    newest = sa.select(sa.func.max(tables.sessions.c.id)).where(own).correlate(None).scalar_subquery()
    is_wanted = (tables.sessions.c.left_s > now_s - _HABIT_DAYS * DAY_S) | (tables.sessions.c.id == newest)
    ended = [
        unpack(LiveSession, one["data"]) for one in await database.rows(tables.sessions.select().where(own, is_wanted))
    ]
    sessions = {
        session.id: session for session in sorted([*ended, *state.open_sessions], key=lambda session: session.id)
    }
    return Memory(Ledger(sessions, state.sockets, state.bookings, state.cycles), state.told_safe_kw)


async def restore_journal(database: Database, run_id: str, journal: Journal) -> None:
    for row in await database.rows(tables.journal.select().filter_by(run_id=run_id)):
        sums = unpack(Sums, row["data"])
        steps = slice(row["first_step"], row["first_step"] + len(sums.seconds))
        journal.sums.integral[steps], journal.sums.seconds[steps] = sums.integral, sums.seconds


def chunks(journal: Journal, first: int, last: int) -> dict[int, bytes]:
    """Those that hold these steps, by their first."""
    sums, starts = journal.sums, range(first - first % CHUNK_STEPS, last + 1, CHUNK_STEPS)
    return {at: pack(Sums(sums.integral[at : at + CHUNK_STEPS], sums.seconds[at : at + CHUNK_STEPS])) for at in starts}


async def put(transaction: Transaction, table: sa.Table, rows: Iterable[dict[str, Any]]) -> None:
    """Insert the rows, in place of any with the same keys. Of two such rows the later counts."""
    key = table.primary_key.columns
    by_key = list({tuple(row[column.name] for column in key): row for row in rows}.items())
    for at in range(0, len(by_key), 200):
        some = dict(by_key[at : at + 200])
        await transaction.execute(table.delete().where(sa.tuple_(*key).in_(list(some))))
        await transaction.insert_many(table, list(some.values()))


async def release(transaction: Transaction, run_id: str) -> None:
    """The site's sessions and counters remain, for its next run."""
    ending = tables.sites.update().filter_by(run_id=run_id)
    await transaction.execute(ending.values(run_id=None, setup=None, plan=None))
    await transaction.execute(tables.journal.delete().filter_by(run_id=run_id))


async def forget(transaction: Transaction, kind: str, id: str) -> None:
    if kind == "run":
        await transaction.execute(tables.commands.delete().filter_by(run_id=id))
        await transaction.execute(tables.journal.delete().filter_by(run_id=id))
    elif not await transaction.row(
        tables.sites.select().filter_by(scenario_id=id).where(tables.sites.c.run_id.is_not(None))
    ):
        for table in (tables.sites, tables.sessions, tables.commands, tables.keys):
            await transaction.execute(table.delete().filter_by(scenario_id=id))
        for document in (LEFT, CHECK, RECIPIENTS):
            await transaction.execute(tables.documents.delete().filter_by(kind=document, id=id))
