"""Made-up files in pandapower's format."""

import json

TRAFO = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 0.16, "vn_hv_kv": 20, "vn_lv_kv": 0.4, "vk_percent": 4, "vkr_percent": 1.5}


def frame(rows):
    columns = list(dict.fromkeys(name for row in rows for name in row))
    split = {"columns": columns, "index": list(range(len(rows))), "data": [list(map(row.get, columns)) for row in rows]}
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(split), "orient": "split"}


def line(start, end, **more):
    values = {"length_km": 0.1, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.08, "max_i_ka": 0.27}
    return {"from_bus": start, "to_bus": end} | values | more


def net_text(**changed):
    """A transformer, two lines in a row and a load at the end."""
    tables = {
        "bus": [{"vn_kv": kv} for kv in (20, 0.4, 0.4, 0.4)],
        "ext_grid": [{"bus": 0, "vm_pu": 1.02}],
        "trafo": [TRAFO],
        "line": [line(1, 2), line(2, 3)],
        "load": [{"bus": 3, "p_mw": 0.01}],
    } | changed
    entries = {name: frame(rows) if isinstance(rows, list) else rows for name, rows in tables.items()}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": entries}, indent=2)
