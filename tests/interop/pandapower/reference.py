"""Run by pandapower's own Python, in a folder: solves the files there, and saves and solves public networks.

Each NAME.json gets a NAME.solved with what pandapower finds.
"""

import json
import sys
from functools import cache
from pathlib import Path

import pandapower as pp
import pandapower.networks
import simbench
from simbench.networks import extract_simbench_grids_from_csv as extraction

SIMBENCH = ("rural1", "rural2", "semiurb4")
PROFILE_ROWS, NOON = 96, 48


def solve(net, file):
    if len(net.asymmetric_load) or len(net.asymmetric_sgen):
        pp.runpp_3ph(net, numba=False, tolerance_mva=1e-10)
        lines, trafos = net.res_line_3ph, net.res_trafo_3ph
        voltage = net.res_bus_3ph[[f"vm_{phase}_pu" for phase in "abc"]]
        current = lines[[f"i_{phase}_ka" for phase in "abc"]]
        loss_mw = sum(table.filter(regex="^(pl_[abc]|p_[abc]_l)_mw").to_numpy().sum() for table in (lines, trafos))
        trafo_ka = trafos[[f"i_{phase}_lv_ka" for phase in "abc"]]
    else:
        pp.runpp(net, numba=False)
        voltage, current, trafo_ka = (
            net.res_bus[["vm_pu"] * 3],
            net.res_line[["i_ka"] * 3],
            net.res_trafo[["i_lv_ka"] * 3],
        )
        loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    ends = net.line[["from_bus", "to_bus"]].to_numpy().tolist()
    solved = {
        "voltage_pu": dict(zip(voltage.index.tolist(), voltage.to_numpy().tolist(), strict=True)),
        "lines": list(zip(ends, (1000 * current).to_numpy().tolist(), strict=True)),
        "transformer_a": (1000 * trafo_ka).to_numpy().tolist(),
        "loss_kw": 1000 * loss_mw,
    }
    file.with_suffix(".solved").write_text(json.dumps(solved))


def save_and_solve(net, file):
    pp.to_json(net, str(file))
    solve(net, file)


def read_one_day_and_each_file_once():
    read = extraction.read_csv_data

    @cache
    def table(path, sep, name):
        return read(path, sep, tablename=name, nrows=PROFILE_ROWS)

    extraction.read_csv_data = lambda path, sep, tablename: table(path, sep, tablename).copy()


def at_noon(net):
    for (table, column), values in simbench.get_absolute_values(net, profiles_instead_of_study_cases=True).items():
        if len(net[table]):
            net[table][column] = values.loc[NOON]
    return net


def oddities():
    """Taps, ratios off nominal, parallel branches, switches, scaling, storage and a motor."""
    net = pp.create_empty_network()
    medium, (busbar, coupled, near, far, dead) = pp.create_bus(net, 20), pp.create_buses(net, 5, 0.4)
    pp.create_ext_grid(net, medium, vm_pu=1.02)
    tap = {"tap_side": "hv", "tap_neutral": 3, "tap_min": 1, "tap_max": 5, "tap_pos": 2, "tap_step_percent": 2.5}
    for _ in range(2):
        ratings = {"sn_mva": 0.1, "vn_hv_kv": 21, "vn_lv_kv": 0.42, "vkr_percent": 1.4, "vk_percent": 4, "pfe_kw": 0.3}
        pp.create_transformer_from_parameters(
            net, medium, busbar, **ratings, i0_percent=0.3, tap_changer_type="Ratio", **tap
        )
    pp.create_switch(net, busbar, coupled, "b")
    pp.create_line(net, near, coupled, 0.3, "NAYY 4x150 SE", parallel=2)
    pp.create_line(net, near, far, 0.25, "48-AL1/8-ST1A 0.4")
    pp.create_switch(net, far, pp.create_line(net, far, busbar, 0.1, "NAYY 4x50 SE"), "l", closed=False)
    pp.create_line(net, far, dead, 0.1, "NAYY 4x50 SE", in_service=False)
    pp.create_load(net, far, 0.05, -0.01, scaling=0.8)
    pp.create_load(net, near, 0, 0.01)
    pp.create_load(net, dead, 0.5)
    pp.create_motor(net, near, 0.03, 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_sgen(net, near, 0.02, -0.005)
    pp.create_storage(net, far, -0.008, 0.02, soc_percent=40)
    return net


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for file in sorted(folder.glob("*.json")):
        solve(pp.from_json(str(file)), file)
    save_and_solve(oddities(), folder / "oddities.json")
    save_and_solve(pandapower.networks.ieee_european_lv_asymmetric("on_peak_566"), folder / "ieee.json")
    read_one_day_and_each_file_once()
    for name in SIMBENCH:
        net = simbench.get_simbench_net(f"1-LV-{name}--0-sw")
        save_and_solve(net, folder / f"{name}.json")
        solve(at_noon(net), folder / f"{name}-noon.json")
