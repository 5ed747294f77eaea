"""SAM's side: a year of its self-consumption dispatch, on the same load and PV. It has a model of the cells."""

from typing import Any

from PySAM import Battery, BatteryTools

from benchmarks.sides.serving import Figures, Work, serve

_SELF_CONSUMPTION = 5
_PACK_VOLTS = 48
_CONVERTER_PERCENT = 95  # Gridhood's default efficiency each way


def _model(problem: dict[str, Any]) -> Any:
    (battery,), (load_kw,) = problem["batteries"], problem["load_kw"]
    model = Battery.default("CustomGenerationBatteryResidential")
    settings = {
        "system_use_lifetime_output": 0,
        "analysis_period": 1,
        "batt_replacement_option": 0,
        "batt_dispatch_choice": _SELF_CONSUMPTION,
        "batt_minimum_SOC": 0,
        "batt_maximum_SOC": 100,
        "batt_ac_dc_efficiency": _CONVERTER_PERCENT,
        "batt_dc_ac_efficiency": _CONVERTER_PERCENT,
        "load": load_kw,
        "crit_load": [0] * len(load_kw),
        "gen": problem["pv_kw"],
    }
    for name, value in settings.items():
        model.value(name, value)
    BatteryTools.battery_model_sizing(model, battery["max_charge_kw"], battery["capacity_kwh"], _PACK_VOLTS)
    return model


def set_up(task: dict[str, Any]) -> Work:
    model, step_h = _model(task["problem"]), task["problem"]["step_h"]

    def work() -> Figures:
        model.value("gen", task["problem"]["pv_kw"])  # a run adds the battery's power to it
        model.execute()
        return {"import_kwh": -step_h * sum(power_kw for power_kw in model.Outputs.grid_power if power_kw < 0)}

    return work


if __name__ == "__main__":
    serve(set_up)
