"""The rules of chargers and their stays, from their description. Nothing here is shared with the simulator."""

import numpy as np

from tests.properties.run import EPS, at_most, same


def charger(run, path, spec):
    used, unmet = np.zeros(run.steps, bool), 0.0
    for session in spec["sessions"]:
        stay = Stay(run, path, spec, session)
        if stay.present.any():
            used |= stay.present > 0
            unmet += stay.check()
    same(run.power(path)[~used], 0, f"{path} has power without a car")
    return {"ev_unmet_kwh": unmet}


class Stay:
    """Energy is what the car holds: for a stay with energy_kwh, what it has drawn."""

    def __init__(self, run, path, spec, session):
        self.run, self.path, self.spec, self.session = run, path, spec, session
        self.arrival, self.stated = run.step(session["arrival"]), run.step(session["departure"])
        self.leaves = run.step(session.get("actual_departure", session["departure"]))
        edges = np.clip(np.arange(run.steps + 1), self.arrival, self.leaves)
        self.present = np.diff(edges)
        if "energy_kwh" in session:
            self.efficiency, self.start, self.low = 1, 0, 0
            self.target = self.high = session["energy_kwh"]
        else:
            self.efficiency = spec["efficiency"]
            self.start, self.target, self.low, self.high = (
                session[key] * session["capacity_kwh"] for key in ("arrival_soc", "target_soc", "min_soc", "max_soc")
            )
        self.floor = min(self.start, self.target)
        if self.arrival < 0 and self.start < self.target:
            self.start = min(self.start - self.arrival * run.hours * spec["max_kw"] * self.efficiency, self.target)
        if self.stated > run.steps and self.start < self.target and self.arrival < run.steps:
            since = max(self.arrival, 0)
            self.target = self.start + (self.target - self.start) * (run.steps - since) / (self.stated - since)
            self.high = self.target if "energy_kwh" in session else self.high

    def check(self):
        run, path, spec, held = self.run, self.path, self.spec, self.start
        for step in np.flatnonzero(self.present):
            power, share, before = run.power(path)[step], self.present[step], held
            held += power * run.hours * (self.efficiency if power > 0 else 1 / self.efficiency)
            where = f"{path} in step {step}"
            at_most(power, spec["max_kw"] * share, f"{where} charges too fast")
            at_most(-power, spec["max_discharge_kw"] * share if self.session.get("v2g") else 0, f"{where} discharges")
            at_most(held, max(before, self.high), f"{where} is too full")
            at_most(min(before, self.low), held, f"{where} is too empty")
            finishes = before < self.target and held >= self.target - EPS
            if power > EPS and not finishes:
                at_most(spec.get("min_kw", 0) * share, power, f"{where} is below its minimum")
            if "energy_kwh" not in self.session and share and step + 1 <= self.leaves:
                same(run.columns[f"{path}.energy_kwh"][step], held, f"{where}: energy does not follow the flows")
            due = min(self.stated, run.steps)
            if step < due <= min(step + 1, self.leaves):
                at_most(self.floor, held, f"{where} is below what it came with at its stated departure")
            if run.name == "uncontrolled" and not run.island_of(path) and not finishes:
                same(power, spec["max_kw"] * share * (before < self.target - EPS), f"{where} is not at full power")
        return max(self.target - held, 0) / self.efficiency
