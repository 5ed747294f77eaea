"""Builds a site from its scenario: everything as arrays, apart from the weather and the prices."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.notes import Notes
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.predictions import Predictions
from gridhood.devices.building import BuildContext
from gridhood.devices.by_kind import Key, Model, Models
from gridhood.devices.parts import Devices, groups_of, numbers
from gridhood.devices.registry import kinds_for, kinds_in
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
    """A site's groups, devices and terms over a period."""

    name: str
    currency: str
    seed: int
    labels: dict[str, Any]
    part_labels: dict[str, dict[str, Any]]  # by path, where there are any
    timeline: Timeline
    tree: Tree
    devices: Devices
    models: Models
    meters: list[Meters]
    billing: Billing
    includes: list[Included]
    predictions: list[Predictions]  # of loads and generators: the user's own, and those from weather forecasts
    price_predictions: Predictions | None
    notes: Notes
    target_files: dict[str, Floats]  # what controllers track
    stated_unmet_per_kwh: float | None

    def with_model(self, kind: Key[Model, Any, Any, Any], model: Model) -> Self:
        """A copy in which the devices of one kind are others."""
        return replace(self, models=self.models.replaced(kind, model))

    @cached_property
    def news(self) -> frozenset[int]:
        """The steps at whose start a controller learns of an outage, or of something about a device."""
        of_devices = (kind.news(self.models[kind]) for kind in kinds_in(self.models))
        return frozenset(self.tree.outages.news() if self.tree.outages else ()).union(*of_devices)


def build_site(scenario: Scenario, seed: int | None = None, maps_memory: bool = False) -> Site:
    """Read and check the scenario's own files. With `maps_memory`, large tables are kept in temporary files."""
    spec = scenario.spec
    layout = Layout(scenario, seed)
    resolver = layout.resolver
    placed = layout.devices
    includes = find_included(layout, resolver)
    keep_together(layout, includes, resolver)
    tree = tree_of(layout, resolver)
    models, warnings = _build_models(BuildContext(resolver, tree, placed, Models(), maps_memory))
    meters = _meters(layout)
    devices = Devices(
        paths=[one.path for one in placed],
        types=[one.spec.type for one in placed],
        members=[one.member or member_at(one.path, spec.billing) for one in placed],
        group=groups_of(placed),
        roles=[one.spec.role.value for one in placed],
    )
    members = set(devices.members).union(*(kind.members(models[kind]) for kind in kinds_in(models)))
    billing = Billing.of(resolver, [*tree.paths, *devices.paths], members)
    content = json.dumps(scenario.document, sort_keys=True).encode()
    own = Notes(scenario.warnings + advice(layout) + warnings, hashes={"scenario": hashlib.sha256(content).hexdigest()})
    return Site(
        name=spec.name,
        currency=spec.currency,
        seed=resolver.seed,
        labels=dict(spec.labels),
        part_labels={one.path: dict(one.spec.labels) for one in [*layout.groups, *placed] if one.spec.labels},
        timeline=scenario.timeline,
        tree=tree,
        devices=devices,
        models=models,
        meters=meters,
        includes=includes,
        predictions=given_power(layout, resolver),
        price_predictions=given_prices(resolver),
        billing=billing,
        target_files=read_targets(layout, resolver),
        stated_unmet_per_kwh=spec.unmet_per_kwh,
        notes=own | resolver.notes,
    )


def _build_models(site: BuildContext) -> tuple[Models, list[str]]:
    """Also gives the kinds' advice."""
    for kind in kinds_for(device.spec.type for device in site.devices):
        site.models.by_name[kind.name] = kind.build(site)
    return site.models, [line for kind in kinds_in(site.models) for line in kind.advice(site)]


def _meters(layout: Layout) -> list[Meters]:
    """For each tariff that is in use. The others are checked too."""
    has_storage = any(device.spec.can_feed_back for device in layout.devices)
    in_use = []
    for name, keys in layout.resolver.scenario.spec.tariffs.items():
        tariff = Tariff.of(name, keys, layout.resolver, has_storage)
        if groups := [group for group in layout.groups if group.spec.tariff == name]:
            is_outermost = np.array([not group.metered for group in groups], bool)
            in_use.append(Meters(tariff, numbers(groups), is_outermost))
    return in_use
