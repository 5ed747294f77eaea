"""The keys of devices, from pandapower's loads, generators and storage."""

import math
from collections.abc import Iterator
from typing import Any

from gridhood.devices.registry import spec_of
from gridhood.interop.pandapower.profiles import Profiles
from gridhood.interop.pandapower.tables import Element, Net, rounded
from gridhood.network.phases import PHASE_NAMES

Device = dict[str, Any]

TABLES = ("load", "asymmetric_load", "motor", "sgen", "asymmetric_sgen", "gen", "storage")
_GENERATING = ("sgen", "asymmetric_sgen", "gen")
_VOLTAGE_DEPENDENCE = [f"const_{kind}{part}_percent" for kind in "zi" for part in ("", "_p", "_q")]
_LOWEST_COS_PHI = 0.5


def devices_of(net: Net, element: Element, profiles: Profiles | None, fixed_storage: bool) -> Iterator[Device]:
    """Each `id` is a name that may still clash with a neighbour's."""
    if any(element.number(column, 0) for column in _VOLTAGE_DEPENDENCE):
        net.remark("Loads that depend on the voltage are taken at constant power", element)
    if element.table == "gen":
        net.remark("A generator that holds the voltage is taken at a power factor of 1", element)
    name = element.text("name") or f"{element.table}-{element.index}"
    # To kW and kvar, positive when drawn.
    scale = 1000 * element.number("scaling", 1) * (-1 if element.table in _GENERATING else 1)
    made: dict[str, Device] = {}
    if element.table.startswith("asymmetric"):
        if element.text("type") == "delta":
            net.remark("Taken as connected from each phase to neutral, not in delta", element)
        for letter, phase in zip("abc", PHASE_NAMES, strict=True):
            kw, kvar = scale * element.number(f"p_{letter}_mw", 0), scale * element.number(f"q_{letter}_mvar", 0)
            if kw or kvar:
                made[f"{name}-{phase}"] = _constant(net, element, kw, kvar) | {"phases": [phase]}
    elif element.table == "motor":
        share = element.number("loading_percent", 100) / element.positive("efficiency_percent", 100)
        kw = rounded(scale * element.number("pn_mech_mw") * share)
        made[name] = {"type": "load", "power_kw": kw, "power_factor": rounded(element.number("cos_phi"))}
    elif element.table == "storage" and not fixed_storage and (battery := _battery(net, element)):
        made[name] = battery
    else:
        kw, kvar = scale * element.number("p_mw"), scale * element.number("q_mvar", 0)
        made[name] = (profiles and _with_profile(net, element, kw, kvar, profiles)) or _constant(net, element, kw, kvar)
    for id, keys in (made or {name: _constant(net, element, 0, 0)}).items():
        element.checked(spec_of(keys["type"]), {"id": "part"} | keys)
        yield {"id": id} | keys


def _type(net: Net, element: Element, only_feeds: bool) -> Device:
    if element.table not in _GENERATING or not only_feeds:
        return {"type": "load"}
    kind = element.text("type").lower()
    if kind in ("wp", "wt") or kind.startswith("wind"):
        return {"type": "wind"}
    if element.table != "gen" and (kind in ("", "wye", "delta") or kind.startswith("pv")):
        return {"type": "pv"}
    net.remark("A generator that is neither PV nor wind becomes `pv` that cannot be curtailed", element)
    return {"type": "pv", "curtailable": False}


def _constant(net: Net, element: Element, kw: float, kvar: float) -> Device:
    keys = _type(net, element, kw <= 0)
    power_kw = rounded(kw if keys["type"] == "load" else -kw)
    return keys | {"power_kw": power_kw, "power_factor": _power_factor(kw, kvar)}


def _power_factor(kw: float, kvar: float) -> Any:
    if not kvar:
        return 1
    cos_phi = round(abs(kw) / math.hypot(kw, kvar), 8)
    if cos_phi < _LOWEST_COS_PHI:
        return {"kvar": rounded(kvar)}
    return cos_phi if kvar > 0 else {"cos_phi": cos_phi, "capacitive": True}


def _with_profile(net: Net, element: Element, kw: float, kvar: float, profiles: Profiles) -> Device | None:
    """A load has a profile for its reactive power too. That of the others is constant."""
    is_load, name = element.table == "load", element.text("profile")
    if (shape := profiles.values(element, "_pload" if is_load else "")) is None:
        return None
    keys = _type(net, element, bool((kw * shape <= 0).all()))
    size_kw = rounded(kw if keys["type"] == "load" else -kw)
    keys["power_kw"] = profiles.series(f"{name}_{size_kw:g}_kw", size_kw * shape, "kW")
    keys["power_factor"] = {"kvar": rounded(kvar)} if kvar else 1
    if is_load and kvar and (shape := profiles.values(element, "_qload")) is not None:
        keys["power_factor"] = {"kvar": profiles.series(f"{name}_{kvar:g}_kvar", rounded(kvar) * shape, None)}
    return keys


def _battery(net: Net, storage: Element) -> Device | None:
    """None if the file does not give its size."""
    stated_mw = [storage.number(column, 0) for column in ("sn_mva", "p_mw", "max_p_mw", "min_p_mw")]
    usual_mw = stated_mw[0] or max(map(abs, stated_mw))
    if not usual_mw or (capacity_mwh := storage.number("max_e_mwh", 0)) <= 0:
        net.remark("Storage without a capacity or a rated power becomes a load with the file's power", storage)
        return None
    net.remark("Storage becomes a battery that the controller runs; --fixed-storage keeps the file's power", storage)
    min_soc = storage.number("min_e_mwh", 0) / capacity_mwh
    keys = {
        "capacity_kwh": 1000 * capacity_mwh,
        "max_charge_kw": 1000 * (max(stated_mw[2], 0) or usual_mw),
        "max_discharge_kw": 1000 * (max(-stated_mw[3], 0) or usual_mw),
        "min_soc": min_soc,
        "initial_soc": max(storage.number("soc_percent", 50) / 100, min_soc),
    }
    if efficiency := storage.number("efficiency_percent", 0):  # SimBench has a share in this column
        keys["charge_efficiency"] = keys["discharge_efficiency"] = efficiency / (100 if efficiency > 1 else 1)
    return {"type": "battery"} | {name: rounded(value) for name, value in keys.items()}
