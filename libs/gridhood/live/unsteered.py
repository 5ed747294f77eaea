"""The devices of a live site that take no commands: what a study would move counts as a plain load."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.notes import Notes
from gridhood.core.words import some
from gridhood.devices.live import Envelope
from gridhood.devices.load.kind import LOAD
from gridhood.devices.load.model import Loads
from gridhood.live.kinds import devices_of, live_kinds
from gridhood.scenario.inputs import Inputs


def as_loads(inputs: Inputs, commanded: Ints, at_full_power: bool = False) -> Inputs:
    """The site with all that no command can move as plain loads, as they run when left alone or `at_full_power`."""
    settled, steered = np.append(inputs.models[LOAD].device, commanded), inputs
    moved, new_loads_kw = set[int](), dict[int, Floats]()
    for kind, live in live_kinds(inputs):
        uncommanded = np.setdiff1d(devices_of(kind, inputs), settled)
        alone = live.left_alone(inputs.models[kind], uncommanded, inputs.timeline, at_full_power)
        if alone and len(alone.device):
            steered = steered.with_model(kind, alone.model)
            moved.update(alone.device.tolist())
            if alone.power_kw is not None:
                new_loads_kw.update(zip(alone.device.tolist(), alone.power_kw, strict=True))
    if not moved:
        return inputs
    warning = (
        f"A live run cannot command {some([inputs.devices.paths[one] for one in sorted(moved)])}. They count as plain "
        "loads, so what a study saves by moving them is not saved. A heater or an appliance takes commands by a "
        "set_point."
    )
    return _with_more_loads(replace(steered, notes=inputs.notes | Notes([warning])), new_loads_kw)


def _with_more_loads(inputs: Inputs, power_kw: dict[int, Floats]) -> Inputs:
    """Given each one's power over the period. They have no history, so each earlier day is like the first."""
    loads, timeline = inputs.models[LOAD], inputs.timeline
    added = np.array(sorted(power_kw), np.int64)
    period_kw = np.array([power_kw[device] for device in added.tolist()]).reshape(len(added), timeline.steps)
    like = np.arange(-timeline.history_steps, 0) % timeline.steps_per_day % timeline.steps
    more_loads = Loads(
        np.append(loads.device, added),
        np.append(loads.group, inputs.devices.group[added]),
        np.vstack([loads.power_kw, np.hstack([period_kw[:, like], period_kw])]),
    )
    # In forecasts, the generators' rows come after the loads'.
    predictions = [
        replace(one, target=one.target + len(added) * (one.target >= len(loads.device))) for one in inputs.predictions
    ]
    return replace(inputs, predictions=predictions).with_model(LOAD, more_loads)


def envelope_of(inputs: Inputs) -> Envelope:
    """The worst case of all devices that take no commands, over all kinds."""
    parts = [part for kind, live in live_kinds(inputs) if (part := live.envelope(inputs.models[kind]))]
    steps = inputs.timeline.history_steps + inputs.timeline.steps
    return Envelope(
        device=np.concatenate([part.device for part in parts]),
        draw_kw=np.vstack([np.broadcast_to(part.draw_kw, (len(part.device), steps)) for part in parts]),
        feed_kw=np.concatenate([part.feed_kw for part in parts]),
        lowest_kw=np.concatenate([part.lowest_kw for part in parts]),
    )
