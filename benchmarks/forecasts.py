"""What the forecasts are worth on real data: their errors, and the share of the possible saving that `smart` gains.

    python -m benchmarks.forecasts errors|home|garage [--shared FOLDER] [--tuning]

The data is the public files in ../shared/data. `--tuning` takes the data that the settings were chosen on.
"""

import argparse
import json
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import gridhood
from gridhood.core.files import FolderFiles
from gridhood.scenario.loading import Scenario, parse_scenario

Keys = dict[str, Any]

SMARD_2024 = {"file": "prices/Gro_handelspreise_202401010000_202501010000_Stunde.csv", "timezone": "Europe/Berlin"}
DUTCH_PRICES = SMARD_2024 | {"column": "Niederlande"}
GERMAN_PRICES = {"file": "prices/DE-spot-price_2024_2025.csv", "timezone": "UTC"}
ROTTERDAM = {"latitude": 51.96, "longitude": 4.45, "timezone": "Europe/Amsterdam"}
AACHEN = {"latitude": 50.78, "longitude": 6.09, "timezone": "Europe/Berlin"}
WEATHER = {
    2024: {"file": "weather/knmi_hourly_rotterdam_2024.csv"},
    2025: {"file": "weather/DEU_NW_Aachen.105010_TMYx.epw"},
}
METERS = {2024: "load/verbrauch_2024.csv", 2025: "load/2025_messwerte_pseudonymisiert_3600s_interval.csv"}
TARIFF = {"import": {"spot_factor": 1, "per_kwh": 0.15}, "export": {"per_kwh": 0.07}, "vat_percent": 19}
ROOF = {"id": "roof", "type": "pv", "peak_kw": 6, "tilt_deg": 30}


def flat(year: int, number: int) -> Keys:
    where = {"meter_name" if year == 2024 else "name": f"Wohnung {number}"}
    power_kw = {"file": METERS[year], "timezone": "UTC", "where": where, "fill": "week_before"}
    return {"id": f"flat{number}", "type": "load", "power_kw": power_kw}


def chargers(year: int, where: Keys, **keys: Any) -> Keys:
    sessions = {
        "file": "ev/Dataset 1_EV charging reports.csv",
        "where": where,
        "columns": {"arrival": "Start_plugin", "departure": "End_plugout", "energy_kwh": "El_kWh"},
        "split_by": "User_ID",
        "move_by": {2024: "261w", 2025: "313w"}[year],
    }
    return {"id": "driver", "type": "charger", "max_kw": 7.2, "min_kw": 1.38, "sessions": sessions | keys}


def site(year: int, grid: Keys, start: date | None = None, days: int = 364, step: str = "15min") -> Keys:
    """2024 is Rotterdam with its own prices and weather; 2025 is Aachen with German prices and a typical year."""
    start = start or date(year, 1, 2)
    return {
        "version": 1,
        "name": "Benchmark",
        "location": ROTTERDAM if year == 2024 else AACHEN,
        "period": {"start": str(start), "end": str(start + timedelta(days)), "step": step},
        "prices": DUTCH_PRICES if year == 2024 else GERMAN_PRICES,
        "weather": WEATHER[year],
        "tariffs": {"dynamic": TARIFF},
        "unmet_per_kwh": 0.9,
        "grid": {"tariff": "dynamic", **grid},
    }


def home(year: int, driver: str, **keys: Any) -> Keys:
    battery = {"id": "store", "type": "battery", "capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
    battery["initial_soc"] = 0
    return {
        "import_limit_kw": 17,
        "devices": [flat(year, 1), ROOF, battery, chargers(year, {"User_ID": driver}, **keys)],
    }


def garage(year: int, name: str, limit_kw: float, **keys: Any) -> Keys:
    """The garage shares its connection with four flats."""
    devices = [*(flat(year, number) for number in range(1, 5)), chargers(year, {"Garage_ID": name}, **keys)]
    return {"import_limit_kw": limit_kw, "devices": devices}


def load(document: Keys, data: Path) -> Scenario:
    return parse_scenario(json.dumps(document), FolderFiles(data))


def error_sites(tuning: bool) -> dict[str, Keys]:
    turbine = {"id": "turbine", "type": "wind", "rotor_radius_m": 5, "hub_height_m": 30}
    year = 2025 if tuning else 2024
    devices = [*garage(year, "Bl2", 0)["devices"], ROOF, turbine]
    sites = {str(year): site(year, {"devices": devices}, step="1h")}
    if not tuning:
        meter = {"file": METERS[2025], "timezone": "UTC", "where": {"name": "Sunny_Tripower_Gesamtertrag"}}
        firm = {"file": "load/lastgang_loadprofile_1.csv"}
        for name, start, days, device in (
            ("Measured PV, 2025", date(2025, 1, 2), 364, {"type": "pv", "power_kw": meter}),
            ("Measured PV, after its outage", date(2025, 6, 7), 208, {"type": "pv", "power_kw": meter}),
            ("A company, 2021", date(2021, 1, 2), 364, {"type": "load", "power_kw": firm}),
        ):
            keys = site(2025, {"devices": [{"id": "meter", **device}]}, start, days)
            sites[name] = keys | {"prices": None, "tariffs": {"dynamic": {}}}
    return sites


def saving(documents: list[Keys], data: Path) -> str:
    totals: dict[str, dict[str, float]] = {name: {} for name in ("earliest", "smart", "bound")}
    for document in documents:
        for name, sums in totals.items():
            kpis = gridhood.simulate(load(document, data), [name]).summary["runs"][name]["kpis"]
            for key in ("adjusted_cost", "ev_energy_kwh", "ev_unmet_kwh", "overload_kwh"):
                sums[key] = round(sums.get(key, 0) + kpis[key], 2)
    earliest, smart, bound = (sums["adjusted_cost"] for sums in totals.values())
    lines = [f"{name}: {sums}" for name, sums in totals.items()]
    return "\n".join([*lines, f"smart gains {(earliest - smart) / (earliest - bound):.1%} of what bound saves"])


def saving_sites(kind: str, tuning: bool, **keys: Any) -> list[Keys]:
    if not tuning:
        return [site(2024, home(2024, "Bl2-2", **keys) if kind == "home" else garage(2024, "Bl2", 24, **keys))]
    grid = home(2025, "AsO2-1", **keys) if kind == "home" else garage(2025, "AsO2", 20, **keys)
    return [site(2025, grid, date(2025, month, 8), 16) for month in (2, 4, 6, 8, 10, 12)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["errors", "home", "garage"])
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--habit", action="store_true", help="drivers state nothing")
    options = parser.parse_args()
    data = options.shared / "data"
    if options.what != "errors":
        keys = {"known": "habit" if options.habit else "stated"}
        print(saving(saving_sites(options.what, options.tuning, **keys), data))
        return
    for name, document in error_sites(options.tuning).items():
        scores = gridhood.backtest(load(document, data)).scores
        print(name, scores.filter(regex="series|unit|mean|mae|rmse|band").round(4).to_string(index=False), sep="\n")


if __name__ == "__main__":
    main()
