"""What was simulated, in a few lines for the report."""

from collections import Counter

import numpy as np

from gridhood.core.words import amount, count
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs

_STEPS_AT_ONCE = 1024


def parameters(inputs: Inputs) -> list[tuple[str, str]]:
    tree, step_h, batteries, stays = (
        inputs.tree,
        inputs.timeline.step_h,
        inputs.models[BATTERY],
        inputs.models[CHARGER].sessions,
    )
    kinds = ", ".join(f"{number:,} {kind}" for kind, number in Counter(inputs.devices.types).items())
    rows = [("Site", f"{count(tree.size, 'group')}; devices: {kinds or 'none'}")]
    limits = {"import": tree.import_limit_kw.lowest()[0], "export": tree.export_limit_kw.lowest()[0]}
    stated = ", ".join(f"{amount(kw, 'kW')} {way}" for way, kw in limits.items() if np.isfinite(kw))
    rows.append(("Grid connection", "none: an island" if tree.islanded[0] else stated or "no limit"))
    for name, power_kw in (
        ("Fixed loads", inputs.models[LOAD].power_kw),
        ("Generation on offer", inputs.models[GENERATOR].available_kw),
    ):
        if len(power_kw):
            firsts = range(0, inputs.timeline.steps, _STEPS_AT_ONCE)
            total_kw = np.concatenate([inputs.between(power_kw, at, at + _STEPS_AT_ONCE).sum(axis=0) for at in firsts])
            rows.append((name, f"{amount(total_kw.sum() * step_h, 'kWh')}, at most {amount(total_kw.max(), 'kW')}"))
    if len(batteries.device):
        sizes = amount(batteries.capacity_kwh.sum(), "kWh"), amount(batteries.max_discharge_kw.sum(), "kW")
        rows.append(("Batteries", ", ".join(sizes)))
    if len(stays):
        wanted = amount(np.maximum(stays.need_kwh, 0).sum(), "kWh")
        rows.append(("Cars", f"{count(len(stays), 'stay')} that want {wanted}"))
    if len(inputs.models[APPLIANCE].device):
        rows.append(("Appliances", count(len(inputs.models[APPLIANCE].device), "run")))
    if inputs.has_prices:
        spot = inputs.period(inputs.spot_per_kwh)
        rows.append(
            ("Day-ahead price", f"{spot.min():.3f} to {spot.max():.3f}, mean {spot.mean():.3f} {inputs.currency}/kWh")
        )
    for meters in inputs.meters:
        charges = ", ".join(dict.fromkeys(charge.name for charge in meters.tariff.charges)) or "no charges"
        rows.append((f"Tariff {meters.tariff.name}", f"on {count(len(meters.group), 'meter')}: {charges}"))
    if any(inputs.devices.members):
        rules = inputs.billing.spec.sharing
        ways = (
            f"{part} by {getattr(rules, part).replace('_', ' ')}" for part in ("generation", "battery", "peak", "fixed")
        )
        rows.append(("Sharing", ", ".join(ways)))
    return rows + [("Data file", reading) for reading in inputs.notes.readings[:20]]
