"""Gridhood against itself: what shortcuts cost, and how time grows with the work."""

from collections.abc import Iterator

from benchmarks.findings import Finding, Options, describe, percent_above
from benchmarks.sides.serving import Figures
from benchmarks.sites import Document, street
from benchmarks.timing import alternately, ours

_EVERY_STEP = {"name": "every step", "type": "optimal", "replan": "15min"}
_SAME_KWH = 0.01


def _homes(options: Options) -> int:
    return 8 if options.quick else 64


def _slower(name: str, slow: Figures, fast: Figures, at_most: float | None) -> Finding:
    detail = f"{describe(slow)} against {describe(fast)}"
    return Finding(name, slow["seconds"] / fast["seconds"], "x as long", at_most=at_most, detail=detail)


def _dearer(name: str, rough: Figures, exact: Figures, at_most: float, cost: str = "adjusted_cost") -> Finding:
    for key in ("ev_unmet_kwh", "overload_kwh"):
        if rough.get(key, 0) > exact.get(key, 0) + _SAME_KWH:
            raise RuntimeError(f"{name}: the costs cannot be compared, since {key} is {rough[key]} and {exact[key]}")
    short = f"cars short by {rough['ev_unmet_kwh']:.2f} and {exact['ev_unmet_kwh']:.2f} kWh"
    detail = f"{rough[cost]:.2f} against {exact[cost]:.2f}, {short}"
    return Finding(name, percent_above(rough[cost], exact[cost]), "% dearer", at_most=at_most, detail=detail)


def replanning(options: Options) -> Iterator[Finding]:
    site = street(1 if options.quick else 7, homes=_homes(options))
    events, steps = alternately([ours(site, "smart"), ours(site, _EVERY_STEP)], 1, options.clock)
    yield _slower("Planning at every step, not on events", steps, events, None)
    yield _dearer("Planning on events", events, steps, 0.5)


def minimum_current(options: Options) -> Iterator[Finding]:
    sides = [ours(street(homes=_homes(options), min_kw=min_kw), "bound", "plan", 5) for min_kw in (4.14, 0)]
    ruled, relaxed = alternately(sides, 3, options.clock)
    yield _slower("The street's plan with a minimum current", ruled, relaxed, 2)
    yield _dearer("The street's plan with a minimum current", ruled, relaxed, 0.1, "cost")


def batteries(
    options: Options, unlike: bool = False, own_meters: bool = False, roofs: bool = False
) -> Iterator[Finding]:
    things = ["a different battery" if unlike else "the same battery"]
    things += [thing for thing, is_there in (("PV", roofs), ("a meter", own_meters)) if is_there]
    name = f"A day with {' and '.join(things)} in every home"
    site = street(homes=_homes(options), batteries=True, own_meters=own_meters, unlike=unlike, roofs=roofs)
    sides = [ours(site, "smart", repeats=3), ours(street(homes=_homes(options)), "smart", repeats=3)]
    quick, plain, exact = alternately([*sides, ours(site, "smart", as_one_program=True)], 1, options.clock)
    yield _slower(name, quick, plain, 10)
    yield _dearer(name, quick, exact, 0.5)
    yield _slower("The same as one exact program", exact, plain, None)


def peak_charges(options: Options) -> Iterator[Finding]:
    """The cost is compared on one feeder of 24 homes, since the whole program of 192 takes minutes."""

    def site(feeders: int, homes: int) -> Document:
        document = street(1, feeders, homes, min_kw=4.14, batteries=True, own_meters=True, roofs=True)
        document["tariffs"]["dynamic"]["peak"] = {"per_kw": 4, "window": "month"}
        return document

    name, homes = "A day with a meter, battery, PV, min_kw and a peak charge in every home", _homes(options)
    sides = [
        ours(site(1 if options.quick else 3, homes), "smart", repeats=3),
        ours(street(homes=homes), "smart", repeats=3),
    ]
    full, plain = alternately(sides, 1, options.clock)
    yield _slower(name, full, plain, 10)
    few = site(1, min(homes, 24))
    sides = [ours(few, "smart"), ours(few, "smart", as_one_program=True)]
    quick, exact = alternately(sides, 1, options.clock)
    yield _dearer(name, quick, exact, 0.1)


def more_days(options: Options) -> Iterator[Finding]:
    sites = [street(days, homes=_homes(options)) for days in ((2, 1) if options.quick else (70, 7))]
    # With no warm-up, what a first run loads would lengthen the short one, and so flatter the ratio.
    long, short = alternately([ours(site, "smart", repeats=2) for site in sites], 1, options.clock)
    yield _slower("Ten times the days", long, short, 11)
    yield Finding("Ten times the days", long["peak_mb"] / short["peak_mb"], "x the memory", at_most=1.1)


def more_cars(options: Options) -> Iterator[Finding]:
    sides = [ours(street(1, feeders, _homes(options)), "smart", repeats=2) for feeders in (30, 3)]
    large, small = alternately(sides, 1, options.clock)
    yield _slower("Ten times the cars", large, small, 13)


def year(options: Options) -> Iterator[Finding]:
    site = street(2 if options.quick else 365, homes=_homes(options))
    smart, bound = alternately([ours(site, "smart"), ours(site, "bound")], 1, options.clock)
    yield Finding("A year of the street, smart", smart["peak_mb"], "MB", at_most=1000, detail=describe(smart))
    how = "in windows, as its result says" if bound["in_windows"] else "at once"
    yield Finding("A year of the street, bound", bound["seconds"], "s", detail=f"{describe(bound)}; solved {how}")
