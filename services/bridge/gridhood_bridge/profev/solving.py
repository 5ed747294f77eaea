"""One round of optimisation, with its result under PROFEV's names."""

import json
import re
import time

import numpy as np

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.devices.charger.kind import CHARGER
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs, prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.driver import run_days
from gridhood.simulation.steps import join_steps
from gridhood_bridge.profev.translation import BATTERY, PV, Translation

# By name, and then by the start of the step as a string of epoch seconds.
Result = dict[str, dict[str, float]]


_OUTPUTS = re.compile(
    "P_(PV|Grid|ESS|VAC|EV)_Output|P_ESS_Output_Pct|SoC_copy|feasible_ev_charging_power|execution_time"
    "|(chargers/.+/)?(p_ev|SoC)"
)


def is_output(name: str) -> bool:
    return bool(_OUTPUTS.fullmatch(name))


def prepared(site: Translation) -> tuple[Inputs, ControllerSpec]:
    try:
        scenario = parse_scenario(json.dumps(site.scenario), UploadedFiles({}))
        # The site's series are the user's forecasts already, so they are planned on as they stand.
        return prepare(scenario), scenario.controllers()[0].model_copy(update={"foresight": "perfect"})
    except InputError as error:
        what = (error.key or "").rpartition(".")[2]
        raise InputError(f"the inputs give an impossible {what or 'site'}: {error.cause}", error.remedy) from None


def solve(site: Translation) -> Result:
    began = time.perf_counter()
    inputs, controller = prepared(site)
    device_kw = join_steps(list(run_days(inputs, controller))).device_kw.T
    device_kw = device_kw[:, :1] if controller.type == "stochastic" else device_kw
    power_kw = dict(zip(inputs.devices.paths, device_kw, strict=True))
    outputs = {"P_PV_Output": -power_kw[PV], "P_Grid_Output": device_kw.sum(axis=0)}
    if site.battery:
        outputs["P_ESS_Output"] = out_kw = -power_kw[BATTERY]
        most_kw = np.where(out_kw > 0, site.battery["max_discharge_kw"], site.battery["max_charge_kw"])
        outputs["P_ESS_Output_Pct"] = 100 * out_kw / np.maximum(most_kw, 1e-9)
        outputs["SoC_copy"] = np.array([100 * site.battery["initial_soc"]])
    if inputs.models[CHARGER].chargers:
        cars_kw = device_kw[[charger.device for charger in inputs.models[CHARGER].chargers]].sum(axis=0)
        outputs |= {"P_VAC_Output": cars_kw, "feasible_ev_charging_power": cars_kw}
    for car in site.cars:
        outputs |= {f"{car.name}/p_ev": power_kw[car.path], f"{car.name}/SoC": np.array([car.soc])}
    outputs["execution_time"] = np.array([time.perf_counter() - began])
    times = [str(float(time_s)) for time_s in inputs.timeline.edges_s()]
    return {name: dict(zip(times, (values.round(6) + 0.0).tolist(), strict=False)) for name, values in outputs.items()}
