"""Studies by route: in one process, and on Kafka with services killed."""

import csv
import json

import httpx
import pytest

import gridhood
from gridhood_cli.serving import Server
from gridhood_kit.peers import Peers
from infra.stack import Stack
from tests.kit.backends import settings_in
from tests.services.client import Api, until
from tests.services.client import gridhood as command
from tests.studies.sites import commuters, garage, opened
from tests.studies.test_home import TARIFFS, meter_text
from tests.studies.test_network import end, roof, site
from tests.studies.test_whole_year import home, metered

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    settings = settings_in(tmp_path_factory.mktemp("data"), solvers=1)
    with Server(settings, [], "127.0.0.1", 0) as server, Api(server.url) as api:
        yield api


def start(api, site, **question):
    response = api.post("/studies", json={"scenario_id": api.store(json.dumps(site)), "question": question})
    assert response.status_code == 202, response.text
    return f"/studies/{response.json()['id']}"


def ended(api, address):
    return until(lambda: (study := api.read(address))["ended_at"] and study, 600)


def test_a_sizing_takes_the_year_that_the_meter_has_or_is_refused(api):
    flats = {"id": "m", "type": "load", "count": 2, "power_kw": {"file": "m.csv"}}
    text = json.dumps(home("2024-12-25", "2025-01-01", flats, import_limit_kw=20))
    question = {"kind": "size", "connections": [{"size": 10}], "controller": "uncontrolled", "candidates": 1}

    def study(first, days):
        files = [("scenario", ("s.json", text)), ("files", ("m.csv", metered(first, days)["m.csv"]))]
        site = api.post("/scenarios", files=files).json()["id"]
        assert (
            "they take 336 kWh" in api.post("/drafts", json={"text": text, "scenario_id": site}).json()["warnings"][0]
        )
        address = f"/studies/{api.post('/studies', json={'scenario_id': site, 'question': question}).json()['id']}"
        return address, ended(api, address)

    address, done = study("2024-01-01", 366)
    assert done["status"] == "done", done
    assert api.read(f"{address}/files/result.json")["period"]["start"].startswith("2024-01-01")
    assert "a whole year, but the data does not reach" in study("2024-12-01", 31)[1]["error"]


def test_the_command_on_a_server_writes_the_same_files_and_leaves_no_runs(api, tmp_path):
    (tmp_path / "site.json").write_text(json.dumps(garage()))
    flags = ["--grow", "car", "--controller", "uncontrolled", "--out", tmp_path / "there", "--server", api.url]
    done = command("capacity", tmp_path / "site.json", *flags)
    assert done.returncode == 0, done.stderr
    gridhood.capacity(opened(garage()), "car", controllers=["uncontrolled"], workers=1).save(tmp_path / "here")
    for name in ("result.json", "runs.csv", "report.html"):
        assert (tmp_path / "there" / name).read_text() == (tmp_path / "here" / name).read_text()
    assert api.read("/runs")["total"] == 0
    again = start(api, garage(), kind="capacity", grow="car", controllers=["uncontrolled"])
    assert ended(api, again)["answer"] == "2 chargers fit under uncontrolled (no control)."
    runs = api.read(f"{again}/files/result.json")["runs"]
    assert runs["reused"] == runs["total"]
    assert api.delete(again).status_code == 204
    assert api.get(again).status_code == 404


def test_a_home_s_table_comes_from_a_server_as_from_the_library(api, tmp_path):
    (meter := tmp_path / "meter.csv").write_text(meter_text(days=2))
    (tariffs := tmp_path / "tariffs.json").write_text(json.dumps({"tariffs": TARIFFS}))
    flags = ["--timezone", "UTC", "--sizes-kwh", "4", "--out", tmp_path / "there", "--server", api.url]
    done = command("home", meter, tariffs, *flags)
    assert done.returncode == 0, done.stderr
    gridhood.home(meter, tariffs, timezone="UTC", sizes_kwh=[4], workers=1).save(tmp_path / "here")
    assert (tmp_path / "there" / "options.csv").read_text() == (tmp_path / "here" / "options.csv").read_text()


def test_runs_side_by_side_keep_their_own_outcomes(api):
    address = start(api, garage(), kind="sweep", vary={"grid/car.count": [1, 2, 3]}, controllers=["earliest"], seeds=1)
    assert ended(api, address)["status"] == "done"
    rows = csv.DictReader(api.get(f"{address}/files/runs.csv").text.splitlines())
    assert [float(row["ev_energy_kwh"]) for row in rows] == [20, 40, 60]


def test_a_server_judges_each_roof_on_a_network(api):
    study = ended(
        api,
        start(api, site(end(roof(10, count=3))), kind="capacity", grow="end/roof", controllers=["earliest"], most=4),
    )
    assert study["answer"].startswith("3 PV arrays fit")
    assert "end is kept just below 254.0" in study["answer"]


def test_bad_questions_are_refused_or_fail_with_their_reason(api):
    wanted = {"scenario_id": api.store(json.dumps(garage())), "question": {"kind": "capacity", "grow": "cat"}}
    refused = api.post("/studies", json=wanted)
    assert (refused.status_code, refused.json()["errors"][0]["key"]) == (422, "grow")
    failed = ended(api, start(api, garage(), kind="sweep", vary={"grid/car.max_kw": [-1]}))
    assert (failed["status"], failed["errors"][0]["key"]) == ("failed", "grid.devices[1].max_kw")


def test_a_request_that_is_sent_again_with_its_key_starts_one_study(api):
    question = {"kind": "sweep", "controllers": ["uncontrolled"], "seeds": 1}
    wanted = {"scenario_id": api.store(json.dumps(garage())), "question": question}
    first, again = (api.post("/studies", json=wanted, headers={"Idempotency-Key": "once"}).json() for _ in range(2))
    assert first["id"] == again["id"]


def test_a_run_is_started_though_the_clock_is_at_first_not_ready(api, monkeypatch):
    send, refusals = Peers.send, [httpx.Response(503, json={"detail": "The database does not answer."})]

    async def not_ready_once(peers, service, method, path, **options):
        is_asked = refusals and (service, method) == ("clock", "GET") and not options
        return refusals.pop() if is_asked else await send(peers, service, method, path, **options)

    monkeypatch.setattr(Peers, "send", not_ready_once)
    address = start(api, garage() | {"seed": 77}, kind="sweep", controllers=["uncontrolled"], seeds=1)
    assert (ended(api, address)["status"], refusals) == ("done", [])


def test_a_study_can_be_stopped(api):
    address = start(api, commuters(), kind="sweep", seeds=500, controllers=["uncontrolled"])
    until(lambda: api.read("/runs")["total"])
    assert api.delete(address).status_code == 409
    assert api.post(f"{address}/stop").status_code == 202
    assert ended(api, address)["status"] == "stopped"
    assert api.read("/runs")["total"] == 0


@pytest.mark.stack
def test_fifty_runs_on_kafka_with_a_worker_and_the_study_s_holder_killed(kafka_bootstrap, postgres_url, tmp_path):
    question = {"vary": {"grid.import_limit_kw": [5, 7, 9, 12, 30]}, "controllers": ["earliest", "bound"], "seeds": 5}
    options = {"replicas": {"clock": 2}, "env": {"GRIDHOOD_PLAN_RETRY_S": "2", "GRIDHOOD_SOLVERS": "1"}}
    with Stack(kafka_bootstrap, postgres_url, tmp_path, **options) as stack, Api(stack.url()) as api:
        address = start(api, commuters(), kind="sweep", **question)
        until(lambda: (study := api.read(address))["runs_done"] >= 20 or study["ended_at"], 600)
        stack.kill("kpi")
        stack.kill("clock", 1)
        stack.start("kpi")
        assert api.read(address)["status"] == "running"
        assert ended(api, address)["status"] == "done"
        gridhood.sweep(opened(commuters()), **question, workers=1).save(tmp_path / "here")
        for name in ("runs.csv", "summary.csv"):
            assert api.get(f"{address}/files/{name}").text == (tmp_path / "here" / name).read_text()
        runs = api.read(f"{address}/files/result.json")["runs"]
        assert runs["total"] == 50 > runs["reused"] >= 20
