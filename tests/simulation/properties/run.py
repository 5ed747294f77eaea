"""One controller's run as a user sees it: the scenario document, the series, the sessions and the summary."""

import json
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

import gridhood
from tests.simulation.properties.parts import parts

EPS = 1e-4


def simulate(site, folder, controllers=None):
    file = folder / "site.json"
    file.write_text(json.dumps(site))
    result = gridhood.simulate(file, controllers)
    return {name: Run(site, result, name) for name in result.kpis.index}


class Clock:
    def __init__(self, site):
        self.start = datetime.fromisoformat(site["period"]["start"])
        self.hours = int(site["period"]["step"].removesuffix("min")) / 60
        self.steps = round(self.step(site["period"]["end"]))

    def step(self, time):
        return round((datetime.fromisoformat(time) - self.start).total_seconds() / 3600 / self.hours, 9)

    def time(self, step):
        return (self.start + timedelta(hours=step * self.hours)).isoformat()

    def series(self, value):
        return np.broadcast_to(np.array(value, float), self.steps).copy()


class Run(Clock):
    def __init__(self, site, result, name):
        super().__init__(site)
        self.site, self.name = site, name
        self.summary = result.summary["runs"][name]
        self.kpis = self.summary["kpis"]
        table = result.series[result.series.controller == name]
        self.columns = {column: table[column].to_numpy() for column in table if "." in column}
        self.sessions = result.sessions[result.sessions.controller == name]
        self.parts = dict(parts(site["grid"]))
        self.groups = {path: part for path, part in self.parts.items() if "type" not in part}
        self.devices = {path: part for path, part in self.parts.items() if "type" in part}
        self.days = (self.start.hour + np.arange(self.steps) * self.hours) // 24

    def power(self, path):
        return self.columns[f"{path}.power_kw"]

    def meter_of(self, path):
        return next(
            (one for one, group in self.groups.items() if "tariff" in group and path.startswith(f"{one}/")), "grid"
        )

    def island_of(self, path):
        """The nearest island at or above the path, if any."""
        above = [
            one for one, group in self.groups.items() if group.get("islanded") and f"{path}/".startswith(f"{one}/")
        ]
        return max(above, key=len, default=None)

    def during(self, window):
        """The steps that a time from `start` to `end` touches."""
        steps = np.arange(self.steps)
        return (steps + 1 > self.step(window["start"])) & (steps < self.step(window["end"]))

    @property
    def outage(self):
        return np.any([np.zeros(self.steps, bool), *map(self.during, self.site["grid"].get("outages", []))], axis=0)

    def cut_off(self, path):
        """The steps in which the path has no grid."""
        return self.outage | bool(self.island_of(path))

    @cached_property
    def one_phase(self):
        """The small chargers under a fuse that name no phases, in the order of their turns: islands come last."""
        limited = [
            path for path, group in self.groups.items() if "import_limit_a" in group and not group.get("islanded")
        ]
        small = [
            path
            for path, spec in self.devices.items()
            if spec["type"] == "charger" and spec["max_kw"] <= 7.4 and "phases" not in spec
        ]
        small = [path for path in small if any(path in self.behind(group) for group in limited)]
        return sorted(small, key=lambda path: bool(self.island_of(path)))

    def amps_per_kw(self, path, phase_count=3):
        """On each of the three phases."""
        phases = [int(name[1]) - 1 for name in self.parts[path].get("phases", ["L1", "L2", "L3"])]
        if path in self.one_phase:
            phases = [self.one_phase.index(path) % 3]
        if self.site["grid"].get("network") != "it-230":
            phases, volts = phases[:phase_count], 230 * len(phases[:phase_count])
        elif len(phases) == phase_count == 3:
            volts = 230 * 3**0.5
        else:
            phases, volts = [*phases, (phases[0] + 1) % 3][:2], 230
        return np.isin(range(3), phases) * 1000 / volts

    def behind(self, group):
        """The devices whose power passes through the group."""
        return [
            path
            for path in self.devices
            if path.startswith(f"{group}/") and self.island_of(path) == self.island_of(group)
        ]


def at_most(values, bound, what):
    excess = np.atleast_1d(np.asarray(values) - bound)
    assert not (excess > EPS).any(), f"{what}: by {np.nanmax(excess):.5f} at step {np.nanargmax(excess)}"


def same(values, expected, what):
    at_most(np.abs(np.asarray(values) - expected), 0, what)
    assert (np.isnan(values) == np.isnan(expected)).all(), f"{what}: a value is missing"
