"""An instance's inputs as a scenario, with PROFEV's units and signs turned into Gridhood's."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.scenario.objectives import ranks
from gridhood_bridge.profev.bodies import Start, Value, plain_name
from gridhood_bridge.profev.models import Model

LOADS = ("P_Load", "P_Load_R", "P_Load_S", "P_Load_T")
SERIES = (*LOADS, "P_PV", "Price_Forecast", "ESS_Control")
BATTERY, PV = "grid/ess", "grid/pv"

_USED = re.compile(
    f"({'|'.join(LOADS)}|P_PV|PV_Inv_Max_Power)(~\\d+)?"
    + "|SoC_Value|P_Grid_Max_Export_Power|(Local|Global)TargetWeight"
    + "|ESS_(Capacity|(Min|Max)_SoC|Max_(Charge|Discharge)_Power|(Charging|Discharging)_Eff)"
    + "|EV/.+/Battery_Capacity_kWh|chargers/.+/(Max_Charging_Power_kW|Hosted_EV|SoC|recharge)"
    + "|uncertainty/((Plugged|Unplugged)_Time/(mean|std)|(ESS|VAC)_States/Steps|monte_carlo_repetition)"
)
_FOR_AIM = {"Price_Forecast": "cost", "ESS_Control": "track"}


def _aims(model: Model) -> set[str]:
    return {name for weights in ranks(model.objective) for name in weights}


def is_used(name: str, model: Model) -> bool:
    return bool(_USED.fullmatch(name)) or _FOR_AIM.get(name) in _aims(model)


def kw_per_unit(name: str, start: Start) -> float:
    """PV comes in W. So does the load, but for a car park's."""
    is_car_park = start.model_name.startswith("CarPark") and not start.single_ev
    return 1e-3 if plain_name(name) == "P_PV" or (plain_name(name) in LOADS and not is_car_park) else 1


@dataclass(frozen=True)
class Car:
    """One of PROFEV's cars, and the charger that stands for it in the scenario."""

    name: str  # chargers/CHARGER/EV
    path: str
    soc: float


class Translation:
    """Builds the scenario of one round.

    Each list in `values` begins with the step that starts at `start_s`, and repeats if it is too short.
    """

    def __init__(self, values: dict[str, Value], start: Start, model: Model, start_s: int, timezone: str) -> None:
        self._values, self._start, self.start_s, self._timezone = values, start, start_s, timezone
        self._end_s = start_s + start.horizon_in_steps * start.dT_in_seconds
        self._aims = _aims(model)
        self.cars: list[Car] = []
        self.battery = self._battery() if {"SoC_Value", "ESS_Capacity"} & values.keys() else None
        self.scenario = self._scenario(model)

    def _number(self, name: str, default: float | None = None) -> float:
        value = self._values.get(name)
        value = value[0] if isinstance(value, list) else default if value is None else value
        if not isinstance(value, int | float):
            raise InputError("this input is missing or not a number", "Register it", key=name)
        return value

    def _series(self, name: str) -> Floats:
        values = given if isinstance(given := self._values.get(name), list) else self._number(name)
        return np.resize(np.array(values, float), self._start.horizon_in_steps) * kw_per_unit(name, self._start)

    def _moment(self, time_s: float) -> str:
        return datetime.fromtimestamp(time_s, UTC).isoformat()

    def _entries(self, *names: str) -> list[str]:
        return [name for name in self._values if plain_name(name) in names]

    def _pv_kw(self, name: str) -> Floats:
        return np.clip(self._series(name), 0, self._number(name.replace("P_PV", "PV_Inv_Max_Power"), math.inf))

    def _scenario(self, model: Model) -> dict[str, Any]:
        loads = self._entries("P_Load") or self._entries(*LOADS) or ["P_Load"]
        load_kw = np.sum([self._series(name) for name in loads], axis=0)
        pv_kw = np.sum([self._pv_kw(name) for name in self._entries("P_PV") or ["P_PV"]], axis=0)
        devices = [
            {"id": "load", "type": "load", "power_kw": load_kw.tolist()},
            {"id": "pv", "type": "pv", "power_kw": pv_kw.tolist()},
            *([self.battery] if self.battery else []),
            *self._chargers(),
        ]
        grid: dict[str, Any] = {"devices": devices}
        if "P_Grid_Max_Export_Power" in self._values:
            grid["export_limit_kw"] = self._number("P_Grid_Max_Export_Power")
        step = f"{self._start.dT_in_seconds}s"
        scenario = {
            "version": 1,
            "name": "PROFEV",
            "location": {"latitude": 0, "longitude": 0, "timezone": self._timezone},
            "period": {"start": self._moment(self.start_s), "end": self._moment(self._end_s), "step": step},
            "grid": grid,
            "controllers": [self._controller(model)],
        }
        if "cost" in self._aims:
            price = {"per_kwh": self._series("Price_Forecast").tolist()}
            tariff = {"import": price, "export": price | {"pays_grid_energy": True}}  # it is a market's price
            scenario["tariffs"], grid["tariff"] = {"given": tariff}, "given"
        return scenario

    def _battery(self) -> dict[str, Any]:
        if len(self._entries("SoC_Value")) > 1:
            raise InputError("an instance steers one battery", "List one, or add them up", key="SoC_Value")
        return {
            "id": "ess",
            "type": "battery",
            "capacity_kwh": self._number("ESS_Capacity"),
            "max_charge_kw": self._number("ESS_Max_Charge_Power"),
            "max_discharge_kw": self._number("ESS_Max_Discharge_Power"),
            "charge_efficiency": self._number("ESS_Charging_Eff", 1),
            "discharge_efficiency": self._number("ESS_Discharging_Eff", 1),
            "initial_soc": self._number("SoC_Value") / 100,
            "max_soc": self._number("ESS_Max_SoC", 1),
            # PROFEV asks for no charge at the horizon's end.
            **dict.fromkeys(("min_soc", "final_soc"), self._number("ESS_Min_SoC", 0)),
        }

    def _chargers(self) -> list[dict[str, Any]]:
        names = dict.fromkeys(name.rpartition("/")[0] for name in self._values if name.startswith("chargers/"))
        chargers = []
        for number, name in enumerate(name for name in names if name != "chargers"):
            sessions = []
            if (car := self._values.get(f"{name}/Hosted_EV")) and self._values.get(f"{name}/SoC") is not None:
                self.cars.append(Car(f"{name}/{car}", f"grid/charger{number}", self._number(f"{name}/SoC")))
                session = {"arrival": self._moment(self.start_s), "departure": self._moment(self._departure_s())}
                capacity_kwh = self._number(f"EV/{car}/Battery_Capacity_kWh")
                sessions = [session | {"capacity_kwh": capacity_kwh, "arrival_soc": self.cars[-1].soc, "target_soc": 1}]
            max_kw = self._number(f"{name}/Max_Charging_Power_kW")
            chargers.append(
                {"id": f"charger{number}", "type": "charger", "max_kw": max_kw, "efficiency": 1, "sessions": sessions}
            )
        return chargers

    def _departure_s(self) -> float:
        """The next time that cars usually leave."""
        if "uncertainty/Unplugged_Time/mean" not in self._values:
            return self._end_s
        now = datetime.fromtimestamp(self.start_s, ZoneInfo(self._timezone))
        hours = (self._number("uncertainty/Unplugged_Time/mean") - now.hour - now.minute / 60) % 24
        return self.start_s + max(round(3600 * hours), self._start.dT_in_seconds)

    def _controller(self, model: Model) -> dict[str, Any]:
        keys: dict[str, Any] = {"name": "profev", "type": "optimal", "horizon": "all", "objective": model.objective}
        if "track" in self._aims:
            if not self.battery:
                raise InputError("the model follows a battery profile, but there is no battery", "Register an ESS")
            local, outside = self._number("LocalTargetWeight", 1), self._number("GlobalTargetWeight", 1)
            weighted = [
                {name: weight * (outside if name == "track" else local) for name, weight in rank.items()}
                for rank in ranks(model.objective)
            ]
            keys["objective"] = [rank for rank in weighted if any(rank.values())]
            keys["track"] = {BATTERY: (-self._series("ESS_Control")).tolist()} if outside else {}
        if self._start.optimization_type != "stochastic":
            return keys
        for key, name in (("plug_in", "uncertainty/Plugged_Time"), ("unplug", "uncertainty/Unplugged_Time")):
            keys[key] = {"mean_h": self._number(f"{name}/mean"), "sd_h": self._number(f"{name}/std")}
        return keys | {
            "type": "stochastic",
            "samples": round(self._number("uncertainty/monte_carlo_repetition", 1000)),
            "battery_step": self._number("uncertainty/ESS_States/Steps", 10) / 100,
            "fleet_step": self._number("uncertainty/VAC_States/Steps", 2.5) / 100,
        }
