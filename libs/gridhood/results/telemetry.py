"""A small summary of some steps, for whoever follows a run as it goes."""

from typing import Any

from gridhood.results.views.digest import Digest
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

_MAX_STEPS = 288


def telemetry(inputs: Inputs, steps: Steps) -> dict[str, Any]:
    """Site totals for each of the last steps. It does not grow with the site."""
    timeline, stop, totals = inputs.timeline, steps.first + steps.count, Digest.of(inputs, steps).totals
    return {
        "start": timeline.time(max(steps.first, stop - _MAX_STEPS)).isoformat(),
        "end": timeline.time(stop).isoformat(),
        "step_s": timeline.step_s,
        **{name: (values[-_MAX_STEPS:].round(3) + 0.0).tolist() for name, values in totals.items()},
    }
