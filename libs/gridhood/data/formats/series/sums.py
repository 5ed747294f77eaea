"""A series that is the sum of several columns or meters. Where one of them has no value, the others still count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S, to_wall
from gridhood.data.formats.curve import Curve, runs
from gridhood.data.formats.series.plausibility import Touches
from gridhood.data.formats.wording import duration, listed, moment

DEAD = "counts nothing in"  # marks the warning on a dead register


@dataclass(frozen=True)
class Term:
    """One column or meter of a sum, which is added (sign 1) or subtracted (-1)."""

    name: str
    sign: int
    curve: Curve
    step_s: float


@dataclass(frozen=True)
class Remark:
    """A warning that holds where the period touches one of its spans."""

    text: str
    start_s: Floats
    end_s: Floats

    def concerns(self, touches: Touches) -> bool:
        return bool(touches(self.start_s, self.end_s).any())


def add_up(terms: Sequence[Term], sign: int | None = None) -> Curve:
    """The signed sum of what is known, or the sum of the terms of one `sign`. A gap only where no term is known."""
    if len(terms) == 1 and sign is None:
        return terms[0].curve
    edges_s = np.unique(np.concatenate([term.curve.edges_s for term in terms]))
    values = np.array([term.curve.at(edges_s[:-1]) for term in terms])
    weights = np.array([term.sign if sign is None else term.sign == sign for term in terms])
    return Curve(edges_s, np.where(np.isnan(values).all(axis=0), np.nan, weights @ np.nan_to_num(values) + 0.0))


def from_the_start(terms: list[Term], file: str, zone: str) -> tuple[list[Term], list[Remark]]:
    """An export register that begins later, as when PV is put up, has counted nothing until then."""
    first_s = min(_first_known_s(term.curve) for term in terms if term.sign > 0)
    result, remarks = [], []
    for term in terms:
        if term.sign < 0 and (own_s := _first_known_s(term.curve)) > first_s:
            added = add_up([one for one in terms if one.sign > 0]).cut(first_s, own_s)
            term = replace(term, curve=term.curve.patched(Curve(added.edges_s, added.values * 0)))
            text = f"In {file}, {term.name} begins only at {moment(own_s, zone)}, and is taken as zero until then."
            remarks.append(Remark(text, np.array([first_s]), np.array([own_s])))
        result.append(term)
    return result, remarks


def _first_known_s(curve: Curve) -> float:
    return float(curve.edges_s[np.argmax(~np.isnan(curve.values))])


def lacking(terms: Sequence[Term], total: Curve, file: str, zone: str) -> list[Remark]:
    """For each term, the times in which only the others have values."""
    remarks = []
    for term in terms if len(terms) > 1 else ():
        first, stop = runs(np.isnan(term.curve.at(total.edges_s[:-1])) & ~np.isnan(total.values))
        if len(first):
            start_s, end_s = total.edges_s[first], total.edges_s[stop]
            text = (
                f"In {file}, {term.name} has no values for {duration(np.sum(end_s - start_s))}, first at "
                f"{moment(start_s[0], zone)}. The total holds only the rest there."
            )
            remarks.append(Remark(text, start_s, end_s))
    return remarks


def dead_months(term: Term, file: str, zone: str) -> list[Remark]:
    """Calendar months in which a register counts nothing, though it does in others."""
    curve = term.curve
    if curve.edges_s[-1] - curve.edges_s[0] < 28 * DAY_S or not np.nan_to_num(curve.values).any():
        return []
    middle_s = to_wall((curve.edges_s[:-1] + curve.edges_s[1:]) / 2, zone)
    months, month = np.unique(middle_s.astype("datetime64[s]").astype("datetime64[M]"), return_inverse=True)
    known_s = np.bincount(month, curve.lengths_s * ~np.isnan(curve.values))
    dead = (known_s >= 20 * DAY_S) & (np.bincount(month, np.abs(np.nan_to_num(curve.values))) == 0)
    if not dead.any():
        return []
    first, stop = runs(dead[month])
    text = (
        f"In {file}, {term.name} {DEAD} {listed(map(str, months[dead]), 12)}, but does in other months. "
        "Check whether the register or its export failed."
    )
    return [Remark(text, curve.edges_s[first], curve.edges_s[stop])]
