"""The rules of chargers and their sessions, from their description. Nothing here is shared with the simulator."""

import math

import numpy as np

from tests.simulation.properties.device_rules import tapered_kw
from tests.simulation.properties.run import EPS, at_most, same


def cars_at(run, path):
    """Those that happen."""
    sessions = [one for one in run.devices[path]["sessions"] if not one.get("no_show") and "cancelled_at" not in one]
    return [car for car in (Car(run, path, session) for session in sessions) if car.present.any()]


def charger(run, path, spec):
    used, unmet, wear = np.zeros(run.steps, bool), 0.0, 0.0
    for car in cars_at(run, path):
        here = car.present > 0
        used |= here
        unmet += car.check()
        wear += np.maximum(-run.power(path)[here], 0).sum() * run.hours * car.session.get("wear_cost_per_kwh", 0)
    same(run.power(path)[~used], 0, f"{path} has power without a car")
    return {"ev_unmet_kwh": unmet, "wear_cost": wear}


class Car:
    """Energy is what the car holds: for a session with energy_kwh, what it has drawn."""

    def __init__(self, run, path, session):
        for change in session.get("changes", []):
            session = session | change
        self.run, self.path, self.spec, self.session = run, path, run.devices[path], session
        self.arrival = run.step(session.get("actual_arrival", session["arrival"]))
        self.stated = run.step(session["departure"])
        self.leaves = run.step(session.get("actual_departure", session["departure"]))
        self.present = np.diff(np.clip(np.arange(run.steps + 1), self.arrival, self.leaves))
        self._set_powers()
        self._set_energies()

    def _set_powers(self):
        spec, session = self.spec, self.session
        self.amps_per_kw = self.run.amps_per_kw(self.path, session.get("phase_count", 3))
        self.amp_kw = amp_kw = 1 / self.amps_per_kw.max()
        share, own_kw = amp_kw * self.run.amps_per_kw(self.path).max(), session.get("max_kw", np.inf)
        self.max_kw = min(spec["max_kw"] * share, own_kw)
        self.max_discharge_kw = min(spec["max_discharge_kw"] * share, own_kw) if session.get("v2g") else 0
        six_amps = "min_a" in spec or spec.get("whole_amps") or "max_interruptions" in session
        self.min_kw = spec.get("min_kw", 0) * share or (6 * amp_kw if six_amps else 0)
        if spec.get("whole_amps"):
            self.max_kw = math.floor(self.max_kw / amp_kw + 0.25) * amp_kw
            self.min_kw = math.ceil(self.min_kw / amp_kw - 0.25) * amp_kw
        self.min_kw = self.max_kw if spec.get("on_off") else min(self.min_kw, self.max_kw)

    def _set_energies(self):
        run, session = self.run, self.session
        if "energy_kwh" in session:
            self.efficiency, self.start, self.low = 1, 0, 0
            self.target = self.high = session["energy_kwh"]
        else:
            self.efficiency = self.spec["efficiency"]
            self.start, self.target, self.low, self.high = (
                session[key] * session["capacity_kwh"] for key in ("arrival_soc", "target_soc", "min_soc", "max_soc")
            )
        self.floor = min(self.start, self.target)
        if self.arrival < 0 and self.start < self.target:
            self.start = min(self.start - self.arrival * run.hours * self.max_kw * self.efficiency, self.target)
        if self.stated > run.steps and self.start < self.target and self.arrival < run.steps:
            since = max(self.arrival, 0)
            self.target = self.start + (self.target - self.start) * (run.steps - since) / (self.stated - since)
            self.high = self.target if "energy_kwh" in session else self.high

    def check(self):
        run, path, held = self.run, self.path, self.start
        for step in np.flatnonzero(self.present):
            power, share, before = run.power(path)[step], self.present[step], held
            held += power * run.hours * (self.efficiency if power > 0 else 1 / self.efficiency)
            where = f"{path} in step {step}"
            self._check_power(power / share, before, share, before < self.target <= held + EPS, step)
            at_most(held, max(before, self.high), f"{where} is too full")
            at_most(min(before, self.low), held, f"{where} is too empty")
            if "energy_kwh" not in self.session and step + 1 <= self.leaves:
                same(run.columns[f"{path}.energy_kwh"][step], held, f"{where}: energy does not follow the flows")
            if step < min(self.stated, run.steps) <= min(step + 1, self.leaves):
                at_most(self.floor, held, f"{where} is below what it came with at its stated departure")
        charging = np.flatnonzero((run.power(path) > EPS) & (self.present > 0))
        assert (np.diff(charging) > 1).sum() <= self.session.get("max_interruptions", np.inf), f"{path} is interrupted"
        return max(self.target - held, 0) / self.efficiency

    def _may_take_turns(self, step):
        """Under a limit the guard may pass power from car to car within a step, and the mean is then any."""
        run = self.run
        if run.name == "bound" or (run.name == "uncontrolled" and not run.cut_off(self.path)[step]):
            return False
        chargers = [path for path, spec in run.devices.items() if "sessions" in spec and path != self.path]
        has_company = any(car.present[step] for path in chargers for car in cars_at(run, path))
        return has_company and bool(run.summary["limits"] or run.cut_off(self.path)[step])

    def _check_power(self, power, held, share, finishes, step):
        """`power` is that while the car is there."""
        run, where, most_in, most_out = self.run, f"{self.path} in step {step}", self.max_kw, self.max_discharge_kw
        if taper := self.session.get("taper"):
            size, hours, end = self.session["capacity_kwh"], run.hours * share, taper["end_share"]
            top, bottom = size * (1 - taper["above_soc"]), size * taper["below_soc"]
            most_in = min(
                most_in, tapered_kw(most_in, max(most_in * end, self.min_kw), top, size - held, self.efficiency, hours)
            )
            most_out = min(most_out, tapered_kw(most_out, most_out * end, bottom, held, 1 / self.efficiency, hours))
        at_most(power, most_in, f"{where} charges too fast")
        at_most(-power, most_out, f"{where} discharges too fast")
        if power > EPS and not finishes and not self._may_take_turns(step):
            at_most(self.min_kw, power, f"{where} is below its minimum")
            if self.spec.get("whole_amps"):
                same(power, round(power / self.amp_kw) * self.amp_kw, f"{where} is between two amps")
        if run.name == "uncontrolled" and not run.cut_off(self.path).any() and not finishes:
            allowed = 0.02 + self.amp_kw * self.spec.get("whole_amps", 0) if taper else 0
            at_most(abs(power - most_in * (held < self.target - EPS)), allowed, f"{where} is not at full power")
