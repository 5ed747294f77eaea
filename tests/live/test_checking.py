"""What `gridhood check` says about going live."""

import pytest

from gridhood.core.errors import InputError
from gridhood.live.checking import live_lines
from gridhood.scenario.inputs import prepare
from tests.live.sites import HEATED, OCPP_DAY, scenario
from tests.live.test_site_controller import SITE


def said(text):
    site = scenario(text)
    return "\n".join(live_lines(site, prepare(site)))


def test_a_site_without_connections_hears_nothing_and_a_half_connected_one_what_it_lacks():
    assert said(OCPP_DAY) == ""
    assert "cannot steer grid/box-1" in said(SITE.replace(', connect: {ocpp: "{id}"}', ""))


def test_a_block_that_does_not_fit_its_device_is_an_error():
    with pytest.raises(InputError, match="type load cannot be connected this way"):
        said(SITE.replace("power_kw: 2}", "power_kw: 2, connect: {ocpp: house}}"))


def test_it_names_the_chargers_that_stand_still_without_the_bridge():
    assert "no car charges at grid/box-3" in said(SITE.replace("count: 2", "count: 3"))  # 12 kW are not 3 x 6 A


def test_safe_limits_reckon_with_heating_and_appliances_at_full_power():
    # 14 kW less 1.5, 3 and 2 kW leave 7.5 kW, which are 10 whole amps on three phases.
    assert "6.90 to 6.90 kW" in said(HEATED)
    assert "cannot command" in said(HEATED)
