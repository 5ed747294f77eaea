"""What Python decides for the cars within a compiled step: a rule's answers, and their shares of a surplus."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.rules import RuleInStep
from gridhood.devices.charger.surplus import Surplus
from gridhood.devices.stepping import StepContext
from gridhood.network.flows import HELD, IMPORT, KW, WANTED
from gridhood.simulation.compiled_step.tables import Site


def share_surplus(site: Site, surplus: Surplus, plan_first: int) -> None:
    cars = site.cars[: site.fleet["count"]]
    index, due = site.now["step"] - plan_first, np.minimum(cars["departure"], site.fleet["period_steps"])
    cars["more_kw"] = surplus.shares_kw(index, site.groups["flow"][:, KW], cars["group"], cars["room_kw"], due)


class RuleHooks:
    """Asks a fixed rule minute by minute, in the steps in which it has to share out the room.

    `before_cars_kw` gives each row's power as the cars find it. `answer_kw` is by device, once the minutes stand.
    """

    def __init__(self, site: Site, steps: StepContext, before_cars_kw: Callable[[], Floats]) -> None:
        self._site, self._steps, self._before_cars_kw = site, steps, before_cars_kw
        self.answer_kw: Floats | None = None

    def weigh(self) -> None:
        site, tree, power_kw = self._site, self._steps.tree, self._before_cars_kw()
        rows, limit = site.rows[: len(power_kw)], site.groups["limit"][:, WANTED if site.now["has_caps"] else HELD]
        flow = site.groups["alone"] + tree.totals_of(rows["group"], rows["per_kw"] * power_kw[:, None])
        self._cars = site.cars[: site.fleet["count"]]
        self._rule = RuleInStep(self._steps.sharing_rule, tree, self._cars, limit[:, IMPORT] - flow)
        site.now["rule_holds_back"] = self._rule.holds_back()

    def ask(self) -> None:
        self._rule.ask(int(self._site.fleet["step"]))

    def adopt(self) -> None:
        """What the rule made of the step counts as its answer."""
        device, devices = self._cars["device"], len(self._steps.devices.paths)
        self._cars["ordered_kw"] = given_kw = self._rule.given_kwh / self._steps.timeline.step_h
        self.answer_kw = np.full(devices, np.nan)
        self.answer_kw[device] = np.bincount(device, given_kw)[device]
