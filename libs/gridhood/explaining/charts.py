"""Charts that several explanations show."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.explaining.explanation import ExplanationChart
from gridhood.explaining.limits import Limit
from gridhood.explaining.replay import Trace


def limit_chart(trace: Trace, limit: Limit) -> ExplanationChart:
    tree, load = trace.inputs.tree, limit.load(trace.inputs, trace.steps, trace.net_kw)
    series = dict(zip(("L1", "L2", "L3") if limit.in_amps else ("Load",), load, strict=True))
    has_reserve = tree.usable is not None and tree.usable[limit.group] < 1
    series["Limit less reserve" if has_reserve else "Limit"] = limit.usable(tree, trace.steps)
    return ExplanationChart.of(f"Load on {limit.name(tree)}", limit.unit, trace.inputs.timeline, trace.first, series)


def price_chart(trace: Trace, per_kwh: Floats | None) -> list[ExplanationChart]:
    if per_kwh is None or np.ptp(per_kwh) < 1e-6:
        return []
    unit = f"{trace.inputs.currency}/kWh"
    return [ExplanationChart.of("Import price", unit, trace.inputs.timeline, trace.first, {"Price": per_kwh})]
