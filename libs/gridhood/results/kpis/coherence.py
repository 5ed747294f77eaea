"""Checks that need only the record, so that they hold for measurements as for simulations."""

from typing import Any

import numpy as np

from gridhood.devices.kind import RUNNING_COST
from gridhood.results.accounts.facts import Facts
from gridhood.results.billing.members import MemberBills

TOLERANCE = 1e-4


def verdict(name: str, claim: str, excess: np.ndarray | float) -> dict[str, Any]:
    """An entry of `checks` in result.json. `excess` is positive where the claim does not hold."""
    worst = float(np.max(excess, initial=0))
    passed = worst <= TOLERANCE
    return {"name": name, "passed": passed, "detail": claim if passed else f"{claim}: off by {worst:.4g}"}


def coherence(facts: Facts, bills: list[dict[str, Any]], members: MemberBills | None) -> list[dict[str, Any]]:
    terms, by_step, delivered_kwh = facts.terms, facts.by_step, facts.run_log.delivered_kwh
    sessions, cost = terms.sessions, float(by_step["cost"].sum())
    supplied_kwh = (
        by_step["import_kwh"]
        + by_step["generation_kwh"]
        + by_step.get("fuel_generation_kwh", 0)
        - by_step["storage_net_kwh"]
    )
    # At the meter a full battery takes more than its capacity, by the charger's losses and what V2G gave back.
    filled_kwh = np.where(sessions.max_discharge_kw > 0, 0, delivered_kwh * sessions.efficiency)
    billed = [sum(line["amount"] for line in bill["lines"]) for bill in bills]
    outer = sum(amount for amount, bill in zip(billed, bills, strict=True) if bill["outermost"])
    bill_errors = [outer - cost, *(amount - bill["total"] for amount, bill in zip(billed, bills, strict=True))]
    losses = ", losses" if "losses_kwh" in by_step else ""
    checks = [
        verdict(
            "energy_balance",
            f"Import, generation and discharging equal consumption, charging{losses} and export in every step",
            np.abs(supplied_kwh - by_step["consumption_kwh"] - by_step.get("losses_kwh", 0) - by_step["export_kwh"]),
        ),
        verdict(
            "car_capacity", "No car took more than its battery holds", np.nan_to_num(filled_kwh - sessions.capacity_kwh)
        ),
        verdict(
            "car_time",
            "No car took more than its charger can give in the time that it was there",
            delivered_kwh - sessions.max_kw * terms.plugged_h,
        ),
        verdict("bills", "Each bill's lines add up, and the outermost bills to the site's cost", np.abs(bill_errors)),
    ]
    if members:
        error = (
            members.unrounded_total
            - cost
            - float(by_step["operator"].sum())
            - float(np.sum(by_step.get(RUNNING_COST, 0)))
        )
        checks.append(verdict("members", "The members' bills add up to the site's before rounding", abs(error)))
    return checks
