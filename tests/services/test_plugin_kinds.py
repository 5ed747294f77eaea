"""A kind of device that no service knows: the cold store of docs/plugins.md, where its figures are worked out."""

import pytest

from tests.plugin_package import cold_store_site, install_examples
from tests.services.client import Api, serving

pytestmark = pytest.mark.slow

# In an hour T' = 0.9 T + 2.4 - 0.4 P, from 4 °C. The cheap first hour cools at 8 kW, to 2.8 °C. The last hour has only
# 4 kW and must end at 4 °C, so it starts at 3.2 / 0.9 °C, which the second hour reaches with this power.
SECOND_HOUR_KW = (0.9 * 2.8 + 2.4 - 3.2 / 0.9) / 0.4


def test_it_is_shown_while_paused_and_goes_on_from_there_and_in_a_fork(tmp_path, monkeypatch):
    def store(run):
        [device] = api.read(f"/runs/{run}/state")["devices"]
        assert (device["path"], device["type"]) == ("grid/store", "cold_store")
        return device["power_kw"], device["values"]["temperature_c"]

    monkeypatch.setenv("PYTHONPATH", str(install_examples(tmp_path)))
    with serving("serve", "--data", tmp_path / "data") as process, Api(process.url) as api:
        run = api.start(api.store(cold_store_site()), paused=True, controllers=["smart"])
        api.order(run, "step")
        api.wait(run, status="paused", time="2025-06-02T17:00:00+02:00")
        assert store(run) == pytest.approx((8, 2.8))
        state = api.read(f"/runs/{run}/state", path="grid/store")
        assert state["groups"][0]["kinds_kw"] == {"cold_store": 8}
        assert state["plan"]["power_kw"]["grid/store"] == pytest.approx([SECOND_HOUR_KW, 4], abs=1e-4)

        api.order(run, "resume")
        api.wait(run, status="done")
        assert store(run) == pytest.approx((4, 4))

        fork = api.post(f"/runs/{run}/fork", json={"time": "2025-06-02T18:00", "paused": True}).json()["id"]
        api.wait(fork, status="paused", time="2025-06-02T18:00:00+02:00")
        assert store(fork) == pytest.approx((SECOND_HOUR_KW, 3.2 / 0.9), abs=1e-4)
