"""Another future never changes the past, on sites whose weather, sessions, prices and loads come from files."""

import json
import os
from datetime import UTC, datetime, timedelta
from random import Random

import numpy as np
import pytest

import gridhood
from gridhood.control.external import snapshot_json

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("GRIDHOOD_SEEDS", "0:4").split(":")))
START, HISTORY_H, HOURS = datetime(2025, 2, 10, tzinfo=UTC), 6 * 24, 48
OTHERS = [
    "least_laxity",
    "stochastic",
    "bilevel",
    {"name": "green", "type": "optimal", "objective": {"cost": 1, "carbon": 0.1}},
]


def at(hour):
    return (START + timedelta(seconds=round(3600 * hour))).isoformat()


def write_site(folder, seed, now, future):
    """All that is unknown before the hour `now` is drawn with the seed `future`."""
    past, later = Random(seed), Random(f"{seed} {future}")

    def series(name, columns, known_h=now):
        rows = [
            ",".join(
                [at(hour), *(f"{(past if hour < known_h else later).uniform(*span):.3f}" for span in columns.values())]
            )
            for hour in range(-HISTORY_H, HOURS)
        ]
        (folder / name).write_text("\n".join([",".join(["time", *columns]), *rows]))
        return {"file": name}

    def sessions_file(name, drivers):
        rows = ["user,arrival,departure,energy_kwh"]
        for driver in range(drivers):
            for day in range(-HISTORY_H // 24, 1):
                comes, stays_h, energy_kwh = 24 * day + past.uniform(12, 20), past.uniform(8, 15), past.uniform(3, 25)
                if comes >= now:
                    comes, energy_kwh = later.uniform(now, 21), later.uniform(3, 25)
                if comes + stays_h > now:
                    stays_h = max(now - comes, 0) + later.uniform(0.5, 15)
                    if energy_kwh > 7 * (now - comes):  # it cannot have been found full
                        energy_kwh += later.uniform(0, 10)
                rows.append(f"{driver},{at(comes)},{at(comes + stays_h)},{energy_kwh:.3f}")
        (folder / name).write_text("\n".join(rows))
        return {"file": name, "split_by": "user"}

    folder.mkdir()
    pump = {"annual_heat_kwh": 12000, "degree_days": 2500}
    devices = [
        {"id": "base", "type": "load", "power_kw": series("load.csv", {"power_kw": (0, 4)})},
        {"id": "roof", "type": "pv", "peak_kw": 5},
        {"id": "mill", "type": "wind", "rotor_radius_m": 2, "hub_height_m": 15},
        {"id": "store", "type": "battery", "capacity_kwh": 6, "max_charge_kw": 3, "max_discharge_kw": 3},
        {"id": "pump", "type": "thermal", "heat_pump": pump, "tolerance_kwh": 4} | ({"max_kw": 5} if seed % 2 else {}),
        {"id": "own", "type": "charger", "max_kw": 7, "min_kw": 1.4, "sessions": sessions_file("own.csv", 2)},
        {
            "id": "bay",
            "type": "charger",
            "max_kw": 7,
            "pool": {"chargers": 3},
            "sessions": sessions_file("pool.csv", 3),
        },
    ]
    site = {
        "location": {"latitude": 50, "longitude": 9, "timezone": "UTC"},
        "period": {"start": at(0), "end": at(HOURS), "step": "1h"},
        # By 12:00 UTC in winter, prices are published up to 23:00 UTC on the next day.
        "prices": series("prices.csv", {"price (EUR/kWh)": (0, 0.3)}, known_h=47),
        "weather": series("weather.csv", {"temperature_c": (-8, 12), "ghi_w_m2": (0, 90), "wind_speed_m_s": (0, 9)}),
        "carbon": {"g_per_kwh": series("carbon.csv", {"g/kWh": (100, 600)})},
        "tariffs": {"t": {"import": {"spot_factor": 1, "per_kwh": 0.15}, "export": {"per_kwh": 0.05}}},
        "grid": {"tariff": "t", "import_limit_kw": 14, "devices": devices},
    }
    (folder / "site.json").write_text(json.dumps(site))
    return gridhood.load_scenario(folder / "site.json")


class Watcher:
    def __init__(self):
        self.seen = []

    def plan(self, snapshot):
        self.seen.append(snapshot_json(snapshot._planning))
        return {}


@pytest.mark.parametrize("seed", SEEDS)
def test_no_controller_and_no_plan_sees_the_future(seed, tmp_path):
    now, found = Random(seed).randint(16, 20), []
    for future in "ab":
        scenario, watcher = write_site(tmp_path / future, seed, now, future), Watcher()
        result = gridhood.simulate(scenario, ["earliest", "smart", OTHERS[seed % len(OTHERS)], watcher])
        plans = [gridhood.plan(scenario, at(now), "12h", controller=name).to_json() for name in ("earliest", "smart")]
        tables = [one.filter(like="power_kw").to_numpy() for _, one in result.series.groupby("controller")]
        found.append((np.array(tables), watcher.seen, [plan["power_kw"] for plan in plans]))
    (power_kw, seen, plans), (other_kw, other_seen, other_plans) = found
    np.testing.assert_allclose(power_kw[:, :now], other_kw[:, :now], atol=1e-6)
    assert np.abs(power_kw[:, now:] - other_kw[:, now:]).max() > 1
    assert seen[: now + 1] == other_seen[: now + 1]
    assert plans == other_plans
