"""A day with charge points that are built on the npm package ocpp-rpc, and share nothing with the bridge."""

import asyncio
import json
import shutil
import subprocess
from pathlib import Path

import pytest

from gridhood_bridge.rehearsal import testbed
from gridhood_bridge.rehearsal.chargers import TAG
from gridhood_bridge.rehearsal.rehearse import rehearse
from tests.live.sites import OCPP_DAY, scenario

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]


@pytest.fixture
def program(tmp_path):
    if not shutil.which("npm"):
        pytest.skip("Node.js and npm are not installed")
    folder = shutil.copytree(Path(__file__).parents[2] / "infra" / "charge-point", tmp_path / "charge-point")
    asked = ["npm", "ci", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"]
    if (done := subprocess.run(asked, cwd=folder, capture_output=True, text=True, check=False)).returncode:
        pytest.skip(f"npm cannot fetch ocpp-rpc: {done.stderr[-200:]}")
    return folder / "charge-point.js"


class ChargePoint:
    """Ties that program to a rehearsal's car and meter."""

    program = ahead = None
    is_waiting, is_online = False, False

    def __init__(self, plant, device, identity, password, habits):
        self.plant, self.device, self.identity, self.password, self.habits = plant, device, identity, password, habits

    async def connect(self, port):
        words = self.program, f"ws://127.0.0.1:{port}/ocpp", self.identity, self.password
        self.process = await asyncio.create_subprocess_exec(
            "node", *words, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.is_online = True
        await self.flush()

    async def disconnect(self):
        if self.is_online:
            self.is_online = False
            self.process.stdin.close()
            await self.process.wait()

    def observe(self, may_sample):
        return True

    async def flush(self):
        plant, device = self.plant, self.device
        measured = {
            "power_w": round(1000 * plant.power_kw[device]),
            "counter_wh": int(1000 * plant.counter_kwh[device]),
        }
        state = {"time_s": plant.now_s, "has_car": bool(plant.session[device] >= 0), "tag": TAG, **measured}
        self.process.stdin.write(json.dumps(state).encode() + b"\n")
        answer = json.loads(await self.process.stdout.readline())
        assert answer["violations"] == []
        schedule = [(from_s, limit_w / 1000) for from_s, limit_w in answer["limits"]]
        if (ahead := [schedule[0][1], *schedule[1:]]) != self.ahead:
            self.ahead = ahead
            plant.follow(device, schedule)


def test_they_carry_a_day_in_watts_and_no_frame_breaks_the_standard_s_schemas(program, monkeypatch):
    monkeypatch.setattr(ChargePoint, "program", program)
    monkeypatch.setattr(testbed, "Charger", ChargePoint)
    verdict = rehearse(scenario(OCPP_DAY)).verdict
    assert (verdict["limits_held"], verdict["alerts"], verdict["energy"]["booked_once"]) == (True, [], True)
    assert verdict["energy"]["delivered_kwh"] == pytest.approx(2 * (14 + 9), abs=0.01)
    cost = verdict["kpis"]["adjusted_cost"]
    assert cost["rehearsed"] == pytest.approx(cost["simulated"], rel=0.02)
