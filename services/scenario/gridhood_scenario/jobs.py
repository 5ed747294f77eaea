"""The scenario service's heavy work. See `gridhood_kit.heavy`."""

from gridhood.packing import pack
from gridhood.scenario.loading import Scenario
from gridhood.site.building import build_site
from gridhood.site.resolver import Notes


def packed_site(scenario: Scenario, seed: int) -> bytes:
    return pack(build_site(scenario, seed))


def site_notes(scenario: Scenario) -> Notes:
    return build_site(scenario).notes
