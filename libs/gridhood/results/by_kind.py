"""Prepares a run and its steps for the kinds of device, each of which checks and describes its own part."""

from gridhood.devices.kind import AnyKind
from gridhood.devices.recorded import RecordedSteps, RunContext
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps


def run_context(inputs: Inputs) -> RunContext:
    return RunContext(inputs.timeline, inputs.devices, inputs.fork_step)


def recorded_for(kind: AnyKind, inputs: Inputs, steps: Steps) -> RecordedSteps:
    return RecordedSteps(
        timeline=inputs.timeline,
        first=steps.first,
        device_kw=steps.device_kw,
        channel_values=steps.channels_of(kind, inputs),
        unserved_kw=steps.unserved_kw,
        counterflow_kw=steps.counterflow_kw[:, inputs.tree.size :],
        events=steps.events,
    )
