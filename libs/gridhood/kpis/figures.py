"""The KPIs, bills and loadings of one run."""

from typing import Any

import numpy as np

from gridhood.arrays import Floats
from gridhood.kpis.ledger import Ledger
from gridhood.site.inputs import Inputs

Kpis = dict[str, float | None]

_UNMET_NOISE_KWH = 1e-5


def unmet_kwh(need_kwh: Floats, gained_kwh: Floats) -> Floats:
    lack_kwh = need_kwh - gained_kwh
    return np.where(lack_kwh > _UNMET_NOISE_KWH, lack_kwh, 0)


def outer_rates(inputs: Inputs) -> tuple[Floats, Floats] | None:
    """The import and export price in each step, averaged over the outermost meters."""
    meters = [one for one in inputs.meters if len(one.outer)]
    if not meters:
        return None
    rates = [one.tariff.rates(inputs.period(inputs.spot_per_kwh), 0, inputs.timeline.steps) for one in meters]
    buy, sell = np.average(rates, axis=0, weights=[len(one.outer) for one in meters])
    return buy, sell


def bills(ledger: Ledger) -> list[dict[str, Any]]:
    inputs, result = ledger.inputs, []
    for meters, meter_kw in zip(inputs.meters, ledger.meter_kw, strict=True):
        for group, outermost, net_kw in zip(meters.group, meters.outermost.tolist(), meter_kw, strict=True):
            lines = meters.tariff.bill(net_kw, inputs.period(inputs.spot_per_kwh), inputs.timeline)
            result.append({
                "meter": inputs.tree.paths[group],
                "tariff": meters.tariff.name,
                "outermost": outermost,
                "total": sum(line.amount for line in lines),
                "lines": [line.to_json() for line in lines],
            })  # fmt: skip
    return result


def kpis(ledger: Ledger, cost: float) -> Kpis:
    inputs, step_h = ledger.inputs, ledger.inputs.timeline.step_h
    kwh = {name: float(values.sum()) * step_h for name, values in ledger.totals.items()}
    import_kw = np.maximum(ledger.totals["grid_kw"], 0)
    import_kwh, export_kwh = (
        float(import_kw.sum()) * step_h,
        float(np.maximum(-ledger.totals["grid_kw"], 0).sum()) * step_h,
    )
    shortfalls = {
        "ev_unmet_kwh": float(unmet_kwh(inputs.chargers.sessions.need_kwh, ledger.gained_kwh).sum()),
        "flex_unmet_kwh": ledger.flex_unmet_kwh,
        "battery_shortfall_kwh": float(unmet_kwh(inputs.batteries.final_kwh, ledger.battery_kwh).sum()),
    }
    rates = outer_rates(inputs)
    # At a negative mean price, serving less would otherwise count as a saving.
    mean_per_kwh = max(float(rates[0].mean()), 0) if rates else 0
    consumed_kwh = kwh["load_kw"] + kwh["appliance_kw"] + kwh["thermal_kw"] + kwh["charger_kw"]
    carbon = inputs.carbon_g_per_kwh
    return {
        "cost": cost,
        "wear_cost": ledger.wear_cost,
        "device_cost": ledger.device_cost,
        "penalty_cost": ledger.penalty_cost,
        "adjusted_cost": cost
        + ledger.wear_cost
        + ledger.device_cost
        + ledger.penalty_cost
        + sum(shortfalls.values()) * mean_per_kwh,
        **shortfalls,
        "import_kwh": import_kwh,
        "export_kwh": export_kwh,
        "peak_import_kw": float(import_kw.max()),
        "peak_to_average": float(import_kw.max() / import_kw.mean()) if import_kwh > 1e-6 else None,
        "self_consumption": _rest(export_kwh, -kwh["pv_kw"] - kwh["wind_kw"]),
        "self_sufficiency": _rest(import_kwh, consumed_kwh),
        "ev_energy_kwh": kwh["charger_kw"],
        "curtailed_kwh": kwh["curtailed_kw"],
        "co2_kg": None if carbon is None else float((import_kw * inputs.period(carbon)).sum()) * step_h / 1000,
        "overload_kwh": kwh["overload_kw"],
        "unserved_kwh": kwh["unserved_kw"],
    }


def loadings(ledger: Ledger) -> list[dict[str, Any]]:
    """How hard each group with a limit was used."""
    tree = ledger.inputs.tree
    import_kw, export_kw = tree.import_limit_kw.lowest(), tree.export_limit_kw.lowest()
    return [
        {
            "path": tree.paths[group],
            "import_limit_kw": float(import_kw[group]) if np.isfinite(import_kw[group]) else None,
            "export_limit_kw": float(export_kw[group]) if np.isfinite(export_kw[group]) else None,
            **{
                name: float(getattr(ledger, name)[group])
                for name in ("peak_import_kw", "peak_export_kw", "peak_loading", "overload_kwh", "overload_hours")
            },
        }
        for group in np.flatnonzero(np.isfinite(np.minimum(import_kw, export_kw)) & ~tree.islanded)
    ]


def _rest(part: float, whole: float) -> float | None:
    return min(max(1 - part / whole, 0.0), 1.0) if whole > 1e-6 else None
