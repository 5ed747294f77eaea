"""PostgreSQL as hosting services offer it: libpq's URLs, TLS, and PgBouncer in front."""

import asyncio
import io
import random
import shutil
import subprocess
from contextlib import ExitStack

import pytest
import sqlalchemy as sa

from gridhood.core.errors import InputError
from gridhood_cli.serving import service_classes
from gridhood_kit.backup import back_up, restore
from gridhood_kit.events.internal import forget_run
from gridhood_kit.faults import StoreFault, Unavailable
from gridhood_kit.store import blobs, tables
from gridhood_kit.store.database import Database
from gridhood_kit.work_context import FREES_DISK_SPACE, in_context
from infra.chaos_work import databases_on_a_small_disk
from infra.database import Database as Postgres
from infra.database import execute
from infra.pooler import pgbouncer
from infra.processes import MissingProgram
from tests.kit.backends import own_database, settings_in

ONE = sa.select(1)


@pytest.fixture
def url(postgres_url):
    with own_database(postgres_url) as values:
        yield values["database_url"]


async def ask(folder, url, statement=ONE):
    database = Database(settings_in(folder, database_url=url), "clock")
    try:
        return next(iter((await database.row(statement)).values()))
    finally:
        await database.close()


@pytest.mark.stack
@pytest.mark.parametrize(
    "query",
    [
        "connect_timeout=10&sslmode=prefer&channel_binding=prefer",
        "application_name=x&keepalives=1&keepalives_idle=30&gssencmode=disable&target_session_attrs=read-write",
        "ssl=disable&pgbouncer=true",
    ],
)
async def test_libpq_s_parameters_are_understood(tmp_path, url, query):
    assert await ask(tmp_path, f"{url}?{query}") == 1


@pytest.mark.stack
async def test_options_reach_the_server(tmp_path, url):
    setting = sa.select(sa.func.current_setting("work_mem"))
    assert await ask(tmp_path, f"{url}?options=-c%20work_mem%3D7MB", setting) == "7MB"


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("sslmod=require", "'sslmod' is not known"),
        ("sslmode=yes", "sslmode cannot be 'yes'"),
        ("connect_timeout=5s", "not a whole number"),
        ("sslrootcert=/no/such.pem", "which is no file"),
    ],
)
def test_a_parameter_that_cannot_be_kept_is_named(tmp_path, query, words):
    with pytest.raises(InputError, match=f"GRIDHOOD_DATABASE_URL: .*{words}") as caught:
        Database(settings_in(tmp_path, database_url=f"postgresql://me:hunter2@127.0.0.1/x?{query}"), "clock")
    assert "hunter2" not in str(caught.value)


def certificate(folder, name):
    files = folder / f"{name}.crt", folder / f"{name}.key"
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", files[1]]
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", "req", "-x509", *key, *subject, "-out", files[0]], check=True, capture_output=True)
    return files


@pytest.fixture
def secured_url(tmp_path, postgres_url):
    server = Postgres(tmp_path / "postgres", durable=False)
    try:
        server.start()
        data = tmp_path / "postgres" / "home" / "data"
        for file in certificate(data, "server"):
            file.chmod(0o600)
            shutil.chown(file, data.owner())
        execute(server.url, "ALTER SYSTEM SET ssl = on")
        server.restart()
        yield server.url, data / "server.crt"
    finally:
        server.erase()


@pytest.mark.stack
@pytest.mark.slow
async def test_only_the_right_certificate_is_trusted(tmp_path, secured_url):
    (url, own), (other, _) = secured_url, certificate(tmp_path, "other")
    is_encrypted = sa.text("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
    for query in (f"sslmode=verify-full&sslrootcert={own}", f"channel_binding=require&sslrootcert={own}", "ssl=true"):
        assert await ask(tmp_path, f"{url}?{query}", is_encrypted)
    for query in (f"sslmode=verify-full&sslrootcert={other}", "sslmode=require&channel_binding=require"):
        with pytest.raises(Unavailable) as caught:
            await ask(tmp_path, f"{url}?{query}")
        assert "certificate verify failed" in caught.value.reason


@pytest.mark.stack
@pytest.mark.slow
@pytest.mark.parametrize("mode", ["session", "transaction"])
async def test_services_share_a_database_behind_pgbouncer(tmp_path, url, mode):
    async def keep_and_read(database, number):
        async with database.transaction() as transaction:
            name = await blobs.keep(transaction, f"run:{number}", content := f"{database.service} {number}".encode())
        assert await blobs.read(database, name) == content

    with ExitStack() as stack:
        try:
            settings = settings_in(tmp_path, database_url=stack.enter_context(pgbouncer(url, mode)))
        except MissingProgram as error:
            pytest.skip(str(error))
        kinds = [kind for kind in service_classes(["clock", "kpi"]) if kind.name != "gateway"]
        both = [Database(settings, kind.name, kind.revisions()) for kind in kinds]
        for database in both:
            await database.hold()
            await database.open()
        await asyncio.gather(*(keep_and_read(database, number) for number in range(20) for database in both))
        with pytest.raises(InputError, match="another Gridhood server"):
            await (second := Database(settings, "clock")).hold()
        assert [len(await database.rows(tables.blobs.select())) for database in both] == [20, 20]
        assert await back_up(settings, kinds, saved := io.BytesIO()) == {"clock": 60, "kpi": 60}
        for database in (*both, second):
            await database.close()
    assert await restore(settings_in(tmp_path), kinds, saved, "backup", False) == {"clock": 60, "kpi": 60}


@pytest.mark.stack
async def test_a_database_that_is_emptied_while_in_use_is_named(tmp_path, url):
    database = Database(settings_in(tmp_path, database_url=url), "clock")
    await database.open()
    assert await database.fault() is None
    await asyncio.to_thread(execute, url, "DROP SCHEMA clock CASCADE")
    with pytest.raises(StoreFault, match="The clock service's database has been emptied"):
        await database.rows(tables.blobs.select())
    assert (await database.fault()).part == "store"
    await database.close()


@pytest.fixture
def small_disk(postgres_url, tmp_path):
    """Under a server of its own, with that server's address."""
    with ExitStack() as stack:
        stack.callback((server := Postgres(tmp_path / "postgres", durable=False)).erase)
        server.start()
        try:
            disk = stack.enter_context(databases_on_a_small_disk(server.url, 48))
        except MissingProgram as error:
            pytest.skip(str(error))
        execute(server.url, "CREATE DATABASE small")
        yield disk, f"{server.url.rpartition('/')[0]}/small"


@pytest.mark.stack
async def test_deleting_works_on_a_full_disk_and_gives_its_room_back(tmp_path, small_disk, monkeypatch):
    async def keep(owner):
        async with database.transaction() as transaction:
            await blobs.keep(transaction, owner, random.randbytes(2**22))

    async def delete(owner):
        with in_context(FREES_DISK_SPACE):
            async with database.transaction() as transaction:
                await blobs.release(transaction, owner)
                transaction.emit(*forget_run(owner))

    disk, url = small_disk
    monkeypatch.setattr("gridhood_kit.store.database.FULL_FOR_S", 0)
    await (database := Database(settings_in(tmp_path, database_url=url), "clock")).open()
    await keep("old")
    disk.fill()
    with pytest.raises(StoreFault, match="is full"):
        await keep("new")
    disk.fill()
    await delete("nothing")
    disk.fill()
    assert (await database.fault()).part == "disk"
    await delete("old")
    assert disk.free_bytes > 2**22
    assert await database.fault() is None
    await database.close()
