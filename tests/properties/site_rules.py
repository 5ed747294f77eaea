"""The rules of a whole site: sums, limits, the bill and the KPIs. Nothing here is shared with the simulator."""

from collections import Counter

import numpy as np

from tests.properties import car_rules, device_rules
from tests.properties.run import EPS, at_most, same

CHECKS = {
    "load": device_rules.load,
    "pv": device_rules.generator,
    "wind": device_rules.generator,
    "battery": device_rules.battery,
    "appliance": device_rules.appliance,
    "thermal": device_rules.thermal,
    "charger": car_rules.charger,
}


def check(run):
    totals = Counter()
    for path, spec in run.devices.items():
        totals.update(CHECKS[spec["type"]](run, path, spec))
    for path, group in run.groups.items():
        totals.update(check_group(run, path, group))
    totals["cost"] = bill(run)
    names = ["cost", "wear_cost", "ev_unmet_kwh", "battery_shortfall_kwh", "overload_kwh", "curtailed_kwh"]
    if not any(group.get("islanded") for group in run.groups.values()):
        names.append("flex_unmet_kwh")  # on an island, shed demand cannot be told from these in the series
    for name in names:
        assert abs(run.kpis[name] - totals[name]) < 1e-3, f"{name} is {run.kpis[name]}, not {totals[name]}"
    assert all(one["passed"] for one in run.summary["checks"]), run.summary["checks"]
    assert not run.summary["fallback_plans"], "a plan failed"


def fixed_kw(run, path):
    """What the device would do with no say in it."""
    spec = run.devices[path]
    if spec["type"] == "load":
        return run.series(spec["power_kw"])
    if spec["type"] in ("pv", "wind") and not spec["curtailable"]:
        return -run.series(spec["power_kw"])
    return run.power(path) * (spec["type"] == "appliance")


def check_group(run, path, group):
    net, devices = run.power(path), run.behind(path)
    same(net, sum(run.power(device) for device in devices), f"{path} is not the sum of its devices")
    if group.get("islanded"):
        same(net, 0, f"the island {path} does not balance")
        return {}
    highest, lowest = (
        run.series(group.get("import_limit_kw", np.inf)),
        -run.series(group.get("export_limit_kw", np.inf)),
    )
    alone = sum(fixed_kw(run, device) for device in devices)
    sheds = run.island_of(path) and run.kpis["unserved_kwh"] > EPS
    if run.name != "uncontrolled" and not sheds:
        at_most(net, np.maximum(highest, alone), f"flexible devices overload {path}")
        at_most(np.minimum(lowest, alone), net, f"flexible devices export too much from {path}")
    return {"overload_kwh": np.maximum(np.maximum(net - highest, lowest - net), 0).sum() * run.hours}


def bill(run):
    if "tariff" not in run.site["grid"]:
        return 0
    tariff, net, spot = run.site["tariffs"]["main"], run.power("grid"), run.series(run.site["prices"]["per_kwh"])
    buy, sell = (
        tariff[way].get("spot_factor", 0) * spot + tariff[way].get("per_kwh", 0) for way in ("import", "export")
    )
    charges = (np.maximum(net, 0) * buy).sum() * run.hours
    for day in set(run.days) if "peak" in tariff else ():
        today = net[run.days == day]
        charges += tariff["peak"]["per_kw"] * max(today.max(), 0) * len(today) * run.hours / 24
    return charges * (1 + tariff["vat_percent"] / 100) - (np.maximum(-net, 0) * sell).sum() * run.hours
