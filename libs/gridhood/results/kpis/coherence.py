"""Checks that need only the record, so that they hold for measurements as for simulations."""

from typing import Any

import numpy as np

from gridhood.results.accounts.facts import Facts
from gridhood.results.billing.members import MemberBills

TOLERANCE = 1e-4


def verdict(name: str, claim: str, excess: np.ndarray | float) -> dict[str, Any]:
    worst = float(np.max(excess, initial=0))
    return {
        "name": name,
        "passed": worst <= TOLERANCE,
        "detail": claim + f": off by {worst:.4g}" * (not worst <= TOLERANCE),
    }


def coherence(facts: Facts, bills: list[dict[str, Any]], members: MemberBills | None) -> list[dict[str, Any]]:
    terms, kwh, delivered_kwh = facts.terms, facts.by_step, facts.run_log.delivered_kwh
    stays, cost = terms.sessions, float(kwh["cost"].sum())
    supplied_kwh = kwh["import_kwh"] + kwh["generation_kwh"] - kwh["battery_net_kwh"]
    # At the meter a full battery takes more than its capacity, by the charger's losses and what V2G gave back.
    filled_kwh = np.where(stays.max_discharge_kw > 0, 0, delivered_kwh * stays.efficiency)
    billed = [sum(line["amount"] for line in bill["lines"]) for bill in bills]
    outer = sum(amount for amount, bill in zip(billed, bills, strict=True) if bill["outermost"])
    bill_errors = [outer - cost, *(amount - bill["total"] for amount, bill in zip(billed, bills, strict=True))]
    checks = [
        verdict(
            "energy_balance",
            "Import, generation and discharging equal consumption, charging and export in every step",
            np.abs(supplied_kwh - kwh["consumption_kwh"] - kwh["export_kwh"]),
        ),
        verdict(
            "car_capacity", "No car took more than its battery holds", np.nan_to_num(filled_kwh - stays.capacity_kwh)
        ),
        verdict(
            "car_time",
            "No car took more than its charger can give in the time that it was there",
            delivered_kwh - stays.max_kw * terms.plugged_h,
        ),
        verdict("bills", "Each bill's lines add up, and the outermost bills to the site's cost", np.abs(bill_errors)),
    ]
    if members:
        error = members.unrounded_total - cost - float(kwh["operator"].sum())
        checks.append(verdict("members", "The members' bills add up to the site's before rounding", abs(error)))
    return checks
