"""The limits in kW that hold in each step under one plan."""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.devices.stepping import Orders, StepContext
from gridhood.network.guard import Limits
from gridhood.network.phase_limits import PhaseLimits
from gridhood.simulation.guarding import StepLimits


class StretchLimits:
    """Gives the limits of each step of a stretch. Its tables have a row for each step from `steps.first` on."""

    def __init__(self, steps: StepContext, plan: Plan) -> None:
        self._tree = tree = steps.tree
        self._caps, self._ignores_limits = plan.caps, steps.ignores_limits
        # [import or export, step, group]
        self._physical_kw = np.array(tree.limits_kw(steps.first, steps.stop, foresight=True)).transpose(0, 2, 1)
        self._has_limits = bool(np.isfinite(self._physical_kw).any())
        self.islands = tree.islands(steps.first, steps.stop, foresight=True).T
        self.has_islands = bool(self.islands.any())
        self._held_kw = self._physical_kw
        if steps.ignores_limits:  # an island has to balance even so, and an inverter cannot pass its rating
            rating_kw = np.inf if tree.rating_kw is None else tree.rating_kw
            self._held_kw = np.where(self.islands, self._physical_kw, rating_kw)
        # An optimiser has weighed their penalties already.
        self._soft = None if steps.ignores_limits or steps.is_optimised else tree.soft_limits

    def held(self, row: int) -> Limits:
        return Limits(self._held_kw[0, row], self._held_kw[1, row])

    def at(self, row: int, orders: Orders, phases: PhaseLimits | None) -> StepLimits:
        held = self.held(row)
        physical = held if self._has_limits else None
        if physical and self._ignores_limits:
            physical = Limits(self._physical_kw[0, row], self._physical_kw[1, row])
        return StepLimits(physical, phases, held, not self._ignores_limits, self._wanted(orders))

    def _wanted(self, orders: Orders) -> Limits | None:
        """The limits that only save money."""
        caps, soft = self._caps, self._soft
        if caps is None and soft is None:
            return None
        wanted = Limits(*np.full((2, self._tree.size), np.inf))
        if caps is not None:
            wanted.import_kw[caps.group] = caps.import_kw[:, orders.index]
            wanted.export_kw[caps.group] = caps.export_kw[:, orders.index]
        return wanted if soft is None else Limits(*soft.narrowed(*wanted, orders.step))
