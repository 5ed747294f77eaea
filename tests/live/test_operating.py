"""What an operator does with a site's chargers, by command, and what an editor may not do to a live site."""

import pytest
from websockets.sync.client import connect

from tests.live.world import ADMIN, TEXT, Charger, live_world, until
from tests.services.client import gridhood

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]


def test_tags_refusals_and_limits_from_before_a_run_until_after_it(tmp_path, monkeypatch):
    def chargers(*words):
        done = gridhood("chargers", *words, "--server", world.url)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def is_known(tag):
        return charger.call("Authorize", idTag=tag)[2]["idTagInfo"]["status"] == "Accepted"

    monkeypatch.setenv("GRIDHOOD_TOKEN", ADMIN)
    with live_world(tmp_path, monkeypatch) as world:
        api = world.client(authorization=f"Bearer {ADMIN}")
        token = api.post("/tokens", json={"name": "editor", "role": "editor", "all_sites": True}).json()["token"]
        editor, text = world.client(authorization=f"Bearer {token}"), TEXT.replace(", open: true", "")
        editor.put("/scenarios/home", content=text, headers={"content-type": "application/yaml"}).raise_for_status()
        password = api.put("/live/home/passwords", json={"name": "box-1"}).json()["hexadecimal"]
        with pytest.raises(Exception, match=r"valid HTTP response|reset"):
            connect(f"ws://127.0.0.1:{world.ocpp_port}/ocpp/box-2", proxy=None)
        with world.socket("box-1", password) as connection:
            charger = Charger(connection)
            assert not is_known("04a1b2")
            assert api.get("/live/home/tags").json()["refused"] == [{"tag": "04A1B2", "identity": "box-1"}]
            chargers("tag", "home", "flat 3", "04A1B2")
            assert is_known("04a1b2")
            listed = chargers("list", "home")
            assert all(words in listed for words in ("box-1: connected", "box-2: not connected", "must use wss://"))
            assert "not connected" in api.post("/live/home/checks", json={"path": "grid/box-2"}).text

            run = api.post("/runs/live", json={"scenario_id": "home", "send_commands": True}).json()["id"]
            reading = {"readings": [{"path": "grid/house", "time": "2025-01-31T20:00", "step": "1h", "power_kw": [29]}]}
            assert editor.post("/scenarios/home/measurements", json=reading).status_code == 403
            assert [one.delete("/scenarios/home").status_code for one in (editor, api)] == [409, 409]
            while not charger.profiles:
                charger.listen()
            assert api.delete("/live/home/limits").status_code == 409
            api.post(f"/runs/{run}/stop").raise_for_status()
            until(lambda: charger.call("Heartbeat") and not api.get("/live/home/connections").json()["is_live"])
            assert charger.profiles[-1]["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"] == 16
            assert is_known("04A1B2")

        assert editor.delete("/live/home/limits").status_code == 403
        chargers("release", "home", "--yes")
        with world.socket("box-1", password) as connection:
            charger = Charger(connection)
            charger.call("Heartbeat")
            assert charger.listen()[2] == "ClearChargingProfile"
        until(lambda: editor.post("/scenarios/home/measurements", json=reading).is_success)
        editor.delete("/scenarios/home").raise_for_status()
