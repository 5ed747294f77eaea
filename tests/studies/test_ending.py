"""The period's end, where it cuts a stay, must not decide what fits."""

import gridhood
from tests.studies.sites import garage, opened

OVERNIGHT = {"arrival": "2024-06-03T20:00", "departure": "2024-06-04T08:00", "energy_kwh": 30}


def fits(site, controllers):
    return gridhood.capacity(opened(site), "grid/car", controllers=controllers, workers=1).summary["fits"]


def test_a_cut_night_still_has_to_fit():
    # 20 kW for 12 hours are eight times 30 kWh, and the four hours inside the period are a third of each.
    assert fits(garage({"sessions": [OVERNIGHT]}), ["earliest", "smart"]) == {"earliest": 8, "smart": 8}


def test_a_car_that_can_catch_up_after_the_end_is_not_short():
    # A visitor takes 40 kWh up to midnight, of the night's 240. That leaves 30 kWh for each of six cars, although
    # the 40 kWh before midnight are a third of that for only four.
    site = garage({"sessions": [OVERNIGHT]})
    visit = OVERNIGHT | {"departure": "2024-06-04T00:00", "energy_kwh": 40}
    site["grid"]["devices"].append({"id": "visitor", "type": "charger", "max_kw": 10, "sessions": [visit]})
    assert fits(site, ["earliest", "smart", "bound"]) == {"earliest": 6, "smart": 6, "bound": 6}


def test_catching_up_is_held_to_the_cars_own_phase():
    # 20 A on L1 are 4.6 kW, or 55.2 kWh in the night: five cars of 11 kWh. All three lines would take 15.
    car = {"max_kw": 3.68, "phases": ["L1"], "sessions": [OVERNIGHT | {"energy_kwh": 11}]}
    site = garage(car, import_limit_kw=None, import_limit_a=20)
    site["grid"]["devices"][0]["power_kw"] = 0
    assert fits(site, ["smart"]) == {"smart": 5}
