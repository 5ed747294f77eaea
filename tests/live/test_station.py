"""The profiles that a charger is left with."""

from types import SimpleNamespace

from gridhood.live.grants import Command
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
