"""Opens what release 0.1.0 stored. Nothing else knows that layout.

It had no version: a 4-byte length, a JSON header in which each object bears its class's name under "$type", and raw
arrays. The migration turns such a header into one of today's format, and gives each field that 0.1.0 lacked the value
that keeps the data's meaning.
"""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

Fields = dict[str, Any]

# The name of each record, by the class that 0.1.0 stored.
_RECORDS = {
    "AppliancePlan": "appliance.schedule",
    "Band": "tariff.band",
    "Batteries": "battery.model",
    "BatteryPlan": "battery.schedule",
    "Billing": "billing",
    "CarPlan": "charger.schedule",
    "CarState": "charger.state",
    "Charger": "charger.charger",
    "Chargers": "charger.model",
    "Curve": "curve",
    "Devices": "devices",
    "EnergyCharge": "tariff.energy",
    "Evidence": "result",
    "ExcessCharge": "tariff.excess",
    "FixedCharge": "tariff.fixed",
    "ForecastBatch": "forecast_batch",
    "Generators": "generator.model",
    "Handover": "day_handover",
    "HeatPump": "thermal.heat_pump",
    "Included": "load.included",
    "Inputs": "inputs",
    "Links": "live.links",
    "LivePlan": "live.plan",
    "Loads": "load.model",
    "Logbook": "run_log",
    "Measurements": "measurements",
    "MeterCaps": "plan.meter_caps",
    "Metering": "tariff.metering",
    "Meters": "tariff.meters",
    "Modelled": "generator.weather_model",
    "Need": "live.need",
    "Notes": "notes",
    "Observed": "live.observations",
    "Outages": "network.outages",
    "PeakCharge": "tariff.peak",
    "PeakRule": "tariff.peak_rule",
    "Phases": "network.phases",
    "PinnedPrices": "run_prices",
    "PinnedWeather": "run_weather",
    "Plan": "plan",
    "PlanRequest": "plan_request",
    "Predictions": "predictions",
    "Premises": "result.site",
    "Progress": "site_state",
    "Record": "provider_record",
    "RunRecord": "run",
    "Runs": "appliance.model",
    "Saved": "saved_run",
    "SeriesSet": "series_set",
    "Sessions": "charger.sessions",
    "Setup": "live.setup",
    "ShiftPlan": "shift.schedule",
    "ShiftState": "shift.state",
    "Shifts": "shift.model",
    "Site": "site",
    "Socket": "live.socket",
    "SoftLimits": "network.soft_limits",
    "State": "live.state",
    "Stay": "live.session",
    "StayLabel": "charger.session_label",
    "StayLog": "result.sessions",
    "Steps": "steps",
    "Stores": "result.batteries",
    "SubsidyCharge": "tariff.subsidy",
    "Surplus": "charger.surplus",
    "Tabs": "charger.session_costs",
    "Tariff": "tariff",
    "ThermalPlan": "thermal.schedule",
    "Thermals": "thermal.model",
    "Timeline": "timeline",
    "Timing": "live.timing",
    "Tree": "network.tree",
    "TurnDownPlan": "turn_down.schedule",
    "TurnDowns": "turn_down.model",
    "Weather": "weather",
    "WeatherIssue": "weather_forecast",
    "_Stored": "provider_records",
    "Sums": "result.sums",
}
_RENAMED_FIELDS = {
    "AppliancePlan": {"run": "cycle"},
    "Charger": {"lines": "phases"},
    "Chargers": {"stay_labels": "session_labels"},
    "Evidence": {"premises": "terms", "logbooks": "run_logs"},
    "Premises": {"stays": "sessions"},
    "RunRecord": {"logbook": "run_log"},
    "Phases": {"fused": "limited_groups"},
    "LivePlan": {"stay_ids": "session_ids"},
    "Observed": {"stays": "sessions"},
    "State": {"open_stays": "open_sessions"},
    "PlanRequest": {"progress": "site_state"},
    "Saved": {"progress": "site_state"},
    "Sessions": {"traits": "parameters"},
    "Steps": {"stored_kwh": "channel_values", "line_a": "phase_a"},
}
_USERS_OWN = ("labels", "part_labels")  # their keys are the user's text


def from_first_release(data: bytes | memoryview) -> Any:
    """Today's header, with each array in its place."""
    start = 4 + int.from_bytes(data[:4], "little")
    return _migrated(json.loads(bytes(data[4:start])), memoryview(data)[start:])


def _migrated(item: Any, arrays: memoryview) -> Any:
    if isinstance(item, list):
        return [_migrated(value, arrays) for value in item]
    if not isinstance(item, dict):
        return item
    if "$array" in item:
        dtype, shape, offset = item["$array"]
        return np.frombuffer(arrays, dtype, math.prod(shape), offset).reshape(shape)
    fields = {key: value if key in _USERS_OWN else _migrated(value, arrays) for key, value in item.items()}
    if "$type" not in fields:
        return fields
    old_name = fields.pop("$type")
    fields = {_RENAMED_FIELDS.get(old_name, {}).get(key, key): value for key, value in fields.items()}
    fields = {"$record": _RECORDS.get(old_name, old_name)} | _added().get(old_name, {}) | fields
    return _CHANGES[old_name](fields) if old_name in _CHANGES else fields


def _added() -> dict[str, Fields]:
    """The fields that have come since, where one value suits all old data."""
    no_surges = np.empty((0, 7))
    dialect = {
        "$record": "live.dialect",
        "firmware": "",
        "unit": "A",
        "is_relative": False,
        "sets_both": False,
        "periods": "unknown",
        "most_periods": None,
        "clock_offset_s": 0.0,
        "habits": [],
    }
    return {
        "BatteryPlan": {"thresholds": None, "makes_up": False, "relieved_kw": None},
        "Billing": {"billing_periods": []},
        "CarPlan": {"likely_kwh": None, "reserve_h": 1.0},
        "CarState": {"costs": None},  # `_site_state` fills it in
        "Chargers": {"older": None},
        "EnergyCharge": {"is_fee": False, "none_when_negative": False},
        "Inputs": {"stated_unmet_per_kwh": None, "is_as_known": False, "removed_channels": {}},
        "Links": {"is_open": True, "programmes": {}},
        "Loads": {"feeding": np.empty(0, np.int64), "counterflow": None},
        "Logbook": {"surges": no_surges, "network": None},
        "Observed": {"bookings": [], "cycles": []},
        "PeakRule": {"timezone": None},
        "Phases": {"export_limit_a": None},
        "PinnedWeather": {"year_c": []},
        "Plan": {"methods": []},
        "Premises": {"unmet_per_kwh": 0.0, "unmet_rule": "mean_import_price", "backup_per_kwh": np.empty(0)},
        "Record": {"licence": ""},
        "Outages": {"group": None},
        "Site": {"stated_unmet_per_kwh": None},
        "Socket": {"start_kwh": 0.0, "allowed_until_s": 0.0, "dialect": dialect},
        "State": {"bookings": [], "cycles": []},
        "Stay": {"transaction_s": None, "is_allowed": True, "is_paused": False, "tag_name": None},
        "Steps": {"methods": [], "surges": no_surges, "counterflow_kw": np.empty((0, 0)), "network": None},
        "Thermals": {"highest_so_far_kw": None, "demands": []},
        "Tree": {"rating_kw": None, "network": None},
        "Weather": {"light_shift_s": 0},
    }


def _batteries(old: Fields) -> Fields:
    """Each could feed the grid, ran at any power, and had an inverter of its own."""
    count = len(old["device"])
    return old | {
        "deficit_of": np.full(count, -1),
        "min_kw": np.zeros(count),
        "serves": old["group"],
        "from_grid_share": np.ones(count),
    }


def _battery_terms(old: Fields) -> Fields:
    """Its tariffs and its price of shortfalls read none of these, so any values keep its figures."""
    ones = np.ones(len(old["device"]))
    return old | {"charge_efficiency": ones, "low_kwh": 0 * ones, "from_grid_share": ones}


def _sessions(old: Fields) -> Fields:
    """A driver who stated nothing was known by the guess that stood for the need."""
    return old | {"by_habit": ~np.isnan(old["guessed_kwh"]), "driver": np.zeros(len(old["device"]), np.int64)}


def _devices(old: Fields) -> Fields:
    roles = {"pv": "generation", "wind": "generation", "battery": "storage"}
    return old | {"roles": [roles.get(one, "consumption") for one in old["types"]]}


def _by_kind(old: Fields, record: str, field_of_kind: dict[str, str]) -> Fields:
    """Takes the fields that were named after a kind of device out of `old`, as a mapping by kind."""
    return {"$record": record, "by_name": {kind: old.pop(field, None) for kind, field in field_of_kind.items()}}


def _site(old: Fields) -> Fields:
    fields = {
        "load": "loads",
        "shift": "shifts",
        "turn_down": "turn_downs",
        "generator": "generators",
        "battery": "batteries",
        "charger": "chargers",
        "appliance": "runs",
        "thermal": "thermals",
    }
    old["models"] = _by_kind(old, "models", fields)
    return old


def _site_state(old: Fields) -> Fields:
    old["cars"]["costs"] = old.pop("tabs")
    fields = {
        "load": "",
        "shift": "shifts",
        "turn_down": "",
        "generator": "",
        "battery": "battery_kwh",
        "charger": "cars",
        "appliance": "run_start",
        "thermal": "thermal_ahead_kwh",
    }
    old["states"] = _by_kind(old, "states", fields)
    return old


def _plan(old: Fields) -> Fields:
    fields = {
        "shift": "shifts",
        "turn_down": "turn_downs",
        "generator": "generator_cap_kw",
        "battery": "batteries",
        "charger": "cars",
        "appliance": "appliances",
        "thermal": "thermals",
    }
    old["schedules"] = schedules = _by_kind(old, "schedules", fields)
    schedules["by_name"] = {kind: schedule for kind, schedule in schedules["by_name"].items() if schedule is not None}
    return old


def _handover(old: Fields) -> Fields:
    """The planned power of chargers lay among that of the meters. No plan held expected cars."""
    need_kwh = old.pop("car_need_kwh")
    chargers = dict.fromkeys(name.rpartition("@")[0] for name in need_kwh)
    power_kw = {path: old["power_kw"].pop(path)["values"] for path in chargers}
    old["carried"] = {
        "battery": {"energy_kwh": old.pop("battery_kwh")},
        "charger": {"need_kwh": need_kwh, "power_kw": power_kw, "expected_until_s": {}},
        "thermal": {"ahead_kwh": old.pop("thermal_ahead_kwh")},
        "appliance": {"start_s": old.pop("run_start_s")},
    }
    return old


def _steps(old: Fields) -> Fields:
    events = {f"charger.{name}": old.pop(name) for name in ("session", "gained_kwh", "delivered_kwh")}
    events["appliance.skipped"] = old.pop("skipped_runs")
    return old | {"events": events, "rescued_kwh": np.zeros(len(old["device_kw"]))}


def _live_plan(old: Fields) -> Fields:
    """What it was made on lacked the cars' priorities. So it holds until it expires, and is not renewed."""
    return {name: value for name, value in old.items() if name not in ("terms", "spot_per_kwh")} | {"basis": None}


def _sums(old: Fields) -> Fields:
    """Two classes had this name."""
    if "integral" in old:
        return old | {"$record": "live.sums"}
    renamed = {"generators": "generation", "batteries": "storage"}
    return old | {"arrays": {renamed.get(name, name): array for name, array in old["arrays"].items()}}


_CHANGES: dict[str, Callable[[Fields], Fields]] = {
    "Batteries": _batteries,
    "Devices": _devices,
    "Handover": _handover,
    "Inputs": _site,
    "LivePlan": _live_plan,
    "Plan": _plan,
    "Progress": _site_state,
    "Sessions": _sessions,
    "Site": _site,
    "Steps": _steps,
    "Stores": _battery_terms,
    "Sums": _sums,
}
