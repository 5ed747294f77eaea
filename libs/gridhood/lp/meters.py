"""The columns of the meters, on which a tariff's charges put their rows."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.lp.one_of import OneOf
from gridhood.lp.program import Program
from gridhood.lp.values import Values


@dataclass(frozen=True)
class MeterColumns:
    """Each meter's columns of import and export, as [meter, step], with -1 where there is none."""

    group: Ints  # by meter
    within: Ints  # import up to the limit
    above: Ints
    export_within: Ints
    export_above: Ints
    flows_both_ways: Bools  # the steps in which a real meter counts import and export

    @property
    def imports(self) -> tuple[Ints, Ints]:
        return self.within, self.above

    @property
    def exports(self) -> tuple[Ints, Ints]:
        return self.export_within, self.export_above

    def take(self, meters: slice) -> "MeterColumns":
        return MeterColumns(*[values[meters] for values in vars(self).values()])

    def sum_terms(self, steps: slice, per_import_kw: Values, per_export_kw: Values) -> tuple[Ints, Ints, Floats]:
        """The meter, column and factor of each term of a weighted sum over these steps. A weight may be by step."""
        columns = np.array([*self.imports, *self.exports])
        factor = np.empty(columns.shape)
        factor[:2], factor[2:] = per_import_kw, per_export_kw
        columns, factor = columns[:, :, steps], factor[:, :, steps]
        used = (columns >= 0) & (factor != 0)
        return np.nonzero(used)[1], columns[used], factor[used]

    def keep_one_way(self, program: Program, steps: slice, tempting: Bools) -> None:
        """Forbid importing and exporting at once, in those of these steps in which a charge might reward it."""
        chosen = np.zeros(self.within.shape, bool)
        chosen[:, steps] = (tempting & (self.export_within >= 0) & ~self.flows_both_ways)[:, steps]
        if chosen.any():
            exports, imports, upper = self.export_within[chosen], self.within[chosen], program.column_table()[1]
            program.rules.append(OneOf("meter.direction", exports, imports, upper[exports], upper[imports]))
