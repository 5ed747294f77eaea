"""Who gets the 12 kW that the house leaves, when two cars could each take 11."""

import numpy as np
import pytest

from gridhood.control.plan import PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.devices.charger.kind import CHARGER
from gridhood.live.state_estimation import estimate_state, newest_forecasts
from gridhood.live.status import ChargerStatus
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import prepare
from tests.live.sites import scenario
from tests.live.test_plans import PRICED
from tests.live.test_site_controller import SITE, A, B, Bench


def test_a_car_on_its_own_timer_is_offered_power_each_quarter_hour_although_another_wants_it_all():
    bench = Bench()
    bench.plug(A, 8)
    bench.stuck = {A}
    bench.run(90)
    bench.plug(B, 1)
    bench.run(600)
    assert (bench.limit_kw(A), bench.limit_kw(B)) == (0, pytest.approx(11.04))
    offered_kw = []
    for _ in range(600):
        assert bench.run(1) <= 14
        offered_kw.append(bench.limit_kw(A))
    assert (max(offered_kw), offered_kw[-1]) == (pytest.approx(4.14), 0)
    assert 60 <= np.count_nonzero(offered_kw) <= 65
    bench.stuck = set()
    bench.run(700)
    assert not bench.controller.tracker.open[A].is_full


def test_a_faulty_charger_gives_up_its_room_at_once_and_has_it_back_when_it_works():
    bench = Bench()
    bench.plug(A, 1)
    bench.run(30)
    bench.plug(B, 9)
    bench.stuck, bench.drawn_kw[A] = {A}, 0.0
    bench.controller.statuses[A] = ChargerStatus("Faulted", "GroundFailure", bench.now_s)
    bench.run(30)
    assert bench.limit_kw(B) == pytest.approx(11.04)
    bench.stuck, bench.controller.statuses[A] = set(), ChargerStatus("SuspendedEVSE", "", bench.now_s)
    bench.run(30)
    assert bench.limit_kw(A) == pytest.approx(11.04)


@pytest.mark.parametrize(("hours", "first"), [(1, A), (9, B)])
def test_a_stated_need_with_no_time_to_spare_goes_before_a_guess(hours, first):
    bench = Bench()
    bench.plug(A, hours)
    bench.run(120)
    bench.controller.arrive(B, bench.now_s, 0.0)
    bench.run(60)
    assert bench.limit_kw(first) == pytest.approx(11.04)


def test_a_plan_also_serves_such_a_need_first():
    bench = Bench(plans=True, text=PRICED)
    bench.now_s += 890
    bench.plug(A, 1)
    bench.controller.arrive(B, bench.now_s, 0.0)
    known = estimate_state(prepare(scenario(PRICED)), bench.controller.observed(1))
    asked = PlanRequest(ControllerSpec(name="smart", type="optimal"), known.site_state)
    cars = make_plan(known.inputs, lambda _: newest_forecasts(known.inputs, 1), asked).schedules[CHARGER]
    assert cars.power_kw[cars.first[list(cars.session).index(0)]] == pytest.approx(11.04, abs=0.01)


def test_no_room_is_planned_for_a_car_that_was_turned_away():
    bench = Bench()
    bench.controller.arrive(A, bench.now_s, 0.0).is_allowed = False
    assert not len(
        estimate_state(prepare(scenario(SITE)), bench.controller.observed(1)).inputs.models[CHARGER].sessions
    )
