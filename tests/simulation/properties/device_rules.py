"""Each device's rules, from their description. Nothing here is shared with the simulator.

A check gives what the device lacked, in kWh, by KPI.
"""

import numpy as np

from tests.simulation.properties.run import EPS, at_most, same


def load(run, path, spec):
    given, power = run.series(spec["power_kw"]), run.power(path)
    shift, on_island = spec.get("shift"), run.cut_off(path).any()
    if not shift:
        at_most(power, given, f"{path} draws more than its demand")
        less, cost = (given - power) * ~run.cut_off(path), 0
        for step in spec.get("turn_down", []) if run.name != "uncontrolled" else []:
            cost += np.minimum(less, step["kw"]).sum() * step["cost_per_kwh"] * run.hours
            less = np.maximum(less - step["kw"], 0)
        at_most(less, 0, f"{path} is not served")
        return {"device_cost": cost}
    moved, lost = power - given, 0.0
    for day in set(run.days):
        today = run.days == day
        at_most(moved[today], shift.get("max_added_kw", given[today].max()), f"{path} receives too much")
        at_most(moved[today].sum(), 0, f"{path} gains energy in a day")
        lost -= moved[today].sum() * run.hours
        if not on_island:
            at_most((moved[today] < -EPS).sum(), shift.get("max_shifts", np.inf), f"{path} shifts too often")
    if not on_island:
        at_most(-moved, shift["share"] * given, f"{path} gives more than its share")
        if shift["blocks"]:
            same(moved[moved < -EPS], -shift["share"] * given[moved < -EPS], f"{path} moves part of a block")
    return {"flex_unmet_kwh": lost}


def generator(run, path, spec):
    available, output = run.series(spec["power_kw"]), -run.power(path)
    at_most(output, available, f"{path} gives more than there is")
    at_most(0, output, f"{path} draws power")
    if not spec["curtailable"] or run.name == "uncontrolled":
        same((output - available) * ~run.cut_off(path), 0, f"{path} is curtailed")
    cost = output.sum() * run.hours * spec.get("cost_per_kwh", 0)
    return {"curtailed_kwh": (available - output).sum() * run.hours, "device_cost": cost}


def tapered_kw(max_kw, end_kw, width_kwh, left_kwh, kwh_per_kwh, hours):
    """The mean power, by small steps along the line of the taper. `left_kwh` is the way to full, or to empty."""
    if not width_kwh:
        return max_kw
    total_kw = 0
    for _ in range(2000):
        power_kw = end_kw + (max_kw - end_kw) * left_kwh / width_kwh
        left_kwh, total_kw = left_kwh - power_kw * kwh_per_kwh * hours / 2000, total_kw + power_kw / 2000
    return total_kw


def battery(run, path, spec):
    power, after = run.power(path), run.columns[f"{path}.energy_kwh"]
    capacity = spec["capacity_kwh"]
    before = np.append(spec["initial_soc"] * capacity, after[:-1])
    flow = np.where(power > 0, power * spec["charge_efficiency"], power / spec["discharge_efficiency"])
    lost = np.maximum(before - spec["min_soc"] * capacity, 0) * (
        1 - (1 - spec.get("standing_loss_per_day", 0)) ** (run.hours / 24)
    )
    if taper := spec.get("taper"):
        for sign, max_kw, width, left, rate in (
            (1, spec["max_charge_kw"], 1 - taper["above_soc"], capacity - before, spec["charge_efficiency"]),
            (-1, spec["max_discharge_kw"], taper["below_soc"], before, 1 / spec["discharge_efficiency"]),
        ):
            most = tapered_kw(max_kw, max_kw * taper["end_share"], width * capacity, left, rate, run.hours)
            at_most(sign * power, most, f"{path} does not taper")
    if not spec.get("charge_from_grid", True):
        at_most(
            np.minimum(power, run.power(run.island_of(path) or run.meter_of(path))), 0, f"{path} charges from the grid"
        )
    same(after, before - lost + flow * run.hours, f"{path}'s energy does not follow its flows")
    at_most(power, spec["max_charge_kw"], f"{path} charges too fast")
    at_most(-power, spec["max_discharge_kw"], f"{path} discharges too fast")
    at_most(after, np.maximum(before, spec["max_soc"] * capacity), f"{path} is above its band")
    at_most(np.minimum(before, spec["min_soc"] * capacity), after, f"{path} is below its band")
    return {
        "battery_shortfall_kwh": max(spec.get("final_soc", spec["initial_soc"]) * capacity - after[-1], 0),
        "wear_cost": np.maximum(-power, 0).sum() * run.hours * spec["wear_cost_per_kwh"],
    }


def appliance(run, path, spec):
    (job,) = spec["runs"]
    power, profile = run.power(path), job["profile_kw"]
    if "profile_step" in job:
        by_minute, minutes = np.repeat(profile, int(job["profile_step"].removesuffix("min"))), round(run.hours * 60)
        profile = np.pad(by_minute, (0, -len(by_minute) % minutes)).reshape(-1, minutes).mean(axis=1)
    if run.cut_off(path).any():  # a programme that runs may be shed in part
        at_most(power.sum(), sum(profile), f"{path} runs more than once")
        return {}
    if not power.any():
        return {"flex_unmet_kwh": sum(profile) * run.hours}
    start = int(np.flatnonzero(power)[0])
    assert run.step(job["earliest_start"]) <= start <= run.step(job["latest_start"]), f"{path} starts out of its window"
    assert start + len(profile) <= run.steps, f"{path} runs past the period"
    same(power, np.pad(profile, (start, run.steps - start - len(profile))), f"{path} does not run its profile")
    if run.name == "uncontrolled":
        assert start == run.step(job["earliest_start"]), f"{path} waits"
    return {}


def thermal(run, path, spec):
    power, nominal = run.power(path), run.series(spec["nominal_kw"])
    at_most(power, spec.get("max_kw") or max(spec["levels_kw"]), f"{path} draws too much")
    at_most(0, power, f"{path} feeds in")
    if "levels_kw" in spec:
        at_most(np.abs(power[:, None] - [0, *spec["levels_kw"]]).min(axis=1), 0, f"{path} is between levels")
    ahead = short = 0.0
    for step in range(run.steps):
        ahead += (power[step] - nominal[step]) * run.hours
        at_most(ahead, spec["tolerance_kwh"], f"{path} is above its corridor")
        lack = max((0 if step == run.steps - 1 else -spec["tolerance_kwh"]) - ahead, 0)
        ahead, short = ahead + lack, short + lack
    return {"flex_unmet_kwh": short}
