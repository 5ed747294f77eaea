"""Live control against emulated chargers: each habit of real ones, and how near a rehearsal is to its simulation."""

from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks.findings import Finding, Options, percent_above
from benchmarks.garages import EIGHT, SIXTY, commuters, four_cars
from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario
from gridhood_bridge.rehearsal.habits import HABITS, MIX
from gridhood_bridge.rehearsal.rehearse import rehearse
from gridhood_kit.logs import configure_logs


def verdict_of(text: str, faults: Sequence[str] = ()) -> dict[str, Any]:
    configure_logs("error")
    return rehearse(parse_scenario(text, UploadedFiles({})), faults).verdict


def habits(options: Options) -> Iterator[Finding]:
    """Each habit in all of four chargers, and a mix of them in sixty."""
    for text, names in [(four_cars(), HABITS[:1])] if options.quick else [(four_cars(), HABITS), (SIXTY, (MIX,))]:
        plain_kwh = verdict_of(text)["energy"]["delivered_kwh"]
        for name in names:
            verdict = verdict_of(text, [name])
            delivered_kwh, booked_kwh = (verdict["energy"][key] for key in ("delivered_kwh", "booked_kwh"))
            yield Finding(f"{name}: longest excess", verdict["longest_excess_s"], "s", at_most=verdict["reaction_s"])
            yield Finding(f"{name}: booking error", abs(percent_above(booked_kwh, delivered_kwh)), "%", at_most=0.5)
            yield Finding(f"{name}: energy to cars", 100 * delivered_kwh / plain_kwh, "% of that without it", 98)


def likeness(options: Options) -> Iterator[Finding]:
    """Twenty seeded garages, and eight commuters behind a tight feeder, without faults."""
    sites = {f"garage {seed}": commuters(seed) for seed in range(1, 21)} | {"eight commuters": EIGHT}
    for title, text in ({"four cars": four_cars()} if options.quick else sites).items():
        kpis = verdict_of(text)["kpis"]
        differences = {name: percent_above(*kpis[name].values()) for name in ("cost", "adjusted_cost", "ev_energy_kwh")}
        detail = ", ".join(f"{name} {percent:+.2f}%" for name, percent in differences.items())
        yield Finding(
            f"{title}: rehearsed against simulated", max(map(abs, differences.values())), "%", None, 2, detail
        )
