"""One step of a run with what surrounds it: the day, the plan in force, and what that plan expected."""

from functools import cached_property

import numpy as np

from gridhood.control.planning_inputs import look_ahead
from gridhood.core.arrays import Bools, Floats
from gridhood.core.words import amount, percent
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.load.kind import SHIFT, TURN_DOWN
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.thermal.kind import THERMAL
from gridhood.explaining.limits import Limit, limits_of
from gridhood.explaining.replay import Replay
from gridhood.explaining.words import import_per_kwh, phases, plain, price, when
from gridhood.forecasting.issues import issue_steps
from gridhood.forecasting.prices import publication

_PRICE_TIE = 1e-6


class Scene:
    def __init__(self, replay: Replay, step: int) -> None:
        self.replay, self.inputs, self.step, self.timeline = replay, replay.as_known, step, replay.inputs.timeline
        self.name, self.plans = replay.controller.name, replay.controller.plans
        self.holds_limits = replay.controller.type != "uncontrolled"
        half = self.timeline.steps_per_day // 2
        first = max(step - half, min(replay.earliest_step, step))
        self.trace = replay.between(first, min(step + half, self.timeline.steps))
        self.at = step - first
        self.device_kw: Floats = self.trace.steps.device_kw[self.at]
        made = [one for one in self.trace.decisions if one.plan.first <= step]
        self.decision = made[-1] if made else replay.decision_at(step)

    @cached_property
    def planning(self) -> PlanningInputs | None:
        """What the plan in force knew."""
        if not self.decision:
            return None
        request, exact = self.decision.request, self.replay.controller.foresight == "perfect"
        return look_ahead(self.inputs, self.replay.forecasts, request.site_state, self.step - request.step + 1, exact)

    @cached_property
    def expected_kw(self) -> Floats:
        """By device, what the plan in force had for this step. NaN where it says nothing."""
        inputs, expected_kw = self.inputs, np.full(len(self.device_kw), np.nan)
        if not self.decision or not (planning := self.planning):
            return expected_kw
        plan, index = self.decision.plan, self.step - self.decision.plan.first
        expected_kw[planning.loads.device] = planning.loads.power_kw[:, index]
        expected_kw[planning.generators.device] = -planning.generators.power_kw[:, index]
        for devices, whole in (
            (inputs.models[BATTERY], plan.schedules[BATTERY]),
            (inputs.models[THERMAL], plan.schedules[THERMAL]),
        ):
            if whole:
                expected_kw[devices.device] = whole.power_kw[:, index]
        for loads, added in (
            (inputs.models[SHIFT], plan.schedules[SHIFT]),
            (inputs.models[TURN_DOWN], plan.schedules[TURN_DOWN]),
        ):
            if added:
                expected_kw[loads.device] += added.power_kw[:, index]
        if cars := plan.schedules[CHARGER]:
            expected_kw[[charger.device for charger in inputs.models[CHARGER].chargers]] = 0
            entry = cars.first[:-1] + self.step - cars.start
            now = (self.step >= cars.start) & (entry < cars.first[1:]) & (cars.session >= 0)
            np.add.at(expected_kw, inputs.models[CHARGER].sessions.device[cars.session[now]], cars.power_kw[entry[now]])
        return expected_kw if plan.asked_kw is None else np.where(np.isnan(plan.asked_kw), expected_kw, plan.asked_kw)

    def below(self, group: int) -> Bools:
        """By device."""
        return (self.inputs.devices.group >= group) & (self.inputs.devices.group < self.inputs.tree.stop[group])

    def load(self, limit: Limit) -> Floats:
        """By line."""
        return limit.load(self.inputs, self.trace.steps, self.trace.net_kw)[:, self.at]

    def limits_above(self, group: int) -> list[Limit]:
        """The group's own come first."""
        return limits_of(self.inputs.tree, self.inputs.tree.lineages[group][::-1])

    def full(self, group: int, export: bool = False) -> list[Limit]:
        limits = [one for one in self.limits_above(group) if one.is_export == export]
        return [one for one in limits if self._full_lines(one).any()]

    def excess(self, limit: Limit) -> float:
        return float(self.load(limit).max() - limit.values(self.inputs.tree)[self.step])

    def limit_words(self, limit: Limit) -> str:
        tree, load, full = self.inputs.tree, self.load(limit), self._full_lines(limit)
        size = limit.values(tree)[self.step]
        named = f"{limit.name(tree)} ({plain(size, limit.unit)})"
        if (excess := self.excess(limit)) > 0.01:
            return f"{named} was passed by {amount(excess, limit.unit)}{phases(load > size)}"
        if full.any():
            return f"{named} was full{phases(full)}" + ", but for its reserve" * bool(load.max() < 0.99 * size)
        return f"{named} was {percent(max(load.max(), 0) / size)} full"

    def is_cut_off(self, group: int) -> bool:
        return bool(self.inputs.tree.islands(self.step, self.step + 1, True)[self.inputs.tree.lineages[group][0], 0])

    def peak_cap_kw(self, group: int) -> float | None:
        """The import that the plan kept to for a peak charge, if that was reached."""
        if not self.decision or not (caps := self.decision.plan.caps):
            return None
        cap_kw = caps.import_kw[:, self.step - self.decision.plan.first]
        reached = np.isin(caps.group, self.inputs.tree.lineages[group])
        reached &= self.trace.net_kw[caps.group, self.at] >= 0.99 * cap_kw
        return float(cap_kw[reached][0]) if reached.any() else None

    def prices(self, group: int) -> Floats | None:
        return import_per_kwh(self.inputs, group, self.trace.first, self.trace.stop)

    def price_words(self, group: int) -> str | None:
        """Where the price stood among those of the hours around. None if they are all the same."""
        if (prices := self.prices(group)) is None or np.ptp(prices) < _PRICE_TIE:
            return None
        now = prices[self.at]
        dearer, cheaper = np.mean(prices > now + _PRICE_TIE), np.mean(prices < now - _PRICE_TIE)
        rank = f"lower than in {percent(dearer)} of" if dearer > cheaper else f"higher than in {percent(cheaper)} of"
        rank = "the lowest of" if not cheaper else "the highest of" if not dearer else rank
        return f"the price of {price(self.inputs, now)} was {rank} the hours around"

    def plan_words(self) -> list[str]:
        if not self.decision:
            return []
        inputs, plan, first = self.inputs, self.decision.plan, self.decision.plan.first
        made = f"The plan in force was made on {when(self.timeline, first)}"
        if plan.fallback:
            return [f"{made}. It failed, so the site ran as under earliest."]
        if self.replay.controller.foresight == "perfect":
            return [f"{made}, knowing the future."]
        if first == 0 or self.replay.controller.replan != "events" or plan.asked_kw is not None:
            return [f"{made}."]
        if first in inputs.news:
            return [f"{made}, on news of {'a car' if first in inputs.models[CHARGER].news else 'an outage'}."]
        if inputs.has_prices and publication(self.timeline, first - 1)[1] == first:
            return [f"{made}, when new prices came."]
        return [f"{made}, on a new forecast." if first % issue_steps(self.timeline) == 0 else f"{made}."]

    def _full_lines(self, limit: Limit) -> Bools:
        load = limit.load(self.inputs, self.trace.steps, self.trace.net_kw)
        return limit.is_full(self.inputs.tree, self.trace.steps, load)[:, self.at]
