"""The series that a site with cables or a transformer has: voltages, currents, loading and losses."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.network.tree import Tree
from gridhood.simulation.steps import Steps

# The flow is recorded in single precision, so further digits would be noise.
_SHARE_DECIMALS, _AMP_DECIMALS = 6, 3


class NetworkSeries:
    """Their names and values. Each group has the voltage of its bus, and each supply the sums of its network."""

    def __init__(self, tree: Tree) -> None:
        self.names: list[str] = []
        # A field of `NetworkSteps`, the columns that are taken from it, and their decimals.
        self._sources: list[tuple[str, np.ndarray, int]] = []
        self._model = model = tree.network
        if not model:
            return

        def add(quantity: str, groups: np.ndarray, field: str, columns: np.ndarray, decimals: int) -> None:
            self.names += [f"{tree.paths[group]}.{quantity}" for group in groups.tolist()]
            self._sources.append((field, columns, decimals))

        groups = np.flatnonzero(model.group_bus >= 0)
        for field in ("voltage_min_pu", "voltage_max_pu", "outside_band_pu", "unbalance"):
            quantity = "voltage_unbalance" if field == "unbalance" else field
            add(quantity, groups, field, model.group_bus[groups], _SHARE_DECIMALS)
        transformers = model.supplies.bus[np.isfinite(model.supplies.kva)]
        for branch, buses in (("cable", np.flatnonzero(model.is_cable)), ("transformer", transformers)):
            rated = buses[np.isfinite(model.max_a[buses])]
            add(f"{branch}_a", model.group[buses], "current_a", buses, _AMP_DECIMALS)
            add(f"{branch}_loading", model.group[rated], "loading", rated, _SHARE_DECIMALS)
        supplies = np.arange(len(model.supply_group))
        add("losses_kw", model.supply_group, "supply_loss_kw", supplies, 9)
        add("reactive_kvar", model.supply_group, "supply_kvar", supplies, 6)
        self.names += [f"{tree.paths[group]}.not_converged" for group in model.supply_group.tolist()]

    def table(self, steps: Steps) -> Floats:
        """[series, step]. NaN for steps without a flow."""
        model, flow = self._model, steps.network
        if not model or not flow:
            return np.full((len(self.names), steps.count), np.nan)
        tables = [getattr(flow, field).T[own].astype(float).round(decimals) for field, own, decimals in self._sources]
        failed_supply = np.where(flow.failed_bus >= 0, model.supply[flow.failed_bus], -1)
        return np.concatenate([*tables, failed_supply == np.arange(len(model.supply_group))[:, None]])
