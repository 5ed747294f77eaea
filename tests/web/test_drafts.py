"""The routes behind the editor, and the serving of the app. No browser."""

import copy
import re

import httpx
import pytest

from gridhood.core.document import Document
from gridhood.core.errors import InputError
from gridhood_gateway.web import APP, web_routes
from gridhood_scenario.examples import example_files
from gridhood_scenario.yaml_editing import rewrite
from tests.web.sites import YARD

slow = pytest.mark.slow
PLACE = {"latitude": 48.78, "longitude": 9.18, "timezone": "Europe/Berlin", "start": "2025-04-07"}


def data(text):
    return Document(text, "scenario").data


def test_an_edit_changes_its_own_line_and_no_other():
    document = data(YARD)
    document["grid"]["groups"][0]["import_limit_kw"] = 22
    assert rewrite(YARD, document) == YARD.replace("11  # the fuse", "22  # the fuse")


def test_comments_stay_with_their_parts_when_a_list_changes():
    text = "grid:\n  devices:\n    - {id: a, kw: 1}  # first\n    - {id: b, kw: 2}  # second\n"
    document = {"grid": {"devices": [{"id": "b", "kw": 3}, {"id": "c"}]}}
    assert rewrite(text, document) == "grid:\n  devices:\n    - {id: b, kw: 3}  # second\n    - {id: c}\n"


@pytest.mark.parametrize("value", ["NO", "18:00", "1e3", "007", "true", "", "a: b", "two\nlines", "=1+1", 1e-7, None])
def test_a_value_reads_back_as_it_was_given(value):
    assert data(rewrite(YARD, data(YARD) | {"name": value}))["name"] == value


def test_editing_one_use_of_an_anchor_leaves_the_others():
    text = "a: &shared [1, 2]\nb: *shared\nc: &base {x: 1}\nd: {<<: *base, y: 2}\n"
    document = {"a": [1, 3], "b": [1, 2], "c": {"x": 5}, "d": {"x": 1, "y": 4}}
    assert data(rewrite(text, document)) == document


def test_a_long_seed_survives_the_browsers_rounding():
    assert rewrite("seed: 9007199254740993\nname: a\n", {"seed": 9007199254740992, "name": "b"}).startswith(
        "seed: 9007199254740993\n"
    )


@pytest.mark.parametrize("path", example_files(), ids=lambda path: path.stem)
def test_an_example_keeps_its_comments_through_an_edit(path):
    text = path.read_text()
    document = copy.deepcopy(data(text))
    document["grid"].setdefault("devices", []).insert(0, {"id": "new", "type": "load", "power_kw": 1})
    edited = rewrite(text, document)
    assert data(edited) == document
    assert re.findall("# .*", edited) == re.findall("# .*", text)


def test_no_script_writes_markup():
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|srcdoc|\beval\(")
    scripts = list(APP.rglob("*.js"))
    assert scripts
    assert [path.name for path in scripts if sinks.search(path.read_text())] == []


def test_a_tile_address_without_its_places_is_refused(monkeypatch):
    monkeypatch.setenv("GRIDHOOD_MAP_TILES", "http://127.0.0.1/tiles.png")
    with pytest.raises(InputError, match="GRIDHOOD_MAP_TILES"):
        web_routes()


@slow
def test_a_draft_names_its_faults_by_key_and_line(api):
    draft = api.post("/drafts", json={"text": YARD.replace("power_kw: 2", "power_kw: lots")}).json()
    assert [(fault["key"], fault["line"]) for fault in draft["errors"]] == [("grid.devices[0].power_kw", 12)]
    assert draft["document"]["name"] == "Yard"
    broken = api.post("/drafts", json={"text": "name: [open"}).json()
    assert broken["document"] is None
    assert "not valid YAML" in broken["errors"][0]["cause"]


@slow
@pytest.mark.parametrize("tariff", ["dynamic", "fixed", "peak"])
def test_the_short_form_gives_a_scenario_that_can_be_stored(api, tariff):
    answers = PLACE | {"days": 1, "homes": 3, "battery_kwh": 9, "import_limit_kw": 12, "tariff": tariff}
    stored = api.read(f"/scenarios/{api.store(api.post('/drafts/outline', json=answers).json()['text'])}")
    grid = stored["document"]["grid"]
    assert (grid.get("tariff"), grid["import_limit_kw"]) == (None, 12)
    meters = [(one["id"], one["tariff"], [device["type"] for device in one["devices"]]) for one in grid["groups"]]
    assert meters == [("flats", tariff, ["load"]), ("common", tariff, ["battery"])]

    grid = api.post("/drafts/outline", json=answers | {"homes_bill": "shared"}).json()["document"]["grid"]
    assert (grid["tariff"], grid["import_limit_kw"]) == (tariff, 12)
    assert [(one["type"], one.get("count"), one.get("max_charge_kw")) for one in grid["devices"]] == [
        ("load", 3, None),
        ("battery", None, 4.5),
    ]


@slow
def test_storing_an_example_again_keeps_the_users_changes(api):
    street = next(one for one in api.read("/examples")["items"] if one["id"] == "street")
    assert street["devices"] == {"load": 192, "charger": 192, "pv": 48, "battery": 1}
    assert api.put("/scenarios/island", content=YARD).is_success
    assert api.post("/examples/island/store").status_code == 204
    assert api.read("/scenarios/island")["name"] == "Yard"


@slow
def test_every_view_gets_the_page_with_its_policy(server):
    with httpx.Client(base_url=server.url, trust_env=False) as client:
        page = client.get("/sites/any", headers={"accept": "text/html"})
        assert "script-src 'self';" in page.headers["content-security-policy"]
        assert client.get("/sites/any").status_code == client.get("/static/none.js").status_code == 404
        script = client.get("/static/app.js")
        assert script.text == (APP / "app.js").read_text()
        assert client.get("/static/app.js", headers={"if-none-match": script.headers["etag"]}).status_code == 304
