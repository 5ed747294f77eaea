"""The profiles that a charger is left with."""

from types import SimpleNamespace

import pytest

from gridhood.live.grants import Command
from gridhood_bridge.live.leftovers import clear_leftovers, levels_up_to
from gridhood_bridge.live.station import Station
from tests.live.test_keeper import SITE, A, keeper_of


async def test_a_safe_limit_that_falls_during_a_stay_also_binds_the_next_car():
    keeper, defaults_a = keeper_of(SITE), []
    now_s = keeper.inputs.timeline.start_s
    keeper.arrive(A, now_s, 0.0).transaction = 1

    async def ask(request):
        if (profile := request.cs_charging_profiles)["charging_profile_purpose"] == "TxDefaultProfile":
            defaults_a.append(profile["charging_schedule"]["charging_schedule_period"][-1]["limit"])
        return SimpleNamespace(status="Accepted")

    station = Station("box-1", None, SimpleNamespace(keeper=keeper), 30)
    station.ask = ask
    for safe_a in (9, 9, 7):
        await station.send(Command(0, A, now_s, 11.04, now_s + 120, safe_a * 0.69, 0.69, "renewal"))
    assert defaults_a == [9, 7]


@pytest.mark.parametrize(
    ("highest", "levels"),
    [("0", []), ("3", [3, 2, 1]), ("", range(100, 0, -1)), ("-1", range(100, 0, -1))],
)
def test_every_stack_level_above_the_bridge_s_own_is_cleared(highest, levels):
    assert levels_up_to(highest) == list(levels)


def test_a_charger_with_countless_levels_is_not_asked_for_each():
    assert levels_up_to("2147483647") == [*range(2147483647, 2147483597, -1), *range(50, 0, -1)]


async def test_a_charger_that_does_not_clear_its_profiles_is_reported():
    async def ask(request):
        return None

    notices, station = [], Station("box-1", None, SimpleNamespace(keeper=keeper_of(SITE)), 30)
    station.ask = ask
    await clear_leftovers(station, SimpleNamespace(notice=lambda *words: notices.append(words[:2])), A)
    assert notices == [("profiles_not_cleared", A)]
