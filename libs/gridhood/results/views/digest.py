"""The little of some steps that is needed to chart and log a run that is still going."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.stepping import Events
from gridhood.network.guard import SLACK_KW
from gridhood.network.surges import Surges
from gridhood.results.ledger import grid_totals, group_kw, joined_events, totals_by_type
from gridhood.results.network_summary import excess_of
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps


@dataclass(frozen=True)
class Digest:
    """The totals, overloads and events of some steps, without each device's series."""

    totals: dict[str, Floats]  # the whole site's, for each step
    worst_group: Ints  # for each step, the group that is furthest beyond its limit
    worst_kw: Floats
    events: Events
    worst_bus: Ints  # for each step, the bus that is furthest beyond a limit of the network, or -1
    is_unsolved: Bools  # for each step, whether the power flow did not converge

    @classmethod
    def of(cls, inputs: Inputs, steps: Steps) -> "Digest":
        """Nothing in it is a view of `steps`, which may then be let go."""
        net_kw = group_kw(inputs, steps)
        over_kw = beyond_limits_kw(inputs, net_kw, steps.phase_a, steps.first)
        surges = Surges.of(steps.surges)
        over_kw[surges.group, surges.step - steps.first] += surges.more_kw
        totals = {
            **grid_totals(inputs.tree, net_kw),
            **totals_by_type(inputs.devices, steps.device_kw),
            "overload_kw": over_kw.sum(axis=0),
            "unserved_kw": steps.unserved_kw.copy(),
            "battery_kwh": steps.channels_of(BATTERY, inputs).sum(axis=1),
        }
        worst_bus, is_unsolved = np.full(steps.count, -1), np.zeros(steps.count, bool)
        if steps.network and inputs.tree.network:
            excess, is_unsolved = excess_of(inputs.tree.network, steps.network), steps.network.failed_bus >= 0
            worst_bus = np.where(excess.max(axis=1) > 0, excess.argmax(axis=1), -1)
        events = joined_events([steps.events])
        return cls(totals, over_kw.argmax(axis=0), over_kw.max(axis=0), events, worst_bus, is_unsolved)

    @classmethod
    def joined(cls, parts: list["Digest"]) -> "Digest":
        return cls(
            totals={name: np.concatenate([part.totals[name] for part in parts]) for name in parts[0].totals},
            worst_group=np.concatenate([part.worst_group for part in parts]),
            worst_kw=np.concatenate([part.worst_kw for part in parts]),
            events=joined_events([part.events for part in parts]),
            worst_bus=np.concatenate([part.worst_bus for part in parts]),
            is_unsolved=np.concatenate([part.is_unsolved for part in parts]),
        )


def beyond_limits_kw(inputs: Inputs, net_kw: Floats, phase_a: Floats, first: int) -> Floats:
    """[group, step], with rounding noise dropped. `phase_a` is as in Steps."""
    tree, stop = inputs.tree, first + net_kw.shape[1]
    import_kw, export_kw = tree.import_limit_kw.between(first, stop), tree.export_limit_kw.between(first, stop)
    over_kw = np.maximum(net_kw - import_kw, -net_kw - export_kw)
    if phases := tree.phases:
        by_phase_a = phase_a.T.reshape(len(phases.limited_groups), 3, -1)
        over_kw[phases.limited_groups] = np.maximum(
            over_kw[phases.limited_groups], phases.overload_kw(by_phase_a, first)
        )
    return np.where(over_kw > 10 * SLACK_KW, over_kw, 0)
