"""The keys of a cable or a grid connection, from pandapower's lines, transformers and external grids."""

import math
from typing import Any

from gridhood.interop.pandapower.tables import Element, Net, rounded
from gridhood.interop.pandapower.topology import Node
from gridhood.network.electrical.equipment import CABLE_TYPES, cable_type_named
from gridhood.network.electrical.keys import HIGHEST_V, LOWEST_V, NOMINAL_V, VECTOR_GROUP, CableSpec, TransformerSpec

_LEAST_M = 0.001


def cable_keys(net: Net, node: Node) -> dict[str, Any]:
    line = node.branch
    keys = _of_impedance(line, node.bus) if line.table == "impedance" else _of_line(net, line)
    return line.checked(CableSpec, keys | ({"parallel": node.parallel} if node.parallel != 1 else {}))


def _of_line(net: Net, line: Element) -> dict[str, Any]:
    if (length_km := line.number("length_km")) < 0:
        raise line.error("length_km", f"a length of {length_km:g} km is negative", "Give the line's length")
    values = {name: rounded(line.number(name)) for name in ("r_ohm_per_km", "x_ohm_per_km")}
    if line.has("max_i_ka"):
        values["max_a"] = rounded(1000 * line.positive("max_i_ka") * line.positive("df", 1))
    keys: dict[str, Any] = {"length_m": max(rounded(1000 * length_km), _LEAST_M)}
    if name := cable_type_named(line.text("std_type")[:100]):
        keys["type"] = name
        values = {key: value for key, value in values.items() if value != getattr(CABLE_TYPES[name], key)}
    if line.number("r0_ohm_per_km", 0) or line.number("x0_ohm_per_km", 0):
        values |= {key: rounded(line.number(key)) for key in ("r0_ohm_per_km", "x0_ohm_per_km") if line.has(key)}
    else:
        net.remark("The zero-sequence impedance is not given, and is taken as four times the positive one", line)
    if line.number("c_nf_per_km", 0) or line.number("g_us_per_km", 0):
        net.remark("The capacitance and leakage of lines are left out", line)
    return keys | values


def _of_impedance(element: Element, bus: Element) -> dict[str, Any]:
    """As a metre of cable that is rated for `sn_mva`."""
    ohm_per_km = 1000 * bus.number("vn_kv") ** 2 / element.positive("sn_mva")
    r, x = (rounded(element.number(name) * ohm_per_km) for name in ("rft_pu", "xft_pu"))
    max_a = rounded(1000 * element.positive("sn_mva") / (math.sqrt(3) * bus.positive("vn_kv")))
    return {"length_m": 1, "r_ohm_per_km": r, "x_ohm_per_km": x, "max_a": max_a}


def connection_keys(net: Net, node: Node) -> dict[str, Any]:
    nominal_v = rounded(1000 * node.bus.number("vn_kv"))
    if not LOWEST_V <= nominal_v <= HIGHEST_V:
        cause = f"its voltage is {nominal_v:g} V, and only networks of {LOWEST_V} to {HIGHEST_V} V can be modelled"
        raise node.bus.error("vn_kv", cause, "Give the voltage between two phases, such as 0.4")
    keys: dict[str, Any] = {} if nominal_v == NOMINAL_V else {"nominal_voltage_v": nominal_v}
    per_rated = 1.0
    if node.branch.table == "trafo":
        trafo = node.branch
        keys["transformer"] = trafo.checked(TransformerSpec, _transformer(net, trafo, node.parallel, nominal_v))
        per_rated = net.bus(trafo, "hv_bus").number("vn_kv") / trafo.positive("vn_hv_kv")
    if node.source:
        keys["source_voltage_pu"] = source_pu = rounded(node.source.number("vm_pu") * per_rated)
        if not 0.5 <= source_pu <= 1.5:
            raise node.source.error("vm_pu", f"the source is at {source_pu:g} pu", "Check vm_pu, vn_kv and vn_hv_kv")
        net.remark("source_voltage_pu is the file's. Remove it to judge load at 0.965 pu and feed-in at 1.055 pu")
    else:
        net.remark("Load is judged at 0.965 pu and feed-in at 1.055 pu, for want of an external grid at", node.branch)
    return keys


def _transformer(net: Net, trafo: Element, parallel: int, nominal_v: float) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "kva": rounded(1000 * trafo.positive("sn_mva") * parallel),
        "uk_percent": rounded(trafo.number("vk_percent")),
        "resistive_percent": rounded(trafo.number("vkr_percent")),
        "no_load_kw": rounded(trafo.number("pfe_kw", 0) * parallel),
    }
    secondary_v = 1000 * trafo.positive("vn_lv_kv")
    if tap := _tap(net, trafo):
        if trafo.text("tap_side") == "hv":
            keys |= tap
        else:
            secondary_v *= 1 + tap["tap"] * tap["tap_step_percent"] / 100
            keys["tap_range"] = [0, 0]
            net.remark("A tap on the low-voltage side is fixed at its position, as secondary_v", trafo)
    else:
        keys["tap_range"] = [0, 0]
    if rounded(secondary_v) != nominal_v:
        keys["secondary_v"] = rounded(secondary_v)
    if trafo.number("df", 1) != 1:
        net.remark("A transformer's derating `df` is left out", trafo)
    if trafo.number("i0_percent", 0) * keys["kva"] / 100 > 1.01 * keys["no_load_kw"]:
        net.remark("A transformer's magnetising current is left out, apart from its iron loss", trafo)
    return keys | _zero_sequence(net, trafo)


def _tap(net: Net, trafo: Element) -> dict[str, Any] | None:
    """None where pandapower's own power flow would not apply it either."""
    if not trafo.number("tap_step_percent", 0) or trafo.text("tap_side") not in ("hv", "lv"):
        return None
    neutral = trafo.number("tap_neutral", 0)
    position = trafo.number("tap_pos", neutral)
    sign = math.copysign(1, trafo.number("tap_step_percent"))
    tap, *ends = (round(sign * (trafo.number(name, position) - neutral)) for name in ("tap_pos", "tap_min", "tap_max"))
    is_ratio = "tap_changer_type" not in trafo.values or trafo.text("tap_changer_type") in ("Ratio", "Symmetrical")
    if tap and (not is_ratio or trafo.flag("tap_phase_shifter", False)):
        net.remark("The tap is set to neutral, since pandapower ignores tap_pos for its tap_changer_type", trafo)
        tap = 0
    if position != round(position) or trafo.number("tap_step_degree", 0) or trafo.flag("tap_dependency_table", False):
        net.remark("Of a tap, only its whole steps of voltage are carried over", trafo)
    step_percent = rounded(abs(trafo.number("tap_step_percent")))
    return {"tap": tap, "tap_step_percent": step_percent, "tap_range": [min(*ends, tap), max(*ends, tap)]}


def _zero_sequence(net: Net, trafo: Element) -> dict[str, Any]:
    group, uk0_percent = trafo.text("vector_group"), trafo.number("vk0_percent", 0)
    if not VECTOR_GROUP.fullmatch(group) or group.lower().startswith("yyn"):
        if group:
            net.remark(
                "Taken as Dyn, which may understate what one-phase devices do; set vector_group and uk0_percent", trafo
            )
        return {}
    keys: dict[str, Any] = {"vector_group": group}
    if uk0_percent and group.lower().startswith("dyn"):
        keys["uk0_percent"] = rounded(uk0_percent)
        keys["resistive0_percent"] = rounded(trafo.number("vkr0_percent", 0) or trafo.number("vkr_percent"))
    return keys
