"""What was simulated, in a few lines for the report."""

from collections import Counter

import numpy as np

from gridhood.core.words import amount, count
from gridhood.devices.registry import kinds_in
from gridhood.scenario.inputs import Inputs

Rows = list[tuple[str, str]]  # each a heading and its text

_NAMED_FILES = 20


def parameters(inputs: Inputs) -> Rows:
    rows = _site(inputs)
    for kind in kinds_in(inputs.models):
        rows += kind.parameters(inputs.models[kind], inputs.timeline)
    return rows + _terms(inputs) + [("Data file", reading) for reading in inputs.notes.readings[:_NAMED_FILES]]


def _site(inputs: Inputs) -> Rows:
    tree = inputs.tree
    devices = ", ".join(f"{number:,} {name}" for name, number in Counter(inputs.devices.types).items())
    rows = [("Site", f"{count(tree.size, 'group')}; devices: {devices or 'none'}")]
    for group in tree.connections:
        limits_kw = {"import": tree.import_limit_kw.lowest()[group], "export": tree.export_limit_kw.lowest()[group]}
        limits = ", ".join(f"{amount(kw, 'kW')} {way}" for way, kw in limits_kw.items() if np.isfinite(kw))
        heading = f"Grid connection {tree.paths[group]}" if group else "Grid connection"
        rows.append((heading, "none: an island" if tree.islanded[group] else limits or "no limit"))
    return rows


def _terms(inputs: Inputs) -> Rows:
    rows = []
    if inputs.has_prices:
        spot = inputs.period(inputs.spot_per_kwh)
        prices = f"{spot.min():.3f} to {spot.max():.3f}, mean {spot.mean():.3f} {inputs.currency}/kWh"
        rows.append(("Day-ahead price", prices))
    for meters in inputs.meters:
        charges = ", ".join(dict.fromkeys(charge.name for charge in meters.tariff.charges)) or "no charges"
        rows.append((f"Tariff {meters.tariff.name}", f"on {count(len(meters.group), 'meter')}: {charges}"))
    if any(inputs.devices.members):
        rules = {
            part: getattr(inputs.billing.spec.sharing, part) for part in ("generation", "battery", "peak", "fixed")
        }
        rows.append(("Sharing", ", ".join(f"{part} by {rule.replace('_', ' ')}" for part, rule in rules.items())))
    return rows
