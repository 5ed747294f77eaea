"""The rows `car.headroom` of a street's program, which ask some cars together to charge early."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.lp.program import Program


@dataclass(frozen=True)
class Headroom:
    """For each row: the sum of weight x power over its terms + what is put off >= early_kwh."""

    early_kwh: Floats
    slack: Ints  # by row. Rows with the same number share what is put off
    put_off_per_kwh: Floats  # by row
    row: Ints  # by term and rising, like the next
    weight: Floats
    cells: tuple[Ints, Ints]  # the terms' homes and steps

    @classmethod
    def of(cls, program: Program, columns: Ints, cells: tuple[Ints, Ints]) -> "Headroom":
        """Given the cars' columns, with their homes and steps."""
        own = program.rows_named("car.headroom")
        if not len(own):
            return cls(np.empty(0), own, np.empty(0), own, np.empty(0), (own, own))
        starts, rows, values = program.matrix()
        at = np.flatnonzero(np.isin(rows, own))
        at = at[rows[at].argsort(kind="stable")]
        row, column = own.searchsorted(rows[at]), starts.searchsorted(at, "right") - 1
        slack = np.zeros(len(own), np.int64)
        np.maximum.at(slack, row, column)  # it is added after the cars
        is_term = np.isin(column, columns)
        entry = columns.searchsorted(column[is_term])
        terms = row[is_term], values[at][is_term], (cells[0][entry], cells[1][entry])
        return cls(program.row_table()[0][own], slack, program.column_table()[2][slack], *terms)

    def cost(self, car_kw: Floats) -> float:
        """Of what is put off."""
        early_kwh = sum_by(self.row, self.weight * car_kw[self.cells], len(self.early_kwh))
        by_row = np.maximum(self.early_kwh - early_kwh, 0) * self.put_off_per_kwh
        return sum(float(by_row[self.slack == one].max()) for one in np.unique(self.slack))

    def rewarded(self, waiting_per_kwh: Floats, price_per_kwh: Floats, step_h: float) -> Floats:
        """[home, step]: less what the rows pay at these prices."""
        rewarded = waiting_per_kwh.copy()
        np.subtract.at(rewarded, self.cells, price_per_kwh[self.row] * self.weight / step_h)
        return rewarded
