"""What a page needs to know of a result before it asks for series."""

from datetime import datetime
from typing import Any

import numpy as np

from gridhood.core.words import duration
from gridhood.results.report.answer import answer
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.views.verdict import Verdict, verdict
from gridhood.scenario.inputs import Inputs
from gridhood_kit.http.fields import ResponseBody


class Part(ResponseBody):
    path: str
    type: str
    """`group`, or the device's type."""
    stores_energy: bool = False
    has_limit_a: bool = False


class Outline(ResponseBody):
    sentence: str
    """The answer, as the report has it."""
    verdict: Verdict | None = None
    """Whether the site fits. None for one with no limit, and after a failed check."""
    remarks: list[str]
    alerts: list[str]
    subject: str
    """The controller that the answer is about."""
    baseline: str
    """The controller that it is compared with."""
    roles: dict[str, str]
    """What each controller is, in a few words."""
    currency: str
    priced: bool
    islanded: bool
    parts: list[Part]
    end: datetime
    """Of what the result covers. It moves on while a live run goes."""


def outline(inputs: Inputs, document: dict[str, Any]) -> Outline:
    cast, timeline, islanded = ComparedRuns.of(document), inputs.timeline, bool(inputs.tree.islanded[0])
    words = answer(cast, inputs.currency, duration(timeline.steps * timeline.step_s), islanded)
    storing, devices = (
        {int(device) for one in inputs.channels if one.quantity == "energy_kwh" for device in one.device},
        zip(inputs.devices.paths, inputs.devices.types, strict=True),
    )
    fused = set(inputs.tree.phases.limited_groups.tolist() if inputs.tree.phases else [])
    limits_kw = inputs.tree.import_limit_kw.lowest(), inputs.tree.export_limit_kw.lowest()
    return Outline(
        sentence=words.sentence,
        verdict=verdict(cast, bool(np.isfinite(limits_kw).any()), islanded),
        remarks=words.remarks,
        alerts=words.alerts,
        subject=cast.subject.name,
        baseline=cast.baseline.name,
        roles={run.name: run.role for run in cast.runs},
        currency=inputs.currency,
        priced=cast.priced,
        islanded=islanded,
        end=timeline.time(timeline.steps),
        parts=[
            *(Part(path=path, type="group", has_limit_a=row in fused) for row, path in enumerate(inputs.tree.paths)),
            *(Part(path=path, type=kind, stores_energy=row in storing) for row, (path, kind) in enumerate(devices)),
        ],
    )
