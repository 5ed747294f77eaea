"""`make bench`: runs the benchmarks and prints each figure beside its target."""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks import commands, live, power_flow, release, scaling, studies
from benchmarks.findings import Finding, Options
from benchmarks.fleet_sizes import end_of_thresholds, fleet_sizes
from benchmarks.peers import contests

Benchmark = Callable[[Options], Iterator[Finding]]


def benchmarks(quick: bool) -> dict[str, Benchmark]:
    return {
        **contests(quick),
        "home-by-rule": release.home_by_rule,
        "home-smart": release.home_smart,
        "street-smart": release.street_smart,
        "replanning": scaling.replanning,
        "minimum-current": scaling.minimum_current,
        "batteries": scaling.batteries,
        "batteries-unlike": partial(scaling.batteries, unlike=True),
        "batteries-meters": partial(scaling.batteries, own_meters=True),
        "batteries-roofs": partial(scaling.batteries, unlike=True, own_meters=True, roofs=True),
        "batteries-peaks": scaling.peak_charges,
        "sizes-one-meter": partial(fleet_sizes, own_meters=False),
        "sizes-unlike": partial(fleet_sizes, own_meters=False, unlike=True),
        "sizes-meters": partial(fleet_sizes, own_meters=True, unlike=True),
        "sizes-thresholds": end_of_thresholds,
        "more-days": scaling.more_days,
        "more-cars": scaling.more_cars,
        "street-year": scaling.year,
        "power-flow": power_flow.year,
        "network-smart": power_flow.smart,
        "capacity": studies.capacity,
        "size": studies.size,
        "sweep": studies.sweep,
        "charger-habits": live.habits,
        "rehearsals": live.likeness,
        "start-up": commands.start_up,
        "services": commands.services,
        "side-by-side": commands.side_by_side,
    }


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description="Exits with 1 if a check or target fails.")
    parser.add_argument("names", nargs="*", help=f"run only these: {', '.join(benchmarks(True))}")
    parser.add_argument("--quick", action="store_true", help="small sites and no peers; the figures mean nothing")
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall", help="cpu suits a busy machine")
    arguments = parser.parse_args()
    known, missed, failed = benchmarks(arguments.quick), False, False
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    if arguments.quick:
        print("Quick run: sites and periods are smaller than the titles say, so no figure or verdict counts.")
    for name in arguments.names or known:
        try:
            for finding in known[name](Options(arguments.clock, arguments.quick)):
                print(finding, flush=True)
                missed |= not finding.met
        except RuntimeError as error:  # the other benchmarks are still worth their half hour
            print(f"FAILED {name}: {error}", flush=True)
            failed = True
    return int(failed or (missed and not arguments.quick))


if __name__ == "__main__":
    sys.exit(main())
