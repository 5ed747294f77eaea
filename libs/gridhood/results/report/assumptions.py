"""What a verdict on a site's limits takes for granted, in the words that a run and a capacity study share."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.words import listing, some
from gridhood.devices.parts import Role
from gridhood.devices.registry import spec_of
from gridhood.network.phases import ALL, three_phase_kw
from gridhood.network.tree import Tree
from gridhood.scenario.inputs import Inputs

LIMITS_IN_KW = (
    "The limits are in kW and the load data has no phases, so one phase may be overloaded before the total "
    "is. Give import_limit_a and each device's phases."
)
_MOST_GROUPS = 3


def limit_sentence(path: str, limits: list[str], network: str | None, reserve_percent: float | None) -> str:
    margin = f"controllers keep a safety margin of {reserve_percent:g}%" if reserve_percent else None
    where = f" on the network {network}" if network else ""
    return f"{path} is limited to {listing(limits)}{where}, and {margin or 'there is no safety margin'}."


def even_phases_sentence(loads: list[str]) -> str:
    return (
        f"The load data of {listing(loads[:5])}{' and others' * (len(loads) > 5)} has no phases, and is spread "
        "evenly over all three. A real house loads one more than the others, so fewer may fit."
    )


def assumptions(inputs: Inputs) -> list[str]:
    """The margin on the outermost import limits, and how the loads are taken to lie on the phases."""
    tree, devices = inputs.tree, inputs.devices
    consumers = np.flatnonzero(devices.have_role(Role.CONSUMPTION)).tolist()
    loads = [device for device in consumers if spec_of(devices.types[device]).is_shed]  # plain demand, with no store
    is_limited = np.isfinite(tree.import_limit_kw.lowest()) & ~tree.islanded
    if tree.rating_kw is not None:
        is_limited &= tree.import_limit_kw.lowest() < tree.rating_kw
    limited = sorted(np.flatnonzero(is_limited).tolist(), key=tree.depth.__getitem__)
    lines = [_limit(tree, group) for group in limited[:_MOST_GROUPS]]
    if wired := tree.phases or tree.network:
        even = [devices.paths[device] for device in loads if wired.wiring[device] == ALL]
        return [*lines, even_phases_sentence([some(even)])] if even else lines
    return [*lines, LIMITS_IN_KW] if limited and loads else lines


def _limit(tree: Tree, group: int) -> str:
    limit_kw = tree.import_limit_kw.table[tree.import_limit_kw.row[group]]
    limits, network = [_size(limit_kw, "kW")], None
    if (phases := tree.phases) and np.isfinite(limit_a := phases.limit_a.table[phases.limit_a.row[group]]).any():
        network = "it-230" if phases.is_it[group] else "tn-400"
        is_lower_in_kw = bool((limit_kw < three_phase_kw(limit_a, phases.is_it[group]) - 1e-6).any())
        limits = [_size(limit_a, "A a phase"), *limits * is_lower_in_kw]
    reserve_percent = None if tree.usable is None else round(100 * (1 - float(tree.usable[group])), 6)
    return limit_sentence(tree.paths[group], limits, network, reserve_percent)


def _size(limit: Floats, unit: str) -> str:
    return f"{limit[0]:g} {unit}" if limit.min() == limit.max() else f"a varying number of {unit}"
