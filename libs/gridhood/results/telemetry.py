"""A small summary of some steps, for whoever follows a run as it goes."""

from typing import Any

import numpy as np

from gridhood.kpis.ledger import KINDS, group_kw
from gridhood.simulation.steps import Steps
from gridhood.site.inputs import Inputs

_MAX_STEPS = 288


def telemetry(inputs: Inputs, steps: Steps) -> dict[str, Any]:
    """Site totals for each of the last steps. It does not grow with the site."""
    tree, timeline, last = inputs.tree, inputs.timeline, slice(-_MAX_STEPS, None)
    stop = steps.first + steps.count
    net_kw, types = group_kw(inputs, steps), np.array(inputs.devices.types, str)
    import_kw, export_kw = (
        tree.import_limit_kw.between(steps.first, stop),
        tree.export_limit_kw.between(steps.first, stop),
    )
    series = {"grid_kw": net_kw[0]} | {f"{kind}_kw": steps.device_kw[:, types == kind].sum(axis=1) for kind in KINDS}
    series["overload_kw"] = np.maximum(np.maximum(net_kw - import_kw, -net_kw - export_kw), 0).sum(axis=0)
    series["unserved_kw"] = steps.unserved_kw
    series["battery_kwh"] = steps.stored_kwh[:, : len(inputs.batteries.device)].sum(axis=1)
    return {
        "start": timeline.time(max(steps.first, stop - _MAX_STEPS)).isoformat(),
        "end": timeline.time(stop).isoformat(),
        "step_s": timeline.step_s,
        **{name: (values[last].round(3) + 0.0).tolist() for name, values in series.items()},
    }
