"""Backups, within and between SQLite and PostgreSQL."""

import asyncio
import io
import json
import sqlite3
import subprocess
import zipfile
from contextlib import closing

import pytest

from gridhood.core.errors import InputError
from gridhood_cli.serving import Server, service_classes
from gridhood_kit import backup
from gridhood_kit.bus import topics
from gridhood_kit.settings import SERVICES
from gridhood_kit.store.migrate import migrate
from gridhood_kit.store.tables import outbox
from infra.database import execute
from infra.stack import Stack
from tests.kit.backends import settings_in, until
from tests.services.client import Api, command, gridhood
from tests.services.sites import COSTS, GARAGE
from tests.services.test_faults import System
from tests.stored.reading import VERSIONS, check_all_is_there

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("solver_in_a_thread")]

STORED = VERSIONS[-1]
BACKUP = (STORED / "backup.zip").read_bytes()


async def back_up(settings):
    await backup.back_up(settings, service_classes([]), file := io.BytesIO())
    return file.getvalue()


def restore(settings, content, replace=False):
    return backup.restore(settings, service_classes([]), io.BytesIO(content), "b.zip", replace)


def rows_in(folder):
    """Read without any of Gridhood's code. Messages to send are left out, since a restore adds some."""
    found = {}
    for path in folder.glob("*.sqlite"):
        with closing(sqlite3.connect(path)) as database:
            for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                if name not in ("outbox", "sqlite_sequence"):
                    found[path.stem, name] = set(database.execute(f'SELECT * FROM "{name}"'))
    return found


def changed(content, name, new):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for each in old.namelist():
            archive.writestr(each, new if each == name else old.read(each))
    return file.getvalue()


@pytest.mark.stack
def test_a_laptop_s_data_moves_to_postgresql_and_back(kafka_bootstrap, postgres_url, tmp_path):
    """The administrator restores, and then each service must be able to use its own database."""
    stack = Stack(kafka_bootstrap, postgres_url, tmp_path / "logs")
    administrator = settings_in(tmp_path, database_url=f"{postgres_url.rpartition('/')[0]}/{stack.prefix}_{{service}}")
    try:
        stack.create_databases()
        asyncio.run(restore(settings_in(tmp_path / "before"), BACKUP))
        asyncio.run(restore(administrator, BACKUP))
        asyncio.run(restore(settings_in(tmp_path / "after"), asyncio.run(back_up(administrator))))
        assert rows_in(tmp_path / "after") == rows_in(tmp_path / "before") != {}
        following = "SELECT nextval('clock.outbox_id_seq') > (SELECT max(id) FROM clock.outbox)"
        assert execute(stack.database_url("clock"), following)[0][0]

        stack.start()
        with Api(stack.url()) as api:
            check_all_is_there(api, STORED)
        with pytest.raises(InputError, match="service is running"):
            asyncio.run(restore(administrator, BACKUP, replace=True))
    finally:
        stack.erase()


def test_the_commands_back_up_a_running_server_and_restore_it_elsewhere(tmp_path):
    subprocess.run(command("restore", "-", "--data", tmp_path / "one"), input=BACKUP, check=True)
    with Server(settings_in(tmp_path / "one"), [], "127.0.0.1", 0):
        assert gridhood("backup", tmp_path / "b.zip", "--data", tmp_path / "one").returncode == 0
        with pytest.raises(InputError, match="service is running"):
            asyncio.run(restore(settings_in(tmp_path / "one"), BACKUP, replace=True))
    assert (tmp_path / "b.zip").stat().st_mode & 0o077 == 0
    assert gridhood("restore", tmp_path / "b.zip", "--data", tmp_path / "two").returncode == 0
    assert rows_in(tmp_path / "two") == rows_in(tmp_path / "one")
    assert len(rows_in(tmp_path / "two")["clock", "runs"]) == 4

    (notes := tmp_path / "notes.txt").write_text("mine")
    assert gridhood("backup", notes, "--data", tmp_path / "one").returncode == 2
    assert notes.read_text() == "mine"


async def test_runs_whose_messages_were_on_their_way_finish_after_a_restore(tmp_path, monkeypatch):
    """Kafka has taken each of these answers, so no outbox holds it, and the backup does not hold Kafka."""
    runs = []
    async with (first := System(tmp_path / "first")).running():
        await first.store(GARAGE)
        publish, lost = first.bus.publish, []

        async def lossy(message):
            if message.topic == topics.INBOX["clock"] and f"internal.{answer}".encode() in message.value:
                lost.append(message.key)
                return asyncio.gather()
            return await publish(message)

        async def outboxes_are_empty():
            return not any([await each.database.rows(outbox.select()) for each in first.services.values()])

        monkeypatch.setattr(first.bus, "publish", lossy)
        for answer in ("site-built", "series-pinned", "forecasts-ready", "result-ready"):
            runs.append(await first.start(controllers=["earliest"]))
            await until(lambda: lost.count(runs[-1]) == (2 if answer == "series-pinned" else 1))  # noqa: B023
        await until(outboxes_are_empty)
        content = await back_up(first.front.settings)
    await restore(settings_in(tmp_path / "second"), content)
    async with (second := System(tmp_path / "second")).running():
        for run in runs:
            assert (await second.kpis(run))["earliest"]["cost"] == pytest.approx(COSTS["earliest"])


async def test_a_backup_leaves_an_older_store_as_it_is_and_a_restore_upgrades_it(tmp_path):
    (gateway,) = service_classes(["gateway"])
    first = {"chassis_version": "0001", "service_version": "0001"}
    await migrate(old := settings_in(tmp_path / "old"), "gateway", gateway.revisions(), up_to=first)
    with closing(sqlite3.connect(tmp_path / "old" / "gateway.sqlite")) as database, database:
        database.execute("INSERT INTO held_runs VALUES ('a', '{}', 1.5)")
    before = rows_in(tmp_path / "old")
    await restore(settings_in(tmp_path / "new"), await back_up(old))
    after = rows_in(tmp_path / "new")
    assert rows_in(tmp_path / "old") == before
    assert after["gateway", "held_runs"] == {("a", "{}", 1.5)}
    assert ("gateway", "dead_letters") in after.keys() - before.keys()
    assert {service for service, _ in after} == {*SERVICES, "bridge", "gateway"}


async def test_a_restore_that_is_refused_changes_nothing(tmp_path):
    settings = settings_in(tmp_path)
    with pytest.raises(InputError, match="holds no data"):
        await back_up(settings)
    await restore(settings, BACKUP)
    with closing(sqlite3.connect(tmp_path / "kpi.sqlite")) as database, database:
        database.execute("INSERT INTO blobs VALUES ('newer', 1)")
    before = rows_in(tmp_path)
    clock = zipfile.Path(STORED / "backup.zip", "clock.sqlite").read_bytes()
    future = json.dumps({"format": 2, "gridhood": "9.0"})
    for content, words in [
        (b"", "not a Gridhood backup"),
        (BACKUP[: len(BACKUP) // 2], "damaged"),
        (BACKUP[:5000] + bytes(100) + BACKUP[5100:], "damaged"),
        (changed(BACKUP, "scenario.sqlite", b"rubbish" * 1000), "its scenario data is damaged"),
        (changed(BACKUP, "kpi.sqlite", b""), "its kpi data is not what was saved"),
        (changed(BACKUP, "kpi.sqlite", clock), "its kpi data is not what was saved"),
        (changed(BACKUP, backup.MANIFEST, future), "Upgrade to 9.0"),
    ]:
        with pytest.raises(InputError, match=words):
            await restore(settings, content, replace=True)
    with pytest.raises(InputError, match="--replace"):
        await restore(settings, BACKUP)
    assert rows_in(tmp_path) == before
    await restore(settings, BACKUP, replace=True)
    assert before["kpi", "blobs"] - rows_in(tmp_path)["kpi", "blobs"] == {("newer", 1)}
