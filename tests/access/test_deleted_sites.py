"""A deletion can be undone for 30 days, and passes nothing to whoever uses the id next."""

import sqlite3
import time
from contextlib import closing

import pytest

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood_cli.serving import Server
from tests.access.neighbours import account, store_garage
from tests.access.test_commands import gridhood as command  # noqa: F401
from tests.kit.backends import settings_in
from tests.services.client import Api, until
from tests.services.sites import FILE_NAME, GARAGE, WITH_FILE, house_csv

pytestmark = pytest.mark.slow

DAY = {"start": "2024-06-03T00:00", "end": "2024-06-04T00:00"}


def store(api, id, power_kw=1):
    parts = [("scenario", ("garage.yaml", WITH_FILE)), ("files", (FILE_NAME, house_csv(power_kw)))]
    return api.put(f"/scenarios/{id}", files=parts).raise_for_status().json()


def work_on(api, id):
    """Two versions with a file each, a file that neither uses, and readings."""
    store(api, id), store(api, id, 2)
    api.put(f"/scenarios/{id}/files", params={"name": "spare.csv"}, content=b"spare").raise_for_status()
    reading = {"path": "grid/house", "time": DAY["start"], "power_kw": [1, 2]}
    api.post(f"/scenarios/{id}/measurements", json={"readings": [reading]}).raise_for_status()


def all_of(api, id):
    contents = [{"name": FILE_NAME, "version": 1}, {"name": FILE_NAME}, {"name": "spare.csv"}]
    asked = [("", {}), ("/versions", {}), ("/text", {"version": 1}), ("/files", {}), ("/measurements", DAY)]
    asked += [("/files/content", query) for query in contents]
    answers = [api.get(f"/scenarios/{id}{route}", params=query) for route, query in asked]
    return [answer.content if answer.is_success else answer.status_code for answer in answers]


def deleted(api, id):
    return api.read("/deleted-scenarios", scenario_id=id)["items"]


def test_what_a_colleague_deleted_comes_back_whole(command, guarded, admin):  # noqa: F811
    maker = account(guarded, admin, "elm-maker", "editor")
    work_on(maker, "elm")
    before, colleague = all_of(maker, "elm"), account(guarded, admin, "elm-colleague", "editor", sites=["elm"])
    assert all(isinstance(part, bytes) for part in before)
    colleague.delete("/scenarios/elm").raise_for_status()
    assert (set(all_of(maker, "elm")), maker.read("/scenarios")["total"]) == ({404}, 0)
    assert [(one["version"], one["deleted_by"]) for one in deleted(maker, "elm")] == [(2, "token:elm-colleague")]

    token = maker.headers["authorization"].split()[1]
    assert "elm-colleague" in command("sites", "list", "--deleted", "--server", guarded.url, token=token)[1]
    assert command("sites", "undelete", "elm", "--server", guarded.url, token=token)[0] == 0
    assert (all_of(maker, "elm"), deleted(maker, "elm"), store(maker, "elm", 3)["version"]) == (before, [], 3)


def test_a_stranger_neither_sees_a_deleted_site_nor_takes_its_id(guarded, admin):
    stranger = account(guarded, admin, "ash-stranger", "editor")
    work_on(admin, "ash")
    admin.delete("/scenarios/ash").raise_for_status()
    assert stranger.read("/deleted-scenarios")["total"] == 0
    assert [
        stranger.post("/scenarios/ash/undelete").status_code,
        stranger.delete("/scenarios/ash/deleted").status_code,
    ] == [404, 404]
    assert store_garage(stranger, "ash").status_code == 403
    assert stranger.put("/scenarios/ash/files?name=a", content=b"1").status_code == 403


def test_a_new_site_of_the_same_id_neither_inherits_the_deleted_one_nor_ends_it(guarded, admin):
    work_on(admin, "yew")
    before = all_of(admin, "yew")
    admin.delete("/scenarios/yew").raise_for_status()
    assert store_garage(admin, "yew").json()["version"] == 3
    heir = account(guarded, admin, "yew-heir", "editor", sites=["yew"])
    assert [heir.read(f"/scenarios/yew/{part}")["total"] for part in ("versions", "files")] == [1, 0]
    assert (heir.read("/scenarios/yew/measurements", **DAY)["total"], deleted(heir, "yew")) == (0, [])
    assert admin.post("/scenarios/yew/undelete").status_code == 409

    heir.delete("/scenarios/yew").raise_for_status()
    assert heir.post("/scenarios/yew/undelete?version=2").status_code == 404
    admin.post("/scenarios/yew/undelete?version=2").raise_for_status()
    assert all_of(admin, "yew") == before
    assert store(admin, "yew", 3)["version"] == 4
    admin.delete("/scenarios/yew/deleted").raise_for_status()
    assert (deleted(admin, "yew"), admin.read("/scenarios/yew/versions")["total"]) == ([], 3)


@pytest.mark.parametrize("erase", [False, True])
def test_a_version_s_number_never_stands_for_another_site(admin, erase):
    store(admin, id := f"fir-{erase}")
    admin.wait(run := admin.start(id, controllers=["uncontrolled"]), status="done")
    admin.delete(f"/scenarios/{id}", params={"erase": erase}).raise_for_status()
    assert store(admin, id, 5)["version"] == 2
    assert admin.put(f"/scenarios/{id}", content=GARAGE, headers={"if-match": '"1"'}).status_code == 412
    assert admin.post(f"/runs/{run}/fork", json={"time": "2024-06-03T01:00"}).status_code == 422


def test_a_deleted_site_is_erased_on_request_or_after_30_days(tmp_path, monkeypatch):
    def rows():
        with closing(sqlite3.connect(next(tmp_path.rglob("scenario.sqlite")))) as store:
            tables = ("versions", "measurements", "blobs", "deleted")
            return [store.execute(f"select count(*) from {table}").fetchone()[0] for table in tables]

    with Server(settings_in(tmp_path), [], "127.0.0.1", 0) as server, Api(server.url) as api:
        work_on(api, "a")
        api.delete("/scenarios/a?erase=true").raise_for_status()
        work_on(api, "b")
        api.delete("/scenarios/b").raise_for_status()
        api.delete("/scenarios/b/deleted").raise_for_status()
        assert rows() == [0, 0, 0, 0]
        for id, days in (("older", 0), ("newer", 2)):
            monkeypatch.setattr(wallclock, "now_s", lambda days=days: time.time() + days * DAY_S)
            work_on(api, id)
            api.delete(f"/scenarios/{id}").raise_for_status()

    monkeypatch.setattr(wallclock, "now_s", lambda: time.time() + 31 * DAY_S)
    with Server(settings_in(tmp_path), [], "127.0.0.1", 0) as server, Api(server.url) as api:
        until(lambda: rows() == [2, 1, 5, 1])
        assert [api.post(f"/scenarios/{id}/undelete").status_code for id in ("older", "newer")] == [404, 200]
        assert all(isinstance(part, bytes) for part in all_of(api, "newer"))
