"""Ranks the ways to make a wanted number fit, each tried in its hardest weeks and as small as will do."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gridhood.core.words import amount, listing
from gridhood.network.phases import three_phase_kw
from gridhood.studies.cables import has_network
from gridhood.studies.capacity.growing import GrownPart
from gridhood.studies.capacity.network_fixes import cost_of, least_upgrades
from gridhood.studies.capacity.trials import Failure, SearchRange, Trials
from gridhood.studies.editing import Node, add_device, battery, copies, find, makes_several, own_connections, parts
from gridhood.studies.questions import CapacityQuestion

LimitKey = tuple[str, str]  # a group's path, and the key of one of its limits

FUSES_A = (16, 20, 25, 32, 35, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250, 1600, 2000)
BATTERIES_KWH = (5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300, 400, 500, 750, 1000, 1500, 2000)


@dataclass
class Fix:
    """One way to make room, with its cost. The fields are keys of result.json."""

    fix: str  # control, phases, battery, fuse, or an `UpgradeKind`
    controller: str
    description: str
    cost: float | None  # None if it does not work
    reason: str | None = None
    sizes: dict[str, Any] = field(default_factory=dict)


class Fixes:
    """Tries control, rewiring, a battery, bigger fuses and a stronger network for the wanted number."""

    def __init__(self, document: Node, grown: GrownPart, question: CapacityQuestion, trials: Trials) -> None:
        assert question.want
        self._document, self._grown, self._trials = document, grown, trials
        self._want, self._costs = question.want, question.costs
        self._units = 1 if grown.in_kw else self._want * (1 if grown.is_shared_out else copies(grown.above))
        self._has_network = has_network(chain[-1] for _, chain in parts(document))
        # Only a group that exists once behind each grid connection can have its own fuse changed or take the battery.
        top = 1 if own_connections(document) else 0
        self._connections = copies(grown.above[: top + 1])
        self._above = [
            path
            for path, chain in parts(document)
            if grown.path.startswith(f"{path}/") and len(chain) > top and copies(chain[top + 1 :]) == 1
        ]

    def ranked(self, fits: dict[str, int], planners: list[str], tell: Callable[[str], None]) -> list[Fix]:
        """The cheapest comes first. `fits` starts with today's controller, and has none that knows the future."""
        is_managed = self._trials.is_managed
        today = next(iter(fits))
        best = max(fits, key=lambda name: (fits[name], is_managed(name)))
        if not self._check("today", today, self._document):
            return []
        tell("control")
        fixes = [
            self._fix("control", name, "", 0, self._check("control", name, self._document))
            for name in fits
            if name != today and is_managed(name)
        ]
        # Where control alone will do, buying something else with it cannot be cheaper.
        controllers = [today, best] if best != today and all(fix.cost is None for fix in fixes) else [today]
        for name in controllers:
            tell(f"phases and fuses under {name}")
            failure = self._check("today", name, self._document) if self._has_network else None
            is_network_alone = failure and failure.network and not failure.outcome.stresses
            fixes += filter(None, [self._rewiring(name), None if is_network_alone else self._fuse(name)])
            if failure and failure.network:
                tell(f"a stronger network under {name}")
                fixes += self._network(name, failure)
        if is_managed(best) and best in controllers:
            tell("a battery")
            fixes.append(self._best_battery(best, fits, planners))
        for fix in fixes:
            if fix.controller != today:
                self._add_control(fix)
        return sorted(fixes, key=lambda fix: math.inf if fix.cost is None else fix.cost)

    def _best_battery(self, best: str, fits: dict[str, int], planners: list[str]) -> Fix:
        """Only a planner charges a battery from the grid, so one is tried where the best controller's battery fails."""
        fix = self._battery(best)
        if not fix.reason or best in planners or self._grown.generates:
            return fix
        if planner := max((name for name in fits if name in planners), key=fits.__getitem__, default=None):
            return self._battery(planner)
        if best == "earliest":
            fix.reason += f", since {best} charges a battery only from the site's own surplus"
        return fix

    def _add_control(self, fix: Fix) -> None:
        """For a fix that needs another controller than today's."""
        fix.description = listing([*filter(None, [f"control by {fix.controller}", fix.description])])
        if fix.cost is not None:
            fix.cost += self._costs.control + self._costs.control_per_unit * self._units

    def _search(self, what: str, controller: str, site: Callable[[int], Node], sizes: list[float]) -> SearchRange:
        return SearchRange(
            what, controller, lambda position: self._grown.sized(site(position), self._want), sizes.__getitem__
        )

    def _check(self, what: str, controller: str, document: Node) -> Failure | None:
        return self._trials.failure(self._search(what, controller, lambda _: document, [self._want]), 0)

    def _fix(self, kind: str, controller: str, description: str, cost: float, failure: Failure | None) -> Fix:
        return Fix(kind, controller, description, None if failure else cost, failure.reason if failure else None)

    def _network(self, controller: str, failure: Failure) -> list[Fix]:
        site, fixes = self._grown.sized(self._document, self._want), []
        for upgrade, failed in least_upgrades(site, controller, failure, self._trials):
            fixes.append(self._fix(upgrade.kind, controller, upgrade.words, cost_of(upgrade, self._costs), failed))
            fixes[-1].sizes = {f"{edit.path}.{edit.key}": edit.after for edit in upgrade.edits}
        return fixes

    def _rewiring(self, controller: str) -> Fix | None:
        """None where there is no limit in amps and no network, or the phases take turns already."""
        grown = self._grown
        has_phases = has_network(grown.above) or any(group.get("import_limit_a") is not None for group in grown.above)
        if grown.in_kw or len(grown.members) > 1 or not has_phases:
            return None
        document = copy.deepcopy(self._document)
        chain = find(document, self._grown.path, "grow")[1]
        phases = next((one["phases"] for one in reversed(chain) if one.get("phases")), ["L1", "L2", "L3"])
        one_phase_cars = (chain[-1].get("car") or {}).get("phase_count", 3) < 3
        is_it = any(group.get("network") == "it-230" for group in chain)
        if isinstance(phases, str) or (len(phases) == 3 and not one_phase_cars) or (len(phases) == 2 and not is_it):
            return None
        chain[-1]["phases"] = "rotate-three" if len(phases) == 3 else "rotate"
        have = min(self._grown.written, self._want) if not makes_several(self._grown.part) else self._want
        moved = max(have - math.ceil(have / 3), 0)
        description = "taking turns over L1, L2 and L3"
        if moved:
            description += f", which rewires {moved} of those there"
        failure = self._check("phases", controller, document)
        return self._fix("phases", controller, description, moved * self._costs.rewiring_per_unit, failure)

    def _battery(self, controller: str) -> Fix:
        """In the innermost group, where it relieves every limit above."""
        path, sizes = self._above[-1], [float(size) for size in reversed(BATTERIES_KWH)]

        def site(position: int) -> Node:
            document = copy.deepcopy(self._document)
            # Starting empty, it brings no free energy into a week. A full one would.
            add_device(find(document, path, "grow")[1][-1], battery(sizes[position]) | {"initial_soc": 0})
            return document

        search = self._search("battery", controller, site, sizes)
        position, failure = self._trials.highest(search, len(sizes) - 1, len(sizes) // 2, 3)
        size = sizes[max(position, 0)]
        description = f"a battery of {amount(size, 'kWh', 0)} in {self._each(path)}"
        cost = size * self._costs.battery_per_kwh * self._connections
        fix = self._fix("battery", controller, description, cost, failure if position < 0 else None)
        fix.sizes = {f"{path}/battery.capacity_kwh": size}
        return fix

    def _fuse(self, controller: str) -> Fix | None:
        """With every limit above set high, each in turn is brought down as far as it will go."""

        def keys(group: Node) -> tuple[str, str]:
            if not self._grown.generates:
                return "import_limit_a", "import_limit_kw"
            return "import_limit_a" if group.get("export_limit_a") is None else "export_limit_a", "export_limit_kw"

        groups = {path: find(self._document, path, "grow")[1] for path in reversed(self._above)}
        now = {
            (path, key): float(chain[-1][key])
            for path, chain in groups.items()
            for key in keys(chain[-1])
            if isinstance(chain[-1].get(key), int | float)
        }
        if not now:
            return None
        options = {limit: _larger_sizes(size, limit[1]) for limit, size in now.items()}
        chosen = {limit: sizes[0] for limit, sizes in options.items()}
        for limit, sizes in options.items():

            def site(position: int, limit: LimitKey = limit) -> Node:
                document = copy.deepcopy(self._document)
                for (path, key), size in (chosen | {limit: options[limit][position]}).items():
                    find(document, path, "grow")[1][-1][key] = size
                return document

            search = self._search(f"fuse of {limit[0]}", controller, site, sizes)
            position, failure = self._trials.highest(search, len(sizes) - 1, len(sizes) - 1, 2)
            if position < 0:
                largest = f"{sizes[0]:,g} {'A' if limit[1].endswith('_a') else 'kW'}"
                return self._fix("fuse", controller, f"raising {limit[0]} as far as {largest}", 0, failure)
            chosen[limit] = sizes[position]
        return self._raised_limits(
            controller, now, {limit: size for limit, size in chosen.items() if size > now[limit]}
        )

    def _raised_limits(self, controller: str, now: dict[LimitKey, float], raised: dict[LimitKey, float]) -> Fix:
        cost, words = 0.0, []
        for (path, key), size in raised.items():
            chain = find(self._document, path, "grow")[1]
            network = next((group["network"] for group in reversed(chain) if group.get("network")), "")
            unit, kw_per_unit = ("A", three_phase_kw(1.0, network == "it-230")) if key.endswith("_a") else ("kW", 1)
            cost += self._costs.fuse + self._costs.fuse_per_kw * (size - now[path, key]) * kw_per_unit
            words.append(f"raising {self._each(path)} from {now[path, key]:g} to {size:g} {unit}")
        sizes = {f"{path}.{key}": size for (path, key), size in raised.items()}
        return Fix("fuse", controller, listing(words), round(cost * self._connections, 2), sizes=sizes)

    def _each(self, path: str) -> str:
        return f"each {path}" if self._connections > 1 else path


def _larger_sizes(now: float, key: str) -> list[float]:
    """From the largest down to today's: standard fuses, or whole kW in steps of at most 2%."""
    if key.endswith("_a"):
        return [*(float(size) for size in reversed(FUSES_A) if size > now), now]
    sizes = [now]
    while sizes[-1] < 50 * max(now, 10):
        sizes.append(float(math.floor(max(sizes[-1] * 1.02, sizes[-1] + 1))))
    return sizes[::-1]
