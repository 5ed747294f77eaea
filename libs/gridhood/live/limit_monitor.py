"""Judges whether a rehearsal's limits hold. It sees what really flows, and nothing of what the bridge believes."""

from dataclasses import dataclass

import numpy as np

from gridhood.live.flows import export_limits, import_limits
from gridhood.live.links import Timing
from gridhood.live.plant import Plant

_NOTICEABLE = 0.05  # kW or A
_WAYS = ("import", "L1", "L2", "L3", "export", "L1 export", "L2 export", "L3 export")


@dataclass
class Excess:
    """An unbroken time above a limit."""

    path: str
    limit: str
    start_s: float
    allowed_s: float
    seconds: float = 0.0
    worst: float = 0.0  # in kW, or in A on a phase


class LimitMonitor:
    """Times each excess over a limit, or over what the fixed devices cause alone if that is more."""

    def __init__(self, plant: Plant, timing: Timing) -> None:
        self._plant, self._timing = plant, timing
        self.excesses: list[Excess] = []
        self._open: dict[tuple[int, int], Excess] = {}
        self.fixed_over_s = 0.0  # for how long the fixed loads alone passed a limit

    def watch(self, seconds: float, is_cut_off: bool) -> None:
        """The plant stays as it is for this long. `is_cut_off`: the bridge is down, or cannot reach some chargers."""
        plant, tree, timing = self._plant, self._plant.inputs.tree, self._timing
        limit = np.hstack([limits(tree, plant.step, plant.step + 1) for limits in (import_limits, export_limits)])
        fixed_kw = plant.power_kw * plant.is_fixed
        firm_kw = fixed_kw * ~plant.is_curtailable  # what can be curtailed is no excuse for an export
        fixed = np.hstack([plant.flows(fixed_kw), -plant.flows(firm_kw)])
        if (fixed > limit + _NOTICEABLE).any():
            self.fixed_over_s += seconds
        drawn = plant.flows(plant.power_kw)
        over = np.hstack([drawn, -drawn]) - np.maximum(limit, fixed)
        before, self._open = self._open, {}
        for group, way in np.argwhere(over > _NOTICEABLE).tolist():
            if not (excess := before.get((group, way))):
                self.excesses.append(excess := Excess(tree.paths[group], _WAYS[way], plant.now_s, timing.reaction_s))
            excess.seconds += seconds
            excess.worst = max(excess.worst, float(over[group, way]))
            excess.allowed_s = timing.unreachable_s if is_cut_off else excess.allowed_s
            self._open[group, way] = excess

    @property
    def held(self) -> bool:
        return all(excess.seconds <= excess.allowed_s for excess in self.excesses)
