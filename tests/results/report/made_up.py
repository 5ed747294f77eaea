"""Made-up results, built by hand, for the report to draw."""

import numpy as np
import pandas as pd

from gridhood.results.report import ReportData

ZONE = "Europe/Berlin"
ROLES = dict.fromkeys(["load", "appliance", "thermal", "charger"], "consumption")
ROLES |= {"battery": "storage", "pv": "generation", "wind": "generation"}
POWERS = [*ROLES, "curtailed", "unserved", "overload"]


def run(type="optimal", foresight=None, cost=100.0, **kpis):
    line = {"name": "import", "quantity": 400.0, "unit": "kWh", "amount": cost}
    bills = (
        [] if cost is None else [{"meter": "grid", "tariff": "flat", "outermost": True, "total": cost, "lines": [line]}]
    )
    return {
        "type": type,
        "foresight": foresight or ("forecast" if type == "optimal" else None),
        "kpis": {"cost": cost, "adjusted_cost": cost, "overload_kwh": 0.0, "peak_import_kw": 20.0} | kpis,
        "checks": [{"name": "power adds up", "passed": True, "detail": ""}],
        "warnings": [],
        "bills": bills,
        "limits": [],
        "plans": 0,
        "solve_seconds": 0.0,
        "fallback_plans": 0,
        "clipped_kwh": 0.0,
    }


def limit(path, peak_kw, limit_kw=20.0):
    over_kw = max(peak_kw - limit_kw, 0)
    return {
        "path": path,
        "import_limit_kw": limit_kw,
        "export_limit_kw": None,
        "peak_import_kw": peak_kw,
        "peak_export_kw": 0.0,
        "peak_loading": peak_kw / limit_kw,
        "overload_kwh": over_kw,
        "overload_hours": float(over_kw > 0),
    }


def session(
    controller, charger="grid/box", wanted=20.0, unmet=0.0, reachable=50.0, member=None, left="2024-06-04T05:00Z"
):
    return {
        "controller": controller,
        "charger": charger,
        "member": member,
        "arrival": pd.Timestamp("2024-06-03T16:00Z"),
        "departure": pd.Timestamp("2024-06-04T05:00Z"),
        "actual_departure": pd.Timestamp(left),
        "priority": 0,
        "wanted_kwh": wanted,
        "delivered_kwh": wanted - unmet,
        "unmet_kwh": unmet,
        "reachable_kwh": reachable,
    }


def report_data(runs, steps=672, start="2024-06-03", step_s=900, sessions=(), islanded=False, **result):
    index = pd.date_range(start, periods=steps, freq=f"{step_s}s", tz=ZONE)
    hour = index.hour.to_numpy() + index.minute.to_numpy() / 60
    noise = np.random.default_rng(0).random(steps)
    spot = 0.08 + 0.05 * np.cos((hour - 19) * np.pi / 6) + 0.01 * noise
    prices = {"spot_per_kwh": spot, "import_per_kwh": spot + 0.18, "export_per_kwh": 0.07}
    context = pd.DataFrame({"import_limit_kw": 20.0, "export_limit_kw": np.nan} | prices, index)
    totals = {}
    for place, name in enumerate(runs):
        frame = pd.DataFrame(0.0, index, [f"{kind}_kw" for kind in POWERS])
        frame["load_kw"] = 4 + 3 * noise
        frame["charger_kw"] = np.where((hour - 18 - 3 * place) % 24 < 3 + place, 18 / (1 + place / 2), 0)
        frame["pv_kw"] = -12 * np.maximum(np.cos((hour - 13) * np.pi / 12), 0) ** 2
        frame["battery_kw"] = 3 * np.cos((hour - 12 - place) * np.pi / 12)
        frame["grid_kw"] = frame.sum(axis=1)
        totals[name] = frame.assign(battery_soc=0.5 + 0.4 * np.sin((hour - 12 - place) * np.pi / 12), car_soc=np.nan)
    end = index[-1] + pd.Timedelta(seconds=step_s)
    period = {"start": index[0].isoformat(), "end": end.isoformat(), "step_s": step_s, "timezone": ZONE}
    record = {"version": 1, "scenario": "Linden Street", "currency": "EUR", "seed": 0, "period": period, "runs": runs}
    record |= {"made_up": [], "made_up_inputs": [], "versions": {"numpy": "2.0"}, "inputs": {"street.yaml": "ab" * 32}}
    return ReportData(record | result, context, totals, pd.DataFrame(list(sessions)), islanded, ROLES)
