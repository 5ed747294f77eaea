"""Checks on seeded sites that `smart` does not lose to `earliest`, and that nothing beats `bound`.

    python -m benchmarks.seeded [FIRST STOP] [--kind home|garage|street] [--bound]

The sites are made up: homes, garages and streets, under four kinds of tariff, with and without history, and with
drivers who state their needs or nothing. Exits with 1 if a rule is broken.
"""

import argparse
import io
import json
import sys
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import product
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

from benchmarks.sites import Document
from gridhood.core.files import UploadedFiles
from gridhood.results.recording import record_run
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.driver import run_days

MOST_DEARER = 0.01  # of the bill without PV or battery
MOST_UNMET = 0.005  # of the energy that the cars want

_TARIFFS: dict[str, Document] = {
    "flat": {"import": {"per_kwh": 0.32}},
    "banded": {"import": {"per_kwh": 0.22, "bands": [{"hours": ["07:00-23:00"], "per_kwh": 0.34}]}},
    "dynamic": {"import": {"spot_factor": 1, "per_kwh": 0.17}, "vat_percent": 19},
    "peak": {"import": {"spot_factor": 1, "per_kwh": 0.12}, "peak": {"per_kw": 6}},
}
_CASES = list(product((True, False), ("stated", "habit"), _TARIFFS, ("home", "garage", "street")))


@dataclass(frozen=True)
class Site:
    """A made-up site, all of which follows from its seed."""

    seed: int

    @property
    def case(self) -> tuple[bool, str, str, str]:
        """Whether it has history, what its drivers state, its tariff and its kind."""
        return _CASES[self.seed % len(_CASES)]

    def __str__(self) -> str:
        has_history, known, tariff, kind = self.case
        return f"{self.seed}: {kind}, {tariff}, {known}, {'history' if has_history else 'no history'}"

    def document(self, plants: bool = True) -> Document:
        """Without `plants`, it has no PV and no battery."""
        (has_history, known, tariff, kind), draw = self.case, Random(self.seed)
        start = datetime.fromisoformat("2025-01-06") + timedelta(days=draw.randrange(340), hours=draw.choice([0, 12]))
        days, step = draw.randint(3, 7), draw.choice(["15min", "30min", "1h"])
        parts = _Parts(draw, start, days, step, has_history, known, plants)
        return {
            "location": {"latitude": 48.74, "longitude": 9.10, "timezone": "Europe/Berlin"},
            "period": {"start": start.isoformat(), "end": (start + timedelta(days)).isoformat(), "step": step},
            "seed": self.seed,
            "prices": {"synthetic": True},
            "weather": {"provider": "typical-year"},
            "tariffs": {"site": _TARIFFS[tariff] | {"export": {"per_kwh": draw.choice([0, 0.05, 0.08])}}},
            "grid": getattr(parts, kind)(),
        }


@dataclass(frozen=True)
class _Parts:
    """Draws the parts of one site's scenario."""

    draw: Random
    start: datetime
    days: int
    step: str
    has_history: bool
    known: str
    plants: bool

    def home(self) -> Document:
        return {"tariff": "site", "import_limit_kw": 17, "devices": self._household(self.draw.random() < 0.6)}

    def garage(self) -> Document:
        count, min_a = self.draw.randint(4, 12), self.draw.choice([0, 6])
        pattern = self.draw.choice(["commuter", "commuter", "workplace"])
        chargers = [self._charger(f"space-{number}", pattern) | {"min_a": min_a} for number in range(count)]
        devices = [self._load(2500 * count), *chargers, *self._plants(count / 3, self.draw.random() < 0.3)]
        return {"tariff": "site", "import_limit_kw": count * self.draw.uniform(2.5, 6), "devices": devices}

    def street(self) -> Document:
        count, meter = self.draw.randint(3, 8), {"tariff": "site"}
        own, shared = (meter, {}) if self.draw.random() < 0.5 else ({}, meter)
        homes = [{"id": f"home-{n}", "devices": self._household(self.draw.random() < 0.7)} | own for n in range(count)]
        return {"import_limit_kw": count * self.draw.uniform(4, 8), "groups": homes} | shared

    def _household(self, has_car: bool) -> list[Document]:
        car = [self._charger("wallbox", "commuter") | {"min_a": 6}] * has_car
        return [self._load(self.draw.uniform(2000, 5500)), *car, *self._plants(1, self.draw.random() < 0.85)]

    def _plants(self, scale: float, is_equipped: bool) -> list[Document]:
        draw = self.draw
        roof = {"id": "roof", "type": "pv", "peak_kw": scale * draw.uniform(3, 10)}
        capacity_kwh, hours = scale * draw.uniform(4, 14), draw.choice([2, 3])
        battery = {"id": "store", "type": "battery", "capacity_kwh": capacity_kwh}
        battery |= {"max_charge_kw": capacity_kwh / hours, "max_discharge_kw": capacity_kwh / hours}
        battery["wear_cost_per_kwh"] = draw.choice([0, 0, 0.03])
        chosen = draw.choice([[roof, battery], [roof, battery], [roof, battery], [roof], [battery]])
        return chosen if is_equipped and self.plants else []

    def _load(self, annual_kwh: float) -> Document:
        """A profile brings its own history. A list has none."""
        if self.has_history:
            return {"id": "base", "type": "load", "profile": "household", "annual_kwh": annual_kwh}
        per_hour, mean_kw = {"15min": 4, "30min": 2, "1h": 1}[self.step], annual_kwh / 8760
        by_hour = [0.5] * 6 + [1.1] * 3 + [0.9] * 8 + [1.8] * 5 + [0.8] * 2
        power_kw = [mean_kw * by_hour[hour] * self.draw.lognormvariate(-0.18, 0.6) for hour in self._hours(per_hour)]
        return {"id": "base", "type": "load", "power_kw": power_kw}

    def _hours(self, per_hour: int) -> list[int]:
        """Each step's local hour."""
        zone = ZoneInfo("Europe/Berlin")
        first_s, end_s = (
            one.replace(tzinfo=zone).timestamp() for one in (self.start, self.start + timedelta(self.days))
        )
        return [datetime.fromtimestamp(at_s, zone).hour for at_s in range(int(first_s), int(end_s), 3600 // per_hour)]

    def _charger(self, name: str, pattern: str) -> Document:
        charger = {"id": name, "type": "charger", "max_kw": 11}
        if self.has_history:
            return charger | {"sessions": {"pattern": pattern, "known": self.known}}
        arrival_h, stay_h = (18, 13) if pattern == "commuter" else (8.5, 8)
        sessions, midnight = [], self.start.replace(hour=0)
        for day in range(self.days):
            arrival = midnight + timedelta(day, minutes=round(60 * self.draw.gauss(arrival_h, 1.2)))
            departure = arrival + timedelta(minutes=round(60 * self.draw.uniform(0.6, 1.15) * stay_h))
            session = {"arrival": arrival.isoformat(), "departure": departure.isoformat()}
            if self.draw.random() < 0.8 and arrival >= self.start:
                sessions.append(session | {"energy_kwh": round(self.draw.uniform(3, 22), 1)})
        return charger | {"sessions": sessions}


@dataclass(frozen=True)
class Comparison:
    """How `smart` fared on one site against `earliest`, and any run against the floor of `bound`."""

    site: Site
    dearer: float  # what `smart` costs more than `earliest`
    plain_bill: float  # without PV or battery
    more_unmet_kwh: float
    wanted_kwh: float
    beats_bound: float  # how far a run that serves as much lies below the floor of `bound`

    @property
    def is_lost(self) -> bool:
        return self.dearer > MOST_DEARER * self.plain_bill or self.more_unmet_kwh > MOST_UNMET * self.wanted_kwh + 1e-6

    def __str__(self) -> str:
        unmet = self.more_unmet_kwh / max(self.wanted_kwh, 1e-9)
        return f"costs {self.dearer / self.plain_bill:+.2%} of {self.plain_bill:.2f}, unmet {unmet:+.2%}"


def runs(document: Document, names: list[str], known: str) -> list[dict[str, Any]]:
    controllers = [name if name != "smart" else {"name": name, "type": "optimal", "known": known} for name in names]
    scenario = parse_scenario(json.dumps(document | {"controllers": controllers}), UploadedFiles({}))
    inputs = prepare(scenario)
    return [record_run(inputs, one, run_days(inputs, one), io.BytesIO()).summary for one in scenario.controllers()]


def compare(site: Site, with_bound: bool = False) -> Comparison:
    document, plain, known = site.document(), site.document(plants=False), site.case[1]
    earliest, smart, *bound = runs(document, ["earliest", "smart", *["bound"] * with_bound], known)
    simple, planned = earliest["kpis"], smart["kpis"]
    plain_bill = simple["cost"] if plain == document else runs(plain, ["earliest"], known)[0]["kpis"]["cost"]
    return Comparison(
        site,
        planned["adjusted_cost"] - simple["adjusted_cost"],
        plain_bill,
        planned["ev_unmet_kwh"] - simple["ev_unmet_kwh"],
        simple["ev_energy_kwh"] + simple["ev_unmet_kwh"],
        max((_below(run["kpis"], bound[0]) for run in (earliest, smart) if bound), default=0.0),
    )


def _below(kpis: dict[str, float], bound: dict[str, Any]) -> float:
    lacks = ("ev_unmet_kwh", "battery_shortfall_kwh", "overload_kwh")
    serves_as_much = all(kpis[key] <= bound["kpis"][key] + 1e-6 for key in lacks)
    floor = bound["kpis"]["adjusted_cost"] if bound["floor_cost"] is None else bound["floor_cost"]
    return max(floor - kpis["adjusted_cost"], 0.0) * serves_as_much


def together(comparisons: list[Comparison]) -> Comparison:
    names = "dearer", "plain_bill", "more_unmet_kwh", "wanted_kwh", "beats_bound"
    return Comparison(comparisons[0].site, *(sum(getattr(one, name) for one in comparisons) for name in names))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[0, 200], help="the first seed, and the one to stop at")
    parser.add_argument("--kind", choices=["home", "garage", "street"])
    parser.add_argument("--bound", action="store_true", help="also check that neither run beats `bound`")
    options = parser.parse_args()
    sites = [site for site in map(Site, range(*options.seeds)) if options.kind in (None, site.case[3])]
    unasked, faults = [], 0
    for site in sites:
        found = compare(site, options.bound)
        # A driver who states nothing may always leave early, so such sites are judged together.
        is_unasked = site.case[1] == "habit" and found.wanted_kwh > 0
        unasked += [found] * is_unasked
        verdict = "BEATS BOUND" if found.beats_bound > 1e-3 else "LOST" if found.is_lost and not is_unasked else ""
        faults += bool(verdict)
        print(f"{site}: smart {found} {verdict}", flush=True)
    if unasked:
        faults += (found := together(unasked)).is_lost
        print(f"The {len(unasked)} sites whose drivers state nothing: smart {found} {'LOST' * found.is_lost}")
    print(f"{len(sites)} sites, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
