"""Looking at a run and its result through the API. The figures follow from the comment on GARAGE."""

import pytest

from tests.services.client import Api
from tests.services.sites import GARAGE

pytestmark = pytest.mark.slow

CHEAP_HOURS = [1, 1, 6, 6, 1, 1]
# The car and the house pass the garage's fuse, and the second car cannot get its 9 kWh in an hour.
TIGHT = (
    GARAGE.replace("  import_limit_kw: 20", "  import_limit_kw: 4")
    + """\
  groups:
    - id: shed
      devices:
        - {id: store, type: battery, capacity_kwh: 10, max_charge_kw: 1, max_discharge_kw: 1, discharge_efficiency: 1}
        - {id: lamp, type: load, power_kw: 0.5}
        - {id: late, type: charger, max_kw: 2, sessions: [{arrival: 2024-06-03T03:00, departure: 2024-06-03T04:00, energy_kwh: 9}]}
"""  # noqa: E501
)


def finished(server, text, controllers):
    with Api(server.url) as api:
        return api.wait(api.start(api.store(text), controllers=controllers), status="done")["id"]


@pytest.fixture(scope="module")
def plain(server):
    return finished(server, GARAGE, ["uncontrolled", "smart"])


@pytest.fixture(scope="module")
def tight(server):
    return finished(server, TIGHT, ["uncontrolled"])


def test_the_present_state_shows_the_plan_ahead(api, garage):
    run = api.start(garage, paused=True, controllers=["smart"])
    api.order(run, "step")
    api.wait(run, status="paused", time="2024-06-03T01:00:00+02:00")
    state = api.read(f"/runs/{run}/state", path="grid/box")
    assert [(one["power_kw"], one["loading"], one["kinds_kw"]) for one in state["groups"]] == [
        (1, 0.05, {"load": 1, "charger": 0})
    ]
    [car] = state["cars"]
    assert (car["wanted_kwh"], car["gained_kwh"], car["next_charge"]) == (10, 0, "2024-06-03T02:00:00+02:00")
    assert state["plan"]["kinds_kw"]["charger"] == state["plan"]["power_kw"]["grid/box"] == [0, 5, 5, 0, 0]
    assert state["alerts"] == []
    assert api.read(f"/runs/{run}/series")["series"]["grid_kw"]["mean"] == [1]
    api.order(run, "stop")


def test_an_overload_is_an_alert_while_it_lasts(api):
    run = api.start(api.store(TIGHT), paused=True, controllers=["uncontrolled"])
    api.order(run, "step")
    api.wait(run, status="paused", time="2024-06-03T01:00:00+02:00")
    state = api.read(f"/runs/{run}/state")
    assert [(alert["kind"], alert["path"], alert["power_kw"]) for alert in state["alerts"]] == [("overload", "grid", 2)]
    assert [(one["path"], one["soc"]) for one in state["batteries"]] == [("grid/shed/store", 0.45)]
    api.order(run, "stop")


def test_one_overloaded_phase_is_an_alert(api):
    site = GARAGE.replace("import_limit_kw: 20", "import_limit_a: 10").replace("kw: 1}", "kw: 4.6, phases: [L1]}")
    run = api.start(api.store(site.replace("energy_kwh: 10", "energy_kwh: 0")), controllers=["uncontrolled"])
    api.wait(run, status="done")
    state = api.read(f"/runs/{run}/state")
    # 4.6 kW at 230 V is 20 A, and the 10 A too many are 2.3 kW.
    assert (state["groups"][0]["loading"], state["alerts"][0]["power_kw"]) == (2, 2.3)
    series = api.read(f"/results/{run}/series", series=["grid.l1_a", "import_limit_a"])["series"]
    assert (series["grid.l1_a"]["mean"][0], series["import_limit_a"]["mean"][0]) == (20, 10)


def test_the_log_tells_what_happened_newest_first(api, tight):
    alerts = api.read(f"/runs/{tight}/log", alerts=True)["items"]
    assert [(entry["time"][11:16], entry["path"], entry["message"].replace("\xa0", " ")) for entry in alerts] == [
        ("04:00", "grid/shed/late", "A car leaves 7.0 kWh short."),
        ("00:00", "grid", "A limit is passed for 2 hours, here by up to 2.0 kW."),
    ]
    kinds = [entry["kind"] for entry in api.read(f"/runs/{tight}/log")["items"]]
    assert (kinds[0], kinds.count("car_arrived"), kinds.count("car_left")) == ("run", 2, 1)


def test_series_come_by_path_by_kind_and_by_window(api, plain, tight):
    answer = api.read(f"/results/{plain}/series", controller="smart", series=["grid_kw", "import_per_kwh"])
    assert answer["series"]["grid_kw"] == {"mean": CHEAP_HOURS, "min": None, "max": None}
    assert answer["series"]["import_per_kwh"]["mean"] == [0.4, 0.4, 0.1, 0.1, 0.3, 0.3]
    names = ["grid/shed.charger_kw", "grid/shed.pv_kw", "grid/shed/store.energy_kwh", "grid/shed.import_limit_kw"]
    answer = api.read(f"/results/{tight}/series", series=names, start="2024-06-03T02:30", end="2024-06-03T04:00")
    assert [time[11:16] for time in [*answer["time"], answer["end"]]] == ["02:00", "03:00", "04:00"]
    assert [answer["series"][name]["mean"] for name in names] == [[0, 2], [0, 0], [3.5, 2.5], [None, None]]


def test_thinning_keeps_the_peak(api, plain):
    answer = api.read(f"/results/{plain}/series", controller="smart", series="grid_kw", points=3)
    assert answer["step_s"] == 3 * 3600
    assert answer["series"]["grid_kw"] == {"mean": [2.66667] * 2, "min": [1, 1], "max": [6, 6]}


def test_the_duration_curve_and_the_heat_map(api, plain):
    curve = api.read(f"/results/{plain}/duration-curve", controller="smart")
    assert (curve["hours"], curve["values"]) == ([1, 2, 3, 4, 5, 6], [6, 6, 1, 1, 1, 1])
    heat = api.read(f"/results/{plain}/heat-map", controller="smart")
    assert (heat["dates"], [row[0] for row in heat["max"]]) == (["2024-06-03"], CHEAP_HOURS + [None] * 18)


def test_stays_can_be_narrowed(api, tight):
    def chargers(**query):
        return [stay["charger"] for stay in api.read(f"/results/{tight}/stays", **query)["items"]]

    assert chargers() == ["grid/box", "grid/shed/late"]
    assert chargers(short=True) == chargers(path="grid/shed") == ["grid/shed/late"]
    assert chargers(start="2024-06-03T04:00") == ["grid/box"]


def test_the_plan_in_sentences(api, plain):
    story = api.read(f"/results/{plain}/story", controller="smart")
    assert [(one["start"][11:16], one["text"].replace("\xa0", " ")) for one in story["passages"]] == [
        ("00:00", "The site imports 2.0 kWh at 0.400 EUR a kWh. Demand is 2.0 kWh."),
        ("02:00", "The site imports 12.0 kWh at 0.100 EUR a kWh. Demand is 2.0 kWh and cars take 10.0 kWh."),
        ("04:00", "The site imports 2.0 kWh at 0.300 EUR a kWh. Demand is 2.0 kWh."),
    ]
    assert story["summary"].endswith("it pays 2.60\xa0EUR.")
    assert "saves 3.00\xa0EUR" in api.read(f"/results/{plain}/outline")["sentence"]


@pytest.mark.parametrize(
    ("route", "query", "key"),
    [
        ("series", {"series": "grid/nothing.power_kw"}, "series"),
        ("series", {"controller": "bound"}, "controller"),
        ("series", {"start": "2024-06-03T03:00", "end": "2024-06-03T02:00"}, "end"),
        ("heat-map", {"start": "2030-01-01"}, "start"),
        ("stays", {"path": "grid/nothing"}, "path"),
    ],
)
def test_a_bad_question_names_its_field(api, plain, route, query, key):
    response = api.get(f"/results/{plain}/{route}", params=query)
    assert (response.status_code, response.json()["errors"][0]["key"]) == (422, key)
