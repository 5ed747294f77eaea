"""What `gridhood check` says about a site's `connect:` blocks."""

from gridhood.errors import InputError
from gridhood.live.equipment import Equipment
from gridhood.live.links import Links, connections
from gridhood.live.unsteered import as_loads
from gridhood.scenario.loading import Scenario
from gridhood.site.advice import some
from gridhood.site.inputs import Inputs
from gridhood.site.layout import Layout
from gridhood.site.resolver import Resolver


def live_lines(scenario: Scenario, inputs: Inputs) -> list[str]:
    """A block that does not fit its part is an error. A site that is only partly connected can still be studied."""
    if not connections(scenario, Layout(Resolver(scenario))):
        return []
    try:
        links = Links.of(scenario)
        steered = links.applied_to(as_loads(inputs, at_full_power=True))
        e = Equipment.of(steered, links)
    except InputError as error:
        return [f"Warning: It cannot run live yet. {error}"]
    timing, safe_kw = links.timing, e.safe_kw[e.chargers]
    lines = [f"Live: reaction time {timing.reaction_s:g} s, or {timing.unreachable_s:g} s without the bridge"]
    if len(safe_kw):
        lines.append(f"Safe limits of the chargers: {safe_kw.min():.2f} to {safe_kw.max():.2f} kW")
    if idle := [inputs.devices.paths[device] for device in e.device[e.chargers][safe_kw == 0]]:
        lines.append(f"Warning: Without the bridge or a meter, no car charges at {some(idle)}: the safe limit is 0.")
    return lines + [f"Warning: {line}" for line in steered.notes.warnings if line not in inputs.notes.warnings]
