"""Who comes to see a site, and how long a token lasts."""

import stat
from datetime import datetime, timedelta

import pytest

from gridhood_cli.serving import Server
from tests.access.callers import ADMIN_TOKEN, PASSWORD, calling
from tests.access.neighbours import account, store_garage
from tests.kit.backends import settings_in

pytestmark = pytest.mark.slow


def sites_of(api):
    return sorted(site["id"] for site in api.read("/scenarios")["items"])


def signed_in(server, admin, name, role, **rights):
    admin.post("/users", json={"name": name, "role": role, "password": PASSWORD, **rights}).raise_for_status()
    (browser := calling(server)).post("/session", json={"name": name, "password": PASSWORD}).raise_for_status()
    return browser


def test_an_account_sees_what_it_made_or_was_granted_until_that_is_taken_away(guarded, admin):
    gina = signed_in(guarded, admin, "gina", "editor", sites=["granted"])
    for id in ("granted", "later", "never"):
        store_garage(admin, id)
    assert store_garage(gina, "made").status_code == 201
    copy = gina.post("/examples/home/copy").json()["id"]
    assert sites_of(gina) == sorted([copy, "granted", "made"])
    changed = admin.patch("/users/gina", json={"add_sites": ["later"], "remove_sites": ["made", copy]}).json()
    assert changed["sites"] == sites_of(gina) == ["granted", "later"]
    admin.patch("/users/gina", json={"all_sites": True})
    assert sites_of(gina) == sites_of(admin)
    admin.delete("/users/gina")
    assert sites_of(signed_in(guarded, admin, "gina", "editor")) == []


def test_a_consultant_cannot_carry_one_site_s_past_to_another(guarded, admin):
    store_garage(admin, "ash"), store_garage(admin, "elm")
    consultant = account(guarded, admin, "consultant", "editor", sites=["ash", "elm"])
    admin.wait(run := admin.start("ash", controllers=["uncontrolled"]), status="done")

    def fork_onto(api, site):
        return api.post(f"/runs/{run}/fork", json={"time": "2024-06-03T01:00", "scenario_id": site}).status_code

    assert (fork_onto(consultant, "elm"), fork_onto(consultant, "ash"), fork_onto(admin, "elm")) == (403, 202, 202)


def test_an_id_cannot_be_used_to_come_by_another_s_site(guarded, admin):
    first, second = (account(guarded, admin, name, "editor") for name in ("first", "second"))
    account(guarded, admin, "waiting", "viewer", sites=["promised"])
    assert store_garage(second, "promised").status_code == 403

    assert second.put("/scenarios/squatted", content="nonsense").status_code == 422
    store_garage(admin, "squatted")
    assert sites_of(second) == []

    run = admin.start("squatted", controllers=["uncontrolled"])
    admin.delete("/scenarios/squatted")
    assert store_garage(second, "squatted").status_code == 403
    assert second.put("/scenarios/squatted/files?name=a", content=b"1").status_code == 403
    assert second.get(f"/runs/{run}").status_code == 404

    store_garage(first, "reused")
    first.delete("/scenarios/reused")
    assert [store_garage(api, "reused").status_code for api in (second, first)] == [403, 201]
    first.delete("/scenarios/reused")
    store_garage(admin, "reused")
    assert sites_of(first) == []


@pytest.mark.parametrize(
    ("rights", "key"),
    [
        ({"role": "member", "sites": ["a"]}, "member"),
        ({"role": "member", "member": "ann"}, "sites"),
        ({"role": "member", "member": "ann", "sites": ["a"], "all_sites": True}, "all_sites"),
        ({"role": "viewer", "member": "ann", "sites": ["a"]}, "member"),
        ({"role": "operator", "sites": ["a"]}, "sites"),
        ({"role": "viewer", "sites": ["a"], "all_sites": True}, "sites"),
    ],
)
def test_rights_that_would_not_mean_what_they_say_are_refused(admin, rights, key):
    answer = admin.post("/tokens", json={"name": "refused", **rights})
    assert (answer.status_code, answer.json()["errors"][0]["key"]) == (422, key)
    assert admin.delete("/tokens/refused").status_code == 404


def test_a_token_expires_and_can_do_no_more_than_its_maker_and_ends_with_them(guarded, admin):
    def listed(name):
        return next(token for token in admin.read("/tokens", limit=500)["items"] if token["name"] == name)

    olga = signed_in(guarded, admin, "olga", "operator")
    child = account(guarded, olga, "child", "operator")
    grandchild = account(guarded, child, "grandchild", "editor", all_sites=True, days=1000)
    created, expires = (datetime.fromisoformat(listed("child")[key]) for key in ("created_at", "expires_at"))
    assert abs(expires - created - timedelta(90)) < timedelta(minutes=1)
    assert (listed("grandchild")["maker"], listed("grandchild")["expires_at"]) == (
        "token:child",
        listed("child")["expires_at"],
    )

    store_garage(admin, "olgas")
    admin.patch("/users/olga", json={"role": "viewer", "add_sites": ["olgas"]}).raise_for_status()
    for api in (child, grandchild):
        assert (api.read("/session")["role"], sites_of(api)) == ("viewer", ["olgas"])

    admin.delete("/users/olga")
    signed_in(guarded, admin, "olga", "operator")
    assert [api.get("/runs").status_code for api in (child, grandchild)] == [401, 401]


def test_an_account_with_the_most_sites_reaches_a_service_on_another_port(tmp_path):
    shared = {"service_token": "between-the-services-0123456789"}
    with Server(settings_in(tmp_path / "inner", **shared), ["scenario"], "127.0.0.1", 0) as inner:
        settings = settings_in(tmp_path / "outer", admin_token=ADMIN_TOKEN, scenario_url=inner.url, **shared)
        with Server(settings, ["gateway"], "127.0.0.1", 0) as gateway, calling(gateway, ADMIN_TOKEN) as admin:
            ids = [f"{number:0100}" for number in range(10_000)]
            many = account(gateway, admin, "many", "editor", sites=ids)
            for id in (ids[-1], "other"):
                store_garage(admin, id)
            assert sites_of(many) == [ids[-1]]
            assert store_garage(many, "one-more").status_code == 409


def test_the_store_s_files_are_private_also_those_of_an_older_version(tmp_path):
    folder = tmp_path / "data"
    for _ in range(2):
        with Server(settings_in(folder), ["gateway"], "127.0.0.1", 0):
            modes = {file.name: stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir()}
        assert {modes[f"gateway.sqlite{ending}"] for ending in ("", "-wal", "-shm")} == {0o600}
        (folder / "gateway.sqlite").chmod(0o644)
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
