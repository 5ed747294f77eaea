"""Writes one step of a power flow as a pandapower network."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridhood.core.errors import InputError
from gridhood.devices.parts import Devices, Role
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.flow.results import Case, Flow
from gridhood.network.flow.sweeps import PHASE_SHARE
from gridhood.network.phases import ALL

Row = dict[str, Any]

_FORMAT = "3.0.0"
_MEDIUM_KV = 20.0
_UNRATED_KA = 99.0
# pandapower's unbalanced flow asks for these. They make the source ideal, and leave the zero sequence to vk0 alone.
_IDEAL_SOURCE = {"s_sc_max_mva": 1e6, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
_NO_MAGNETISING = {"mag0_percent": 1e8, "mag0_rx": 0.0, "si0_hv_partial": 0.9}
_DTYPES = {bool: "bool", int: "int64", float: "float64", str: "object"}


def export_moment(
    flow: Flow, index: int, group_paths: list[str], devices: Devices, name: str = "", case: Case | None = None
) -> str:
    """The text of a file for `pandapower.from_json`, with the devices' power in the flow's step `index`.

    A bus, and the line that feeds it, have the bus's number. Of two cases, the default is the one that comes nearer to
    its end of the band. With devices on single phases it needs `runpp_3ph`, and else `runpp`.
    """
    if not flow.is_live[:, index].all():
        raise InputError(
            "the site is cut off from the grid at that time, in whole or in part", "Choose a time outside its outages"
        )
    model = flow.model
    if case is None:
        room_below = (flow.voltage_min_pu[:, index] - model.band_pu[:, 0]).min()
        case = flow.high if (model.band_pu[:, 1] - flow.voltage_max_pu[:, index]).min() < room_below else flow.low
    paths = [group_paths[group] for group in model.group]
    tables: dict[str, dict[int, Row]] = {}
    tables["bus"] = {
        bus: _bus(path, math.sqrt(3) * model.phase_v[bus] / 1000, *model.band_pu[bus]) for bus, path in enumerate(paths)
    }
    tables["line"] = {bus: _line(model, bus, paths[bus]) for bus in np.flatnonzero(model.is_cable).tolist()}
    for table, row in (*_connections(model, paths, case.source_pu[:, index]), *_devices(flow, case, index, devices)):
        rows = tables.setdefault(table, {})
        rows[len(rows)] = row
    net = {table: _frame(rows) for table, rows in tables.items() if rows}
    about = {"name": name, "version": _FORMAT, "format_version": _FORMAT, "f_hz": 50.0, "sn_mva": 1.0}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": net | about}, indent=2)


def _bus(name: str, kv: float, low_pu: float, high_pu: float) -> Row:
    limits = {"min_vm_pu": float(low_pu), "max_vm_pu": float(high_pu)}
    return {"name": name, "vn_kv": round(float(kv), 9), "type": "b", "zone": "", "in_service": True} | limits


def _line(model: NetworkModel, bus: int, name: str) -> Row:
    """Parallel cables are one line with their joint impedance and rating."""
    length_km = float(model.length_m[bus]) / 1000
    r1, x1, r0, x0 = (model.impedance_ohm[bus] / length_km).tolist()
    ends = {"name": name, "std_type": "", "from_bus": int(model.upstream[bus]), "to_bus": bus, "length_km": length_km}
    # pandapower's first guess divides by the reactance.
    series = {"r_ohm_per_km": r1, "x_ohm_per_km": x1 or 1e-6, "r0_ohm_per_km": r0, "x0_ohm_per_km": x0 or 1e-6}
    shunts = dict.fromkeys(("c_nf_per_km", "c0_nf_per_km", "g_us_per_km", "g0_us_per_km"), 0.0)
    rating = {"max_i_ka": min(float(model.max_a[bus]) / 1000, _UNRATED_KA), "df": 1.0, "parallel": 1}
    return ends | series | shunts | rating | {"type": "cs", "in_service": True}


def _connections(model: NetworkModel, paths: list[str], source_pu: np.ndarray) -> Iterator[tuple[str, Row]]:
    further_bus = model.size
    for supply, busbar in enumerate(model.supplies.bus.tolist()):
        at = busbar
        if np.isfinite(model.supplies.kva[supply]):
            at, further_bus = further_bus, further_bus + 1
            yield "bus", _bus(f"{paths[busbar]} medium voltage", _MEDIUM_KV, 0, 2)
            yield "trafo", {"name": paths[busbar], "hv_bus": at, "lv_bus": busbar} | _transformer(model, supply)
        source = {"name": paths[busbar], "bus": at, "vm_pu": float(source_pu[supply]), "va_degree": 0.0}
        yield "ext_grid", source | {"slack_weight": 1.0, "in_service": True} | _IDEAL_SOURCE


def _transformer(model: NetworkModel, supply: int) -> Row:
    """Always a Dyn, with the zero-sequence impedance of the real one."""
    supplies = model.supplies
    kva, volts, iron_kw = (float(one[supply]) for one in (supplies.kva, supplies.secondary_v, supplies.no_load_kw))
    r1, x1, r0, x0 = (model.impedance_ohm[supplies.bus[supply]] * (1e5 * kva / volts**2)).tolist()
    low, high = supplies.tap_range[supply].tolist()
    return {
        **{"std_type": "", "sn_mva": kva / 1000, "vn_hv_kv": _MEDIUM_KV, "vn_lv_kv": volts / 1000},
        **{"vk_percent": math.hypot(r1, x1), "vkr_percent": r1, "vk0_percent": math.hypot(r0, x0), "vkr0_percent": r0},
        **{"pfe_kw": iron_kw, "i0_percent": 100 * iron_kw / kva, "vector_group": "Dyn", "shift_degree": 150.0},
        **{"tap_side": "hv", "tap_neutral": 0, "tap_min": low, "tap_max": high, "tap_pos": int(supplies.tap[supply])},
        **{"tap_step_percent": 100 * float(supplies.tap_step[supply]), "tap_step_degree": 0.0},
        **{"tap_changer_type": "Ratio", "tap_dependency_table": False, "parallel": 1, "df": 1.0, "in_service": True},
        **_NO_MAGNETISING,
    }


def _devices(flow: Flow, case: Case, index: int, devices: Devices) -> Iterator[tuple[str, Row]]:
    """Storage is written as a load, since pandapower's unbalanced flow leaves out its table `storage`."""
    for device in np.flatnonzero(flow.model.device_bus >= 0).tolist():
        table, scale = ("sgen", -1e-3) if devices.roles[device] == Role.GENERATION else ("load", 1e-3)
        mw, mvar = scale * float(flow.power_kw[device, index]), scale * float(case.device_kvar[device, index])
        row = {"name": devices.paths[device], "bus": int(flow.model.device_bus[device]), "scaling": 1.0}
        row |= {"in_service": True, "type": "wye"}
        if (wiring := flow.wiring[device, index]) == ALL:
            constant = {"const_z_percent": 0.0, "const_i_percent": 0.0} if table == "load" else {}
            yield table, row | {"p_mw": mw, "q_mvar": mvar} | constant
        else:
            for letter, share in zip("abc", PHASE_SHARE[wiring].tolist(), strict=True):
                row |= {f"p_{letter}_mw": share * mw, f"q_{letter}_mvar": share * mvar}
            yield f"asymmetric_{table}", row


def _frame(rows: dict[int, Row]) -> dict[str, Any]:
    first = next(iter(rows.values()))
    split = {"columns": list(first), "index": list(rows), "data": [list(row.values()) for row in rows.values()]}
    dtype = {column: _DTYPES[type(value)] for column, value in first.items()}
    names = {"_module": "pandas.core.frame", "_class": "DataFrame"}
    return names | {"_object": json.dumps(split), "orient": "split", "dtype": dtype}
