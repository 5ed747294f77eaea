"""The 42 user stories of the microgrid design that Gridhood follows, by number, each with a test that shows it."""

import re
from pathlib import Path

KINDS = "web/test_editor.py::test_each_kind_is_added_changed_and_deleted"
MAP = "web/test_editor.py::test_the_site_and_its_devices_are_placed_on_a_map_without_tiles"
NEW_TYPE = "web/test_editor.py::test_a_developers_own_supplier_and_consumer_are_edited_and_run"
BATTERY = "web/test_runs.py::test_the_battery_runs_down_and_the_shortfall_is_an_alert"
SOURCES = "web/test_results.py::test_supply_and_demand_by_source_down_to_one_device"
SUMMARY = "web/test_results.py::test_the_summary_compares_controllers_over_any_window"
WEATHER = "providers/test_runs.py::test_fetched_weather_gives_what_its_saved_answer_does_and_brings_its_forecasts"
CASE = "domain/test_cases.py::test_a_case_gives_its_worked_answer"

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
    13: ("Forecast supply and demand", "web/test_data_and_system.py::test_a_forecast_is_shown_against_what_happened"),
    14: ("A developer adds a kind of supplier", NEW_TYPE),
    15: ("A developer adds a kind of consumer", NEW_TYPE),
    16: ("Run with no main grid", f"{CASE}[island]"),
    17: ("Be alerted when supply falls short", BATTERY),
    18: ("Store a surplus", f"{CASE}[island]"),
    19: ("Cover a deficit from the battery", BATTERY),
    20: ("Smooth peaks", f"{CASE}[peak-tariff]"),
    21: ("Homes and offices have their own loads", "synthetic/test_loads.py::test_the_smooth_profiles_are_demandlibs"),
    22: ("Use it in a browser", "web/test_journey.py::test_from_an_empty_install_to_a_compared_result_by_clicking"),
    23: ("Add a supplier on the page", KINDS),
    24: ("Change a supplier and its place", MAP),
    25: ("Delete a supplier on the page", KINDS),
    26: ("Add a consumer on the page", KINDS),
    27: ("Change a consumer and its place", MAP),
    28: ("Delete a consumer on the page", KINDS),
    29: ("Add a battery on the page", KINDS),
    30: ("Change a battery and its place", MAP),
    31: ("Delete a battery on the page", KINDS),
    32: ("See a dashboard of charts", SOURCES),
    33: ("Choose a chart's sources", SOURCES),
    34: ("See one supplier's output", SOURCES),
    35: ("See one consumer's demand", SOURCES),
    36: ("See supply and demand summed up", SOURCES),
    37: ("Put off appliances at peak times", f"{CASE}[appliances-and-heater]"),
    38: ("Adapt demand to the price", SUMMARY),
    39: ("See a zone's prices", "web/test_data_and_system.py::test_a_zones_prices_are_shown_with_filled_values_marked"),
    40: ("Optimise the battery for prices", f"{CASE}[battery-arbitrage]"),
    41: ("Shift demand", f"{CASE}[published-microgrid]"),
    42: ("Shift demand by day-ahead prices", f"{CASE}[block-shift]"),
}


def test_every_story_names_a_test_that_exists():
    assert list(STORIES) == list(range(1, 43))
    for story, test in STORIES.values():
        file, name, case = re.fullmatch(r"(.+)::(\w+)(?:\[(.+)\])?", test).groups()
        path = Path(__file__).parents[1] / file
        assert f"def {name}(" in path.read_text(), story
        assert not case or (path.parent / "cases" / f"{case}.yaml").is_file(), story
