import math

import pytest
from pytest import approx

from tests.devices.tiny import at, charger, stay


@pytest.mark.parametrize("minutes", [5, 60])
def test_taper_follows_its_exponential_at_any_step(run, minutes):
    """From 10 kW at 80% to 1 kW at 100% of 50 kWh, the power decays at 0.9 an hour."""
    car = stay(0, 2, capacity_kwh=50, arrival_soc=0.8, target_soc=1, taper={})
    outcome = run("uncontrolled", [1, 1], [charger("box", 10, car, efficiency=1)], minutes=minutes)
    assert outcome.kpis["ev_energy_kwh"] == approx(10 / 0.9 * (1 - math.exp(-1.8)))


@pytest.mark.parametrize("controller", ["smart", "bound"])
@pytest.mark.parametrize(
    ("keys", "power_kw"),
    [
        ({}, [0, 0, 4, 2, 0]),
        ({"prefer": "earliest"}, [4, 2, 0, 0, 0]),
        ({"at_once_kwh": 3}, [3, 0, 3, 0, 0]),
    ],
)
def test_the_driver_chooses(run, controller, keys, power_kw):
    assert run(controller, [5, 4, 1, 2, 9], [charger("box", 4, stay(0, 5, 6, **keys))])["box"] == approx(
        power_kw, abs=1e-4
    )


def test_greenest_takes_own_surplus_and_then_the_cleanest_hour(run):
    devices = [
        charger("box", 4, stay(0, 4, 6, prefer="greenest")),
        {"id": "roof", "type": "pv", "power_kw": [0, 0, 0, 2]},
    ]
    outcome = run("bound", [1, 9, 2, 9], devices, top={"carbon": {"g_per_kwh": [400, 100, 300, 500]}})
    assert outcome["box"] == approx([0, 4, 0, 2], abs=1e-4)


@pytest.mark.parametrize(("wear", "fed_kw"), [(0.1, 2), (0.5, 0)])
def test_v2g_pays_its_wear_and_keeps_its_floor(run, wear, fed_kw):
    car = stay(0, 2, capacity_kwh=20, arrival_soc=0.5, target_soc=0.5, min_soc=0.4, v2g=True, wear_cost_per_kwh=wear)
    devices = [charger("box", 5, car, max_discharge_kw=5, efficiency=1), {"id": "home", "type": "load", "power_kw": 4}]
    outcome = run("bound", [0.5, 0.1], devices)
    assert outcome["box"] == approx([-fed_kw, fed_kw], abs=1e-4)
    assert outcome.kpis["wear_cost"] == approx(wear * fed_kw, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "other_kw"),
    [
        ({"no_show": True}, [0, 4, 0]),
        ({"cancelled_at": at(0.5)}, [0, 0, 4]),
        ({"changes": [{"at": at(0.5), "energy_kwh": 1}]}, [0, 1, 3]),
    ],
)
def test_a_booking_holds_its_hour_until_it_is_changed(run, keys, other_kw):
    booked = charger("booked", 4, stay(2, 3, 4, booked_at=at(-1), **keys))
    other = charger("other", 4, stay(-240, -238, 1), stay(0, 6, 4))  # with a past, no unbooked car is feared
    assert run("smart", [3, 2, 1, 9, 9, 9], [booked, other], import_limit_kw=4)["other"][:3] == approx(
        other_kw, abs=1e-4
    )


def test_a_late_car_charges_from_when_it_comes(run):
    car = stay(0, 3, 10, booked_at=at(-1), actual_arrival=at(1.5))
    outcome = run("smart", [1, 1, 1], [charger("box", 4, car)])
    assert outcome["box"] == approx([0, 2, 4])
    assert outcome.kpis["ev_unmet_kwh"] == approx(4)


@pytest.mark.parametrize("controller", ["earliest", "smart", "bound"])
def test_a_full_pool_queues_by_priority(run, controller):
    cars = [stay(0, 2, 8), stay(0, 4, 16), stay(1, 3, 3), stay(1.5, 4, 8, priority=1)]
    outcome = run(controller, [1] * 4, [charger("bay", 4, *cars, pool={"chargers": 2})])
    assert outcome["bay-1"] == outcome["bay-2"] == approx([4] * 4)
    assert outcome.kpis["ev_unmet_kwh"] == approx(3)
    assert "1 had to wait for a charger (at most 0.5 h) and 1 left without one" in outcome.warnings


def test_a_pool_refuses_a_booking_unless_one_was_cancelled(run):
    first = stay(0, 2, 1, booked_at=at(-9), cancelled_at=at(-5))
    cars = [first, stay(1, 3, 2, booked_at=at(-8)), stay(1, 3, 3, booked_at=at(-4))]
    outcome = run("smart", [1] * 3, [charger("bay", 4, *cars, pool={"chargers": 1})])
    assert (outcome.kpis["ev_energy_kwh"], outcome.kpis["ev_unmet_kwh"]) == approx((3, 2))
    assert "1 of 3 bookings were refused" in outcome.warnings


def test_a_pool_serves_more_drivers_than_it_has_chargers(run):
    bays = charger("bay", 11, pool={"chargers": 2, "drivers": 5}) | {"sessions": {"pattern": "workplace"}}
    sessions = run("earliest", [1] * 24, [bays]).result.sessions
    assert len(sessions) > 2
    for _, own in sessions[sessions.delivered_kwh > 0].groupby("charger"):
        assert (own.arrival.to_numpy()[1:] >= own.departure.to_numpy()[:-1]).all()
