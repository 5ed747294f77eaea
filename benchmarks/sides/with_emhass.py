"""EMHASS's side: one model that is kept between plans, with the car as a continuous deferrable load."""

import asyncio
import json
import logging
import math
from pathlib import Path
from typing import Any

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

from benchmarks.sides.serving import Figures, Work, serve


def _settings(problem: dict[str, Any]) -> dict[str, Any]:
    (battery,) = problem["batteries"]
    return {
        "optimization_time_step": round(problem["step_h"] * 60),
        "num_threads": 1,
        "lp_solver_mip_rel_gap": 1e-4,
        "maximum_power_from_grid": problem["limit_kw"] * 1000,
        "set_use_pv": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "battery_charge_power_max": battery["max_charge_kw"] * 1000,
        "battery_discharge_power_max": battery["max_discharge_kw"] * 1000,
        "battery_nominal_energy_capacity": battery["capacity_kwh"] * 1000,
        "battery_minimum_state_of_charge": 0,
        "battery_maximum_state_of_charge": 1,
        "number_of_deferrable_loads": 1,
        "nominal_power_of_deferrable_loads": [problem["sessions"]["max_kw"][0] * 1000],
        "treat_deferrable_load_as_semi_cont": [False],
    }


def set_up(task: dict[str, Any]) -> Work:
    problem, logger, root = task["problem"], logging.getLogger("emhass"), Path(emhass.__file__).parent
    logging.disable(logging.WARNING)
    paths = {"root_path": root, "data_path": Path(), "associations_path": root / "data" / "associations.csv"}
    defaults = json.loads((root / "data" / "config_defaults.json").read_text())
    # The defaults describe two deferrable loads.
    defaults |= {key: value[:1] for key, value in defaults.items() if isinstance(value, list) and "def" in key}
    params = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, defaults | _settings(problem), logger))
    steps, step_h = len(problem["buy_per_kwh"]), problem["step_h"]
    model = Optimization(*utils.get_yaml_parse(params, logger), "buy", "sell", "profit", paths, logger)
    buy, sell = np.array(problem["buy_per_kwh"]), np.array(problem["sell_per_kwh"])
    times = pd.date_range("2025-01-01", periods=steps, freq=pd.Timedelta(hours=step_h), tz="UTC")
    table = pd.DataFrame({"buy": buy, "sell": sell}, times)
    pv_w, load_w = np.array(problem["pv_kw"]) * 1000, np.array(problem["load_kw"][0]) * 1000
    session = {key: value for key, (value,) in problem["sessions"].items()}

    def work() -> Figures:
        plan = model.perform_optimization(
            table, pv_w, load_w, buy, sell, soc_init=0.5, soc_final=0.5,
            def_total_hours=[session["need_kwh"] / session["max_kw"]],
            def_start_timestep=[math.ceil(session["arrival"])], def_end_timestep=[math.floor(session["departure"])],
        )  # fmt: skip
        grid_kw = plan["P_grid"].to_numpy() / 1000
        return {"cost": float((grid_kw * np.where(grid_kw > 0, buy, sell)).sum() * step_h)}

    work()  # builds the model
    return work


if __name__ == "__main__":
    serve(set_up)
