"""A rehearsal's judge. It sees what really flows, and nothing of what the bridge believes."""

from dataclasses import dataclass

import numpy as np

from gridhood.devices.generator.kind import GENERATOR
from gridhood.live.equipment import import_limits
from gridhood.live.flows import export_limits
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
    worst: float = 0.0  # in kW, or in A on a line


class LimitMonitor:
    def __init__(self, plant: Plant, timing: Timing) -> None:
        self._plant, self._timing = plant, timing
        self.excesses: list[Excess] = []
        self._open: dict[tuple[int, int], Excess] = {}
        self.fixed_over_s = 0.0  # for how long the fixed loads alone passed a limit

    def watch(self, seconds: float, is_cut_off: bool) -> None:
        """The plant stays as it is for this long. `is_cut_off`: the bridge is down, or cannot reach some chargers."""
        plant, tree, timing = self._plant, self._plant.inputs.tree, self._timing
        limit = np.hstack([flows(tree, plant.step, plant.step + 1) for flows in (import_limits, export_limits)])
        generators, drawn, firm_kw = plant.inputs.models[GENERATOR], plant.flows(plant.power_kw), plant.fixed_kw.copy()
        firm_kw[generators.device[generators.curtailable]] = 0  # what can be curtailed is no excuse for an export
        flowing, fixed = np.hstack([drawn, -drawn]), np.hstack([plant.flows(plant.fixed_kw), -plant.flows(firm_kw)])
        self.fixed_over_s += seconds * bool((fixed > limit + _NOTICEABLE).any())
        limit = np.maximum(limit, fixed)
        over, before, self._open = flowing - limit, self._open, {}
        for group, way in np.argwhere(over > _NOTICEABLE).tolist():
            if not (excess := before.get((group, way))):
                self.excesses.append(excess := Excess(tree.paths[group], _WAYS[way], plant.now_s, timing.reaction_s))
            excess.seconds, excess.worst = excess.seconds + seconds, max(excess.worst, float(over[group, way]))
            excess.allowed_s = timing.unreachable_s if is_cut_off else excess.allowed_s
            self._open[group, way] = excess

    @property
    def held(self) -> bool:
        return all(excess.seconds <= excess.allowed_s for excess in self.excesses)
