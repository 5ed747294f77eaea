"""What drivers pay for real sessions, at 0.40 a kWh, 1 a session and 5 an hour of blocking."""

import io

import pytest

from gridhood.live.session_cost import cost_so_far
from gridhood.live.sessions import Need
from gridhood.live.state_estimation import estimate_state
from gridhood.results.recording import record_run
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import prepare
from tests.live.sites import scenario
from tests.live.test_site_controller import SITE, A, controller_of

TERMS = """tariffs: {flat: {import: {per_kwh: 0.3}}}
billing: {charging: [{per_kwh: 0.4, per_session: 1, blocking_per_hour: 5}]}
grid:
  tariff: flat"""
SHARED = SITE.replace("grid:", TERMS)
OWNED = SHARED.replace("id: box,", "id: box, member: bo,").replace("id: house,", "id: house, member: ann,")


def session_of(text, from_h, to_h, kwh, departure_h=None):
    controller = controller_of(text)
    start_s = controller.inputs.timeline.start_s
    session = controller.arrive(A, start_s + from_h * 3600, 0.0)
    if departure_h:
        controller.tracker.state(A, Need(start_s + departure_h * 3600, kwh, "driver"))
    controller.leave(A, start_s + to_h * 3600, kwh)
    return controller, session


def paid(text, controller):
    """By name, for charging alone."""
    known = estimate_state(prepare(scenario(text)), controller.observed(96))
    record = record_run(known.inputs, ControllerSpec(name="earliest", type="earliest"), [known.steps], io.BytesIO())
    fees = ("Charged energy", "Sessions", "Blocking")
    totals = {
        one["member"]: sum(line["amount"] for line in one["lines"] if line["name"] in fees)
        for one in record.summary["members"]
    }
    return {name: pytest.approx(total) for name, total in totals.items() if total}


@pytest.mark.parametrize(
    ("text", "tag_name", "payer"),
    [
        (SHARED, "ann", "ann"),
        (SHARED, None, A),
        (SHARED, "auto: make x", A),
        (OWNED, "ann", "ann"),
        (OWNED, "the spare fob", "bo"),
        (OWNED, None, "bo"),
    ],
    ids=["shared", "link", "fixed tag", "a neighbour's charger", "no member's name", "own charger"],
)
def test_a_session_is_billed_to_whoever_s_tag_began_it(text, tag_name, payer):
    controller, session = session_of(text, 1, 3, 10, departure_h=3)
    session.tag_name = tag_name
    assert paid(text, controller) == {payer: 10 * 0.4 + 1}


@pytest.mark.parametrize(("departure_h", "blocked_h"), [(None, 0), (7, 2)])
def test_blocking_counts_only_from_a_departure_that_the_driver_has_stated(departure_h, blocked_h):
    assert paid(SHARED, session_of(SHARED, 1, 9, 10, departure_h)[0]) == {A: 10 * 0.4 + 1 + blocked_h * 5}


def test_a_session_from_the_month_before_pays_for_this_month_s_energy_and_for_no_second_session():
    assert paid(SHARED, session_of(SHARED, -2, 2, 10, departure_h=2)[0]) == {A: 5 * 0.4}


def test_a_car_that_was_turned_away_pays_nothing():
    controller, session = session_of(SHARED, 1, 3, 0.01)
    session.is_allowed = False
    assert (paid(SHARED, controller), cost_so_far(controller.inputs, session, 0.01, session.left_s)) == ({}, None)
