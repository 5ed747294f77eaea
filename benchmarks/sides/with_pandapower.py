"""pandapower's side: its time series on a network that Gridhood exported, with numba and with its admittances kept."""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

from benchmarks.sides.serving import Figures, Work, serve


def set_up(task: dict[str, Any]) -> Work:
    net = pp.from_json_string(task["network"], convert=True)
    for column, name in (("p_mw", "power_kw"), ("q_mvar", "kvar")):
        table = DFData(pd.DataFrame(np.array(task[name]).T / 1000))
        ConstControl(net, "load", column, net.load.index, profile_name=net.load.index, data_source=table)
    steps = range(len(task["power_kw"][0]))

    def work() -> Figures:
        logged = [("res_bus", "vm_pu"), ("res_line", "loading_percent")]
        writer = OutputWriter(net, steps, output_path=None, log_variables=logged)
        run_timeseries(net, steps, verbose=False)
        return {"voltage_min_pu": float(writer.output["res_bus.vm_pu"].to_numpy().min())}

    return work


if __name__ == "__main__":
    serve(set_up)
