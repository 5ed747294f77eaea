"""What a scenario has that a GreenCharge scenario cannot hold."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from gridhood.core.words import some
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.load.kind import LOAD
from gridhood.devices.parts import Placed
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario
from gridhood.tariffs.tiers import TieredCharge

Losses = Iterator[tuple[str, str]]  # what is lost, and at which path or tariff

# The types of device that GreenCharge's formats have.
DEVICE_TYPES = ("load", "thermal", "pv", "wind", "appliance", "battery", "charger")
# Keys that are lost unless they have their default. Those that only describe a series are kept as that series.
_LOST_KEYS = (
    *("member", "export_limit_kw", "import_limit_a", "export_limit_a", "reserve_percent", "islanded"),
    *("outages", "timed_limits", "cable", "transformer", "source_voltage_pu", "voltage_band_pu", "power_factor"),
    "own_connection",
    *("shift", "turn_down", "curtailable", "wear_cost_per_kwh", "taper", "standing_loss_per_day", "charge_from_grid"),
    *("min_kw", "min_a", "whole_amps", "on_off", "pool", "levels_kw", "discharge_to_grid", "inverter"),
)


def losses(scenario: Scenario, inputs: Inputs) -> list[str]:
    """A sentence for each thing that the export leaves out or changes."""
    layout, spec = Layout(scenario), scenario.spec
    held = [device for device in layout.devices if device.spec.type in DEVICE_TYPES]
    places = defaultdict[str, list[str]](list)
    for what, where in chain(
        _of_keys([*layout.groups, *held]),
        _of_groups(layout, inputs),
        _of_devices(layout, inputs),
        _of_tariffs(scenario, inputs),
    ):
        places[what].append(where)
    of_site = {
        "`billing`": bool(spec.billing.model_fields_set),
        "carbon intensity": inputs.carbon_g_per_kwh is not None,
        f"a currency: the prices are in {spec.currency}": spec.currency != "EUR",
        "the place, the time zone and the controllers": True,
    }
    return [
        *(f"The format cannot hold {what} ({some(where)})." for what, where in places.items()),
        *(f"The format cannot hold {what}." for what, is_there in of_site.items() if is_there),
    ]


def _of_keys(parts: list[Placed[Any]]) -> Losses:
    for part in parts:
        fields = type(part.spec).model_fields
        for key in _LOST_KEYS:
            if key in fields and getattr(part.spec, key) != fields[key].get_default(call_default_factory=True):
                yield f"`{key}`", part.path


def _of_groups(layout: Layout, inputs: Inputs) -> Losses:
    limits_kw = inputs.tree.import_limit_kw
    for group in layout.groups:
        if group.path.count("/") > 1:
            yield "groups inside groups, or their limits", group.path
        if np.ptp(np.minimum(limits_kw.table[limits_kw.row[group.number]], 1e9)):
            yield "a limit that varies; its lowest is written", group.path
        if group.number and group.spec.tariff:
            yield "more than one meter", group.path


def _of_devices(layout: Layout, inputs: Inputs) -> Losses:
    for device in layout.devices:
        if device.spec.type not in DEVICE_TYPES:
            yield f"a device of type {device.spec.type}, which is left out", device.path
        if device.spec.type == "wind":
            yield "wind, which becomes PV", device.path
        if device.spec.type == "thermal" and device.spec.max_kw:
            yield "the `max_kw` of heating", device.path
    batteries, chargers = inputs.models[BATTERY], inputs.models[CHARGER]
    sessions = chargers.sessions
    has_soc = ~np.isnan(sessions.stored_kwh)
    affected = {
        "battery losses": batteries.device[batteries.charge_efficiency * batteries.discharge_efficiency < 1],
        "charging losses": sessions.device[has_soc & (sessions.efficiency < 1)],
        "a session with only `energy_kwh`, which becomes an empty battery of that size": sessions.device[~has_soc],
        "a priority below 0": sessions.device[sessions.priority < 0],
        "cars' tapers, preferences or interruptions": sessions.device[sessions.parameters[:, 1:].any(axis=1)],
        "bookings that are changed or not kept": chargers.bookings.device,
        "departures that are guessed from habit": sessions.device[sessions.by_habit],
    }
    if counterflow := inputs.models[LOAD].counterflow:
        affected["import and export within one step"] = np.asarray(counterflow.device)
    for what, devices in affected.items():
        yield from ((what, inputs.devices.paths[number]) for number in np.unique(devices))


def _of_tariffs(scenario: Scenario, inputs: Inputs) -> Losses:
    for name, tariff in scenario.spec.tariffs.items():
        for key in ("export", "peak", "subscribed", "fixed", "subsidy", "changes", "export_charges", "net_metering"):
            if getattr(tariff, key):
                yield f"a tariff's `{key}`", name
    for meters in inputs.meters:
        if any(isinstance(charge, TieredCharge) for charge in meters.tariff.charges):
            yield "a tariff's `tiers`", meters.tariff.name
