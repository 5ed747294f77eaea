"""What a scenario has that a GreenCharge scenario cannot hold."""

from collections import defaultdict

import numpy as np

from gridhood.core.words import some
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario
from gridhood.tariffs.tiers import TieredCharge

# Keys that are lost unless they have their default. Those that only describe a series are kept as that series.
_LOST_KEYS = (
    *("member", "export_limit_kw", "import_limit_a", "export_limit_a", "reserve_percent", "islanded"),
    *("outages", "timed_limits"),
    *("shift", "turn_down", "curtailable", "wear_cost_per_kwh", "taper", "standing_loss_per_day", "charge_from_grid"),
    *("min_kw", "min_a", "whole_amps", "on_off", "pool", "levels_kw", "discharge_to_grid", "inverter"),
)


def losses(scenario: Scenario, inputs: Inputs) -> list[str]:
    layout, lost = Layout(scenario), defaultdict[str, list[str]](list)
    for one in [*layout.groups, *layout.devices]:
        fields = type(one.spec).model_fields
        for key in _LOST_KEYS:
            if key in fields and getattr(one.spec, key) != fields[key].get_default(call_default_factory=True):
                lost[f"`{key}`"].append(one.path)
    for group in layout.groups:
        if group.path.count("/") > 1:
            lost["groups inside groups, or their limits"].append(group.path)
        if np.ptp(np.minimum(inputs.tree.import_limit_kw.table[inputs.tree.import_limit_kw.row[group.number]], 1e9)):
            lost["a limit that varies; its lowest is written"].append(group.path)
        if group.number and group.spec.tariff:
            lost["more than one meter"].append(group.path)
    for one in layout.devices:
        if one.spec.type == "wind":
            lost["wind, which becomes PV"].append(one.path)
        if one.spec.type == "thermal" and one.spec.max_kw:
            lost["the `max_kw` of heating"].append(one.path)
    paths, stays, batteries = np.array(inputs.devices.paths), inputs.models[CHARGER].sessions, inputs.models[BATTERY]
    has_soc = ~np.isnan(stays.stored_kwh)
    for what, devices in {
        "battery losses": batteries.device[batteries.charge_efficiency * batteries.discharge_efficiency < 1],
        "charging losses": stays.device[has_soc & (stays.efficiency < 1)],
        "a stay with only `energy_kwh`, which becomes an empty battery of that size": stays.device[~has_soc],
        "a priority below 0": stays.device[stays.priority < 0],
        "cars' tapers, preferences or interruptions": stays.device[stays.parameters[:, 1:].any(axis=1)],
        "bookings that are changed or not kept": inputs.models[CHARGER].bookings.device,
        "departures that are guessed from habit": stays.device[stays.by_habit],
    }.items():
        lost[what] += paths[np.unique(devices)].tolist()
    for name, tariff in scenario.spec.tariffs.items():
        for key in ("export", "peak", "subscribed", "fixed", "subsidy", "changes", "export_charges", "net_metering"):
            lost[f"a tariff's `{key}`"] += [name] if getattr(tariff, key) else []
    lost["a tariff's `tiers`"] += [
        one.tariff.name for one in inputs.meters if any(isinstance(each, TieredCharge) for each in one.tariff.charges)
    ]
    if counterflow := inputs.models[LOAD].counterflow:
        lost["import and export within one step"] += paths[np.unique(counterflow.device)].tolist()
    spec = scenario.spec
    whole = {
        "`billing`": bool(spec.billing.model_fields_set),
        "carbon intensity": inputs.carbon_g_per_kwh is not None,
        f"a currency: the prices are in {spec.currency}": spec.currency != "EUR",
        "the place, the time zone and the controllers": True,
    }
    return [f"The format cannot hold {what} ({some(where)})." for what, where in lost.items() if where] + [
        f"The format cannot hold {what}." for what, is_there in whole.items() if is_there
    ]
