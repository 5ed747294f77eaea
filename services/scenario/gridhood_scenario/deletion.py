"""Deleting a scenario, bringing it back, and erasing it for good."""

import time
from typing import Any

import sqlalchemy as sa

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood_kit.events.internal import Forget
from gridhood_kit.events.public import ScenarioDeleted, ScenarioSaved
from gridhood_kit.http.fields import moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import Caller
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row, Transaction
from gridhood_scenario.preconditions import FileList, Preconditions
from gridhood_scenario.repository import lock
from gridhood_scenario.schedules import set_schedule
from gridhood_scenario.tables import deleted, measurements, scenarios, schedules, spent_versions, versions

KEPT_S = 30 * DAY_S


def deleted_for(caller: Caller, id: str | None = None) -> sa.Select[Any]:
    """The last deleted comes first. Those who hold an id that was used again may be strangers to its former site."""
    query = deleted.select().order_by(deleted.c.deleted_s.desc(), deleted.c.scenario_id, deleted.c.version.desc())
    query = query.where(deleted.c.scenario_id == id) if id else query
    return query if caller.sees_all else query.where(deleted.c.is_reused == sa.false())


async def delete(database: Database, id: str, conditions: Preconditions, for_good: bool) -> None:
    async with database.transaction() as transaction:
        if not (row := await lock(transaction, id)):
            raise Problem(404, f"There is no scenario '{id}'.")
        conditions.check(row["version"])
        await _remove(transaction, row, None if for_good else conditions.caller)


async def erase_deleted(database: Database, id: str, version: int | None, caller: Caller) -> None:
    async with database.transaction() as transaction:
        await _erase(transaction, await _find(transaction, id, version, caller))


async def undelete(database: Database, id: str, version: int | None, caller: Caller) -> None:
    async with database.transaction() as transaction:
        await transaction.insert_new(scenarios, id=id, version=0, files={})
        row = await lock(transaction, id)
        entry = await _find(transaction, id, version, caller)
        if not row or row["version"] or _differ(row["files"], entry["files"]):
            raise Problem(409, f"Something else has been stored as '{id}' since. Delete that first.")
        for table in (versions, measurements):
            await transaction.execute(table.update().where(table.c.scenario_id == _key(entry)).values(scenario_id=id))
        await blobs.share(transaction, blobs.owner_of("scenario", id), await _of_versions(transaction, id))
        await blobs.share(transaction, blobs.owner_of("files", id), _hashes(entry["files"]))
        await _erase(transaction, entry)
        back = {"version": entry["version"], "files": entry["files"] | row["files"]}
        await transaction.execute(scenarios.update().where(scenarios.c.id == id).values(back))
        name = entry["summary"]["name"]
        labels = entry["summary"]["labels"]
        await set_schedule(transaction, id, entry["summary"]["schedule"])
        transaction.emit(
            ScenarioSaved(
                scenario_id=id, labels=labels, name=name, version=entry["version"], saved_at=moment(time.time())
            )
        )


async def erase_expired(database: Database) -> None:
    expired = deleted.select().where(deleted.c.deleted_s <= wallclock.now_s() - KEPT_S).limit(1)
    while await database.row(expired):
        async with database.transaction() as transaction:
            if entry := await transaction.row(expired.with_for_update()):
                await _erase(transaction, entry)


async def _find(transaction: Transaction, id: str, version: int | None, caller: Caller) -> Row:
    query = deleted_for(caller, id).limit(1).with_for_update()
    if entry := await transaction.row(query.where(deleted.c.version == version) if version else query):
        return entry
    raise Problem(404, f"There is no deleted scenario '{id}' that can come back.")


def _key(entry: Row | dict[str, Any]) -> str:
    """What a deleted scenario's versions, measurements and data are kept under. No id has this form."""
    return f"{entry['scenario_id']}@{entry['version']}"


def _hashes(files: FileList) -> set[str]:
    return {file["sha256"] for file in files.values()}


def _differ(one: FileList, other: FileList) -> bool:
    return any(one[name]["sha256"] != other[name]["sha256"] for name in one.keys() & other.keys())


async def _of_versions(transaction: Transaction, id: str) -> set[str]:
    """The hashes of every version's text and files."""
    rows = await transaction.rows(versions.select().where(versions.c.scenario_id == id))
    return {name for row in rows for name in (row["bundle"], *_hashes(row["summary"]["files"]))}


async def _remove(transaction: Transaction, row: Row, kept_by: Caller | None) -> None:
    id = row["id"]
    version = row["version"]
    if last := await transaction.row(versions.select().filter_by(scenario_id=id, version=version)):
        about = {"name": last["summary"]["name"], "labels": last["summary"]["labels"]}
        transaction.emit(ScenarioDeleted(scenario_id=id, deleted_at=moment(time.time()), **about))
        await transaction.insert_new(spent_versions, scenario_id=id, version=version)
        lower = (spent_versions.c.scenario_id == id) & (spent_versions.c.version < version)
        await transaction.execute(spent_versions.update().where(lower).values(version=version))
        if kept_by:
            await _keep(transaction, row, about | {"by": kept_by.account or kept_by.name})
    for table in (versions, measurements):
        await transaction.execute(table.delete().where(table.c.scenario_id == id))
    await set_schedule(transaction, id, None)
    await transaction.execute(scenarios.delete().where(scenarios.c.id == id))
    await blobs.release(transaction, blobs.owner_of("scenario", id))
    await blobs.release(transaction, blobs.owner_of("files", id))
    for service in ("weather", "prices", "forecast", "optimiser", "bridge"):
        transaction.emit(Forget(service=service, kind="scenario", id=id))


async def _keep(transaction: Transaction, row: Row, about: dict[str, Any]) -> None:
    id = row["id"]
    schedule = await transaction.row(schedules.select().filter_by(scenario_id=id))
    entry = {"scenario_id": id, "version": row["version"], "files": row["files"], "deleted_s": wallclock.now_s()}
    summary = about | {"schedule": schedule["terms"] if schedule else None}
    await transaction.insert_new(deleted, **entry, summary=summary, is_reused=False)
    data = await _of_versions(transaction, id) | _hashes(row["files"])
    await blobs.share(transaction, blobs.owner_of("deleted", _key(entry)), data)
    for table in (versions, measurements):
        await transaction.execute(table.update().where(table.c.scenario_id == id).values(scenario_id=_key(entry)))


async def _erase(transaction: Transaction, entry: Row) -> None:
    for table in (versions, measurements):
        await transaction.execute(table.delete().where(table.c.scenario_id == _key(entry)))
    await blobs.release(transaction, blobs.owner_of("deleted", _key(entry)))
    await transaction.execute(deleted.delete().filter_by(scenario_id=entry["scenario_id"], version=entry["version"]))
