"""A fuse holds against feed-in on a live site too."""

import pytest
from pytest import approx

from gridhood_bridge.rehearsal.rehearse import rehearse
from tests.live.sites import scenario

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]


@pytest.mark.parametrize(("phases", "kw"), [("[L2]", 10 * 0.23), ("[L1, L2, L3]", 10 * 0.69)])
def test_a_live_run_curtails_for_the_fuse(phases, kw):
    """The meter gives no currents, so the house's load is not counted on."""
    text = f"""
location: {{latitude: 52, longitude: 5, timezone: UTC}}
period: {{start: 2025-06-13T10:00, end: 2025-06-13T11:00, step: 15min}}
grid:
  import_limit_a: 10
  connect: {{mqtt: home, power: {{topic: meter}}}}
  devices:
    - {{id: house, type: load, power_kw: 0.6}}
    - {{id: roof, type: pv, power_kw: 9, phases: {phases},
       connect: {{mqtt: home, power: {{topic: roof}}, set_point: {{topic: roof/set}}}}}}
"""
    done = rehearse(scenario(text), controller="earliest")
    assert done.verdict["limits_held"], done.verdict["excesses"]
    assert done.result.series["grid/roof.power_kw"].iloc[-1] == approx(-kw, abs=0.05)
