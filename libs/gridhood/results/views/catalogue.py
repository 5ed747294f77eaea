"""Every series of a run by name: `PATH.QUANTITY`, or the quantity alone for the whole site."""

from collections.abc import Callable, Mapping

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.paths import lies_in
from gridhood.devices.kind import AMOUNTS
from gridhood.results.ledger import exchanged_kw, listed_types
from gridhood.results.network_series import NetworkSeries
from gridhood.results.rates import outer_rates
from gridhood.results.views.units import unit_of
from gridhood.scenario.inputs import Inputs

_LIMITS = ("import_limit_kw", "export_limit_kw")
_PRICES = ("import_per_kwh", "export_per_kwh", "spot_per_kwh")


class Catalogue:
    """Looks a series up among a run's totals, the site's prices and limits, and the recorded columns."""

    def __init__(
        self, inputs: Inputs, totals: Mapping[str, Floats], sum_of: Callable[[list[str]], Floats | None] | None = None
    ) -> None:
        """`sum_of` adds up columns of the run's table, or gives None if one is missing. Only parts need it."""
        self.inputs, self._totals, self._sum_of = inputs, totals, sum_of

    def exchanged_kw(self) -> tuple[Floats, Floats]:
        """The site's import and export."""
        return exchanged_kw(self.inputs.tree, self._totals)

    def __getitem__(self, name: str) -> Floats:
        root = self.inputs.tree.paths[0]
        path, _, quantity = name.rpartition(".")
        path = path or root
        values = self._of_site(quantity) if path == root else self._totals.get(name)
        if values is None:
            values = self._limit(path, quantity)
        if values is None:
            values = self._amount(path, quantity)
        if values is None and self._sum_of:
            values = self._sum_of(self._columns(path, quantity))
        if values is None:
            raise InputError(f"the run has no series {name!r}", self._choices(), key="series")
        return values

    def unit(self, name: str) -> str:
        return unit_of(name, self.inputs.currency)

    def _choices(self) -> str:
        remedy = f"Give one of {', '.join([*self._totals, *_LIMITS, *_PRICES])}"
        if not self._sum_of:
            return remedy
        quantities = dict.fromkeys(["power_kw", "energy_kwh", *(channel.quantity for channel in self.inputs.channels)])
        quantities |= dict.fromkeys(name.rpartition(".")[2] for name in NetworkSeries(self.inputs.tree).names)
        return f"{remedy}; or a path, a dot and {', '.join(quantities)}, a limit or a kind"

    def _of_site(self, quantity: str) -> Floats | None:
        inputs = self.inputs
        if quantity not in _PRICES:
            return self._totals.get("grid_kw" if quantity == "power_kw" else quantity)
        unknown = np.full(inputs.timeline.steps, np.nan)
        if quantity == "spot_per_kwh":
            return inputs.period(inputs.spot_per_kwh) if inputs.has_prices else unknown
        return (outer_rates(inputs) or (unknown, unknown))[_PRICES.index(quantity)]

    def _limit(self, path: str, quantity: str) -> Floats | None:
        tree = self.inputs.tree
        limits = {"import_limit_kw": tree.import_limit_kw, "export_limit_kw": tree.export_limit_kw}
        if tree.phases:
            limits["import_limit_a"] = tree.phases.limit_a
        if quantity not in limits or path not in tree.paths:
            return None
        return limits[quantity].table[limits[quantity].row[tree.paths.index(path)]]

    def _amount(self, path: str, quantity: str) -> Floats | None:
        """A group's running cost or direct emissions. In a fork, a device has none while it is not there."""
        if quantity not in AMOUNTS or path not in self.inputs.tree.paths or not self._sum_of:
            return None
        total = np.zeros(self.inputs.timeline.steps)
        for name in self.inputs.channel_names:
            device, _, own = name.rpartition(".")
            if own == quantity and lies_in(device, path) and (values := self._sum_of([name])) is not None:
                total += np.nan_to_num(values)
        return total

    def _columns(self, path: str, quantity: str) -> list[str]:
        """Those that add up to the series. A group has the sum of its devices of each type."""
        devices = self.inputs.devices
        if path not in self.inputs.tree.paths:
            return [f"{path}.{quantity}"]
        if (wanted := quantity.removesuffix("_kw")) in listed_types(devices):
            pairs = zip(devices.paths, devices.types, strict=True)
            return [f"{device}.power_kw" for device, own in pairs if own == wanted and lies_in(device, path)]
        return [f"{path}.{quantity}"]
