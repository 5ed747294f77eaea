"""Adds up the recorded series of a group or device, a stretch of steps at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.paths import lies_in
from gridhood.core.stored import stored_as
from gridhood.results.accounts.drivers import PriceModels
from gridhood.results.accounts.limit_use import LimitUse
from gridhood.results.accounts.registers import Registers
from gridhood.results.accounts.session_power import SessionPower
from gridhood.results.accounts.terms import GENERATORS, Columns, SiteTerms
from gridhood.tariffs.tariff import Tariff

# A charger that draws less than this is standing by.
_CHARGING_FROM_KW = 0.05
# These say what lies inside the path. Every other public array of a tally is a sum.
_SELECTIONS = ("devices", "stays", "batteries", "chargers")


@stored_as("result.sums")
@dataclass(frozen=True)
class Sums:
    """A finished tally. Kept beside the series, it saves reading them all again for each range of dates."""

    path: str
    names: list[str]
    arrays: dict[str, np.ndarray]


class Tally:
    def __init__(self, terms: SiteTerms, path: str, names: Sequence[str], delivered_kwh: Floats | None = None) -> None:
        """`names` are those of the rows of the tables that `add` will get.

        `delivered_kwh` is by stay, and must be filled in for a stay by the time that its last step is added.
        """
        self._power_of_stays = SessionPower(terms.sessions, terms.timeline.step_h, delivered_kwh)
        self.terms, self.path, self.columns, self._names = terms, path, Columns(names), names
        groups, self.devices = terms.inside(path)
        steps, paths, types = terms.timeline.steps, terms.devices.paths, terms.types[self.devices]
        self.limits = LimitUse(terms, groups, self.columns)
        self.models = PriceModels(terms)
        self._row_of = np.full(len(paths), -1)
        self._row_of[self.devices] = self.columns.rows(paths, self.devices)
        self.stays = np.flatnonzero(self._row_of[terms.sessions.device] >= 0)
        self.batteries = np.flatnonzero(self._row_of[terms.batteries.device] >= 0)
        self.chargers = self.devices[types == "charger"]
        self._summed = {
            "net": np.array([self.columns.row(path)]),
            "consumption": self._row_of[self.devices[~np.isin(types, (*GENERATORS, "battery"))]],
            "generators": self._row_of[self.devices[np.isin(types, GENERATORS)]],
            "batteries": self._row_of[self.devices[types == "battery"]],
            "chargers": self._row_of[self.chargers],
        }
        self.power_kw = {name: np.zeros(steps) for name in self._summed}
        self.meters: list[tuple[str, Tariff]] = [
            (terms.tree.paths[group], meters.tariff)
            for meters in terms.meters
            for group in meters.group
            if lies_in(terms.tree.paths[group], path)
        ]
        self._meter_rows = [self.columns.row(meter) or 0 for meter, _ in self.meters]
        self.meter_kw = np.zeros((len(self.meters), steps))
        meter_paths = [meter for meter, _ in self.meters]
        self.registers = Registers(terms, path, meter_paths, self.devices, self.columns, self.batteries)
        self.drained_kw, self.wear_per_h, self.plugged, self.charging = np.zeros((4, steps))
        self.battery_end_kwh = np.full(len(self.batteries), np.nan)
        # Per stay:
        self.charging_h, self.charged_until, self.energy_amount = np.zeros((3, len(terms.sessions.device)))

    @classmethod
    def restored(cls, terms: SiteTerms, sums: Sums) -> "Tally | None":
        """None if the sums are from a version that added up less."""
        tally = cls(terms, sums.path, sums.names)
        arrays = tally.sums().arrays
        if arrays.keys() - sums.arrays.keys():
            return None
        for name, array in arrays.items():
            array[...] = sums.arrays[name]
        return tally

    def sums(self) -> Sums:
        """The tally's own arrays, not copies."""
        arrays = {
            name: value
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray) and not name.startswith("_") and name not in _SELECTIONS
        }
        return Sums(self.path, list(self._names), arrays | self.power_kw | self.limits.sums() | self.registers.sums())

    def add(self, first: int, table: Floats) -> None:
        """`table` is [series, step], from step `first` on."""
        window = slice(first, first + table.shape[1])
        for name, rows in self._summed.items():
            self.power_kw[name][window] = table[rows].sum(axis=0)
        self.meter_kw[:, window] = table[self._meter_rows]
        self.registers.add(window, table, self.meter_kw[:, window])
        self.limits.add(first, table)
        if len(self.batteries):
            self._add_batteries(window, table)
        if len(self.stays):
            self._add_stays(window, table)

    def stay_kw(self, first: int, table: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """The cells of `StayLog.cells` with their power."""
        return self._power_of_stays.of(first, table, self._row_of)

    def _add_batteries(self, window: slice, table: Floats) -> None:
        b, own = self.terms.batteries, self.batteries
        out_kw = np.maximum(-table[self._row_of[b.device[own]]], 0) + self.registers.cycled_kw(table)
        self.drained_kw[window] = (out_kw / b.discharge_efficiency[own, None]).sum(axis=0)
        paths = [self.terms.devices.paths[device] for device in b.device[own]]
        for period in self.terms.billing_periods:
            during = slice(max(period.first - window.start, 0), max(period.stop - window.start, 0))
            wear_per_kwh = np.array([period.wear_per_kwh.get(path, 0) for path in paths])
            self.wear_per_h[window][during] = (out_kw[:, during] * wear_per_kwh[:, None]).sum(axis=0)
        if window.stop == self.terms.timeline.steps:
            rows = [self.columns.row(path, "energy_kwh") for path in paths]
            self.battery_end_kwh = np.array([np.nan if row is None else table[row, -1] for row in rows])

    def _add_stays(self, window: slice, table: Floats) -> None:
        first, count, step_h = window.start, table.shape[1], self.terms.timeline.step_h
        stay, step, share, power_kw = self.stay_kw(first, table)
        draws = power_kw > _CHARGING_FROM_KW * share
        self.plugged[window] = np.bincount(step, share, count)
        self.charging[window] = np.bincount(step, share * draws, count)
        np.add.at(self.charging_h, stay, share * draws * step_h)
        np.maximum.at(self.charged_until, stay[draws], first + step[draws] + 1.0)
        if self.models.specs:
            np.add.at(self.energy_amount, stay, power_kw * step_h * self.models.per_kwh(stay, first + step))
