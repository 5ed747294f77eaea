"""The voltages, loading and losses of some groups in each step, from their recorded series."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.results.accounts.terms import Columns, SiteTerms

# A limit is passed only by more than these, which are 0.02 V and a thousandth of the rated current.
BAND_TOLERANCE_PU, LOADING_TOLERANCE = 1e-4, 1e-3

# How the series of several groups become one. NaN stands for no flow, and is passed over.
_JOINED: dict[str, np.ufunc] = {
    "voltage_min_pu": np.fmin,
    "voltage_max_pu": np.fmax,
    "outside_band_pu": np.fmax,
    "voltage_unbalance": np.fmax,
    "cable_loading": np.fmax,
    "transformer_loading": np.fmax,
    "not_converged": np.fmax,
    "losses_kw": np.add,
    "reactive_kvar": np.add,
}


class NetworkUse:
    """Holds, in `by_step`, each quantity of the power flow that any of the groups has a series of."""

    def __init__(self, terms: SiteTerms, groups: Ints, columns: Columns) -> None:
        paths = terms.tree.paths
        having = {quantity: columns.having(paths, groups, quantity) for quantity in _JOINED if terms.tree.network}
        self._rows = {quantity: columns.rows(paths, own, quantity) for quantity, own in having.items() if len(own)}
        self.by_step: dict[str, Floats] = {quantity: np.full(terms.timeline.steps, np.nan) for quantity in self._rows}

    def add(self, window: slice, table: Floats) -> None:
        for quantity, rows in self._rows.items():
            self.by_step[quantity][window] = _JOINED[quantity].reduce(table[rows], axis=0)

    def rates(self) -> dict[str, np.ndarray]:
        """Per hour, under the name of what each adds up to. Steps without a flow have none of them."""
        known = {quantity: values for quantity, values in self.by_step.items() if not np.isnan(values).all()}
        rates: dict[str, np.ndarray] = {}
        if "losses_kw" in known:
            rates["losses_kwh"] = np.nan_to_num(known["losses_kw"])
        if "outside_band_pu" in known:
            rates["voltage_violation_h"] = known["outside_band_pu"] > BAND_TOLERANCE_PU
        if loadings := [known[name] for name in ("cable_loading", "transformer_loading") if name in known]:
            rates["network_overload_h"] = np.fmax.reduce(loadings) > 1 + LOADING_TOLERANCE
        if "not_converged" in known:
            rates["not_converged_h"] = known["not_converged"] > 0
        return rates
