"""Accounts for each number in a column: it is used, or skipped for a stated reason. Anything else is refused."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.words import count
from gridhood.data.formats.tables.table import Column, Table
from gridhood.data.formats.wording import counted, quoted


@dataclass(frozen=True)
class Finding:
    """A warning or an error about some rows, which is reported only if they touch the period."""

    what: str
    rows: Ints
    start_s: Floats
    end_s: Floats
    remedy: str | None = None  # makes it an error
    quote: Column | None = None
    skipped_as: str | None = None  # the reason, where the rows' numbers are not used


@dataclass
class Account:
    """How many numeric cells of the chosen columns were used, and how many were skipped for each reason."""

    used: int = 0
    skipped: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Account") -> "Account":
        return Account(self.used + other.used, self.skipped + other.skipped)

    def __str__(self) -> str:
        skipped = "".join(f", {cells:,} skipped ({reason})" for reason, cells in self.skipped.items())
        return f"{count(self.used, 'number')} used{skipped or ', none skipped'}"


def account_for(table: Table, column: Column, numeric: Bools, used: Ints, skipped: list[tuple[str, Ints]]) -> Account:
    """Count the `numeric` cells by what became of them, and refuse any that is neither used nor skipped."""
    left = numeric.copy()
    account = Account(int(left[used].sum()))
    left[used] = False
    for reason, rows in skipped:
        account.skipped += Counter({reason: int(left[rows].sum())})
        left[rows] = False
    if left.any():
        lost = np.flatnonzero(left)
        cause = f"{counted(len(lost), 'number')} of {quoted(column.name)} fit no interval ({table.place(lost)})"
        raise table.error(cause, "Correct the times of these rows, or remove them", lost[0])
    return account
