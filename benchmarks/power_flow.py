"""Made-up networks of 100 buses: a year of power flows beside pandapower's, and `smart` with and without them."""

import json
from collections.abc import Iterator

import numpy as np

from benchmarks.findings import Finding, Options, describe
from benchmarks.sides.serving import Figures, measured
from benchmarks.sites import cabled_street, without_network
from benchmarks.timing import Side, alternately, ours
from gridhood.core.files import UploadedFiles
from gridhood.interop.pandapower.exporting import export_moment
from gridhood.network.flow.solving import power_flow
from gridhood.scenario.building import Site, build_site
from gridhood.scenario.loading import parse_scenario

_YEAR_STEPS, _WEEK_STEPS = 35_040, 672
_SINGLE_STEPS = 200
_SAME_PU = 0.001


def _site() -> Site:
    """Three feeders of 33 homes, from a stated source voltage, so that each side solves one flow a step."""
    cable = {"from": "previous", "length_m": 20, "type": "NAYY 4x150"}
    homes = {"id": "home", "count": 33, "cable": cable, "devices": [{"id": "base", "type": "load", "power_kw": 1}]}
    feeders = {"id": "feeder", "count": 3, "groups": [homes]}
    document = {
        "location": {"latitude": 50, "longitude": 8, "timezone": "UTC"},
        "period": {"start": "2025-01-01", "end": "2026-01-01"},
        "grid": {"transformer": {"kva": 250}, "source_voltage_pu": 1.0, "groups": [feeders]},
    }
    return build_site(parse_scenario(json.dumps(document), UploadedFiles({})))


def year(options: Options) -> Iterator[Finding]:
    site, steps = _site(), _WEEK_STEPS if options.quick else _YEAR_STEPS
    daily = 1 + 0.6 * np.sin(2 * np.pi * np.arange(steps) / 96)
    power_kw = np.random.default_rng(0).exponential(0.7, (len(site.devices.paths), steps)) * daily
    week = power_flow(site.tree, power_kw[:, :_WEEK_STEPS])

    def flows(count: int, batch: int) -> float:
        """Seconds a step."""

        def work() -> Figures:
            parts = (power_flow(site.tree, power_kw[:, at : at + batch], at) for at in range(0, count, batch))
            extremes = [(flow.voltage_min_pu.min(), flow.loading.max()) for flow in parts]
            return {"voltage_min_pu": min(extremes)[0]}

        return measured(work)[f"{options.clock}_s"] / count

    own_s = flows(steps, _WEEK_STEPS)
    yield Finding("One power flow on 100 buses, alone", 1000 * flows(_SINGLE_STEPS, 1), "ms")
    if options.quick:
        yield Finding("A year of power flows on 100 buses", own_s * _YEAR_STEPS, "s")
        return
    network = export_moment(week, 0, site.tree.paths, site.devices)
    task = {"network": network, "power_kw": week.power_kw.tolist(), "kvar": week.low.device_kvar.tolist()}
    (other,) = alternately([Side("pandapower", task, repeats=2)], 1, options.clock)
    values = f"lowest voltage in that week {week.voltage_min_pu.min():.5f} and {other['voltage_min_pu']:.5f} pu"
    if abs(week.voltage_min_pu.min() - other["voltage_min_pu"]) > _SAME_PU:
        raise RuntimeError(f"The two sides did not solve the same flows: {values}")
    other_s = other["seconds"] / _WEEK_STEPS
    times = f"Gridhood {own_s * steps:.2f} s; pandapower {other_s * steps:.0f} s, scaled up from the first week"
    yield Finding("A year of power flows on 100 buses", other_s / own_s, "x as fast", 100, detail=f"{times}; {values}")


def smart(options: Options) -> Iterator[Finding]:
    """On a balanced street, on one with one-phase devices, and on one with roofs and batteries."""
    homes, rounds = (3, 1) if options.quick else (33, 3)
    streets = {"": cabled_street(homes=homes)}
    if not options.quick:
        streets[", on one phase each"] = cabled_street(phases=1)
        streets[", with roofs and batteries"] = cabled_street(roofs=True, batteries=True)
    for name, site in streets.items():
        sides = [ours(one, "smart", repeats=rounds) for one in (site, without_network(site))]
        own, plain = alternately(sides, rounds, options.clock)
        yield Finding(
            f"A day of 99 homes whose voltage binds{name}, smart",
            own["seconds"] / plain["seconds"],
            "x as long as without the network",
            at_most=3,
            detail=f"{describe(own)} against {describe(plain)}",
        )
