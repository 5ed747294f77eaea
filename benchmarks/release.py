"""Today's Gridhood beside release 0.1.0 and SAM, on a home's year and the street's day."""

from collections.abc import Iterator
from typing import Any

from benchmarks.findings import Finding, Options, describe, percent_above
from benchmarks.problem import plain_problem
from benchmarks.sides.serving import Figures
from benchmarks.sites import Document, home, street
from benchmarks.timing import Side, alternately, ours

_SAME_PERCENT = 0.01
_SAME_AS_SAM_PERCENT = 5  # its cells have a resistance, and they age


def as_in_release(part: Any) -> Any:
    """In 0.1.0 every driver stated their needs, and there was no key for that."""
    if isinstance(part, dict):
        return {key: as_in_release(value) for key, value in part.items() if key != "known"}
    return [as_in_release(one) for one in part] if isinstance(part, list) else part


def _release(scenario: Document, controller: str, repeats: int) -> Side:
    return Side("release", {"scenario": as_in_release(scenario), "controller": controller}, repeats)


def _faster(name: str, own: Figures, other: Figures, at_least: float, same: str, within_percent: float) -> Finding:
    values = f"{same} {own[same]:.2f} and {other[same]:.2f}"
    if abs(percent_above(own[same], other[same])) > within_percent:
        raise RuntimeError(f"{name}: the two sides did not do the same work: {values}")
    costs = f"; cost {own['cost']:.2f} and {other['cost']:.2f}" if "cost" in other else ""
    detail = f"{describe(own)} against {describe(other)}; {values}{costs}"
    return Finding(name, other["seconds"] / own["seconds"], "x as fast", at_least, detail=detail)


def _alone(name: str, site: Document, controller: str, options: Options) -> Finding:
    (own,) = alternately([ours(site, controller)], 1, options.clock)
    return Finding(name, own["seconds"], "s", detail=describe(own))


def home_by_rule(options: Options) -> Iterator[Finding]:
    name, site = "A home's year with PV and a battery, earliest", home(3 if options.quick else 365, has_car=False)
    if options.quick:
        yield _alone(name, site, "earliest", options)
        return
    sam = Side("sam", {"problem": plain_problem(site)}, 2)
    sides = [ours(site, "earliest", repeats=5), _release(site, "earliest", 2), sam]
    own, release, by_sam = alternately(sides, 3, options.clock)
    yield _faster(f"{name}, against 0.1.0", own, release, 10, "import_kwh", _SAME_PERCENT)
    yield _faster(f"{name}, against SAM", own, by_sam, 3, "import_kwh", _SAME_AS_SAM_PERCENT)


def _smart(name: str, site: Document, at_least: float, repeats: int, options: Options) -> Finding:
    if options.quick:
        return _alone(name, site, "smart", options)
    sides = [ours(site, "smart", repeats=repeats), _release(site, "smart", repeats)]
    own, release = alternately(sides, 3, options.clock)
    return _faster(f"{name}, against 0.1.0", own, release, at_least, "ev_energy_kwh", _SAME_PERCENT)


def home_smart(options: Options) -> Iterator[Finding]:
    yield _smart("A home's year with a car too, smart", home(3 if options.quick else 365), 5, 1, options)


def street_smart(options: Options) -> Iterator[Finding]:
    yield _smart("A day of the street, smart", street(homes=8 if options.quick else 64), 3, 4, options)
