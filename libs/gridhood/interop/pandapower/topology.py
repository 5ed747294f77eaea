"""Finds the radial low-voltage networks in a pandapower file: switches are applied, and a loop is refused."""

from collections import defaultdict
from dataclasses import dataclass, field

from gridhood.core.errors import InputError
from gridhood.core.words import some
from gridhood.interop.pandapower.tables import Element, Net

_LOW_VOLTAGE_KV = 1.0
_ENDS = {"line": ("from_bus", "to_bus"), "impedance": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# Branches between the same buses that agree in these columns are one branch of parallel ones.
_RATINGS = (
    *("length_km", "r_ohm_per_km", "x_ohm_per_km", "r0_ohm_per_km", "x0_ohm_per_km", "max_i_ka", "df", "rft_pu"),
    *("xft_pu", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "shift_degree", "tap_side"),
    *("tap_pos", "tap_neutral", "tap_step_percent", "tap_changer_type"),
)


@dataclass(eq=False)
class Node:
    """Buses that closed switches join, with the branch that feeds them: a line, a transformer or an external grid."""

    bus: Element  # the one that names it
    branch: Element
    parallel: int
    upstream: "Node | None" = None
    source: Element | None = None  # of a supply: the external grid, if that is right at it


@dataclass
class Topology:
    """The low-voltage nodes that are fed, each after the one upstream of it."""

    nodes: list[Node] = field(default_factory=list)
    by_bus: dict[int, Node] = field(default_factory=dict)


@dataclass(eq=False)
class _Branch:
    """One element, or several that are alike and parallel."""

    element: Element
    ends: tuple[int, int]
    parallel: int


def topology_of(net: Net) -> Topology:
    joined, opened = _switches(net)
    branches = _branches(net, joined, opened)
    sources = {joined[net.bus(one).index]: one for one in net.in_service("ext_grid", "bus")}
    onward = defaultdict[int, list[_Branch]](list)
    for branch in branches:
        for end in branch.ends:
            onward[end].append(branch)

    def is_low(bus: int) -> bool:
        return net.buses[bus].positive("vn_kv") <= _LOW_VOLTAGE_KV

    supplies = [Node(net.buses[bus], source, 1, source=source) for bus, source in sources.items() if is_low(bus)]
    low_buses = set(filter(is_low, joined))
    live = _reached([bus for bus in sources if not is_low(bus)], onward, low_buses)
    live |= _behind_three_windings(net, joined, opened, live, onward, low_buses)
    for branch in branches:
        high, low = branch.ends
        if branch.element.table == "trafo" and high in live and is_low(low):
            supplies.append(Node(net.buses[low], branch.element, branch.parallel, source=sources.get(high)))
        elif high in live:
            net.remark("The network above 1 kV is left out", branch.element)
    if not supplies:
        cause = "no bus of up to 1 kV is fed by an external grid that is in service"
        raise InputError(cause, "Give a low-voltage network, with an ext_grid at it or at its transformer", net.file)

    found, at = Topology(), dict[int, Node]()
    waiting = supplies[::-1]
    while waiting:
        node = waiting.pop()
        if node.bus.index in at:
            raise _meshed(node, at[node.bus.index])
        at[node.bus.index] = node
        found.nodes.append(node)
        for branch in reversed(onward[node.bus.index]):
            far = sum(branch.ends) - node.bus.index
            if branch.element is not node.branch and not (branch.element.table == "trafo" and not is_low(far)):
                _check_level(branch.element, node.bus, net.buses[far])
                waiting.append(Node(net.buses[far], branch.element, branch.parallel, node))
    found.by_bus = {bus: at[first] for bus, first in joined.items() if first in at}
    for bus in net.buses.values():
        if bus.index not in found.by_bus and is_low(bus.index) and bus.text("type") != "auxiliary":
            net.remark("Left out, since nothing feeds it", bus)
    return found


def _switches(net: Net) -> tuple[dict[int, int], set[tuple[str, int]]]:
    """For each bus, the first of those that closed switches join it to. And the branches that a switch opens."""
    joined, opened = {bus: bus for bus in net.buses}, set()

    def first(bus: int) -> int:
        while joined[bus] != bus:
            joined[bus] = joined[joined[bus]]
            bus = joined[bus]
        return bus

    for switch in net.elements("switch"):
        kind, is_closed = switch.text("et"), switch.flag("closed", True)
        if kind != "b" and kind not in _SWITCHED:
            raise switch.error("et", f"'{kind:.20}' is not a kind of switch", "Use b, l, t or t3")
        if kind != "b" and not is_closed:
            opened.add((_SWITCHED[kind], int(switch.number("element"))))
        elif kind == "b" and is_closed:
            ends = net.bus(switch), net.bus(switch, "element")
            if all(bus.flag("in_service", True) for bus in ends):
                _check_level(switch, *ends)
                low, high = sorted(first(bus.index) for bus in ends)
                joined[high] = low
                if switch.number("z_ohm", 0):
                    net.remark("The impedance of a switch is left out", switch)
    return {bus: first(bus) for bus in net.buses}, opened


def _branches(net: Net, joined: dict[int, int], opened: set[tuple[str, int]]) -> list[_Branch]:
    alike: dict[object, _Branch] = {}
    for table, columns in _ENDS.items():
        for element in net.in_service(table, *columns):
            start, end = (joined[net.bus(element, column).index] for column in columns)
            if (table, element.index) in opened:
                net.remark("Left out, since a switch opens it", element)
            elif start == end:
                net.remark("Left out, since switches join its ends", element)
            else:
                key = (table, frozenset((start, end)), repr([element.values.get(name) for name in _RATINGS]))
                branch = alike.setdefault(key, _Branch(element, (start, end), 0))
                branch.parallel += round(element.positive("parallel", 1))
    return list(alike.values())


def _reached(starts: list[int], onward: dict[int, list[_Branch]], barred: set[int]) -> set[int]:
    reached = set(starts)
    while starts:
        for far in {end for branch in onward[starts.pop()] for end in branch.ends} - reached - barred:
            reached.add(far)
            starts.append(far)
    return reached


def _behind_three_windings(
    net: Net,
    joined: dict[int, int],
    opened: set[tuple[str, int]],
    live: set[int],
    onward: dict[int, list[_Branch]],
    low: set[int],
) -> set[int]:
    """The buses above 1 kV that three-winding transformers feed."""
    starts = []
    for element in net.in_service("trafo3w", "hv_bus"):
        net.remark("Three-winding transformers are left out", element)
        if joined[net.bus(element, "hv_bus").index] in live and ("trafo3w", element.index) not in opened:
            starts += [joined[net.bus(element, column).index] for column in ("mv_bus", "lv_bus")]
    return _reached([bus for bus in starts if bus not in low], onward, low)


def _check_level(branch: Element, near: Element, far: Element) -> None:
    if branch.table == "trafo":
        raise branch.error("", "a transformer within the low-voltage network cannot be modelled", "Take it out")
    if abs(near.positive("vn_kv") / far.positive("vn_kv") - 1) > 1e-4:
        raise branch.error("", f"it joins {near} and {far}, whose voltages differ", "Correct vn_kv of one")


def _meshed(one: Node, other: Node) -> InputError:
    """Two ways lead to one bus. The loop is where they differ."""
    ways: list[list[Node]] = [[one], [other]]
    for way in ways:
        while way[-1].upstream:
            way.append(way[-1].upstream)
    shared = set(ways[0]) & set(ways[1])
    there, back = ([node.branch for node in way if node not in shared] for way in ways)
    through = "" if shared else ", through the grid above"
    cause = f"the network is meshed: {some([str(branch) for branch in there[::-1] + back], 30)} form a loop{through}"
    return one.branch.error("", cause, "Open a switch in that loop, or take one of its branches out of service")
