"""Saving, finding and deleting scenarios. Nothing is stored until the whole of it has been read and found good."""

import hashlib
import time
from dataclasses import dataclass
from typing import Any

from gridhood.errors import InputError
from gridhood.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario
from gridhood.site.checking import check_offline
from gridhood_kit.bundles import Bundle
from gridhood_kit.events.internal import Forget
from gridhood_kit.events.public import ScenarioDeleted, ScenarioSaved
from gridhood_kit.http.fields import moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row, Transaction
from gridhood_kit.threads import Threads
from gridhood_scenario.rewriting import rewrite
from gridhood_scenario.schedules import Terms, set_schedule, terms_of
from gridhood_scenario.tables import measurements, scenarios, versions
from gridhood_scenario.uploads import MAX_FILES, Upload

# Labels and controllers travel in every event about the site.
MAX_ECHOED_BYTES = 32_000

FileList = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Conditions:
    """The request's If-Match and If-None-Match."""

    match: str | None = None
    none_match: str | None = None

    def check(self, version: int) -> None:
        def names_it(tags: str) -> bool:
            listed = {tag.strip().removeprefix("W/").strip('"') for tag in tags.split(",")}
            return version > 0 and not listed.isdisjoint({"*", str(version)})

        if self.match is not None and not names_it(self.match):
            now = f"is now at version {version}" if version else "does not exist"
            raise Problem(412, f"The scenario {now}. Get it again, and make your change on top of that.")
        if self.none_match is not None and names_it(self.none_match):
            raise Problem(412, f"The scenario already exists, at version {version}.")


@dataclass(frozen=True)
class _Checked:
    bundle: bytes
    summary: dict[str, Any]
    schedule: Terms | None


class Shelf:
    def __init__(self, database: Database, threads: Threads) -> None:
        self._database, self._threads = database, threads

    async def find(self, id: str, version: int | None = None) -> Row:
        query = versions.select().where(versions.c.scenario_id == id).order_by(versions.c.version.desc()).limit(1)
        if row := await self._database.row(query.where(versions.c.version == version) if version else query):
            return row
        which = f"version {version} of a scenario" if version else "scenario"
        raise Problem(404, f"There is no {which} '{id}'.")

    async def bundle(self, version: Row) -> Bundle:
        return Bundle.model_validate_json(await blobs.read(self._database, version["bundle"]))

    async def files(self, id: str) -> FileList:
        """Every file that has been uploaded beside the scenario, whether or not its document names it."""
        if not (row := await self._database.row(scenarios.select().where(scenarios.c.id == id))):
            raise Problem(404, f"There is no scenario '{id}'.")
        return row["files"]

    async def save(self, id: str, upload: Upload, conditions: Conditions) -> tuple[int, int]:
        """Returns the version before and after. The check runs outside the transaction, so a race starts over."""
        sent = await self._threads.run(_list_files, upload.files)
        while True:
            before = await self._database.row(scenarios.select().where(scenarios.c.id == id))
            version, held = (before["version"], before["files"]) if before else (0, {})
            conditions.check(version)
            if len(files := held | sent) > MAX_FILES:
                raise InputError(f"a scenario can have {MAX_FILES} files", "Delete some, or join them", key="files")
            checked = await self._check(await self.find(id, version) if version else None, upload, files)
            async with self._database.transaction() as transaction:
                now = await _lock(transaction, id, create=before is None)
                if now and (now["version"], now["files"]) == (version, held):
                    return version, await _store(transaction, now, upload, files, checked)

    async def _check(self, current: Row | None, upload: Upload, files: FileList) -> _Checked | None:
        """The version that this upload makes, or None if it makes no new one."""
        document: bytes | str
        if upload.document is not None:
            document, file_name = upload.document, upload.file_name
        elif current and not upload.files.keys().isdisjoint(current["summary"]["files"]):
            old = await self.bundle(current)
            document, file_name = old.text, old.file_name
        else:
            return None
        contents = dict(upload.files)
        scenario = await self._threads.run(parse_scenario, document, UploadedFiles(contents), file_name)
        if current and upload.is_edit:
            # The answer of GET has no comments or layout, so the change is made in the text that is stored.
            old = await self.bundle(current)
            document, file_name = await self._threads.run(rewrite, old.text, scenario.document), old.file_name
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
        notes = await self._threads.run(check_offline, scenario)
        warnings = [*notes.made_up.values(), *notes.warnings]
        summary = {"name": scenario.spec.name, "labels": scenario.spec.labels, "warnings": warnings}
        return _Checked(bundle, summary | {"files": used}, terms_of(scenario))

    async def delete(self, id: str, conditions: Conditions) -> None:
        async with self._database.transaction() as transaction:
            if not (row := await _lock(transaction, id)):
                raise Problem(404, f"There is no scenario '{id}'.")
            conditions.check(row["version"])
            own = versions.c.scenario_id == id
            if last := await transaction.row(versions.select().where(own, versions.c.version == row["version"])):
                name, labels = last["summary"]["name"], last["summary"]["labels"]
                transaction.emit(
                    ScenarioDeleted(scenario_id=id, labels=labels, name=name, deleted_at=moment(time.time()))
                )
            await transaction.execute(versions.delete().where(own))
            await transaction.execute(measurements.delete().where(measurements.c.scenario_id == id))
            await set_schedule(transaction, id, None)
            await transaction.execute(scenarios.delete().where(scenarios.c.id == id))
            await blobs.release(transaction, blobs.owner_of("scenario", id))
            await blobs.release(transaction, blobs.owner_of("files", id))
            for service in ("weather", "prices", "forecast", "optimiser", "bridge"):
                transaction.emit(Forget(service=service, kind="scenario", id=id))

    async def delete_file(self, id: str, name: str) -> None:
        async with self._database.transaction() as transaction:
            if not (row := await _lock(transaction, id)) or name not in row["files"]:
                raise Problem(404, f"The scenario '{id}' has no such file.")
            newest = versions.select().where(versions.c.scenario_id == id, versions.c.version == row["version"])
            if (current := await transaction.row(newest)) and name in current["summary"]["files"]:
                raise Problem(409, "The scenario uses this file. Take it out of the document first.")
            await _set_files(transaction, row, {other: entry for other, entry in row["files"].items() if other != name})


def _list_files(contents: dict[str, bytes]) -> FileList:
    return {name: {"sha256": hashlib.sha256(data).hexdigest(), "size": len(data)} for name, data in contents.items()}


async def _lock(transaction: Transaction, id: str, create: bool = False) -> Row | None:
    if create:
        await transaction.insert_new(scenarios, id=id, version=0, files={})
    return await transaction.row(scenarios.select().where(scenarios.c.id == id).with_for_update())


async def _set_files(transaction: Transaction, row: Row, files: FileList) -> None:
    """A file that is replaced or deleted stays only if a version or a run uses it."""
    dropped = {entry["sha256"] for entry in row["files"].values()} - {entry["sha256"] for entry in files.values()}
    if dropped:
        await blobs.release(transaction, blobs.owner_of("files", row["id"]), dropped)
    await transaction.execute(scenarios.update().where(scenarios.c.id == row["id"]).values(files=files))


async def _store(transaction: Transaction, row: Row, upload: Upload, files: FileList, checked: _Checked | None) -> int:
    id, version, saved_s = row["id"], row["version"] + 1, time.time()
    for content in upload.files.values():
        await blobs.keep(transaction, blobs.owner_of("files", id), content)
    await _set_files(transaction, row, files)
    if not checked:
        return row["version"]
    owner, summary = blobs.owner_of("scenario", id), checked.summary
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
