"""Rounding to cents so that parts still add up."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def to_cents(amount: float) -> int:
    """Half a cent rounds away from zero, as on invoices."""
    return int(np.copysign(np.floor(abs(amount) * 100 + 0.5 + 1e-6), amount))


def apportion(amounts: Sequence[float], total_cents: int) -> list[int]:
    """Whole cents that add up to the total. Those that rounding moved furthest the wrong way make up the difference."""
    cents = np.array([to_cents(amount) for amount in amounts], np.int64)
    if not len(cents):
        return []
    missing = total_cents - int(cents.sum())
    sign = 1 if missing > 0 else -1
    each, rest = divmod(abs(missing), len(cents))
    order = np.argsort((sign * (cents - 100 * np.array(amounts))).round(6), kind="stable")
    cents += sign * each
    cents[order[:rest]] += sign
    return cents.tolist()


def in_cents(bill: dict[str, Any]) -> dict[str, Any]:
    """A meter's bill with its total rounded, and lines that add up to that."""
    total = to_cents(bill["total"])
    cents = apportion([line["amount"] for line in bill["lines"]], total)
    lines = [line | {"amount": amount / 100} for line, amount in zip(bill["lines"], cents, strict=True)]
    return bill | {"total": total / 100, "lines": lines}
