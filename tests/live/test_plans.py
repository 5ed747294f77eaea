"""When a live run makes a new plan, and what it does between plans."""

import pytest

from gridhood.control.plan import PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.live.plans import LivePlan
from gridhood.live.sessions import Need
from gridhood.live.state_estimation import estimate_state, newest_forecasts
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import prepare
from tests.live.sites import scenario
from tests.live.test_site_controller import SITE, A, B, Bench

# Dear until three, so that a car with time waits. Without a past, it would charge in case a second car comes.
LONG_AGO = "sessions: [{arrival: 2025-01-03T18:00, departure: 2025-01-03T20:00, energy_kwh: 1}]"
PRICED = SITE.replace("min_a: 6,", f"min_a: 6, {LONG_AGO},").replace(
    "grid:", f"tariffs: {{day: {{import: {{per_kwh: {[0.5] * 12 + [0.2] * 84}}}}}}}\ngrid:\n  tariff: day"
)


class Planned(Bench):
    """At the start of the second step, with a plan for the car at A."""

    def __init__(self, hours, text=PRICED, **keys):
        super().__init__(plans=True, text=text)
        self.base, self.start_s = prepare(scenario(text)), self.controller.inputs.timeline.start_s
        self.plug(A, hours)
        spec, known = ControllerSpec(name="smart", type="optimal", **keys), self.at(1)
        plan = make_plan(known.inputs, lambda _: newest_forecasts(known.inputs, 1), PlanRequest(spec, known.site_state))
        self.controller.adopt(LivePlan.of(plan, spec, known))

    def at(self, step):
        self.now_s = self.start_s + 900 * step
        return estimate_state(self.base, self.controller.observed(step))

    def is_kept_at(self, step):
        if kept := self.controller.plan.kept(self.at(step)):
            self.controller.adopt(kept)
        return bool(kept)


def test_a_plan_is_kept_while_nothing_happens_and_until_its_forecast_is_replaced():
    bench = Planned(23, PRICED.replace(str([0.5] * 12 + [0.2] * 84), str([0.5] * 48 + [0.2] * 48)))
    assert [bench.is_kept_at(step) for step in range(2, 25)] == [True] * 22 + [False]


@pytest.mark.parametrize(("replan", "is_kept"), [("events", False), ("2h", True)])
def test_an_arrival_brings_a_new_plan_if_the_controller_plans_on_events(replan, is_kept):
    bench = Planned(12, replan=replan)
    bench.now_s += 60
    bench.plug(B, 5)
    assert bench.is_kept_at(2) == is_kept


@pytest.mark.parametrize("replan", ["events", "2h"])
def test_a_driver_who_changes_their_mind_gets_a_new_plan(replan):
    bench = Planned(12, replan=replan)
    bench.controller.tracker.state(A, Need(bench.now_s + 7200, 20, "driver"))
    assert not bench.is_kept_at(2)


def test_a_car_that_leaves_early_brings_a_new_plan():
    bench = Planned(12)
    bench.controller.leave(A, bench.now_s + 60)
    assert not bench.is_kept_at(2)


def test_a_car_that_falls_far_behind_brings_a_new_plan():
    bench = Planned(1.5)  # it must charge flat out, and takes nothing
    # One step is 2.76 kWh and two are 5.52, against 15% of the 20 kWh that it lacks.
    assert [bench.is_kept_at(step) for step in (2, 3)] == [True, False]


def test_prices_that_come_late_bring_a_new_plan():
    bench = Planned(12, PRICED.replace("tariffs:", "prices: {synthetic: true}\ntariffs:"))
    assert bench.is_kept_at(2)
    bench.base.period(bench.base.spot_per_kwh)[40] += 0.1
    assert not bench.is_kept_at(3)


def test_a_waiting_car_takes_sun_that_no_forecast_saw():
    roof = "    - {id: roof, type: pv, power_kw: 10, connect: {mqtt: home, power: {topic: roof}}}\n"
    bench = Planned(12, PRICED + roof.replace("10", str([0] * 95 + [10])))
    bench.run(30)
    assert bench.limit_kw(A) == 0
    bench.house_kw = -6.9
    bench.run(60)
    assert bench.limit_kw(A) == pytest.approx(6.9, abs=0.069)
