"""What must hold on any home with any contract. GRIDHOOD_SEEDS=0:500 runs more seeds than the quick set."""

import os
import random
import re

import numpy as np
import pytest

from gridhood.control.planners.path import make_plan
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.inputs import prepare
from gridhood.simulation.simulator import advance, start
from tests.tariffs.contracts.homes import REGISTERS, Run, battery, home, load, meter_file, pv

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("GRIDHOOD_SEEDS", "0:16").split(":")))
START, HOURS = "2025-06-30T20:00", 8
ROLLING = {"name": "rolling", "type": "optimal", "foresight": "perfect", "horizon": "3h", "replan": "1h"}


class Home:
    """Eight hours over a month's end."""

    def __init__(self, seed):
        self._random = random.Random(seed)
        self.store = self._battery()
        self.inverter = {"max_kw": self._number(1, 4), "efficiency": self._number(0.85, 1)} if self._may(0.5) else None
        plant = [pv(self._series(0, 6, 0.4)), self.store]
        devices = [load(REGISTERS if self._may(0.5) else self._series(0, 3)), *self._cars()]
        grid = {"groups": [{"id": "hybrid", "inverter": self.inverter, "devices": plant}]} if self.inverter else {}
        if self._may(0.3):
            grid |= {"import_limit_kw": self._number(3, 8), "export_limit_kw": self._number(3, 6)}
        meter = meter_file(self._series(0, 3, 0.2), self._series(0, 3, 0.4), START)
        self.path = "grid/hybrid/store" if self.inverter else "grid/store"
        devices += [] if self.inverter else plant
        self.scenario = home(
            self._tariff(), HOURS, *devices, start=START, spot=self._series(-0.1, 0.3), meter=meter, **grid
        )

    def _may(self, share):
        return self._random.random() < share

    def _number(self, low, high):
        return round(self._random.uniform(low, high), 2)

    def _series(self, low, high, zeros=0.0):
        return [0 if self._may(zeros) else self._number(low, high) for _ in range(HOURS)]

    def _some(self, share, **keys):
        return {key: value for key, value in keys.items() if self._may(share)}

    def _battery(self):
        keys = self._some(
            0.2, discharge_to_grid=False, charge_from_grid=False, min_kw=0.5, wear_cost_per_kwh=0.03, min_soc=0.1
        )
        size = self._number(2, 8), self._number(1, 4), self._number(0.85, 1)
        return battery(*size, initial_soc=self._number(0.1, 1), final_soc=0, **keys)

    def _cars(self):
        session = {"arrival": START, "departure": "2025-07-01T04:00", "energy_kwh": self._number(1, 6)}
        return [{"id": "car", "type": "charger", "max_kw": 4, "sessions": [session]}] * self._may(0.3)

    def _tiers(self):
        tiers = [{"up_to_kwh": self._number(1, 5), "per_kwh": self._number(0, 0.2)}]
        return [{"per_kwh": self._number(0, 0.2), "tiers": tiers}]

    def _tariff(self):
        export = {"per_kwh": self._number(0, 0.3)} | self._some(0.3, none_when_negative=True)
        terms = {"import": {"spot_factor": 1, "per_kwh": self._number(0.1, 0.3)}, "export": export, "vat_percent": 20}
        peaks = [{"per_kw": 0.5, "window": "day"}, {"per_kw": 9, "hours": ["22:00-02:00"]}]
        more = {"surcharges": self._tiers(), "export_charges": self._tiers(), "peak": peaks}
        return terms | self._some(0.25, net_metering=self._random.choice(["month", "year"]), **more)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_rule_holds_and_no_controller_beats_bound(seed):
    site = Home(seed)
    runs = {str(one): Run(site.scenario, one) for one in ("bound", "uncontrolled", "earliest", "smart", ROLLING)}
    for name, run in runs.items():
        power_kw, meter_kw, efficiency = run[site.path], run["grid"], (site.inverter or {}).get("efficiency", 1)
        assert (np.abs(power_kw[np.abs(power_kw) > 1e-5]) > site.store.get("min_kw", 0) * efficiency - 1e-5).all(), name
        if not site.store.get("discharge_to_grid", True):
            assert np.maximum(power_kw, meter_kw).min() > -1e-5, name
        if site.inverter:
            assert np.abs(run["grid/hybrid"]).max() < site.inverter["max_kw"] + 1e-5, name
        assert run.kpis["consumption_kwh"] >= 0, name
    gap = re.search(r"up to ([\d.]+) EUR cheaper", runs["bound"].warnings)
    costs = {name: run.kpis["adjusted_cost"] for name, run in runs.items() if name != "uncontrolled"}
    assert costs["bound"] <= min(costs.values()) + 1e-3 + (float(gap[1]) if gap else 0), costs


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_how_a_run_is_sliced_does_not_change_what_its_meters_remember(seed):
    scenario = Home(seed).scenario
    inputs, memories = prepare(scenario), []
    for stride in (1, HOURS):
        state, plan = start(inputs, scenario.controllers(["smart"])[0]), None
        while state.step < HOURS - 1:
            state, outputs = advance(inputs, state, plan, min(state.step + stride, HOURS - 1))
            plan = outputs.request and make_plan(inputs, issued_on_demand(inputs), outputs.request)
        memories.append([one.tolist() for one in state.site_state.meter_memory[0]])
    assert memories[0] == memories[1]
