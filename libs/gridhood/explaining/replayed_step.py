"""One step of a run with its circumstances: the limits that were full, the prices and the plan in force."""

from functools import cached_property

import numpy as np

from gridhood.control.planning_inputs import look_ahead
from gridhood.core.arrays import Bools, Floats
from gridhood.core.words import amount, percent
from gridhood.devices.planning import PlanningInputs
from gridhood.explaining.limits import DRAWS_KW, Limit, limits_of
from gridhood.explaining.network.bounds import Bound, tight_bounds
from gridhood.explaining.replay import Replay
from gridhood.explaining.words import import_per_kwh, phases, plain, price

_PRICE_TIE = 1e-6


class ReplayedStep:
    """One step of a run, simulated again with the day around it, and the plan that was in force."""

    def __init__(self, replay: Replay, step: int) -> None:
        self.replay = replay
        self.step = step
        self.inputs = replay.as_known
        self.timeline = replay.inputs.timeline
        self.controller_name = replay.controller.name
        self.has_plans = replay.controller.plans
        self.holds_limits = replay.controller.type != "uncontrolled"
        half_day = self.timeline.steps_per_day // 2
        first = max(step - half_day, min(replay.earliest_step, step))
        self.trace = replay.between(first, min(step + half_day, self.timeline.steps))
        self.index = step - first  # of the step in the trace
        self.device_kw: Floats = self.trace.steps.device_kw[self.index]
        made = [decision for decision in self.trace.decisions if decision.plan.first <= step]
        self.decision = made[-1] if made else replay.decision_at(step)

    @cached_property
    def planning(self) -> PlanningInputs | None:
        """What the plan in force knew."""
        if not self.decision:
            return None
        request, exact = self.decision.request, self.replay.controller.foresight == "perfect"
        return look_ahead(self.inputs, self.replay.forecasts, request.site_state, self.step - request.step + 1, exact)

    def below(self, group: int) -> Bools:
        """By device."""
        return self.inputs.tree.within(group, self.inputs.devices.group)

    def load(self, limit: Limit) -> Floats:
        """By phase."""
        return limit.load(self.inputs, self.trace.steps, self.trace.net_kw)[:, self.index]

    def limits_above(self, group: int) -> list[Limit]:
        """The group's own come first."""
        return limits_of(self.inputs.tree, self.inputs.tree.lineages[group][::-1])

    def full(self, group: int, export: bool = False) -> list[Limit]:
        limits = [one for one in self.limits_above(group) if one.is_export == export]
        return [one for one in limits if self._full_phases(one).any()]

    def binding(self, group: int) -> list[Limit]:
        """The full limits at or above the group, in either direction. Those that were passed come first."""
        full = self.full(group) + self.full(group, export=True)
        return sorted(full, key=lambda limit: self.excess(limit) <= DRAWS_KW)

    def tight(self, group: int) -> list[Bound]:
        """The network's limits that were reached or passed, and that the group's power bears on."""
        return tight_bounds(self.trace, self.index, group)

    def network_words(self, group: int) -> list[str]:
        return [bound.words(self.trace.flow, self.index) for bound in self.tight(group)]

    def excess(self, limit: Limit) -> float:
        return float(self.load(limit).max() - limit.values(self.inputs.tree)[self.step])

    def limit_words(self, limit: Limit) -> str:
        tree, load, full = self.inputs.tree, self.load(limit), self._full_phases(limit)
        size = limit.values(tree)[self.step]
        named = f"{limit.name(tree)} ({plain(size, limit.unit)})"
        if (excess := self.excess(limit)) > 0.01:
            return f"{named} was passed by {amount(excess, limit.unit)}{phases(load > size)}"
        if full.any():
            reserve = ", but for its reserve" if load.max() < 0.99 * size else ""
            return f"{named} was full{phases(full)}{reserve}"
        return f"{named} was {percent(max(load.max(), 0) / size)} full"

    def is_cut_off(self, group: int) -> bool:
        return bool(self.inputs.tree.islands(self.step, self.step + 1, True)[self.inputs.tree.lineages[group][0], 0])

    def peak_cap_kw(self, group: int) -> float | None:
        """The import that the plan kept to for a peak charge, if that was reached."""
        if not self.decision or not (caps := self.decision.plan.caps):
            return None
        cap_kw = caps.import_kw[:, self.step - self.decision.plan.first]
        reached = np.isin(caps.group, self.inputs.tree.lineages[group])
        reached &= self.trace.net_kw[caps.group, self.index] >= 0.99 * cap_kw
        return float(cap_kw[reached][0]) if reached.any() else None

    def prices(self, group: int) -> Floats | None:
        return import_per_kwh(self.inputs, group, self.trace.first, self.trace.stop)

    def price_words(self, group: int) -> str | None:
        """Where the price stood among those of the hours around. None if they are all the same."""
        if (prices := self.prices(group)) is None or np.ptp(prices) < _PRICE_TIE:
            return None
        now = prices[self.index]
        dearer, cheaper = np.mean(prices > now + _PRICE_TIE), np.mean(prices < now - _PRICE_TIE)
        if not cheaper:
            rank = "the lowest of"
        elif not dearer:
            rank = "the highest of"
        elif dearer > cheaper:
            rank = f"lower than in {percent(dearer)} of"
        else:
            rank = f"higher than in {percent(cheaper)} of"
        return f"the price of {price(self.inputs, now)} was {rank} the hours around"

    def pressures(self, group: int) -> str:
        """What a planning controller had to go by: a full limit, a peak charge, the price and its objectives."""
        if self.is_cut_off(group):
            return "there was no grid, so demand had to match the supply"
        parts = [self.limit_words(limit) for limit in (self.full(group) or self.full(group, export=True))[:1]]
        parts += self.network_words(group)[:1]
        if (cap_kw := self.peak_cap_kw(group)) is not None:
            parts.append(f"the plan held the meter to {amount(cap_kw, 'kW')}, above which the peak charge rises")
        if self.has_plans and (words := self.price_words(group)):
            parts.append(words)
        if self.has_plans and (aims := self.replay.controller.aims) != {"cost"}:
            parts.append(f"{self.controller_name} aims at {', '.join(sorted(aims))}")
        return ", and ".join(parts) or "no limit was full, and no hour around was cheaper"

    def _full_phases(self, limit: Limit) -> Bools:
        load = limit.load(self.inputs, self.trace.steps, self.trace.net_kw)
        return limit.is_full(self.inputs.tree, self.trace.steps, load)[:, self.index]
