"""A full disk, a damaged store, a second server and an interrupted backup, as their users meet them."""

import os
import random
import signal
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager

import httpx
import pytest

from gridhood.core.errors import InputError
from gridhood_cli.serving import Server
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_kit.work_context import FREES_DISK_SPACE, in_context
from infra.disk import SmallDisk
from infra.processes import MissingProgram, run_async
from tests.kit.backends import settings_in
from tests.services.client import Api, command, gridhood, until
from tests.services.sites import GARAGE

pytestmark = pytest.mark.slow

MB = 2**20


def readiness(url):
    answer = httpx.get(f"{url}/readyz", trust_env=False)
    return answer.status_code, answer.json().get("detail", "")


@contextmanager
def serving_on(disk):
    words = [*disk.inside, *command("serve", "--data", disk.mount_point / "data", "--port", 0)]
    env = {name: value for name, value in os.environ.items() if not name.startswith("GRIDHOOD_")}
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, text=True, env=env | {"GRIDHOOD_LOG_LEVEL": "error"}
    ) as process:
        try:
            with Api(process.stdout.readline().split()[-1]) as api:
                yield api
        finally:
            process.kill()


def test_a_full_disk_is_named_and_deleting_gives_its_room_back(tmp_path):
    def store_with(id, size):
        files = [("scenario", ("site.yaml", GARAGE)), ("files", ("noise.bin", random.Random(id).randbytes(size)))]
        return api.put(f"/scenarios/{id}", files=files)

    with ExitStack() as stack:
        try:
            disk = stack.enter_context(SmallDisk(tmp_path, 96))
        except MissingProgram as error:
            pytest.skip(str(error))
        with serving_on(disk) as api:
            assert [store_with(id, 12 * MB).status_code for id in ("old", "older")] == [201, 201]
            site = api.store(GARAGE)
            waiting, spare = (api.start(site, controllers=["earliest"], paused=True) for _ in "ab")
            for run in (waiting, spare):
                api.wait(run, status="paused")

            disk.fill()
            line = f"The disk that holds {tmp_path / 'data'} is full."
            assert (readiness(api.url)[0], readiness(api.url)[1][: len(line)]) == (503, line)
            assert api.read("/services")["clock"]["reason"].startswith(line)
            for refused in (store_with("new", 1000), api.post("/runs", json={"scenario_id": site})):
                assert (refused.status_code, refused.json()["waiting_for"]) == (503, ["disk"])
            api.order(spare, "stop")
            assert api.delete(f"/runs/{spare}").status_code == 204
            assert api.delete("/scenarios/old?erase=true").status_code == 204
            until(lambda: readiness(api.url)[0] == 200)
            until(lambda: disk.free_bytes > 11 * MB)

        disk.fill()
        with serving_on(disk) as api:
            assert readiness(api.url)[0] == 503
            assert api.delete("/scenarios/older?erase=true").status_code == 204
            until(lambda: readiness(api.url)[0] == 200)
            free_bytes = disk.free_bytes
            assert store_with("too-large", free_bytes + 16 * MB).json()["waiting_for"] == ["disk"]
            until(lambda: disk.free_bytes > free_bytes - MB)
            api.order(waiting, "resume")
            api.wait(waiting, status="done")


def scramble(path):
    with path.open("r+b") as file:
        file.seek(4096)
        file.write(b"\xff" * (path.stat().st_size - 4096))


def drop_tables(path):
    with closing(sqlite3.connect(path)) as connection:
        for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE sql LIKE 'CREATE TABLE%'").fetchall():
            if not name.startswith("sqlite_"):
                connection.execute(f"DROP TABLE {name}")


HARMS = {
    "emptied": (lambda path: os.truncate(path, 0), "has been emptied"),
    "without tables": (drop_tables, "has been emptied"),
    "deleted": (lambda path: path.unlink(), "has been (deleted|emptied)"),  # a start makes an empty file
    "cut short": (lambda path: os.truncate(path, 8192), "is damaged"),
    "scrambled": (scramble, "is damaged"),
    "another file": (lambda path: path.write_text("notes\n" * 999), "is damaged"),
}


async def filled(folder, size=MB):
    database = Database(settings_in(folder), "clock")
    await database.open()
    async with database.transaction() as transaction:
        name = await blobs.keep(transaction, "run:1", random.Random(0).randbytes(size))
    await database.close()
    return database, name


async def test_room_that_a_reader_held_during_a_deletion_is_given_back_after_it(tmp_path):
    """A backup is such a reader, and so is the search for damage."""

    def size():
        return sum(file.stat().st_size for file in tmp_path.glob("clock.sqlite*"))

    database, _ = await filled(tmp_path, 4 * MB)
    with closing(sqlite3.connect(tmp_path / "clock.sqlite")) as reader, in_context(FREES_DISK_SPACE):
        reader.executescript("BEGIN; SELECT count(*) FROM blob_chunks")
        async with database.transaction() as transaction:
            await blobs.release(transaction, "run:1")
        assert size() > 4 * MB
    assert await database.fault() is None
    assert size() < MB / 2
    await database.close()


@pytest.mark.parametrize("harm", HARMS)
async def test_a_harmed_store_is_named_while_in_use_and_at_every_start(tmp_path, harm):
    database, _ = await filled(tmp_path)
    assert await database.fault() is None
    do, words = HARMS[harm]
    do(tmp_path / "clock.sqlite")
    with pytest.raises(Exception, match=f"clock.sqlite {words}"):
        await database.rows(blobs.blob_chunks.select())
    assert (await database.fault()).part == "store"
    await database.close()
    for _ in range(2):
        with pytest.raises(InputError, match=f"clock.sqlite {words}") as caught:
            await Database(settings_in(tmp_path), "clock").open()
        assert "\n" not in str(caught.value)


async def test_a_changed_byte_within_a_blob_is_not_served(tmp_path):
    database, name = await filled(tmp_path)
    content = bytearray((tmp_path / "clock.sqlite").read_bytes())
    content[content.index(random.Random(0).randbytes(MB)[500_000:500_008])] ^= 1
    (tmp_path / "clock.sqlite").write_bytes(content)
    with pytest.raises(blobs.Gone, match="is damaged"):
        await blobs.read(database, name)
    assert name[:12] in str(await database.fault())
    await database.close()


def test_one_server_has_a_folder_and_answers_for_all_its_stores(tmp_path):
    with Server(settings_in(tmp_path), [], "127.0.0.1", 0) as server:
        second = gridhood("serve", "--data", tmp_path, "--port", 0)
        line = f"another Gridhood server is using {tmp_path}. Stop it, or name another --data."
        assert (second.returncode, second.stderr.splitlines()) == (2, [line])
        assert readiness(server.url)[0] == 200
        (tmp_path / "weather.sqlite").unlink()
        status, detail = readiness(server.url)
        assert (status, "weather.sqlite has been deleted" in detail) == (503, True)
    backup = gridhood("backup", tmp_path / "backup.zip", "--data", tmp_path)
    assert (backup.returncode, "weather.sqlite has been deleted" in backup.stderr) == (2, True)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_backup_leaves_nothing_behind(tmp_path, number):
    run_async(filled(tmp_path / "data", 20 * MB))
    (out := tmp_path / "out").mkdir()
    words = command("backup", out / "backup.zip", "--data", tmp_path / "data")
    with subprocess.Popen(words, env=os.environ | {"TMPDIR": str(out)}, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not any(out.glob("*/clock.sqlite")):
            time.sleep(0.005)
        process.send_signal(number)
        process.communicate()
    assert (process.returncode != 0, list(out.iterdir())) == (True, [])
