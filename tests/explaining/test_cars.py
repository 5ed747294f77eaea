"""Why a car left short. A remedy is written into the scenario, which is then run as any other."""

import json

import pytest

import gridhood
from tests.explaining.sites import PHASES, TIMES, one_car, site

HOUSE = "    - {id: house, type: load, power_kw: 2}\n"


def words(found):
    return found.sentence.replace("\N{NO-BREAK SPACE}", " ")


def changes(found):
    return {(one.path, one.key): one.after for one in found.remedy.changes}


def with_remedy(scenario, found):
    document = json.loads(json.dumps(scenario.document))
    for change in found.remedy.changes:
        part = document["grid"]
        for name in change.path.split("/")[1:]:
            part = next(one for one in part.get("groups", []) + part.get("devices", []) if one["id"] == name)
        part = part["sessions"][0] if change.key == "departure" else part
        part[change.key] = change.model_dump(mode="json")["after"]
    return site(json.dumps(document))


def lack_kwh(scenario, found):
    stays = gridhood.simulate(scenario, found.controller).sessions
    own = stays[(stays.charger == found.path) & (stays.actual_departure > found.time)]
    return own.sort_values("arrival").unmet_kwh.iloc[0]


def assert_remedy_works(scenario, found):
    assert lack_kwh(scenario, found) == pytest.approx(found.figures["unmet_kwh"], abs=1e-3)
    assert found.figures["unmet_kwh"] > 0.1
    assert lack_kwh(with_remedy(scenario, found), found) < 0.005


@pytest.mark.parametrize("controller", ["earliest", "smart", "bound"])
def test_a_full_phase_is_named_and_eight_amps_remove_the_shortfall(controller):
    found = gridhood.explain(site(PHASES), controller=controller)
    assert words(found) == (
        "The car at grid/garage/late left 7.4 kWh short on Mon 3 Jun 05:00: the fuse of grid/garage was full on phase "
        "L2 from 01:00 to 05:00, and 2 priority cars went first; 8 A more at grid/garage (24 A) would have been enough."
    )
    assert found.figures["unmet_kwh"] == pytest.approx(7.36, abs=1e-4)
    assert {row["path"] for row in found.table.rows} == {"grid/garage/nurse", "grid/garage/vet"}
    assert_remedy_works(site(PHASES), found)
    assert lack_kwh(site(PHASES.replace("import_limit_a: 16", "import_limit_a: 23")), found) > 0.9


def test_a_limit_that_would_bind_next_is_raised_too():
    # The garage must carry 16 / 4 = 4 kW, and the site 2 kW more.
    text = one_car(f"{TIMES}, energy_kwh: 16", "import_limit_kw: 5", HOUSE).replace(
        "    - {id: box", "  groups:\n  - id: garage\n    import_limit_kw: 2\n    devices:\n    - {id: box"
    )
    found = gridhood.explain(site(text), controller="earliest")
    assert changes(found) == {("grid", "import_limit_kw"): 6, ("grid/garage", "import_limit_kw"): 4}
    assert_remedy_works(site(text), found)


def test_room_below_the_minimum_current_is_no_room():
    text = one_car(f"{TIMES}, energy_kwh: 8", "import_limit_kw: 5", HOUSE, "11, min_kw: 4")
    found = gridhood.explain(site(text), controller="earliest")
    assert "full from 01:00 to 05:00, and other loads took 2.0 kW of it; 1 kW more" in words(found)
    assert_remedy_works(site(text), found)


@pytest.mark.parametrize("controller", ["uncontrolled", "smart"])
def test_a_slow_charger_is_not_blamed_on_a_limit(controller):
    scenario = site(one_car(f"{TIMES}, energy_kwh: 26", "import_limit_kw: 20"))
    found = gridhood.explain(scenario, controller=controller)
    assert "6.0 kWh short on Mon 3 Jun 05:00: 4 h at 5 kW give only 20.0 kWh; a charger of 6.5 kW" in words(found)
    assert_remedy_works(scenario, found)


def test_leaving_early_is_mended_by_saying_so():
    scenario = site(one_car(f"{TIMES}, actual_departure: 2024-06-03T02:00, energy_kwh: 5"))
    found = gridhood.explain(scenario)
    assert "it left 3 h earlier than the driver had stated; stating the true departure" in words(found)
    assert_remedy_works(scenario, found)


def test_on_an_island_there_is_no_remedy_to_give():
    text = one_car(f"{TIMES}, energy_kwh: 10", "islanded: true", "    - {id: sun, type: pv, power_kw: 1}\n")
    found = gridhood.explain(site(text.replace("  tariff: spot\n", "")), controller="earliest")
    assert "6.0 kWh short" in words(found) and "grid had no grid from 01:00 to 05:00" in words(found)
    assert found.remedy is None


def test_a_full_car_says_when_it_charged_and_what_that_saved():
    # At once it would take 5 kWh at 0.40 and 5 at 0.10.
    scenario = site(one_car(f"{TIMES}, energy_kwh: 10", "import_limit_kw: 6", HOUSE.replace("2", "1")))
    assert "from 02:00 to 04:00, at a mean 0.100 EUR/kWh against 0.250" in words(gridhood.explain(scenario, "grid/box"))
    scenario = site(one_car(f"{TIMES}, energy_kwh: 10", "import_limit_kw: 6", HOUSE))
    habit = gridhood.explain(scenario, "grid/box", controller="uncontrolled")
    assert "from 01:00 to 03:00, at full power from its arrival" in words(habit)
    assert "the limit of grid was passed by up to 1.0\N{NO-BREAK SPACE}kW" in str(habit)


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["earliest", "smart"])
def test_the_remedy_holds_on_a_site_too_tangled_for_paper(controller):
    scenario = site("""
        version: 1
        name: Made-up garage
        location: {latitude: 59.9, longitude: 10.7, timezone: Europe/Oslo}
        period: {start: 2025-01-13, end: 2025-01-16, step: 1h}
        prices: {synthetic: true}
        tariffs: {spot: {import: {spot_factor: 1}}}
        grid:
          tariff: spot
          network: it-230
          import_limit_a: 20
          reserve_percent: 5
          devices:
            - {id: flat, count: 2, type: load, profile: household, annual_kwh: 2500}
            - {id: space, count: 6, type: charger, phases: rotate, max_kw: 7.4, whole_amps: true,
               sessions: {pattern: commuter, energy_kwh: 18, known: stated}}
    """)
    assert_remedy_works(scenario, gridhood.explain(scenario, controller=controller))


def test_a_car_that_outlasts_the_period_is_not_said_to_have_left():
    # Half of the session and of its 20 kWh lie inside, and 2 kW give 8 kWh in those four hours.
    session = "arrival: 2024-06-03T02:00, departure: 2024-06-03T10:00, energy_kwh: 20"
    found = gridhood.explain(site(one_car(session, "import_limit_kw: 2")))
    assert "was still plugged in, and 2.0 kWh behind, when the period ended on Mon 3 Jun 06:00" in words(found)
