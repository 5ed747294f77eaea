"""The cost that no run can beat, as far as a run with hindsight proves it."""

import numpy as np

from gridhood.lp.solving import NO_GAP
from gridhood.results.accounts.tally import Tally
from gridhood.results.ledger import Ledger
from gridhood.scenario.controllers import ControllerSpec
from gridhood.tariffs.subsidy import SubsidyCharge


def floor_cost(ledger: Ledger, tally: Tally, controller: ControllerSpec, adjusted_cost: float | None) -> float | None:
    """No run that serves as much within the same limits has a lower adjusted cost. None where nothing is proven.

    The proof is the optimum of one program for the whole period without its either-or rules. On a network that
    program is a linearisation, which proves nothing.
    """
    if adjusted_cost is None or ledger.inputs.tree.network or not _seeks_the_least_cost(controller):
        return None
    if ledger.plans != 1 or ledger.fallback_plans or np.isinf(ledger.gap) or _passes_a_subsidy_cap(tally):
        return None
    return adjusted_cost - ledger.gap if ledger.gap > NO_GAP else adjusted_cost


def proof_warnings(ledger: Ledger, tally: Tally, controller: ControllerSpec, floor: float | None) -> list[str]:
    """What a run with hindsight has left unproven."""
    if controller.foresight != "perfect":
        return []
    opening, currency = "Not solved to proven optimality", ledger.inputs.currency
    if np.isinf(ledger.gap):
        return [f"{opening}: the best plan might meet a little more of the needs."]
    if _passes_a_subsidy_cap(tally):
        return [f"{opening}: a month's subsidy ran out, which the plan does not foresee."]
    if ledger.gap <= NO_GAP:
        return []
    proven = "" if floor is None else f" No run that serves as much can cost less than {floor:,.2f} {currency}."
    return [f"{opening}: the best plan could be up to {ledger.gap:.4f} {currency} cheaper.{proven}"]


def _seeks_the_least_cost(controller: ControllerSpec) -> bool:
    sees_all = controller.foresight == "perfect" and controller.horizon == "all"
    return controller.type == "optimal" and sees_all and controller.aims == {"cost"} and not controller.penalties


def _passes_a_subsidy_cap(tally: Tally) -> bool:
    return any(
        np.bincount(charge.month, np.maximum(net_kw, 0)).max() * charge.step_h > charge.max_kwh
        for (_, tariff), net_kw in zip(tally.meters, tally.meter_kw, strict=True)
        for charge in tariff.charges
        if isinstance(charge, SubsidyCharge) and charge.max_kwh is not None
    )
