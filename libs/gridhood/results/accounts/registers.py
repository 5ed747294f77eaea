"""What the meters of a tally counted beyond their net power: both registers, and export that had been bought."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.parts import Role
from gridhood.results.accounts.terms import Columns, SiteTerms
from gridhood.tariffs.charge import Usage
from gridhood.tariffs.storage_flows import Storage


def _storage_of(terms: SiteTerms) -> Storage:
    batteries = terms.batteries
    return Storage(
        terms.tree,
        terms.devices.group,
        terms.types == "charger",
        batteries.device,
        charge_efficiency=batteries.charge_efficiency * batteries.from_grid_share,
        discharge_efficiency=batteries.discharge_efficiency,
        low_kwh=batteries.low_kwh,
    )


class Registers:
    """Adds up what flowed both ways within steps, what loads fed in, and the export of energy that had been bought."""

    def __init__(
        self, terms: SiteTerms, path: str, meters: list[str], devices: Ints, columns: Columns, batteries: Ints
    ) -> None:
        """`meters` are the paths of those inside `path`, and `devices` and `batteries` the numbers of those inside."""
        self._terms, self._columns, self._devices = terms, columns, devices
        steps, paths = terms.timeline.steps, terms.devices.paths
        self._own, self._meters = [path], meters
        consumers = devices[terms.devices.have_role(Role.CONSUMPTION)[devices]]
        self.loads = columns.having(paths, consumers, "export_kw")  # those that feed in
        self._loads = [paths[device] for device in self.loads]
        self._batteries = [paths[device] for device in terms.batteries.device[batteries]]
        self._is_used = any(columns.row(one, "export_kw") is not None for one in [path, *meters, *self._loads])
        self.counterflow_kw, self.unmetered_kw = np.zeros((2, steps))
        self._meter_counterflow_kw = np.zeros((len(meters), steps if self._is_used else 0))

        tracks_storage = bool(meters) and any(one.tariff.tracks_storage for one in terms.meters)
        self._storage = _storage_of(terms) if tracks_storage else None
        self._groups = np.array([terms.tree.paths.index(meter) for meter in meters if tracks_storage], np.int64)
        self._bought_kwh = np.zeros(len(meters))
        self._bought_kw = np.zeros((len(meters), steps if tracks_storage else 0))

    def sums(self) -> dict[str, np.ndarray]:
        """Only those that this site has."""
        sums = {"bought_kw": self._bought_kw} if self._storage else {}
        if self._is_used:
            sums |= {"counterflow_kw": self.counterflow_kw, "unmetered_kw": self.unmetered_kw}
            sums["meter_counterflow_kw"] = self._meter_counterflow_kw
        return sums

    def add(self, window: slice, table: Floats, meter_kw: Floats) -> None:
        if self._is_used:
            self.counterflow_kw[window] = self._counterflow_kw(self._own, table)[0]
            self._meter_counterflow_kw[:, window] = self._counterflow_kw(self._meters, table)
            self.unmetered_kw[window] = self._series(self._loads, "export_kw", table).sum(axis=0)
        if self._storage:
            paths, timeline = self._terms.devices.paths, self._terms.timeline
            device_kw = np.zeros((len(paths), table.shape[1]))
            device_kw[self._devices] = table[self._columns.rows(paths, self._devices)]
            stored_kwh = self._series([paths[one] for one in self._storage.device], "energy_kwh", table, np.nan)
            flows = self._storage.flows(self._groups, meter_kw, device_kw, stored_kwh, timeline.step_h)
            self._bought_kw[:, window] = flows.bought_export_kw(self._bought_kwh)

    def cycled_kw(self, table: Floats) -> Floats | float:
        """[battery, step]: what each both charged and discharged within a step."""
        return self._counterflow_kw(self._batteries, table) if self._is_used else 0.0

    def of_loads_kw(self, table: Floats) -> Floats:
        """[load that feeds in, step]: what both registers of its own meter counted."""
        return self._counterflow_kw(self._loads, table)

    def usage(self, meter: int, net_kw: Floats) -> Usage:
        both_kw = self._meter_counterflow_kw[meter] if self._is_used else 0.0
        return Usage(
            np.maximum(net_kw, 0) + both_kw,
            np.maximum(-net_kw, 0) + both_kw,
            self._terms.spot_per_kwh,
            self._terms.timeline,
            bought_kw=self._bought_kw[meter] if self._storage else 0.0,
        )

    def _series(self, paths: list[str], quantity: str, table: Floats, missing: float = 0.0) -> Floats:
        rows = np.array([-1 if (row := self._columns.row(path, quantity)) is None else row for path in paths], np.int64)
        return np.where(rows[:, None] >= 0, table[rows], missing)

    def _counterflow_kw(self, paths: list[str], table: Floats) -> Floats:
        net_kw, export_kw = self._series(paths, "power_kw", table), self._series(paths, "export_kw", table)
        return np.maximum(export_kw - np.maximum(-net_kw, 0), 0)
