import io
import sys

import pytest

from gridhood_cli.main import main
from gridhood_cli.serving import Server
from tests.access.callers import PASSWORD, calling
from tests.kit.backends import settings_in
from tests.services.client import kpis_in
from tests.services.sites import COSTS, GARAGE

pytestmark = pytest.mark.slow


@pytest.fixture
def gridhood(monkeypatch, capsys):
    """Runs the command in this process, and gives its exit code, output and errors."""
    monkeypatch.setattr("gridhood_kit.logs.configure_logs", lambda level: None)
    monkeypatch.delenv("GRIDHOOD_DATABASE_URL", raising=False)

    def run(*arguments, typed="", token=""):
        monkeypatch.setattr(sys, "argv", ["gridhood", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        monkeypatch.setenv("GRIDHOOD_TOKEN", token)
        capsys.readouterr()
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


def test_a_user_and_a_token_made_beforehand_open_a_server(gridhood, tmp_path):
    data = ("--data", tmp_path)
    code, _, said = gridhood("users", "add", "Ada", *data, typed="short\n")
    assert (code, "at least 12 characters" in said) == (2, True)
    assert gridhood("users", "add", "Ada", *data, typed=f"{PASSWORD}\r\n")[0] == 0
    assert gridhood("users", "add", "ada", *data, typed=PASSWORD)[0] == 2
    assert gridhood("users", "role", "ada", "operator", *data)[0] == 0
    assert gridhood("users", "list", *data)[1].splitlines()[-1].split()[:2] == ["ada", "operator"]
    token = gridhood("tokens", "create", "script", "--days", 1, *data)[1].split()[-1]
    with Server(settings_in(tmp_path, sign_in=True), ["gateway"], "127.0.0.1", 0) as server:
        with calling(server, token) as program:
            assert program.read("/session")["role"] == "viewer"
        with calling(server) as browser:
            assert browser.get("/users").status_code == 401
            browser.post("/session", json={"name": "ada", "password": PASSWORD})
            assert browser.read("/users")["total"] == 1
    assert gridhood("users", "remove", "ada", *data)[0] == 0
    assert gridhood("users", "remove", "ada", *data)[0] == 2


def test_sites_and_members_are_given_on_the_command_line(gridhood, tmp_path):
    def call(*arguments):
        code, out, said = gridhood(*arguments, "--data", tmp_path, typed=PASSWORD)
        return code, out + said

    member = ("--role", "member", "--member", "grid/flat 3")
    assert "sees birch, linden" in call("users", "add", "bo", "--site", "linden", "--site", "birch")[1]
    assert "sees linden, oak" in call("users", "sites", "bo", "--add", "oak", "--remove", "birch")[1]
    assert "sees all sites" in call("users", "sites", "bo", "--all-sites")[1]
    assert "statement of grid/flat 3 at linden, oak" in call("users", "role", "bo", *member[1:])[1]
    assert call("tokens", "create", "wall", *member, "--site", "oak")[0] == 0
    assert "the statement of grid/flat 3 at oak" in call("tokens", "list")[1]
    for wrong, words in [(member, "--site"), (member[2:], "role member"), (("--site", "My site"), "sites list")]:
        code, said = call("users", "add", "cy", *wrong)
        assert (code, words in said) == (2, True), said


def test_run_and_prune_on_a_server_with_a_token(gridhood, guarded, tokens, admin, tmp_path):
    (path := tmp_path / "site.yaml").write_text(GARAGE.replace("Garage", "Pruned"))
    server = ("--server", guarded.url)
    run = ("run", path, "--out", tmp_path / "out", *server)
    for token, reason in [("", "needs a token"), ("x", "does not know"), (tokens["viewer"], "needs the role editor")]:
        code, _, said = gridhood(*run, token=token)
        assert (code, reason in said) == (1, True), said
    token = gridhood("tokens", "create", "ci", "--role", "editor", *server, token=tokens["operator"])[1].split()[-1]
    assert gridhood(*run, "--token", token)[0] == 0
    assert {name: kpis["cost"] for name, kpis in kpis_in(tmp_path / "out").items()} == pytest.approx(COSTS)

    done = admin.read("/runs")["items"][0]
    paused = admin.start(done["scenario_id"], paused=True)
    prune = ("prune", "--scenario", done["scenario_id"], *server)
    assert "Deleted 0 runs" in gridhood(*prune, "--days", 1, token=token)[2]
    assert done["id"] in gridhood(*prune, "--days", 0, "--dry-run", token=token)[1]
    assert "Deleted 1 run." in gridhood(*prune, "--days", 0, token=token)[2]
    assert [run["id"] for run in admin.read("/runs", scenario_id=done["scenario_id"])["items"]] == [paused]
    assert gridhood("tokens", "revoke", "ci", *server, token=tokens["operator"])[0] == 0
    assert gridhood(*run, token=token)[0] == 1
