"""Every series of a run by name: `PATH.QUANTITY`, or the quantity alone for the whole site."""

from collections.abc import Callable, Mapping

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.results.ledger import KINDS
from gridhood.results.rates import outer_rates
from gridhood.scenario.inputs import Inputs

_LIMITS = ("import_limit_kw", "export_limit_kw")
_PRICES = ("import_per_kwh", "export_per_kwh", "spot_per_kwh")


class Catalogue:
    def __init__(
        self, inputs: Inputs, totals: Mapping[str, Floats], sum_of: Callable[[list[str]], Floats | None] | None = None
    ) -> None:
        """`sum_of` adds up columns of the run's table, or gives None if one is missing. Only parts need it."""
        self.inputs, self._totals, self._sum_of = inputs, totals, sum_of

    def __getitem__(self, name: str) -> Floats:
        tree = self.inputs.tree
        path, _, quantity = name.rpartition(".")
        path = path or tree.paths[0]
        values = self._of_site(quantity) if path == tree.paths[0] else None
        if values is None and quantity in _LIMITS and path in tree.paths:
            limits = getattr(tree, quantity)
            values = limits.table[limits.row[tree.paths.index(path)]]
        if quantity == "import_limit_a" and tree.phases and path in tree.paths:
            values = tree.phases.limit_a.table[tree.phases.limit_a.row[tree.paths.index(path)]]
        if values is None and self._sum_of:
            values = self._sum_of(self._columns(path, quantity))
        if values is None:
            own = "; or a path, a dot and power_kw, energy_kwh, a limit or a kind" if self._sum_of else ""
            remedy = f"Give one of {', '.join([*self._totals, *_LIMITS, *_PRICES])}{own}"
            raise InputError(f"the run has no series {name!r}", remedy, key="series")
        return values

    def _of_site(self, quantity: str) -> Floats | None:
        inputs = self.inputs
        if quantity not in _PRICES:
            return self._totals.get("grid_kw" if quantity == "power_kw" else quantity)
        unknown = np.full(inputs.timeline.steps, np.nan)
        if quantity == "spot_per_kwh":
            return inputs.period(inputs.spot_per_kwh) if inputs.has_prices else unknown
        return (outer_rates(inputs) or (unknown, unknown))[_PRICES.index(quantity)]

    def _columns(self, path: str, quantity: str) -> list[str]:
        devices, kind = self.inputs.devices, quantity.removesuffix("_kw")
        if kind not in KINDS or path not in self.inputs.tree.paths:
            return [f"{path}.{quantity}"]
        pairs = zip(devices.paths, devices.types, strict=True)
        return [f"{own}.power_kw" for own, own_kind in pairs if own_kind == kind and own.startswith(f"{path}/")]
