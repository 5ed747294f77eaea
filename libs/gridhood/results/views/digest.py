"""The little of some steps that is needed to chart and log a run that is still going."""

from dataclasses import dataclass, fields

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.appliance.stepper import skipped_cycles
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.state import EndedSessions
from gridhood.network.guard import SLACK_KW
from gridhood.network.surges import Surges
from gridhood.results.ledger import KINDS, group_kw
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps


@dataclass(frozen=True)
class Digest:
    totals: dict[str, Floats]  # the whole site's, for each step
    worst_group: Ints  # for each step, the group that is furthest beyond its limit
    worst_kw: Floats
    # The stays that ended, and the appliance runs that were skipped:
    session: Ints
    gained_kwh: Floats
    skipped_runs: Ints

    @classmethod
    def of(cls, inputs: Inputs, steps: Steps) -> "Digest":
        net_kw, types = group_kw(inputs, steps), np.array(inputs.devices.types, str)
        over_kw = beyond_limits_kw(inputs, net_kw, steps.phase_a, steps.first)
        surges = Surges.of(steps.surges)
        over_kw[surges.group, surges.step - steps.first] += surges.more_kw
        totals = {"grid_kw": net_kw[0]} | {
            f"{kind}_kw": steps.device_kw[:, types == kind].sum(axis=1) for kind in KINDS
        }
        totals["overload_kw"], totals["unserved_kw"] = over_kw.sum(axis=0), steps.unserved_kw.copy()
        totals["battery_kwh"] = steps.channels_of(BATTERY, inputs).sum(axis=1)
        session, gained_kwh, _ = EndedSessions.of(steps.events)
        ended = session.copy(), gained_kwh.copy(), skipped_cycles(steps.events).copy()
        return cls(totals, over_kw.argmax(axis=0), over_kw.max(axis=0), *ended)

    @classmethod
    def joined(cls, parts: list["Digest"]) -> "Digest":
        totals = {name: np.concatenate([part.totals[name] for part in parts]) for name in parts[0].totals}
        return cls(totals, *(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)[1:]))


def beyond_limits_kw(inputs: Inputs, net_kw: Floats, phase_a: Floats, first: int) -> Floats:
    """[group, step], with rounding noise dropped. `phase_a` is as in Steps."""
    tree, stop = inputs.tree, first + net_kw.shape[1]
    import_kw, export_kw = tree.import_limit_kw.between(first, stop), tree.export_limit_kw.between(first, stop)
    over_kw = np.maximum(net_kw - import_kw, -net_kw - export_kw)
    if phases := tree.phases:
        by_line_a = phase_a.T.reshape(len(phases.limited_groups), 3, -1)
        over_kw[phases.limited_groups] = np.maximum(
            over_kw[phases.limited_groups], phases.overload_kw(by_line_a, first)
        )
    return np.where(over_kw > 10 * SLACK_KW, over_kw, 0)
