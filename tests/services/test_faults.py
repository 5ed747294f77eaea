"""Services that stop, and messages that are lost, doubled or too large. All in one process."""

import asyncio
import json
from collections import Counter
from functools import partial
from unittest.mock import Mock

import httpx
import pytest

from gridhood_cli.serving import service_classes
from gridhood_clock.driver import Driver
from gridhood_clock.record import read_run
from gridhood_kit.bus import topics
from gridhood_kit.host import Host
from gridhood_kit.settings import SERVICES
from gridhood_kit.store import tables
from gridhood_kit.store.copying import data_tables
from gridhood_kit.store.engines import make_engine
from gridhood_optimiser import jobs
from tests.kit.backends import settings_in, until
from tests.services.client import kpis_of
from tests.services.sites import COSTS, GARAGE, HOMES

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("solver_in_a_thread")]


class System(Host):
    def __init__(self, folder):
        super().__init__(settings_in(folder, plan_retry_s=0.2), service_classes([]))
        self.client = httpx.AsyncClient(
            transport=httpx.ASGITransport(self.front.app), base_url="http://127.0.0.1/api/v1"
        )

    async def store(self, text):
        assert (await self.client.put("/scenarios/site", content=text)).is_success

    async def start(self, **options):
        response = await self.client.post("/runs", json={"scenario_id": "site", **options})
        assert response.status_code == 202, response.text
        return response.json()["id"]

    async def wait(self, id, **wanted):
        async def matching():
            run = (await self.client.get(f"/runs/{id}")).json()
            assert run["status"] != "failed" or wanted.get("status") == "failed", run["error"]
            return run if all(run.get(key) == value for key, value in wanted.items()) else None

        return await until(matching)

    async def kpis(self, id):
        await self.wait(id, status="done")
        return kpis_of((await self.client.get(f"/results/{id}")).json())

    async def letters(self, run_id):
        return (await self.client.get("/dead-letters", params={"run_id": run_id})).json()["items"]


@pytest.fixture
async def system(tmp_path, solver_in_a_thread):
    system = System(tmp_path)
    async with system.running():
        yield system


async def test_with_any_service_stopped_a_run_waits_names_it_and_carries_on(system):
    await system.store(GARAGE)
    for name in SERVICES:
        await system.services[name].stop()
        run = await system.start()
        await system.wait(run, waiting_for=[name])
        health = (await system.client.get("/services")).json()
        assert [service for service in health if not health[service]["ready"]] == [name]
        assert name == "clock" or (await system.client.get("/queues")).json()[name]["lag"] > 0
        await asyncio.sleep(0.3)
        await system.wait(run, waiting_for=[name])
        await system.services[name].start()
        assert {key: kpis["cost"] for key, kpis in (await system.kpis(run)).items()} == pytest.approx(COSTS)


async def test_a_run_accepted_unchecked_fails_with_the_reason(system):
    await system.services["scenario"].stop()
    run = await system.start()
    assert (await system.client.get("/scenarios")).json()["waiting_for"] == ["scenario"]
    await system.services["scenario"].start()
    assert "there is no scenario 'site'" in (await system.wait(run, status="failed"))["error"]


async def test_doubled_messages_and_lost_plans_change_nothing(system, undisturbed, monkeypatch):
    publish, sent, lost = system.bus.publish, Counter(), []

    async def unreliable(message):
        sent[message.topic] += (is_plan := b"gridhood.internal.plan-" in message.value[:200])
        if is_plan and sent[message.topic] % 10 == 5:
            lost.append(message)
            return asyncio.Future()
        await publish(message)
        return await publish(message)

    monkeypatch.setattr(system.bus, "publish", unreliable)
    monkeypatch.setattr(jobs, "BATCH_PLANS", 2)  # so that there are enough messages to lose some
    await system.store(HOMES)
    assert await system.kpis(await system.start()) == undisturbed
    assert {message.topic for message in lost} >= {topics.INBOX["clock"], topics.INBOX["optimiser"]}


async def test_a_run_flat_out_has_its_plans_solved_ahead_and_each_once(system, undisturbed, monkeypatch):
    await system.store(HOMES)
    monkeypatch.setattr(jobs, "make_plan", made := Mock(wraps=jobs.make_plan))
    monkeypatch.setattr(jobs, "BATCH_S", 60)
    await system.bus.tail([topics.INBOX["optimiser"]], (questions := []).append)
    run = await system.start(controllers=["smart"], paused=True)
    await system.client.post(f"/runs/{run}/step", json={"steps": 24})
    await system.wait(run, status="paused", time="2024-06-04T00:00:00+02:00")
    assert max(call.args[2].step for call in made.call_args_list) < 24
    await system.client.post(f"/runs/{run}/resume")
    assert await system.kpis(run) == {"smart": undisturbed["smart"]}
    plans = (await system.client.get(f"/results/{run}")).json()["runs"]["smart"]["plans"]
    assert made.call_count == plans
    assert len({json.loads(question.value)["id"] for question in questions}) < plans / 2


async def test_a_long_run_is_simulated_in_worker_processes_with_the_same_result(system, undisturbed, monkeypatch):
    await system.store(HOMES)
    monkeypatch.setattr("gridhood_clock.controller_run.LONG_RUN_STEPS", 192)
    monkeypatch.setattr("gridhood_clock.controller_run.advance", lambda *arguments: 1 / 0)  # in this process only
    names = ["uncontrolled", "earliest", "bound"]
    assert await system.kpis(await system.start(controllers=names)) == {name: undisturbed[name] for name in names}


async def test_plans_too_large_for_an_event_go_by_reference(system, monkeypatch):
    seen = []
    await system.bus.tail(
        [topics.INBOX["clock"], topics.INBOX["optimiser"]], lambda message: seen.append(message.value)
    )
    monkeypatch.setattr("gridhood_kit.payloads.MAX_INLINE_BYTES", 10)
    await system.store(GARAGE)
    assert (await system.kpis(await system.start(controllers=["smart"])))["smart"]["cost"] == pytest.approx(2.6)
    assert sum(b'"inline":null' in value for value in seen) >= 2


async def test_a_run_goes_on_from_its_checkpoint_after_a_restart(tmp_path, undisturbed):
    async with (first := System(tmp_path)).running():
        await first.store(HOMES)
        run = await first.start(paused=True)
        await first.client.post(f"/runs/{run}/step", json={"steps": 77})
        await first.wait(run, status="paused", time="2024-06-06T05:00:00+02:00")
        await first.client.post(f"/runs/{run}/resume")
    async with (second := System(tmp_path)).running():
        assert await second.kpis(run) == undisturbed


async def test_two_replicas_that_both_drive_a_run_save_each_step_once(system, undisturbed, monkeypatch):
    await system.store(HOMES)
    id = await system.start(controllers=["uncontrolled", "earliest"], paused=True)
    await system.wait(id, waiting_for=[])
    monkeypatch.setattr("gridhood_clock.controller_run.MAX_UNSAVED_STEPS", 10)
    clock, seen = system.services["clock"], []
    await system.bus.tail([topics.TELEMETRY], seen.append)
    await system.client.post(f"/runs/{id}/resume")
    await Driver(clock, await read_run(clock.database, id), clock.simulators).run()
    assert await system.kpis(id) == {name: undisturbed[name] for name in ("uncontrolled", "earliest")}
    assert len(seen) == 2 * 20  # 192 steps in tens


async def test_a_fault_in_the_simulation_fails_the_run_with_the_reason(system, monkeypatch):
    monkeypatch.setattr("gridhood_clock.controller_run.advance", lambda *arguments: 1 / 0)
    await system.store(GARAGE)
    failed = await system.wait(await system.start(), status="failed")
    assert failed["error"] == "The clock service failed: ZeroDivisionError: division by zero"


async def test_a_replayed_dead_letter_lets_its_failed_run_finish(system, monkeypatch):
    await system.store(GARAGE)
    for service, broken in {
        "scenario": "gridhood_scenario.service.build_site",
        "weather": "gridhood_weather.service.WeatherService.source",
        "optimiser": "gridhood_optimiser.service.OptimiserService._answer",
        "kpi": "gridhood_kpi.files.report_html",
    }.items():
        with monkeypatch.context() as patch:
            patch.setattr(broken, lambda *arguments: 1 / 0)
            run = await system.start(controllers=["smart"])
            failed = await system.wait(run, status="failed")
            letter = (await until(partial(system.letters, run)))[-1]
        assert (letter["service"], letter["reason"]) == (service, failed["error"])
        assert run in (await system.client.get(f"/dead-letters/{letter['id']}")).json()["message"]
        assert (await system.client.post(f"/dead-letters/{letter['id']}/replay")).status_code == 202
        assert (await system.kpis(run))["smart"]["cost"] == pytest.approx(COSTS["smart"])
        assert letter not in await system.letters(run)


async def test_a_deleted_run_takes_its_dead_letters_along(system, monkeypatch):
    async def none_left():
        return not await system.letters(run)

    await system.store(GARAGE)
    monkeypatch.setattr("gridhood_scenario.service.build_site", lambda *arguments: 1 / 0)
    await system.wait(run := await system.start(), status="failed")
    await until(lambda: system.letters(run))
    assert (await system.client.delete(f"/runs/{run}")).status_code == 204
    await until(none_left)


async def test_deleting_runs_and_their_scenario_leaves_no_data_behind(system):
    async def nothing_is_left():
        for service in system.services.values():
            for table in own_tables[service.name]:
                # An id's last version number is kept, so that it never stands for another site.
                kept = [{"scenario_id": "site", "version": 1}] if table.name == "spent_versions" else []
                if [dict(row) for row in await service.database.rows(table.select())] != kept:
                    return False
        return True

    own_tables = {}
    for name in system.services:
        engine = make_engine(system.front.settings, name)
        async with engine.connect() as connection:
            own_tables[name] = [table for table in await data_tables(connection) if table.name != tables.outbox.name]
        await engine.dispose()

    await system.store(GARAGE)
    commands = []
    await system.bus.tail([topics.INBOX["scenario"]], commands.append)
    done = await system.start()
    await system.wait(done, status="done")
    assert (await system.client.delete(f"/runs/{done}")).status_code == 204
    await (await system.bus.publish(commands[0]))  # it comes again, after its run has gone
    done = await system.start()
    await system.wait(done, status="done")
    assert (await system.client.post("/plans", json={"scenario_id": "site", "start": "2024-06-03"})).is_success
    await system.services["weather"].stop()
    stopped = await system.start()
    await system.wait(stopped, waiting_for=["weather"])
    await system.client.post(f"/runs/{stopped}/stop")
    assert not await nothing_is_left()
    for path in (f"/runs/{done}", f"/runs/{stopped}", "/scenarios/site?erase=true"):
        assert (await system.client.delete(path)).status_code == 204
    await system.services["weather"].start()
    await until(nothing_is_left)
