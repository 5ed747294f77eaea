"""Adds up the recorded series of a group or device, a stretch of steps at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.paths import lies_in
from gridhood.core.stored import stored_as
from gridhood.devices.kind import AMOUNTS, DIRECT_CO2
from gridhood.devices.parts import Role
from gridhood.results.accounts.drivers import PriceModels
from gridhood.results.accounts.limit_use import LimitUse
from gridhood.results.accounts.network_use import NetworkUse
from gridhood.results.accounts.registers import Registers
from gridhood.results.accounts.session_power import SessionPower
from gridhood.results.accounts.terms import Columns, SiteTerms
from gridhood.tariffs.tariff import Tariff

# A charger that draws less than this is standing by.
_CHARGING_FROM_KW = 0.05


@stored_as("result.sums")
@dataclass(frozen=True)
class Sums:
    """A finished tally. Kept beside the series, it saves reading them all again for each range of dates."""

    path: str
    names: list[str]
    arrays: dict[str, np.ndarray]


class Tally:
    """The sums by step, by meter and by charging session of all that lies at or below one path."""

    def __init__(self, terms: SiteTerms, path: str, names: Sequence[str], delivered_kwh: Floats | None = None) -> None:
        """`names` are those of the rows of the tables that `add` will get.

        `delivered_kwh` is by session, and must be filled in for a session by the time that its last step is added.
        """
        self.terms, self.path, self.columns, self._names = terms, path, Columns(names), names
        steps, paths = terms.timeline.steps, terms.devices.paths
        groups, self.devices = terms.inside(path)
        self._row_of = np.full(len(paths), -1)
        self._row_of[self.devices] = self.columns.rows(paths, self.devices)
        self.sessions = np.flatnonzero(self._row_of[terms.sessions.device] >= 0)
        self.batteries = np.flatnonzero(self._row_of[terms.batteries.device] >= 0)
        self.chargers = self.devices[terms.types[self.devices] == "charger"]

        self._power_rows, self._amount_rows = self._rows_by_role(), self._rows_of_amounts()
        self.power_kw = {name: np.zeros(steps) for name in self._power_rows}
        self.amounts = {quantity: np.zeros(steps) for quantity in self._amount_rows}
        self.limits = LimitUse(terms, groups, self.columns)
        self.network = NetworkUse(terms, groups, self.columns)

        self.meters: list[tuple[str, Tariff]] = [
            (terms.tree.paths[group], meters.tariff)
            for meters in terms.meters
            for group in meters.group
            if lies_in(terms.tree.paths[group], path)
        ]
        meter_paths = [meter for meter, _ in self.meters]
        self._meter_rows = [self.columns.row(meter) or 0 for meter in meter_paths]
        self.meter_kw = np.zeros((len(self.meters), steps))
        self.registers = Registers(terms, path, meter_paths, self.devices, self.columns, self.batteries)

        self.drained_kw, self.wear_per_h = np.zeros((2, steps))
        self.battery_end_kwh = np.full(len(self.batteries), np.nan)

        self.price_models = PriceModels(terms)
        self._session_power = SessionPower(terms.sessions, terms.timeline.step_h, delivered_kwh)
        self.plugged, self.charging = np.zeros((2, steps))  # how many cars, on average over each step
        # Per session:
        self.charging_h, self.charged_until, self.energy_amount = np.zeros((3, len(terms.sessions.device)))

        inner = terms.tree.own_connections if path == terms.tree.paths[0] else ()
        self.connections: list[Tally] = [Tally(terms, terms.tree.paths[one], names, delivered_kwh) for one in inner]

    def _rows_by_role(self) -> dict[str, Ints]:
        """The rows that add up to each entry of `power_kw`. Only a path with a generator that burns fuel has `fuel`."""
        devices = self.terms.devices
        of_role = {role: self.devices[devices.have_role(role)[self.devices]] for role in Role}
        burning = self.columns.having(devices.paths, of_role[Role.GENERATION], DIRECT_CO2)
        rows = {
            "net": np.array([self.columns.row(self.path)]),
            "consumption": self._row_of[of_role[Role.CONSUMPTION]],
            "generation": self._row_of[np.setdiff1d(of_role[Role.GENERATION], burning)],
            "storage": self._row_of[of_role[Role.STORAGE]],
            "chargers": self._row_of[self.chargers],
        }
        return rows | {"fuel": self._row_of[burning]} if len(burning) else rows

    def _rows_of_amounts(self) -> dict[str, Ints]:
        """The rows of the channels that add up over devices, where any device has them."""
        paths = self.terms.devices.paths
        having = {quantity: self.columns.having(paths, self.devices, quantity) for quantity in AMOUNTS}
        return {quantity: self.columns.rows(paths, own, quantity) for quantity, own in having.items() if len(own)}

    @classmethod
    def restored(cls, terms: SiteTerms, sums: Sums) -> "Tally | None":
        """Sums are only a cache. None if they lack anything, and the series must then be added up again."""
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
            "meter_kw": self.meter_kw,
            "drained_kw": self.drained_kw,
            "wear_per_h": self.wear_per_h,
            "battery_end_kwh": self.battery_end_kwh,
            "plugged": self.plugged,
            "charging": self.charging,
            "charging_h": self.charging_h,
            "charged_until": self.charged_until,
            "energy_amount": self.energy_amount,
        }
        arrays |= self.power_kw | self.amounts | self.limits.sums() | self.registers.sums() | self.network.by_step
        for own in self.connections:
            arrays |= {f"{own.path}.{name}": array for name, array in own.sums().arrays.items()}
        return Sums(self.path, list(self._names), arrays)

    def add(self, first: int, table: Floats) -> None:
        """`table` is [series, step], from step `first` on."""
        window = slice(first, first + table.shape[1])
        for name, rows in self._power_rows.items():
            self.power_kw[name][window] = table[rows].sum(axis=0)
        for quantity, rows in self._amount_rows.items():
            self.amounts[quantity][window] = np.nansum(table[rows], axis=0)  # NaN before a fork added the device
        self.meter_kw[:, window] = table[self._meter_rows]
        self.registers.add(window, table, self.meter_kw[:, window])
        self.limits.add(first, table)
        self.network.add(window, table)
        if len(self.batteries):
            self._add_batteries(window, table)
        if len(self.sessions):
            self._add_sessions(window, table)
        for own in self.connections:
            own.add(first, table)

    def session_kw(self, first: int, table: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """The cells of `SessionLog.cells` with their power."""
        return self._session_power.of(first, table, self._row_of)

    def _add_batteries(self, window: slice, table: Floats) -> None:
        batteries = self.terms.batteries
        devices = batteries.device[self.batteries]
        paths = [self.terms.devices.paths[device] for device in devices]
        out_kw = np.maximum(-table[self._row_of[devices]], 0) + self.registers.cycled_kw(table)
        self.drained_kw[window] = (out_kw / batteries.discharge_efficiency[self.batteries, None]).sum(axis=0)
        for period in self.terms.billing_periods:
            during = slice(max(period.first - window.start, 0), max(period.stop - window.start, 0))
            wear_per_kwh = np.array([period.wear_per_kwh.get(path, 0) for path in paths])
            self.wear_per_h[window][during] = (out_kw[:, during] * wear_per_kwh[:, None]).sum(axis=0)
        if window.stop == self.terms.timeline.steps:
            rows = [self.columns.row(path, "energy_kwh") for path in paths]
            self.battery_end_kwh = np.array([np.nan if row is None else table[row, -1] for row in rows])

    def _add_sessions(self, window: slice, table: Floats) -> None:
        first, count, step_h = window.start, table.shape[1], self.terms.timeline.step_h
        session, step, share, power_kw = self.session_kw(first, table)
        draws = power_kw > _CHARGING_FROM_KW * share
        self.plugged[window] = np.bincount(step, share, count)
        self.charging[window] = np.bincount(step, share * draws, count)
        np.add.at(self.charging_h, session, share * draws * step_h)
        np.maximum.at(self.charged_until, session[draws], first + step[draws] + 1.0)
        if self.price_models.specs:
            per_kwh = self.price_models.per_kwh(session, first + step)
            np.add.at(self.energy_amount, session, power_kw * step_h * per_kwh)
