"""What a driver is told, and what becomes of their need, when the car pauses."""

import numpy as np
import pytest

from gridhood.live.readiness import readiness
from gridhood.live.session_cost import cost_so_far
from gridhood.live.session_table import SessionTable
from tests.live.test_site_controller import SITE, A, B, Bench


def told(bench, path=A):
    return readiness(bench.controller, bench.controller.tracker.open[path], bench.now_s)


def test_a_pause_keeps_the_need_and_leaves_the_room_to_others_until_the_car_asks_again():
    bench = Bench()
    bench.plug(A, 3)
    bench.run(30)
    bench.stuck, bench.drawn_kw[A] = {A}, 0.0
    bench.run(90)
    session, table = bench.controller.tracker.open[A], SessionTable(bench.controller.inputs)
    assert (session.is_full, told(bench).state, told(bench).ready_s) == (True, "not_taking_power", None)
    assert told(bench).short_kwh == pytest.approx(20, abs=0.1)
    assert table.sessions([session], np.zeros(1), bench.now_s).need_kwh == [20]

    bench.plug(B, 8)
    bench.run(60)
    assert bench.limit_kw(B) == pytest.approx(11.04)
    bench.controller.leave(B, bench.now_s)
    bench.stuck, bench.drawn_kw[B] = set(), 0.0
    bench.run(90)
    assert (told(bench).state, bench.limit_kw(A)) == ("charging", pytest.approx(11.04))


def test_a_car_that_leaves_during_a_pause_is_recorded_as_short():
    bench = Bench()
    bench.plug(A, 3)
    bench.stuck = {A}
    bench.run(120)
    session = bench.controller.tracker.open[A]
    bench.controller.leave(A, bench.now_s)
    one = SessionTable(bench.controller.inputs).sessions([session], np.zeros(1), bench.now_s + 1)
    assert (session.is_full, one.need_kwh, one.max_kw) == (True, [20], [11.04])


def test_a_charger_that_falls_silent_does_not_seem_to_go_on_charging():
    bench = Bench()
    bench.plug(A, 3)
    bench.run(30)
    before = told(bench)
    bench.now_s += 600
    assert (before.state, told(bench).state, told(bench).ready_s) == ("charging", "unreachable", None)
    assert told(bench).delivered_kwh == before.delivered_kwh


def test_a_car_that_is_held_back_for_another_waits_and_a_guess_is_never_ready():
    bench = Bench()
    bench.plug(A, 1)
    bench.run(30)
    bench.controller.arrive(B, bench.now_s, 0.0)
    bench.controller.tracker.open[B].need.energy_kwh = 0
    assert (told(bench, B).state != "ready", told(bench, B).ready_s) == (True, None)
    bench.plug(B, 9)
    bench.run(60)
    assert (bench.limit_kw(B), told(bench, B).state) == (0, "waiting")


@pytest.mark.parametrize(
    ("billing", "cost"),
    [
        ("", 4 * 0.5 + 6 * 0.1),
        ("billing: {charging: [{per_kwh: 0.3, per_session: 1, per_hour: 0.5}]}\n", 10 * 0.3 + 1 + 2 * 0.5),
    ],
)
def test_the_cost_so_far_goes_by_the_price_of_each_hour(billing, cost):
    tariffs = "tariffs: {own: {import: {per_kwh: 0.5, bands: [{hours: [01:00-05:00], per_kwh: 0.1}]}}}\n"
    controller = Bench(text=SITE.replace("grid:", f"{tariffs}{billing}grid:\n  tariff: own")).controller
    start_s = controller.inputs.timeline.start_s
    session = controller.arrive(A, start_s, 0.0)
    for hours, counter_kwh in [(1, 4), (2, 10)]:
        controller.read(A, "energy", start_s + hours * 3600, counter_kwh)
    assert cost_so_far(controller.inputs, session, 10, start_s + 7200) == pytest.approx(cost)
