"""What `gridhood check` says about a site's `connect:` blocks."""

import numpy as np

from gridhood.core.errors import InputError
from gridhood.core.words import some
from gridhood.live.links import Links, connections
from gridhood.live.safe_limits import equipment_of
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario


def live_lines(scenario: Scenario, inputs: Inputs) -> list[str]:
    """A block that does not fit its part is an error. A site that is only partly connected can still be studied."""
    if not connections(scenario, Layout(scenario)):
        return []
    try:
        links = Links.of(scenario)
        steered = links.applied_to(inputs, at_full_power=True)
        equipment = equipment_of(steered, links)
    except InputError as error:
        return [f"Warning: It cannot run live yet. {error}"]
    timing, safe_kw = links.timing, equipment.safe_kw[equipment.chargers]
    lines = [f"Live: reaction time {timing.reaction_s:g} s, or {timing.unreachable_s:g} s without the bridge"]
    if len(safe_kw):
        lines.append(f"Safe limits of the chargers: {safe_kw.min():.2f} to {safe_kw.max():.2f} kW")
    for row in np.flatnonzero(~np.isnan(equipment.watchdog_s) & ~equipment.runs_by_itself):
        path, after = inputs.devices.paths[equipment.device[row]], f"after {equipment.watchdog_s[row]:g} s"
        lines.append(f"Set the watchdog of {path} to go to {abs(equipment.safe_kw[row]):.2f} kW {after}")
    if idle := [inputs.devices.paths[device] for device in equipment.device[equipment.chargers][safe_kw == 0]]:
        lines.append(f"Warning: If the bridge is lost, no car charges at {some(idle)}: the safe limit is 0.")
    return lines + [f"Warning: {line}" for line in steered.notes.warnings if line not in inputs.notes.warnings]
