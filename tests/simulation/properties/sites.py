"""Random small sites, as scenario documents with every series written out."""

import math
import random
from datetime import UTC, datetime, timedelta

from tests.simulation.properties.equipment import equip


def random_site(seed):
    """Odd seeds also get the keys of real equipment: phases, whole amps, taper, bookings, outages and so on."""
    builder = Builder(seed)
    site = builder.site()
    if seed % 2:
        equip(site, builder)
    return site


class Builder:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.minutes = self.random.choice([30, 60, 60])
        self.steps = self.random.randint(6, 16)
        self.start = datetime(2024, 6, 3, self.random.randrange(24), tzinfo=UTC)

    def chance(self, share):
        return self.random.random() < share

    def number(self, low, high):
        return round(self.random.uniform(low, high), 2)

    def series(self, low, high, zeros=0.0):
        return [0 if self.chance(zeros) else self.number(low, high) for _ in range(self.steps)]

    def time(self, step):
        return (self.start + timedelta(minutes=step * self.minutes)).isoformat()

    def site(self):
        tariff = {
            "import": {"spot_factor": 1, "per_kwh": self.number(0, 0.2)},
            "export": self.random.choice([{"spot_factor": 1}, {"per_kwh": 0.08, "pays_grid_energy": True}, {}]),
            "vat_percent": self.random.choice([0, 25]),
        }
        if self.chance(0.3):
            tariff["peak"] = {"per_kw": self.number(0.1, 2), "window": "day"}
        grid = self.group("grid", 0)
        if not grid.get("islanded"):
            grid["tariff"] = "main"
        return {
            "location": {"latitude": 50, "longitude": 8, "timezone": "UTC"},
            "period": {"start": self.time(0), "end": self.time(self.steps), "step": f"{self.minutes}min"},
            "prices": {"per_kwh": self.series(-0.25 if self.chance(0.25) else 0.01, 0.4)},
            "tariffs": {"main": tariff},
            "grid": grid,
        }

    def group(self, name, depth):
        group = {"id": name}
        if self.chance(0.08):
            group["islanded"] = True
        else:
            if self.chance(0.7):
                group["import_limit_kw"] = self.series(2, 16) if self.chance(0.3) else self.number(3, 18 - 4 * depth)
            if self.chance(0.3):
                group["export_limit_kw"] = self.random.choice([0, self.number(0, 5)])
        kinds = [self.load, self.generator, self.battery, self.charger, self.charger, self.appliance, self.thermal]
        count = self.random.randint(1, 4 - depth)
        group["devices"] = [{"id": f"d{n}", **self.random.choice(kinds)()} for n in range(count)]
        inner = self.random.randint(0, 2 - depth)
        group["groups"] = [self.group(f"g{n}", depth + 1) for n in range(inner)]
        return group

    def load(self):
        load = {"type": "load", "power_kw": self.series(0, 5, 0.1)}
        if self.chance(0.3):
            load["shift"] = {"share": self.number(0.1, 0.6), "blocks": self.chance(0.3)}
            if self.chance(0.4):
                load["shift"]["max_shifts"] = self.random.randint(0, 3)
            if self.chance(0.4):
                load["shift"]["max_added_kw"] = self.number(0.5, 3)
        return load

    def generator(self):
        kind = self.random.choice(["pv", "wind"])
        return {"type": kind, "power_kw": self.series(0, 9, 0.3), "curtailable": self.chance(0.7)}

    def battery(self):
        battery = {
            "type": "battery",
            "capacity_kwh": self.number(2, 15),
            "max_charge_kw": self.number(1, 6),
            "max_discharge_kw": self.number(1, 6),
            "charge_efficiency": self.number(0.8, 1),
            "discharge_efficiency": self.number(0.8, 1),
            "min_soc": self.number(0, 0.3),
            "max_soc": self.number(0.7, 1),
            "initial_soc": self.number(0, 1),
            "wear_cost_per_kwh": self.random.choice([0, 0.03]),
        }
        if self.chance(0.5):
            battery["final_soc"] = self.number(0, 0.7)
        return battery

    def charger(self):
        charger = {
            "type": "charger",
            "max_kw": self.random.choice([3.68, 7.36, 11]),
            "efficiency": self.number(0.85, 1),
        }
        if self.chance(0.4):
            charger["min_kw"] = self.random.choice([1.38, 3])
        if self.chance(0.3):
            charger["max_discharge_kw"] = self.number(2, 7)
        charger["sessions"] = self.sessions("max_discharge_kw" in charger)
        return charger

    def sessions(self, two_way):
        """No two share a step, so that a step's power belongs to one session."""
        sessions, free = [], -1 if self.chance(0.15) else 0
        while free < self.steps - 1 and len(sessions) < 2:
            arrival = free + self.random.randint(0, 3) + self.random.choice([0, 0, 0.5, 0.2])
            departure = math.floor(arrival) + self.random.randint(2, 8) + self.random.choice([0, 0, 0.5])
            session = {"arrival": self.time(arrival), "departure": self.time(departure), **self.need(two_way)}
            if self.chance(0.2):
                departure = max(departure + self.random.choice([-2, -0.5, 1.5]), math.floor(arrival) + 2)
                session["actual_departure"] = self.time(departure)
            if self.chance(0.3):
                session["booked_at"] = self.time(arrival - self.random.randint(1, 6))
            if self.chance(0.3):
                session["priority"] = self.random.randint(-1, 1)
            sessions.append(session)
            free = math.ceil(departure)
        return sessions

    def need(self, two_way):
        if self.chance(0.2 if two_way else 0.6):
            return {"energy_kwh": self.number(0, 20)}
        return {
            "capacity_kwh": self.number(15, 50),
            "arrival_soc": self.number(0.1, 0.9),
            "target_soc": self.number(0.3, 0.9),
            "min_soc": self.number(0, 0.3),
            "max_soc": self.number(0.9, 1),
            "v2g": two_way and self.chance(0.8),
        }

    def appliance(self):
        first = self.random.randrange(self.steps)
        profile_kw = [self.number(0.2, 4) for _ in range(self.random.randint(1, 3))]
        last = first + self.random.randint(0, 5)
        run = {"earliest_start": self.time(first), "latest_start": self.time(last), "profile_kw": profile_kw}
        return {"type": "appliance", "runs": [run]}

    def thermal(self):
        thermal = {"type": "thermal", "nominal_kw": self.series(0, 2.5, 0.2), "tolerance_kwh": self.number(0, 4)}
        if self.chance(0.3):
            return thermal | {"levels_kw": [1.5, 3], "tolerance_kwh": self.number(1.6, 4)}
        return thermal | {"max_kw": self.number(2.5, 5)}
