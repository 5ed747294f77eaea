"""A plan every day, under a fake clock."""

import asyncio
import json
from collections import Counter

import pytest
from aiokafka import AIOKafkaConsumer

import gridhood
from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario
from tests.data.providers.replay import a44, open_meteo
from tests.data.providers.sites import HOUSE, ROOF, put, running, site
from tests.kit.backends import own_database, own_topics
from tests.services.client import until

DAILY = {"daily_at": "13:30", "step": "1h"}
STORE = {"id": "store", "type": "battery", "capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
SUN = [0] * 9 + [100, 200, 300, 300, 200, 100] + [0] * 9


def charger(arrival, departure):
    sessions = [{"arrival": arrival, "departure": departure, "energy_kwh": 10}]
    return {"id": "box", "type": "charger", "max_kw": 5, "sessions": sessions}


def prices(cheap_hours, *days):
    return a44({f"{day}T00:00+01:00": [10 if hour in cheap_hours else 100 for hour in range(24)] for day in days})


def planned(api, id, day, status="final"):
    (row,) = until(lambda: api.read("/schedules", scenario_id=id, day=day, status=status)["items"])
    return row | (api.read(f"/plans/{row['plan_id']}") if row["plan_id"] else {})


def measure(api, *readings):
    return api.post("/scenarios/a/measurements", json={"readings": list(readings)})


@pytest.mark.parametrize(("today", "hours"), [("2026-03-28", 23), ("2026-10-24", 25)])
def test_the_library_plans_tomorrow_however_long_it_is(clock, today, hours):
    clock.set(f"{today}T12:00Z")
    plan = gridhood.plan(parse_scenario(site(schedule=DAILY, prices={"per_kwh": 0.5}), UploadedFiles({})))
    assert (len(plan.time), plan.time[0].hour, plan.expected_kpis["cost"]) == (hours, 0, hours * 0.5)


@pytest.mark.slow
def test_late_prices_restarts_and_a_night_s_charging(replay, clock, tmp_path):
    clock.set("2026-02-02T13:00+01:00")
    replay.answers["A44"] = prices([22, 23], "2026-02-02")
    with running(tmp_path) as api:
        put(api, "a", site(HOUSE, charger("2026-02-03T18:00", "2026-02-04T07:00"), schedule=DAILY))
        history = {"path": "grid/house", "time": "2026-01-30T00:00", "power_kw": [3] * 84}
        assert measure(api, history).json()["values"] == 84
        assert (api.read("/schedules")["total"], replay.requests) == (0, [])
        clock.set("2026-02-02T13:30+01:00")
        first = planned(api, "a", "2026-02-03", "provisional")
        assert (first["time"][0], first["power_kw"]["grid/house"]) == ("2026-02-03T00:00:00+01:00", [3] * 24)
        assert first["power_kw"]["grid/box"] == [0] * 22 + [5, 5]
        assert any("filled from the day before" in warning for warning in first["warnings"])

    replay.answers["A44"] = prices([2, 23], "2026-02-02", "2026-02-03")
    clock.set("2026-02-02T15:00+01:00")
    with running(tmp_path) as api:
        second = planned(api, "a", "2026-02-03")
        assert (second["revision"], second["power_kw"]["grid/box"]) == (2, [0] * 23 + [5])
        assert second["expected_kpis"]["cost"] == pytest.approx(3 * (22 * 0.1 + 2 * 0.01) + 5 * 0.01)

    # Down over the hour at which the next day was due, and until that day has begun.
    replay.answers["A44"] = prices([4], "2026-02-04")
    clock.set("2026-02-04T00:30+01:00")
    with running(tmp_path) as api:
        assert planned(api, "a", "2026-02-04")["power_kw"]["grid/box"] == [0] * 4 + [5] + [0] * 19
        clock.set("2026-02-06T09:00+01:00")
        planned(api, "a", "2026-02-06", "provisional")
        planned(api, "a", "2026-02-05", "missed")
        days = [(row["day"][-2:], row["revision"]) for row in api.read("/schedules")["items"]]
        assert (days, api.read("/plans")["total"]) == ([("06", 1), ("05", 0), ("04", 1), ("03", 2)], 4)
        assert api.delete("/scenarios/a").status_code == 204
        until(lambda: api.read("/schedules")["total"] == 0)
        api.post("/scenarios/a/undelete").raise_for_status()
        clock.set("2026-02-06T14:00+01:00")
        until(lambda: api.read("/schedules", day="2026-02-07")["total"] == 1)


@pytest.mark.slow
def test_a_failed_plan_is_tried_again_and_starts_from_the_measured_battery(replay, clock, tmp_path):
    clock.set("2026-02-02T14:00+01:00")
    replay.fault, replay.answers["A44"] = "503", a44({"2026-02-02T00:00+01:00": [100] * 24 + [500, *[100] * 23]})
    lossless = STORE | {"charge_efficiency": 1, "discharge_efficiency": 1}
    with running(tmp_path) as api:
        put(api, "a", site(HOUSE | {"power_kw": 8}, lossless, schedule=DAILY))
        assert "ENTSO-E answered 503" in planned(api, "a", "2026-02-03", "failed")["error"]
        assert measure(api, {"path": "grid/store", "time": "2026-02-02T13:55", "soc": 0.2}).status_code == 201
        replay.fault, clock.now_s = None, clock.now_s + 301
        assert planned(api, "a", "2026-02-03")["power_kw"]["grid/store"][0] == -2
        assert api.post("/plans", json={"scenario_id": "a"}).json()["power_kw"]["grid/store"][0] == -2

        put(api, "a", site(HOUSE, {"id": "roof", "type": "pv", "power_kw": 0}, schedule=DAILY))
        good = {"path": "grid/house", "time": "2026-02-02T10:00", "step": "30min", "power_kw": [1, 2, 3]}
        for bad, cause in (
            ({"path": "grid/hose"}, "Use 'grid/house'"),
            ({"path": "grid/roof"}, "negative number"),
            ({"time": "2026-02-03T10:00"}, "in the future"),
            ({"time": "2026-02-02T10:15"}, "overlap"),
            ({"soc": 0.5}, "no battery"),
        ):
            refusal = measure(api, good, good | bad)
            assert (refusal.status_code, cause in refusal.text) == (422, True), refusal.text
        assert api.read("/scenarios/a/measurements", path="grid/house")["total"] == 0
        measure(api, good)
        measure(api, good | {"power_kw": [None, 7]})
        export = "Zeit;Leistung (W)\n02.02.2026 11:00;1500,5\n02.02.2026 11:15;2000\n02.02.2026 11:30;0\n"
        sent = api.post("/scenarios/a/measurements/file", params={"path": "grid/roof"}, content=export)
        assert sent.status_code == 201, sent.text
        stored = [one["power_kw"] for one in api.read("/scenarios/a/measurements")["items"] if one["soc"] is None]
        assert stored == pytest.approx([1, 7, 3, -1.5005, -2, 0])


async def read_plans(bootstrap, topic, count):
    """What anyone's program would do: nothing here but a Kafka client and JSON."""
    events = {}
    consumer = AIOKafkaConsumer(topic, bootstrap_servers=bootstrap, auto_offset_reset="earliest")
    async with consumer, asyncio.timeout(600):
        async for record in consumer:
            event = json.loads(record.value)
            events[event["id"]] = {"key": record.key.decode(), **event["data"]}
            if len(events) == count:
                break
    return list(events.values())


@pytest.mark.slow
@pytest.mark.stack
def test_200_sites_each_get_one_plan_across_a_restart(replay, clock, recorded, tmp_path, kafka_bootstrap, postgres_url):
    clock.set("2026-02-02T12:00+01:00")
    replay.answers["A44"] = recorded("entsoe/a44_DE-LU_2026-02-02*")
    sky = open_meteo("2026-01-18T00:00Z", 24 * 24, shortwave_radiation=SUN, temperature_2m=5)
    replay.answers["meteo/v1/forecast"] = replay.answers["meteo/v1/archive"] = sky
    with own_topics(kafka_bootstrap) as bus, own_database(postgres_url) as store:
        topic = f"{bus['topic_prefix']}.plans.v1"
        with running(tmp_path, **bus, **store) as api:
            for number in range(200):
                sunny = {"weather": {"provider": "open-meteo"}} if number % 20 == 0 else {}
                devices = [HOUSE | {"power_kw": number + 1}, STORE, *[ROOF] * len(sunny)]
                put(api, f"site-{number}", site(*devices, schedule=DAILY, labels={"number": number}, **sunny))
            clock.set("2026-02-02T13:30+01:00")
            asyncio.run(read_plans(kafka_bootstrap, topic, 20))
        with running(tmp_path, **bus, **store) as api:
            plans = asyncio.run(read_plans(kafka_bootstrap, topic, 200))
            assert api.read("/schedules", status="final")["total"] == api.read("/plans")["total"] == 200
    assert Counter(plan["key"] for plan in plans) == {f"site-{number}": 1 for number in range(200)}
    for plan in plans:
        assert (plan["mode"], plan["day"], plan["provisional"], plan["revision"]) == (
            "schedule",
            "2026-02-03",
            False,
            1,
        )
        assert plan["power_kw"]["grid/house"] == [plan["labels"]["number"] + 1] * 24
        assert min(plan["power_kw"].get("grid/roof", [-1])) < -0.5
    assert len(replay.requests) <= 6, "the sites share each answer, also after the restart"
