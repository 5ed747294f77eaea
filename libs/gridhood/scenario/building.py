"""A scenario as arrays: everything but the weather and the prices."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.notes import Notes
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.predictions import Predictions
from gridhood.data.resolver import Resolver
from gridhood.devices.appliance.model import Cycles
from gridhood.devices.battery.model import Batteries
from gridhood.devices.charger.copies import copy_sessions
from gridhood.devices.charger.model import Chargers
from gridhood.devices.generator.model import Generators
from gridhood.devices.load.model import Loads
from gridhood.devices.load.shifting import Shifts
from gridhood.devices.load.turn_down import TurnDowns
from gridhood.devices.parts import Devices, groups_of, numbers
from gridhood.devices.thermal.model import Thermals
from gridhood.network.tree import Tree
from gridhood.scenario.advice import advice
from gridhood.scenario.billing import Billing, member_at
from gridhood.scenario.connections import tree_of
from gridhood.scenario.given_forecasts import given_power, given_prices
from gridhood.scenario.includes import Included, find_included, keep_together
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario
from gridhood.scenario.targets import read_targets
from gridhood.tariffs.tariff import Meters, Tariff


@stored_as("site")
@dataclass(frozen=True)
class Site:
    name: str
    currency: str
    seed: int
    labels: dict[str, Any]
    part_labels: dict[str, dict[str, Any]]  # by path, where there are any
    timeline: Timeline
    tree: Tree
    devices: Devices
    loads: Loads
    shifts: Shifts
    turn_downs: TurnDowns
    generators: Generators
    batteries: Batteries
    chargers: Chargers
    runs: Cycles
    thermals: Thermals
    meters: list[Meters]
    billing: Billing
    includes: list[Included]
    predictions: list[Predictions]  # of loads and generators: the user's own, and those from weather forecasts
    price_predictions: Predictions | None
    notes: Notes
    target_files: dict[str, Floats] = field(default_factory=dict, kw_only=True)  # what controllers track
    stated_unmet_per_kwh: float | None = field(default=None, kw_only=True)

    @cached_property
    def news(self) -> frozenset[int]:
        """The steps at whose start a controller learns of a car, a booking or an outage."""
        outages = self.tree.outages
        return self.chargers.news.union(outages.news() if outages else ())


def build_site(scenario: Scenario, seed: int | None = None, spool: bool = False) -> Site:
    spec, resolver = scenario.spec, Resolver(scenario, seed)
    layout = Layout(resolver)
    includes = find_included(layout, resolver)
    keep_together(layout, includes, resolver)
    copy_sessions(layout, resolver)
    tree, placed = tree_of(layout, resolver), layout.devices
    loads = Loads.of(layout.of_type("load"), resolver, spool)
    has_storage = any(getattr(one.spec, "max_discharge_kw", 0) for one in placed)
    meters = []
    for name, tariff in spec.tariffs.items():
        groups = [group for group in layout.groups if group.spec.tariff == name]
        outermost = np.array([not group.metered for group in groups], bool)
        meters.append(Meters(Tariff.of(name, tariff, resolver, has_storage), numbers(groups), outermost))
    shifts = Shifts.of(layout.of_type("load"), loads, resolver)
    generators = Generators.of(layout.of_type("pv", "wind"), layout.groups, resolver)
    batteries = Batteries.of(layout.of_type("battery"), layout.groups, scenario.timeline.step_h)
    chargers = Chargers.of(layout, resolver, tree)
    runs = Cycles.of(layout.of_type("appliance"), resolver)
    thermals = Thermals.of(layout.of_type("thermal"), resolver)
    members = [one.member or member_at(one.path, spec.billing) for one in placed]
    paths = [*tree.paths, *(one.path for one in placed)]
    billing = Billing.of(resolver, paths, {*members, *(label.member for label in chargers.session_labels)})
    content = json.dumps(scenario.document, sort_keys=True).encode()
    own = Notes(scenario.warnings + advice(layout, tree), hashes={"scenario": hashlib.sha256(content).hexdigest()})
    return Site(
        name=spec.name,
        currency=spec.currency,
        seed=resolver.seed,
        labels=dict(spec.labels),
        part_labels={one.path: dict(one.spec.labels) for one in [*layout.groups, *placed] if one.spec.labels},
        timeline=scenario.timeline,
        tree=tree,
        devices=Devices(
            [one.path for one in placed],
            [one.spec.type for one in placed],
            members,
            groups_of(placed),
        ),
        loads=loads,
        shifts=shifts,
        turn_downs=TurnDowns.of(layout.of_type("load"), loads),
        generators=generators,
        batteries=batteries,
        chargers=chargers,
        runs=runs,
        thermals=thermals,
        meters=[one for one in meters if len(one.group)],
        includes=includes,
        predictions=given_power(layout, resolver),
        price_predictions=given_prices(resolver),
        billing=billing,
        target_files=read_targets(layout, resolver),
        stated_unmet_per_kwh=spec.unmet_per_kwh,
        notes=own | resolver.notes,
    )
