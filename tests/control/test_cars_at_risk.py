"""`smart` weighs what it does not know of cars: who may still come, and when a driver who states nothing leaves."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import gridhood
from gridhood.control.planners.markov import SeenSessions, plug_chances
from gridhood.devices.charger.risks import _regrets
from tests.forecasting.sites import site

NIGHT = {"per_kwh": 0.35, "bands": [{"hours": ["00:00-06:00"], "per_kwh": 0.20}]}


def stay(day, comes_h, leaves_h, energy_kwh, **keys):
    midnight = datetime.fromisoformat("2024-06-17") + timedelta(day)
    arrival, departure = ((midnight + timedelta(hours=hour)).isoformat() for hour in (comes_h, leaves_h))
    return {"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh} | keys


def run(sessions, rate=NIGHT, controllers="smart", step="1h", grid=None, **keys):
    cars = [{"id": f"car{n}", "type": "charger", "max_kw": 11, "sessions": own} for n, own in enumerate(sessions)]
    period = {"start": "2024-06-17T12:00", "end": "2024-06-18T12:00", "step": step}
    scenario = site(cars, grid={"tariff": "t"} | (grid or {}), tariffs={"t": {"import": rate}}, period=period, **keys)
    return gridhood.simulate(scenario, controllers)


@pytest.mark.parametrize("step", ["15min", "1h"])
@pytest.mark.parametrize("second_comes_h", [22.5, 23.5, 25.75])
def test_on_the_first_day_no_car_is_stranded_for_a_cheap_hour(second_comes_h, step):
    cars = [[stay(0, 17, 31, 55)], [stay(0, second_comes_h, 31, 55)]]
    result = run(cars, controllers=["earliest", "smart"], step=step, grid={"import_limit_kw": 11})
    assert result.kpis.ev_unmet_kwh.tolist() == approx([0, 0], abs=1e-3)


def test_on_the_first_day_room_for_every_charger_keeps_the_cheap_hours():
    result = run([[stay(0, 17, 31, 55)], [stay(0, 23.5, 31, 55)]], grid={"import_limit_kw": 22})
    assert result.kpis.cost.item() == approx(110 * 0.20)


def test_among_equal_prices_cars_take_turns():
    # 12 x 11 kWh in the six cheap hours. All at once would be 132 kW.
    kpis = run([[stay(0, 18, 32, 11)] for _ in range(12)]).kpis
    assert (kpis.peak_import_kw.item(), kpis.cost.item()) == approx((22, 132 * 0.20))


def test_cars_whose_drivers_state_nothing_take_turns_too():
    nights = [stay(day, 18, 32, 11, known="habit") for day in range(-30, 1)]
    kpis = run([nights] * 12).kpis
    assert kpis.cost.item() == approx(132 * 0.20)
    assert kpis.peak_import_kw.item() <= 132 / 2


def test_a_lone_car_is_not_slowed_down():
    assert run([[stay(0, 18, 32, 11)]], {"per_kwh": 0.3}).series["grid/car0.power_kw"].iloc[6] == approx(11)


@pytest.mark.parametrize(("unmet_per_kwh", "cost"), [(0.5, 11 * 0.20), (3.0, 11 * 0.35)])
def test_a_car_waits_if_the_saving_outweighs_the_risk(unmet_per_kwh, cost):
    # On one evening in five this driver leaves at 22:00. Waiting saves 0.15 on the others, and then loses the price
    # of a kWh unmet less 0.35: 0.12 against 0.03, or against 0.53.
    past = [stay(day, 18, 22 if day % 5 == 2 else 32, 11, known="habit") for day in range(-60, 1)]
    assert run([past], unmet_per_kwh=unmet_per_kwh).kpis.cost.item() == approx(cost)


def test_a_new_driver_is_taken_to_be_like_the_others():
    regulars = [[stay(day, 18, 32, 11, known="habit") for day in range(-30, 0)]] * 3
    assert run([*regulars, [stay(0, 18, 32, 11, known="habit")]]).kpis.cost.item() == approx(11 * 0.20)


def test_the_regret_of_a_slot_is_the_best_course_without_it_less_the_best_through_it():
    # Two blocks and three slots: the courses (0, 1), (0, 2) and (1, 2) are worth 5 + 1, 5 + 4 and 2 + 4.
    worth = np.array([[[5.0, 3.0], [2.0, 1.0], [6.0, 4.0]]])
    regret, stop = _regrets(worth, np.array([[True, True]]))
    assert (regret.tolist(), stop.tolist()) == ([[6 - 9, 9 - 6, 6 - 9]], [3])


@pytest.mark.parametrize(("left_early_h", "cost"), [(0, 5.5 * 0.1), (1, 5.5 * 0.3)])
def test_the_reserve_shrinks_where_drivers_keep_their_word(left_early_h, cost):
    past = [stay(day, 18, 31, 5.5) for day in range(-25, 1)]
    past[3]["actual_departure"] = stay(-22, 18, 31 - left_early_h, 0)["departure"]
    last_hour = {"per_kwh": 0.3, "bands": [{"hours": ["06:00-07:00"], "per_kwh": 0.1}]}
    assert run([past], last_hour, step="15min").kpis.cost.item() == approx(cost)


def test_stochastic_takes_its_stays_from_the_site():
    # Half of the chargers get a car each day, from 08:00 to 16:00.
    hours = np.arange(26.0) % 24
    leave, come = plug_chances(hours, None, None, 2000, 0, SeenSessions(np.array([8.0]), np.array([8.0]), 0.5))
    assert 1 - np.prod(1 - come[5:11]) == approx(0.5, abs=0.01)
    assert come[11:].max() == leave[:13].max() == 0
    assert np.prod(1 - leave[13:18]) == 0


def test_stochastic_lets_an_office_car_wait_for_the_cheap_noon():
    # Taken for an overnight guest, a car that is there in the morning would be about to leave.
    days = [stay(day, 7, 17, 11) for day in range(-10, 2)]
    noon = {"per_kwh": 0.35, "bands": [{"hours": ["09:00-11:00"], "per_kwh": 0.1}]}
    assert run([days], noon, "stochastic").series["grid/car0.power_kw"].iloc[19:21].sum() == approx(0, abs=0.5)
