"""The 42 user stories of the microgrid design that Gridhood follows, by number, each with the tests that show it."""

import re
from pathlib import Path

import pytest

from gridhood import simulate

KINDS = "web/test_editor.py::test_each_kind_is_added_changed_and_deleted"
MAP = "web/test_editor.py::test_the_site_and_its_devices_are_placed_on_a_map_without_tiles"
NEW_TYPE = "web/test_editor.py::test_a_developers_own_supplier_and_consumer_are_edited_and_run"
FUEL = "web/test_fuel_generator.py::test_it_is_added_in_the_editor_and_shows_in_charts_and_kpis"
BATTERY = "web/test_runs.py::test_the_battery_runs_down_and_the_shortfall_is_an_alert"
SOURCES = "web/test_results.py::test_supply_and_demand_by_source_down_to_one_device"
SUMMARY = "web/test_results.py::test_the_summary_compares_controllers_over_any_window"
LIMITS = "web/test_results.py::test_limits_stays_the_plan_and_the_forecast"
WEATHER = "web/test_data_and_system.py::test_a_run_uses_fetched_weather_and_keeps_it_for_when_the_provider_is_away"
FORECAST = "web/test_data_and_system.py::test_a_forecast_is_shown_against_what_happened"
PROFILES = "web/test_stories.py::test_a_home_peaks_in_the_evening_and_an_office_in_working_hours"
BALANCE = "web/test_stories.py::test_demand_is_shifted_to_when_an_island_has_supply"
CASE = "simulation/test_cases.py::test_a_case_gives_its_worked_answer"

STORIES = {
    1: ("Add wind turbines", KINDS),
    2: ("Add solar panels", KINDS),
    3: ("Add batteries", KINDS),
    4: ("Remove suppliers", KINDS),
    5: ("Remove consumers", KINDS),
    6: ("Remove batteries", KINDS),
    7: ("See how full a battery is", BATTERY),
    8: ("Add homes", KINDS),
    9: ("Add commercial buildings", KINDS),
    10: ("See the prices in a run", SOURCES),
    11: ("Simulate on real weather", WEATHER),
    12: ("Simulate on saved weather", WEATHER),
    13: ("Forecast supply and demand", FORECAST, LIMITS),
    14: (
        "A developer adds a kind of supplier",
        FUEL,
        "devices/test_fuel_generator.py::test_it_carries_an_island",
        NEW_TYPE,
    ),
    15: ("A developer adds a kind of consumer", NEW_TYPE),
    16: ("Run with no main grid", BATTERY, f"{CASE}[island]"),
    17: ("Be alerted when supply falls short", BATTERY),
    18: ("Store a surplus", f"{CASE}[island]"),
    19: ("Cover a deficit from the battery", BATTERY),
    20: ("Smooth peaks", f"{CASE}[peak-tariff]"),
    21: (
        "Homes and offices have their own loads",
        PROFILES,
        "data/synthetic/test_loads.py::test_homes_peak_at_several_kw_but_not_together",
    ),
    22: ("Use it in a browser", "web/test_journey.py::test_from_an_empty_install_to_a_compared_result_by_clicking"),
    23: ("Add a supplier on the page", KINDS),
    24: ("Change a supplier and its place", KINDS, MAP),
    25: ("Delete a supplier on the page", KINDS),
    26: ("Add a consumer on the page", KINDS),
    27: ("Change a consumer and its place", KINDS, MAP),
    28: ("Delete a consumer on the page", KINDS),
    29: ("Add a battery on the page", KINDS),
    30: ("Change a battery and its place", KINDS, MAP),
    31: ("Delete a battery on the page", KINDS),
    32: ("See a dashboard of charts", SUMMARY, SOURCES, LIMITS),
    33: ("Choose a chart's sources", SOURCES),
    34: ("See one supplier's output", SOURCES),
    35: ("See one consumer's demand", SOURCES),
    36: ("See supply and demand summed up", SOURCES),
    37: ("Put off appliances at peak times", f"{CASE}[appliances-and-heater]"),
    38: ("Adapt demand to the price", SUMMARY),
    39: ("See a zone's prices", "web/test_data_and_system.py::test_a_zones_prices_are_shown_with_filled_values_marked"),
    40: ("Optimise the battery for prices", f"{CASE}[battery-arbitrage]"),
    41: ("Shift demand", BALANCE),
    42: ("Shift demand by day-ahead prices", f"{CASE}[block-shift]"),
}


def test_every_story_names_a_test_that_exists():
    assert list(STORIES) == list(range(1, 43))
    for story, test in ((story, test) for story, *tests in STORIES.values() for test in tests):
        file, name, case = re.fullmatch(r"(.+)::(\w+)(?:\[(.+)\])?", test).groups()
        path = Path(__file__).parents[1] / file
        assert f"def {name}(" in path.read_text(), story
        assert not case or (path.parent / "cases" / f"{case}.yaml").is_file(), story


def simulated(folder, grid, controllers="[uncontrolled]"):
    (file := folder / "site.yaml").write_text(f"""\
location: {{latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}}
period: {{start: 2025-03-11, end: 2025-03-12, step: 1h}}
grid: {grid}
controllers: {controllers}
""")
    return simulate(file)


def test_a_home_peaks_in_the_evening_and_an_office_in_working_hours(tmp_path):
    load = "{id: load, type: load, profile: household, annual_kwh: 3000}"
    homes = f"{{id: homes, groups: [{{id: home, count: 50, devices: [{load}]}}]}}"
    office = "{id: office, type: load, profile: office, annual_kwh: 20000}"
    series = simulated(tmp_path, f"{{groups: [{homes}], devices: [{office}]}}").series
    assert 17 <= series["grid/homes.power_kw"].argmax() <= 21
    assert 8 <= series["grid/office.power_kw"].argmax() <= 16


def test_demand_is_shifted_to_when_an_island_has_supply(tmp_path):
    house = "{id: house, type: load, power_kw: 2, shift: {share: 0.5}}"
    mill = f"{{id: mill, type: wind, power_kw: {[1] * 12 + [3] * 12}}}"
    result = simulated(tmp_path, f"{{islanded: true, devices: [{house}, {mill}]}}", "[uncontrolled, bound]")
    # 1 kW is missing for twelve hours and is then to spare for twelve, unless half the morning's demand waits.
    for name, lost_kwh in {"uncontrolled": 12, "bound": 0}.items():
        lost = result.kpis.loc[name, ["unserved_kwh", "curtailed_kwh"]]
        assert list(lost) == pytest.approx([lost_kwh] * 2, abs=1e-3)
