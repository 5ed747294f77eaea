"""The devices that a live run steers, as arrays, and the limits that are safe if all use them at once.

A load on a group has four parts here, its *cells*: the power in kW, and the current on L1, L2 and L3.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.core.errors import InputError
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import fit
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.thermal.kind import THERMAL
from gridhood.live.allocation import Allocation
from gridhood.live.flows import safe_output_shares
from gridhood.live.links import Links, amp_kw
from gridhood.network.tree import Tree
from gridhood.scenario.inputs import Inputs

ROUNDING = 1e-6
_FINE_STEP_KW, _LEVEL_STEP_KW = 0.01, 1e-6


def flow_per_kw(tree: Tree, group: Ints, wiring: Ints | None) -> Floats:
    """[device, quantity]."""
    amps = tree.phases.a_per_kw(group, wiring) if tree.phases and wiring is not None else np.zeros((len(group), 3))
    return np.column_stack([np.ones(len(group)), amps])


def import_limits(tree: Tree, first: int, stop: int) -> Floats:
    """[group, quantity]: the lowest import limits in those steps."""
    amps = tree.phases.limit_a.between(first, stop).min(axis=1) if tree.phases else np.full(tree.size, np.inf)
    return np.column_stack([tree.import_limit_kw.between(first, stop).min(axis=1), amps, amps, amps])


@dataclass(frozen=True)
class Equipment:
    """A row for each, in the order of the slices. A generator's limit is negative, like its power.

    Without the bridge a heater or an appliance runs by itself, so its safe limit is its full power.
    """

    device: Ints
    group: Ints
    generators: slice
    chargers: slice
    batteries: slice
    heaters: slice
    appliances: slice
    rated_kw: Floats  # negative for a generator
    min_kw: Floats
    step_kw: Floats  # a charger's limit is a multiple of this
    amp_kw: Floats
    safe_kw: Floats
    per_kw: Floats  # [device of the whole site, quantity]
    room: Floats  # [group, quantity]: what the fixed loads leave at their peak
    is_safe_given: Bools  # the scenario states its safe limit
    watchdog_s: Floats  # where a set-point cannot expire: how long the device keeps it. NaN for the others

    @classmethod
    def of(cls, inputs: Inputs, links: Links) -> "Equipment":
        """`inputs` are those of `links.applied_to`."""
        tree, devices, chargers = inputs.tree.working, inputs.devices, inputs.models[CHARGER].chargers
        steered, batteries = inputs.models[GENERATOR].curtailable, inputs.models[BATTERY]
        at_chargers = np.array([one.device for one in chargers], np.int64)
        appliances = np.array([devices.paths.index(path) for path in links.programmes], np.int64)
        kinds = (
            inputs.models[GENERATOR].device[steered],
            at_chargers,
            batteries.device,
            inputs.models[THERMAL].device,
            appliances,
        )
        device, edges = np.concatenate(kinds), accumulate(map(len, kinds), initial=0)
        outputs, cars, stores, heaters, machines = (slice(*pair) for pair in pairwise(edges))
        fits, table = [fit(one) for one in chargers], np.zeros((4, len(device)))
        peaks_kw = [max(one.profile_kw) for one in links.programmes.values()]
        rated_kw = np.concatenate(
            [
                -rated_output_kw(inputs)[steered],
                [one.max_kw for one in fits],
                batteries.max_charge_kw,
                inputs.models[THERMAL].max_kw,
                peaks_kw,
            ]
        )
        min_kw, step_kw, one_amp_kw, safe_kw = table
        step_kw[:], one_amp_kw[:] = _FINE_STEP_KW, 1
        step_kw[heaters.start :], safe_kw[heaters.start :] = _LEVEL_STEP_KW, rated_kw[heaters.start :]
        min_kw[cars], one_amp_kw[cars] = [one.min_kw for one in fits], [amp_kw(one) for one in chargers]
        step_kw[cars] = one_amp_kw[cars] * [1 if one.whole_amps else 0.1 for one in chargers]
        # A charger that is sold as 11 kW takes 16 A, which is a little more.
        for kw in (rated_kw, min_kw):
            kw[cars] = np.ceil(kw[cars] / step_kw[cars] - 1e-3) * step_kw[cars]
        per_kw = flow_per_kw(tree, devices.group, tree.phases.wiring if tree.phases else None)
        fixed = peak_flows(inputs, per_kw, np.arange(len(inputs.models[LOAD].device)), with_subgroups=True)
        fixed += tree.totals_of(devices.group[device], per_kw[device] * safe_kw[:, None])
        room = np.maximum(import_limits(tree, 0, inputs.timeline.steps) - fixed, 0)
        parts = [links.parts[devices.paths[one]] for one in device]
        is_given = np.array([link.safe_kw is not None for link in parts], bool)
        equipment = cls(
            device, devices.group[device], outputs, cars, stores, heaters, machines,
            rated_kw, min_kw, step_kw, one_amp_kw, safe_kw, per_kw, room, is_given,
            np.array([link.watchdog_s for link in parts], float),
        )  # fmt: skip
        safe_kw[cars] = _safe_for_chargers(inputs, links, equipment)
        safe_kw[equipment.generators] = _safe_for_generators(inputs, equipment)
        return equipment

    def mask(self, part: slice) -> np.ndarray:
        mask = np.zeros(len(self.device), bool)
        mask[part] = True
        return mask


def rated_output_kw(inputs: Inputs) -> Floats:
    """By generator: twice the most that the scenario has it give in these weeks, which a clear day may well reach."""
    return 2 * np.nanmax(inputs.models[GENERATOR].available_kw, axis=1, initial=0.5)


def peak_flows(inputs: Inputs, per_kw: Floats, loads: np.ndarray, with_subgroups: bool) -> Floats:
    """[group, quantity]: the most that the chosen loads draw together in any step of the history and the period."""
    tree, device = inputs.tree, inputs.models[LOAD].device[loads]
    power_kw, peaks = np.nan_to_num(inputs.models[LOAD].power_kw[loads]), np.zeros((tree.size, 4))
    for quantity in range(4 if tree.phases else 1):
        own = sum_by(inputs.devices.group[device], power_kw * per_kw[device, quantity, None], tree.size)
        peaks[:, quantity] = (tree.totals(own) if with_subgroups else own).max(axis=1, initial=0)
    return peaks


def _safe_for_chargers(inputs: Inputs, links: Links, equipment: Equipment) -> Floats:
    """What the fixed loads leave at their peak, shared an amp at a time. Where not all can start, the first do."""
    e = equipment
    allocation = Allocation(inputs.tree.working, e, e.room, np.zeros(len(e.device)))
    for row in np.flatnonzero(e.is_safe_given).tolist():
        path = inputs.devices.paths[e.device[row]]
        given_kw = links.parts[path].safe_kw or 0
        wanted_kw = min(np.floor(given_kw / e.step_kw[row] + 1e-3) * e.step_kw[row], e.rated_kw[row])
        if given_kw > 0 and wanted_kw < e.min_kw[row] - ROUNDING:
            cause = f"the safe_kw of {path} is below its minimum of {e.min_kw[row]:.2f} kW"
            raise InputError(cause, "Raise it, or make it 0", key="safe_kw")
        if not allocation.raise_to(row, wanted_kw):
            cause = f"with that of {path}, the safe limits and the fixed loads' peak together pass a limit"
            raise InputError(cause, "Lower or remove some safe_kw", key="safe_kw")
    allocation.share(np.flatnonzero(e.mask(e.chargers) & ~e.is_safe_given).tolist())
    return allocation.kw[e.chargers]


def _safe_for_generators(inputs: Inputs, equipment: Equipment) -> Floats:
    """Equal shares of their ratings, within each export limit even with no load at all."""
    tree, generators, part = inputs.tree.working, inputs.models[GENERATOR], equipment.generators
    firm = ~generators.curtailable
    most_kw = np.nanmax(generators.available_kw[firm], axis=1, initial=0)
    fed = tree.totals_of(generators.group[firm], most_kw[:, None] * equipment.per_kw[generators.device[firm]])
    rated = -equipment.rated_kw[part, None] * equipment.per_kw[equipment.device[part]]
    return equipment.rated_kw[part] * safe_output_shares(tree, inputs.timeline.steps, fed, equipment.group[part], rated)
