"""The contract that SQLite and PostgreSQL keep."""

import asyncio
import hashlib
import random
import sys
import threading

import pytest
import sqlalchemy as sa

from gridhood.core.errors import InputError
from gridhood_kit.bus.memory import MemoryBus
from gridhood_kit.bus.topics import INBOX
from gridhood_kit.events.base import decode
from gridhood_kit.events.internal import ResultReady
from gridhood_kit.faults import Gone, Unavailable
from gridhood_kit.store import blobs, tables
from gridhood_kit.store.database import Database
from gridhood_kit.store.engines import make_engine
from gridhood_kit.store.outbox import OutboxRelay
from gridhood_kit.work_context import IS_FOR_REQUEST
from infra.processes import free_port
from tests.kit.backends import settings_in, until


async def test_a_blob_lives_until_its_last_owner_lets_go(database):
    content = random.Random(0).randbytes(1000) * 9000  # three chunks
    async with database.transaction() as transaction:
        name = await blobs.keep(transaction, "run:1", content)
        await blobs.keep(transaction, "run:2", content)
        await blobs.share(transaction, "run:3", [name])
        empty = await blobs.keep(transaction, "run:4", b"")
    assert name == hashlib.sha256(content).hexdigest()
    for owner in ("run:1", "run:2", "run:3"):
        assert await blobs.read(database, name) == content
        async with database.transaction() as transaction:
            await blobs.release(transaction, owner)
    with pytest.raises(Gone):
        await blobs.read(database, name)
    assert await database.rows(tables.blob_chunks.select()) == []
    assert await blobs.read(database, empty) == b""


async def test_closing_sqlite_ends_its_threads(tmp_path):
    def own_threads():
        return {thread.name for thread in threading.enumerate() if thread.name.startswith("closing-")}

    database = Database(settings_in(tmp_path), "closing")
    await database.open()
    async with database.transaction() as transaction:
        await blobs.keep(transaction, "run:1", b"")
    assert await database.is_ready()
    assert own_threads() == {"closing-reads_0", "closing-writes_0"}
    await database.close()
    assert not own_threads()


async def test_a_request_passes_the_background_work_that_queues_for_sqlite(tmp_path):
    async def write(name):
        IS_FOR_REQUEST.set(name == "request")
        async with database.transaction():
            order.append(name)

    database, order = Database(settings_in(tmp_path), "clock"), []
    await asyncio.gather(*map(write, ["first", "second", "third", "request"]))
    await database.close()
    assert order == ["first", "request", "second", "third"]


async def test_a_failed_transaction_saves_neither_state_nor_events(database):
    with pytest.raises(ZeroDivisionError):
        async with database.transaction() as transaction:
            await blobs.keep(transaction, "run:1", b"half")
            transaction.emit(ResultReady(run_id="1"))
            raise ZeroDivisionError
    assert await database.rows(tables.blobs.select()) == await database.rows(tables.outbox.select()) == []
    assert database.committed.empty()


async def test_a_cancelled_transaction_leaves_nothing_for_the_next_to_commit(database):
    written = asyncio.Event()

    async def write_without_end():
        async with database.transaction() as transaction:
            await transaction.insert_new(tables.blobs, hash="half", size=0)
            written.set()
            while True:
                await transaction.execute(tables.blobs.update().values(size=tables.blobs.c.size + 1))

    writer = asyncio.create_task(write_without_end())
    await written.wait()
    writer.cancel()
    async with database.transaction() as transaction:
        await transaction.insert_new(tables.blobs, hash="whole", size=0)
    await asyncio.wait([writer])
    assert [row["hash"] for row in await database.rows(tables.blobs.select())] == ["whole"]


async def test_one_of_many_racing_writers_wins_and_locked_updates_all_count(database):
    async def write():
        async with database.transaction() as transaction:
            won = await transaction.insert_new(tables.blobs, hash="counter", size=0)
            row = await transaction.row(tables.blobs.select().with_for_update())
            await transaction.execute(tables.blobs.update().values(size=row["size"] + 1))
        return won

    assert sum(await asyncio.gather(*(write() for _ in range(12)))) == 1
    assert (await database.row(tables.blobs.select()))["size"] == 12


async def test_events_outlive_a_process_that_dies_before_they_are_handled(database, store_settings, monkeypatch):
    monkeypatch.setattr("gridhood_kit.store.outbox.TIDY_EVERY_S", 0.01)
    relay = OutboxRelay(database, MemoryBus())
    await relay.start()
    async with database.transaction() as transaction:
        transaction.emit(ResultReady(run_id="1"), ResultReady(run_id="2"))
    await until(database.committed.empty)
    await relay.close()

    bus, seen, reopened = MemoryBus(), [], Database(store_settings, "clock")

    async def note(message):
        seen.append(decode(message.value).event.run_id)

    async def outbox_is_empty():
        return not await reopened.rows(tables.outbox.select())

    await bus.subscribe(INBOX["clock"], "clock", note)
    relay = OutboxRelay(reopened, bus)
    await relay.start()
    await until(outbox_is_empty)
    await relay.close()
    await reopened.close()
    assert seen == ["1", "2"]


async def test_services_given_one_database_do_not_see_each_other(database, store_settings):
    other = Database(store_settings, "kpi")
    await other.open()
    async with database.transaction() as transaction:
        await blobs.keep(transaction, "run:1", b"mine")
    assert await other.rows(tables.blobs.select()) == []
    await other.close()


async def test_a_database_from_a_newer_version_is_refused(database):
    async with database.transaction() as transaction:
        await transaction.execute(sa.text("UPDATE chassis_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="newer Gridhood"):
        await database.open()


async def test_a_database_that_is_down_is_unavailable_and_its_password_stays_out_of_the_reason(tmp_path):
    url = f"postgresql://user:hunter2@127.0.0.1:{free_port()}/gridhood_{{service}}"
    settings = settings_in(tmp_path, database_url=url)
    database = Database(settings, "clock")
    assert make_engine(settings, "clock").url.database == "gridhood_clock"
    with pytest.raises(Unavailable) as caught:
        await database.rows(sa.select(1))
    assert "hunter2" not in caught.value.reason
    assert not await database.is_ready()


MIGRATE_ON_SIGNAL = """
import asyncio
from gridhood_kit.settings import Settings
from gridhood_kit.store.migrate import migrate
print(flush=True)
input()
asyncio.run(migrate(Settings(), "clock", None))
"""


@pytest.mark.slow
async def test_replicas_that_start_together_migrate_once(store_settings):
    url = store_settings.database_url
    env = {"GRIDHOOD_DATA": str(store_settings.data), "GRIDHOOD_DATABASE_URL": url.get_secret_value() if url else ""}
    pipes = {"stdin": asyncio.subprocess.PIPE, "stdout": asyncio.subprocess.PIPE, "env": env}
    replicas = [await asyncio.create_subprocess_exec(sys.executable, "-c", MIGRATE_ON_SIGNAL, **pipes) for _ in "abc"]
    for replica in replicas:
        await replica.stdout.readline()
    for replica in replicas:
        replica.stdin.write(b"\n")
    assert [await replica.wait() for replica in replicas] == [0, 0, 0]
    database = Database(store_settings, "clock")
    assert len(await database.rows(sa.text("SELECT * FROM chassis_version"))) == 1
    await database.close()


async def test_a_store_of_either_kind_has_one_server_at_a_time(store_settings):
    first, second = (Database(store_settings, "clock") for _ in "ab")
    await first.hold()
    with pytest.raises(InputError, match="another Gridhood server"):
        await second.hold()
    await first.close()
    await second.hold()
    await second.close()
