import time
from datetime import datetime

import pytest

from gridhood_gateway.access import credentials
from tests.access.callers import ADMIN_TOKEN, PASSWORD, calling, status_of
from tests.services.sites import GARAGE

pytestmark = pytest.mark.slow


@pytest.fixture
def user(admin, request):
    name = f"{request.node.name[5:40]}@energy.test"
    assert admin.post("/users", json={"name": name, "role": "editor", "password": PASSWORD}).status_code == 201
    return name


def sign_in(browser, name, password=PASSWORD, **options):
    return browser.post("/session", json={"name": name, "password": password}, **options)


def test_a_user_signs_in_works_and_signs_out(stranger, user, guarded):
    common = {"sign_in_needed": True, "all_sites": False, "member": None}
    assert stranger.read("/session") == common | {"name": None, "role": None, "kind": None}
    assert stranger.get("/runs").headers["www-authenticate"] == "Bearer"
    answer = sign_in(stranger, f" {user.upper()} ")
    assert answer.json() == common | {"name": user, "role": "editor", "kind": "user"}
    flags = answer.headers["set-cookie"].lower()
    assert ("httponly" in flags, "samesite=lax" in flags, "; secure" in flags) == (True, True, False)
    assert stranger.get(f"/scenarios/{stranger.store(GARAGE)}/text").text == GARAGE
    assert status_of(stranger, "GET", "/events") == 200
    assert "needs the role operator" in stranger.get("/users").json()["detail"]
    copied = {"cookie": f"gridhood_session={stranger.cookies['gridhood_session']}"}
    assert stranger.delete("/session").status_code == 204
    assert not stranger.cookies
    assert stranger.get("/runs", headers=copied).status_code == 401


def test_behind_a_tls_proxy_the_cookie_is_secure(stranger):
    headers = {"host": "energy.test", "origin": "https://energy.test"}
    assert "; Secure" in stranger.post("/session", json={"token": ADMIN_TOKEN}, headers=headers).headers["set-cookie"]


def test_a_session_follows_its_user_s_role_password_and_removal(admin, stranger, user, guarded):
    sign_in(stranger, user)
    admin.patch(f"/users/{user}", json={"role": "viewer"})
    assert stranger.post("/scenarios", content=GARAGE).status_code == 403
    with calling(guarded) as other:
        sign_in(other, user)
        assert other.put("/session/password", json={"current": "no", "new": PASSWORD * 2}).status_code == 422
        assert other.put("/session/password", json={"current": PASSWORD, "new": "caf\u00e9 " * 3}).status_code == 204
        assert (other.get("/runs").status_code, stranger.get("/runs").status_code) == (200, 401)
    assert sign_in(stranger, user, "cafe\u0301 " * 3).status_code == 200
    admin.delete(f"/users/{user}")
    assert stranger.get("/runs").status_code == 401


def test_an_operator_cannot_lock_themselves_out(admin, stranger, user):
    admin.patch(f"/users/{user}", json={"role": "operator"})
    sign_in(stranger, user)
    assert stranger.patch(f"/users/{user}", json={"role": "viewer"}).status_code == 409
    assert stranger.delete(f"/users/{user}").status_code == 409


def test_revoking_a_token_ends_its_session_and_its_event_stream(admin, stranger, guarded):
    token = admin.post("/tokens", json={"name": "wall", "role": "viewer", "all_sites": True}).json()["token"]
    assert stranger.post("/session", json={"token": token}).json()["role"] == "viewer"
    with calling(guarded, token) as program, program.stream("GET", "/events?topic=scenarios") as stream:
        lines = stream.iter_lines()
        next(lines)
        admin.store(GARAGE)
        assert any(line.startswith("data:") for line in lines)
        (listed,) = [each for each in admin.read("/tokens", limit=500)["items"] if each["name"] == "wall"]
        assert datetime.fromisoformat(listed["last_used_at"]) >= datetime.fromisoformat(listed["created_at"])
        admin.delete("/tokens/wall")
        admin.store(GARAGE)
        assert not any(line.startswith("data:") for line in lines)
    assert stranger.get("/runs").status_code == 401


def test_tokens_and_sessions_expire(admin, stranger, guarded, monkeypatch):
    class Later:
        monotonic, days = time.monotonic, 0

        @classmethod
        def time(cls):
            return time.time() + cls.days * 86_400

    monkeypatch.setattr(credentials, "time", Later)
    monkeypatch.setattr(credentials, "REMEMBER_S", 0)
    token = admin.post("/tokens", json={"name": "brief", "role": "viewer", "days": 2}).json()["token"]
    stranger.post("/session", json={"token": ADMIN_TOKEN})
    with calling(guarded, token) as program:
        for Later.days, expected in [(1, [200, 200]), (3, [401, 200]), (15, [401, 401])]:
            assert [client.get("/runs").status_code for client in (program, stranger)] == expected


def test_wrong_passwords_are_slowed_down_and_say_nothing_of_who_exists(stranger, user, monkeypatch):
    assert sign_in(stranger, user, "wrong").json() == sign_in(stranger, "nobody\x00", "wrong").json()
    monkeypatch.setattr(credentials, "is_password", lambda *_: False)  # only to save the time that hashing takes
    answers = [sign_in(stranger, user, "wrong") for _ in range(14)]
    assert ([answer.status_code for answer in answers[:9]], answers[-1].status_code) == ([401] * 9, 429)
    assert 0 < int(answers[-1].headers["retry-after"]) <= 30


def test_no_secret_is_stored_or_answered(admin, stranger, user, guarded, tokens):
    sign_in(stranger, user)
    refused = admin.post("/users", json={"name": "x", "role": "king", "password": "too short"})
    assert [fault["key"] for fault in refused.json()["errors"]] == ["role", "password"]
    shown = (refused.text + admin.get("/users").text + admin.get("/tokens").text).encode()
    stored = b"".join(path.read_bytes() for path in guarded.settings.data.glob("*.sqlite*"))
    assert user.encode() in stored and user.encode() in shown
    for secret in (PASSWORD, ADMIN_TOKEN, "too short", stranger.cookies["gridhood_session"], *tokens.values()):
        assert secret.encode() not in stored + shown
    assert b"scrypt" not in shown


def test_a_caller_cannot_name_their_own_role(stranger, guarded, tokens):
    claim = {"gridhood-caller": "operator;me"}
    assert stranger.post("/scenarios", content=GARAGE, headers=claim).status_code == 401
    with calling(guarded, tokens["viewer"]) as viewer:
        assert viewer.post("/scenarios", content=GARAGE, headers=claim).status_code == 403


def test_only_the_allowed_names_are_answered_except_for_probes(admin):
    statuses = [admin.get("/runs", headers={"host": host}).status_code for host in ("Energy.test:443", "other.test")]
    assert statuses == [200, 403]
    assert admin.get(f"{admin.url}/metrics", headers={"host": "pod-7:8000"}).status_code == 200
