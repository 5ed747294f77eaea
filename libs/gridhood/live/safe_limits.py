"""Builds a site's equipment, with the limits that are safe if every device uses its own at once.

In each group and quantity, with the sums over the devices below it:

    import   peak of the loads + rated power of what runs by itself + chargers' safe limits <= import limit
    export   most that firm generators feed + capped generators' safe limits <= export limit

Neither counts on the other direction. A device that runs at a set-point, such as a battery, has a safe limit of 0.
"""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.errors import InputError
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.live import ControlMode, Envelope, Ratings
from gridhood.live.allocation import Allocation
from gridhood.live.equipment import ROUNDING, Equipment, KindRows
from gridhood.live.flows import export_limits, flow_per_kw, import_limits, peak_flows
from gridhood.live.kinds import live_kinds, unsupported
from gridhood.live.links import Links
from gridhood.live.unsteered import envelope_of
from gridhood.scenario.inputs import Inputs


def equipment_of(inputs: Inputs, links: Links) -> Equipment:
    """`inputs` are those of `links.applied_to`, at full power."""
    equipment, uncommanded = _rated_equipment(inputs, links), envelope_of(inputs)
    _check_all_are_known(inputs, equipment, uncommanded)
    safe_kw = np.where(equipment.runs_by_itself, equipment.rated_kw, 0.0)
    equipment = replace(equipment, room=_room(inputs, equipment, uncommanded, safe_kw))
    safe_kw[equipment.is_charger] = _safe_for_chargers(inputs, links, equipment)
    safe_kw[equipment.is_capped] = _safe_caps(inputs, equipment, uncommanded)
    return replace(equipment, safe_kw=safe_kw)


def _rated_equipment(inputs: Inputs, links: Links) -> Equipment:
    """As the kinds rate their devices, with no room and no safe limit yet."""
    tree, devices, connections = inputs.tree.working, inputs.devices, links.connections(inputs)
    kinds, tables, count = list[KindRows](), list[Ratings](), 0
    for kind, live in live_kinds(inputs):
        ratings = live.ratings(inputs.models[kind], connections)
        if ratings and len(ratings.device):
            kinds.append(KindRows(kind, live, slice(count, count + len(ratings.device))))
            tables.append(ratings)
            count += len(ratings.device)

    def column(name: str) -> Floats:
        values = np.zeros(count)
        for part, ratings in zip(kinds, tables, strict=True):
            values[part.rows] = getattr(ratings, name)
        return values

    def has_mode(mode: ControlMode) -> Bools:
        mask = np.zeros(count, bool)
        for part in kinds:
            mask[part.rows] = part.live.mode is mode
        return mask

    device = column("device").astype(np.int64)
    own_links = [connections.links[one] for one in device.tolist()]
    return Equipment(
        device=device,
        group=devices.group[device],
        kinds=kinds,
        chargers=next((part.rows for part in kinds if part.kind is CHARGER), slice(0, 0)),
        is_charger=has_mode(ControlMode.CHARGING_LIMIT),
        is_capped=has_mode(ControlMode.OUTPUT_CAP),
        runs_by_itself=has_mode(ControlMode.OVERRIDE),
        rated_kw=column("rated_kw"),
        min_kw=column("min_kw"),
        step_kw=column("step_kw"),
        amp_kw=column("amp_kw"),
        running_above_kw=column("running_above_kw"),
        safe_kw=np.zeros(count),
        is_safe_given=np.array([link.safe_kw is not None for link in own_links], bool),
        watchdog_s=np.array([link.watchdog_s for link in own_links], float),
        per_kw=flow_per_kw(tree, devices.group, tree.phases.wiring if tree.phases else None),
        room=np.zeros((tree.size, 4)),
    )


def _check_all_are_known(inputs: Inputs, equipment: Equipment, uncommanded: Envelope) -> None:
    """A device that is neither commanded nor bounded would be missing from the sums."""
    devices = inputs.devices
    unknown = np.setdiff1d(np.arange(len(devices.paths)), np.append(equipment.device, uncommanded.device))
    if len(unknown):
        raise InputError(*unsupported(devices.paths[unknown[0]], devices.types[unknown[0]]))


def _room(inputs: Inputs, equipment: Equipment, uncommanded: Envelope, safe_kw: Floats) -> Floats:
    tree, device, per_kw = inputs.tree.working, uncommanded.device, equipment.per_kw
    drawn = peak_flows(tree, inputs.devices.group[device], uncommanded.draw_kw, per_kw[device], with_subgroups=True)
    drawn += tree.totals_of(equipment.group, per_kw[equipment.device] * safe_kw[:, None])
    return np.maximum(import_limits(tree, 0, inputs.timeline.steps) - drawn, 0)


def _safe_for_chargers(inputs: Inputs, links: Links, equipment: Equipment) -> Floats:
    """The stated ones first, and then the rest of the room an amp at a time. Where not all can start, the first do."""
    allocation = Allocation(inputs.tree.working, equipment, equipment.room, np.zeros(len(equipment.device)))
    for row in np.flatnonzero(equipment.is_safe_given).tolist():
        path, step_kw = inputs.devices.paths[equipment.device[row]], equipment.step_kw[row]
        given_kw = links.parts[path].safe_kw or 0
        wanted_kw = min(np.floor(given_kw / step_kw + 1e-3) * step_kw, equipment.rated_kw[row])
        if given_kw > 0 and wanted_kw < equipment.min_kw[row] - ROUNDING:
            cause = f"the safe_kw of {path} is below its minimum of {equipment.min_kw[row]:.2f} kW"
            raise InputError(cause, "Raise it, or make it 0", key="safe_kw")
        if not allocation.raise_to(row, wanted_kw):
            cause = f"with that of {path}, the safe limits and the fixed loads' peak together pass a limit"
            raise InputError(cause, "Lower or remove some safe_kw", key="safe_kw")
    allocation.share(np.flatnonzero(equipment.is_charger & ~equipment.is_safe_given).tolist())
    return allocation.kw[equipment.is_charger]


def _safe_caps(inputs: Inputs, equipment: Equipment, uncommanded: Envelope) -> Floats:
    """Equal shares of their ratings, within each export limit even with no load at all."""
    tree, per_kw, is_capped = inputs.tree.working, equipment.per_kw, equipment.is_capped
    firm_group = inputs.devices.group[uncommanded.device]
    firm = tree.totals_of(firm_group, uncommanded.feed_kw[:, None] * per_kw[uncommanded.device])
    room = export_limits(tree, 0, inputs.timeline.steps) - firm
    group, rated_kw = equipment.group[is_capped], equipment.rated_kw[is_capped]
    rated = -rated_kw[:, None] * per_kw[equipment.device[is_capped]]
    shares = tree.lowest_above(np.clip(room / np.maximum(tree.totals_of(group, rated), 1e-6), 0, 1))
    return rated_kw * np.where(rated > 0, shares[group], 1).min(axis=1, initial=1)
