"""Saving and finding scenarios. Nothing is stored until the whole of it has been read and found good."""

import hashlib
import time
from dataclasses import dataclass
from typing import Any

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.scenario.checking import check_offline
from gridhood.scenario.loading import parse_scenario
from gridhood_kit.bundles import Bundle
from gridhood_kit.events.public import ScenarioSaved
from gridhood_kit.http.fields import moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import Caller
from gridhood_kit.http.scope import id_is_taken
from gridhood_kit.job_runner import JobRunner
from gridhood_kit.memory import BYTES_PER_FILE_BYTE, reading_mb, size_within
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row, Transaction
from gridhood_scenario.preconditions import FileList, Preconditions
from gridhood_scenario.schedules import ScheduleSettings, schedule_of, set_schedule
from gridhood_scenario.tables import deleted, scenarios, spent_versions, versions
from gridhood_scenario.uploads import MAX_FILES, Upload
from gridhood_scenario.yaml_editing import rewrite

# Labels and controllers travel in every event about the site.
MAX_ECHOED_BYTES = 32_000

NEWEST = versions.select().join(
    scenarios, (scenarios.c.id == versions.c.scenario_id) & (scenarios.c.version == versions.c.version)
)


@dataclass(frozen=True)
class SaveResult:
    """What a save did: the version `before` it, the version after it, and the files that it replaced."""

    id: str
    is_new: bool  # nothing was stored under this id before, not even a file
    before: int
    version: int
    replaced: FileList


@dataclass(frozen=True)
class _CheckedVersion:
    """A new version that has passed every check, ready to be stored."""

    bundle: bytes
    summary: dict[str, Any]
    schedule: ScheduleSettings | None


class ScenarioRepository:
    """The stored scenarios, with their versions and their data files."""

    def __init__(self, database: Database, job_runner: JobRunner) -> None:
        self._database = database
        self._threads = job_runner.threads
        self._job_runner = job_runner

    async def find(self, id: str, version: int | None = None) -> Row:
        query = versions.select().where(versions.c.scenario_id == id).order_by(versions.c.version.desc()).limit(1)
        if row := await self._database.row(query.where(versions.c.version == version) if version else query):
            return row
        which = f"version {version} of a scenario" if version else "scenario"
        raise Problem(404, f"There is no {which} '{id}'.")

    async def bundle(self, version: Row) -> Bundle:
        return Bundle.model_validate_json(await blobs.read(self._database, version["bundle"]))

    async def files(self, id: str, version: int | None = None) -> FileList:
        """Every file that has been uploaded beside the scenario, as they would be once `version` has come back."""
        if not (row := await self._database.row(scenarios.select().where(scenarios.c.id == id))):
            raise Problem(404, f"There is no scenario '{id}'.")
        return row["files"] | ((await self.find(id, version))["summary"]["files"] if version else {})

    async def names(self, caller: Caller) -> set[str]:
        query = NEWEST.with_only_columns(versions.c.summary["name"].label("name"))
        rows = await self._database.rows(query if caller.sees_all else query.where(scenarios.c.id.in_(caller.sites)))
        return {row["name"] for row in rows}

    async def save(self, id: str, upload: Upload, conditions: Preconditions) -> SaveResult:
        """The check runs outside the transaction, so a race starts over."""
        sent = await self._threads.run(_list_files, upload.files)
        while True:
            before = await self._database.row(scenarios.select().where(scenarios.c.id == id))
            if not conditions.caller.sees(id) and (before or await self._is_kept(id)):
                raise id_is_taken(id)
            version, held = (before["version"], before["files"]) if before else (0, {})
            conditions.check(version)
            current = await self.find(id, version) if version else None
            earlier = await self.find(id, upload.files_from) if upload.files_from else None
            files, replaced = _merge_files(held, sent, current, earlier, conditions)
            checked = await self._check(current, earlier or current, upload, files)
            async with self._database.transaction() as transaction:
                is_new = before is None and await transaction.insert_new(scenarios, id=id, version=0, files={})
                now = await lock(transaction, id)
                if now and (is_new or before) and (now["version"], now["files"]) == (version, held):
                    return SaveResult(
                        id, is_new, version, await _store(transaction, now, upload, files, checked), replaced
                    )

    async def _is_kept(self, id: str) -> bool:
        """Whether a deleted scenario of this id can still come back."""
        return await self._database.row(deleted.select().filter_by(scenario_id=id).limit(1)) is not None

    async def _check(
        self, current: Row | None, edited: Row | None, upload: Upload, files: FileList
    ) -> _CheckedVersion | None:
        """The version that this upload makes, or None if it makes no new one."""
        document: bytes | str
        if upload.document is not None:
            document = upload.document
            file_name = upload.file_name
        elif current and not upload.files.keys().isdisjoint(current["summary"]["files"]):
            old = await self.bundle(current)
            document = old.text
            file_name = old.file_name
        else:
            return None
        contents = dict(upload.files)
        scenario = await self._threads.run(parse_scenario, document, UploadedFiles(contents), file_name)
        if edited and upload.is_edit:
            # The answer of GET has no comments or layout, so the change is made in the text that is stored.
            old = await self.bundle(edited)
            document = await self._threads.run(rewrite, old.text, scenario.document)
            file_name = old.file_name
            scenario = await self._threads.run(parse_scenario, document, UploadedFiles(contents), file_name)
        used = {name: files[name] for name in scenario.file_names() if name in files}
        hashes = {name: entry["sha256"] for name, entry in used.items()}
        bundle = Bundle(file_name=file_name, text=scenario.text, files=hashes).model_dump_json().encode()
        if current and hashlib.sha256(bundle).hexdigest() == current["bundle"]:
            return None
        for name in used.keys() - contents.keys():
            contents[name] = await blobs.read(self._database, hashes[name])
        if len(scenario.spec.model_dump_json(include={"labels", "controllers"}).encode()) > MAX_ECHOED_BYTES:
            cause = f"the labels of the site and its controllers take over {MAX_ECHOED_BYTES // 1000} kB"
            raise scenario.error(("labels",), cause, "Shorten them, since every event repeats them")
        for name in contents.keys() - used.keys():
            del contents[name]  # the scenario holds these, and may go to a worker
        size = size_within(scenario, [], await self._threads.run(reading_mb, contents), self._job_runner.limit_mb)
        notes = await self._job_runner.run(size.preparing_mb, check_offline, scenario, site=scenario.spec.name)
        warnings = [*notes.made_up.values(), *notes.warnings]
        summary = {"name": scenario.spec.name, "labels": scenario.spec.labels, "warnings": warnings}
        return _CheckedVersion(bundle, summary | {"files": used, "reading_mb": size.reading_mb}, schedule_of(scenario))

    async def delete_file(self, id: str, name: str, conditions: Preconditions) -> None:
        async with self._database.transaction() as transaction:
            if not (row := await lock(transaction, id)) or name not in row["files"]:
                raise Problem(404, f"The scenario '{id}' has no such file.")
            newest = versions.select().where(versions.c.scenario_id == id, versions.c.version == row["version"])
            if (current := await transaction.row(newest)) and name in current["summary"]["files"]:
                raise Problem(409, "The scenario uses this file. Take it out of the document first.")
            conditions.check(row["version"])
            conditions.check_deleting(name, row["files"][name])
            await _set_files(transaction, row, {other: entry for other, entry in row["files"].items() if other != name})


def files_mb(version: Row) -> float:
    """The memory to read a version's files. One that was stored without that estimate has only their sizes."""
    stored_bytes = sum(entry["size"] for entry in version["summary"]["files"].values())
    return version["summary"].get("reading_mb", stored_bytes * BYTES_PER_FILE_BYTE / 2**20)


def _list_files(contents: dict[str, bytes]) -> FileList:
    return {name: {"sha256": hashlib.sha256(data).hexdigest(), "size": len(data)} for name, data in contents.items()}


def _merge_files(
    held: FileList, sent: FileList, current: Row | None, earlier: Row | None, conditions: Preconditions
) -> tuple[FileList, FileList]:
    """The files after an upload, and those that it replaces. `earlier` is a version whose files come back."""
    in_use = current["summary"]["files"] if current else {}
    coming = (earlier["summary"]["files"] if earlier else {}) | sent
    replaced = {name: held[name] for name in coming if name in held and held[name]["sha256"] != coming[name]["sha256"]}
    # Going back is meant to put aside the newest version's files, and that version keeps them.
    at_stake = {name: entry for name, entry in replaced.items() if name in sent or name not in in_use}
    conditions.check_replacing(at_stake, in_use)
    stamp = {"by": conditions.uploader, "at_s": time.time()}
    changed = {name: entry | stamp for name, entry in coming.items() if name in sent or name in replaced}
    if len(files := coming | held | changed) > MAX_FILES:
        raise InputError(f"a scenario can have {MAX_FILES} files", "Delete some, or join them", key="files")
    return files, replaced


async def lock(transaction: Transaction, id: str) -> Row | None:
    return await transaction.row(scenarios.select().where(scenarios.c.id == id).with_for_update())


async def _set_files(transaction: Transaction, row: Row, files: FileList) -> None:
    """A file that is replaced or deleted stays only if a version or a run uses it."""
    dropped = {entry["sha256"] for entry in row["files"].values()} - {entry["sha256"] for entry in files.values()}
    if dropped:
        await blobs.release(transaction, blobs.owner_of("files", row["id"]), dropped)
    await transaction.execute(scenarios.update().where(scenarios.c.id == row["id"]).values(files=files))


async def _store(
    transaction: Transaction, row: Row, upload: Upload, files: FileList, checked: _CheckedVersion | None
) -> int:
    id = row["id"]
    saved_s = time.time()
    for content in upload.files.values():
        await blobs.keep(transaction, blobs.owner_of("files", id), content)
    if upload.files_from:
        await blobs.share(transaction, blobs.owner_of("files", id), {entry["sha256"] for entry in files.values()})
    await _set_files(transaction, row, files)
    if not checked:
        return row["version"]
    spent = await transaction.row(spent_versions.select().filter_by(scenario_id=id))
    version = max(row["version"], spent["version"] if spent else 0) + 1
    if spent and not row["version"]:
        await transaction.execute(deleted.update().filter_by(scenario_id=id).values(is_reused=True))
    owner = blobs.owner_of("scenario", id)
    summary = checked.summary
    await blobs.share(transaction, owner, {entry["sha256"] for entry in summary["files"].values()})
    bundle = await blobs.keep(transaction, owner, checked.bundle)
    await transaction.insert_new(
        versions, scenario_id=id, version=version, bundle=bundle, summary=summary, saved_s=saved_s
    )
    await transaction.execute(scenarios.update().where(scenarios.c.id == id).values(version=version))
    await set_schedule(transaction, id, checked.schedule)
    transaction.emit(
        ScenarioSaved(
            scenario_id=id, labels=summary["labels"], name=summary["name"], version=version, saved_at=moment(saved_s)
        )
    )
    return version
