"""What result.json concludes from its runs: the verdict, the cost per year and the worst week."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from gridhood.core.clocks import whole_years
from gridhood.results.recording import RunRecord
from gridhood.results.report.assumptions import assumptions
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.views.network_cost import network_cost
from gridhood.results.views.verdict import Verdict, verdict
from gridhood.results.views.worst_week import worst_week
from gridhood.scenario.inputs import Inputs


def conclusion(inputs: Inputs, records: Sequence[RunRecord]) -> dict[str, Any]:
    """Only whole years have a cost per year. Prices, sun and heat go by season, so no part is scaled up to one."""
    compared = ComparedRuns.of({"runs": {record.name: record.summary for record in records}})
    years, fit = _years(inputs), site_verdict(inputs, compared)
    per_year = None
    if years and compared.priced:
        per_year = {run.name: round(run.total("adjusted_cost") / years, 8) for run in compared.runs}
    named = {record.name: record for record in records}
    return {
        "verdict": asdict(fit) if fit else None,
        "assumptions": assumptions(inputs) if fit else None,
        "cost_per_year": per_year,
        "worst_week": worst_week(inputs, compared, named),
        **({"network_cost": network_cost(inputs, compared, named)} if compared.subject.network else {}),
    }


def site_verdict(inputs: Inputs, compared: ComparedRuns) -> Verdict | None:
    tree = inputs.tree
    has_limits = bool(np.isfinite([tree.import_limit_kw.lowest(), tree.export_limit_kw.lowest()]).any())
    return verdict(compared, has_limits, bool(tree.islanded[0]), inputs.timeline.end_s - inputs.timeline.start_s)


def _years(inputs: Inputs) -> int:
    return whole_years(inputs.timeline.end_s - inputs.timeline.start_s)
