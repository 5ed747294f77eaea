"""The rules of a whole site: sums, limits, the bill and the KPIs. Nothing here is shared with the simulator."""

from collections import Counter
from itertools import pairwise

import numpy as np

from tests.simulation.properties import car_rules, device_rules
from tests.simulation.properties.run import EPS, at_most, same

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
    totals["overload_kwh"] = sum(one["overload_kwh"] for one in run.summary["limits"])  # each is checked with its group
    names = [
        "cost",
        "wear_cost",
        "ev_unmet_kwh",
        "battery_shortfall_kwh",
        "overload_kwh",
        "curtailed_kwh",
        "penalty_cost",
    ]
    if not any(run.cut_off(path).any() for path in run.groups):
        names += ["flex_unmet_kwh", "device_cost"]  # on an island, shed demand cannot be told from these in the series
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


def limit_kw(run, group, way):
    limit = run.series(group.get(f"{way}_limit_kw", np.inf))
    volts = 230 * 3**0.5 if run.site["grid"].get("network") == "it-230" else 690  # of three even phases
    limit = np.minimum(limit, group.get("import_limit_a", np.inf) * volts / 1000)
    for timed in group.get("timed_limits", []):
        if "penalty_per_kwh" not in timed:
            limit[run.during(timed)] = np.minimum(limit, timed.get(f"{way}_kw", np.inf))[run.during(timed)]
    return limit


def current_a(run, device):
    """[phase, step]."""
    if run.devices[device]["type"] != "charger":
        return np.outer(run.amps_per_kw(device), run.power(device))
    cars = [np.outer(car.amps_per_kw, run.power(device) * (car.present > 0)) for car in car_rules.cars_at(run, device)]
    return sum(cars, np.zeros((3, run.steps)))


def check_group(run, path, group):
    net, devices = run.power(path), run.behind(path)
    same(net, sum(run.power(device) for device in devices), f"{path} is not the sum of its devices")
    if group.get("islanded") or path == "grid":
        same(net * run.cut_off(path), 0, f"the island {path} does not balance")
    if group.get("islanded"):
        return {}
    # An island that sheds demand or dumps generation has no say in what that does to the groups inside it.
    held = (run.name != "uncontrolled") & ~(
        run.cut_off(path) & (run.kpis["unserved_kwh"] + run.kpis["curtailed_kwh"] * ("import_limit_a" in group) > EPS)
    )
    highest, lowest = limit_kw(run, group, "import"), -limit_kw(run, group, "export")
    usable, alone = 1 - group.get("reserve_percent", 0) / 100, sum(fixed_kw(run, device) for device in devices)
    at_most(np.where(held, net - np.maximum(highest * usable, alone), 0), 0, f"flexible devices overload {path}")
    at_most(np.where(held, np.minimum(lowest * usable, alone) - net, 0), 0, f"{path} exports too much")
    phase_a = np.zeros((3, run.steps))
    if limit_a := group.get("import_limit_a"):
        phase_a = np.array([run.columns[f"{path}.l{phase}_a"] for phase in (1, 2, 3)])
        same(phase_a.ravel(), sum(current_a(run, device) for device in devices).ravel(), f"{path}'s currents")
        alone_a = sum(np.outer(run.amps_per_kw(device), fixed_kw(run, device)) for device in devices)
        at_most(
            (phase_a - np.maximum(limit_a * usable, alone_a)).max(axis=0) * held, 0, f"a phase of {path} is overloaded"
        )
        at_most(
            (np.minimum(-limit_a * usable, alone_a) - phase_a).max(axis=0) * held, 0, f"a phase of {path} is overfed"
        )
    check_overload(run, path, group, net, phase_a)
    penalty = 0
    for timed in group.get("timed_limits", []):
        beyond = np.maximum(net - timed.get("import_kw", np.inf), -net - timed.get("export_kw", np.inf))
        penalty += np.maximum(beyond, 0)[run.during(timed)].sum() * run.hours * timed.get("penalty_per_kwh", 0)
    return {"penalty_cost": penalty}


def overload_kw(run, group, step, net, phase_a):
    highest, lowest = limit_kw(run, group, "import")[step], -limit_kw(run, group, "export")[step]
    volts = 230 / 3**0.5 if run.site["grid"].get("network") == "it-230" else 230
    on_phases = np.maximum(np.abs(phase_a) - group.get("import_limit_a", np.inf), 0).sum(axis=0) * volts / 1000
    return np.maximum(np.maximum(net - highest, lowest - net), on_phases)


def check_overload(run, path, group, net, phase_a):
    """It is never less than the means show. It is exactly known where the series tell the course of each step."""
    found = sum(one["overload_kwh"] for one in run.summary["limits"] if one["path"] == path)
    of_means = overload_kw(run, group, slice(None), net, phase_a).sum() * run.hours
    at_most(of_means, found + 1e-3, f"the overload of {path} is less than that of its means")
    specs = [run.devices[device] for device in run.behind(path)]
    all_cars = [
        car for one in run.behind(path) if "sessions" in run.devices[one] for car in car_rules.cars_at(run, one)
    ]
    if run.name != "uncontrolled":
        if not of_means and not run.cut_off(path).any():
            at_most(found, 0, f"{path} is overloaded within a step")
        return
    if run.cut_off(path).any() or any(spec["type"] == "battery" for spec in specs):
        return
    if any("taper" in car.session for car in all_cars):
        return
    flowing = sum(uncontrolled_overload_kw(run, group, step, net, phase_a, all_cars) for step in range(run.steps))
    at_most(abs(found - flowing * run.hours), 1e-3, f"the overload of {path} is not what flows")


def uncontrolled_overload_kw(run, group, step, net, phase_a, all_cars):
    """Each car draws its step's energy at full power, from when it is there."""
    cars = [(car, max(car.arrival - step, 0), run.power(car.path)[step]) for car in all_cars if car.present[step]]
    cars = [(car, begin, begin + mean / car.max_kw, mean) for car, begin, mean in cars]
    times, total = sorted({0, 1, *(min(time, 1) for _, begin, end, _ in cars for time in (begin, end))}), 0
    for since, until in pairwise(times):
        more = [(car, car.max_kw * (begin <= since < end) - mean) for car, begin, end, mean in cars]
        amps = phase_a[:, step] + sum(car.amps_per_kw * kw for car, kw in more)
        total += (until - since) * overload_kw(run, group, step, net[step] + sum(kw for _, kw in more), amps)
    return total


def bill(run):
    """No meter lies inside another."""
    return sum(meter_bill(run, path) for path, group in run.groups.items() if "tariff" in group)


def meter_bill(run, path):
    tariff, net, spot = run.site["tariffs"]["main"], run.power(path), run.series(run.site["prices"]["per_kwh"])
    buy, sell = (
        tariff[way].get("spot_factor", 0) * spot + tariff[way].get("per_kwh", 0) for way in ("import", "export")
    )
    charges = (np.maximum(net, 0) * buy).sum() * run.hours
    for day in set(run.days) if "peak" in tariff else ():
        today = net[run.days == day]
        charges += tariff["peak"]["per_kw"] * max(today.max(), 0) * len(today) * run.hours / 24
    return charges * (1 + tariff["vat_percent"] / 100) - (np.maximum(-net, 0) * sell).sum() * run.hours
