"""Whose power passed each outermost meter, from the recorded series."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, sum_by
from gridhood.results.accounts.tally import Tally
from gridhood.results.accounts.terms import GENERATORS

# What belongs to no member. Charging that is sold under a price model is the site's own use.
_SHARED = COMMON, SOLD, GENERATION, BATTERY = range(4)


@dataclass(frozen=True)
class MeterUse:
    members: list[str]
    own_kw: Floats  # [member, step]
    shared_kw: Floats  # [COMMON, SOLD, GENERATION or BATTERY, step]
    counterflow_kw: Floats  # [member, step]: what both registers counted in the meter files of their loads


class Accounts:
    def __init__(self, tally: Tally) -> None:
        """`tally` is the whole site's."""
        self._tally, terms = tally, tally.terms
        tree, devices, stays = terms.tree, terms.devices, terms.sessions
        is_outer = np.zeros(tree.size, bool)
        for meters in terms.meters:
            is_outer[meters.outer] = True
        meter_of = tree.nearest(is_outer)[devices.group].tolist()
        self._rows: dict[int, dict[str | int, int]] = {}
        self._count = 0

        def row(meter: int, owner: str | int) -> int:
            own = self._rows.setdefault(meter, {})
            if owner not in own:
                own[owner], self._count = self._count, self._count + 1
            return own[owner]

        kinds = dict.fromkeys(GENERATORS, GENERATION) | {"battery": BATTERY}
        owners = [
            member or kinds.get(kind, COMMON) for member, kind in zip(devices.members, devices.types, strict=True)
        ]
        self._of_device = np.array([row(*one) for one in zip(meter_of, owners, strict=True)], np.int64)
        of_stays = zip(stays.device.tolist(), stays.member, tally.models.of_stay.tolist(), strict=True)
        self._of_stay = np.array(
            [row(meter_of[device], SOLD if model >= 0 else member or COMMON) for device, member, model in of_stays],
            np.int64,
        )
        self._series = tally.columns.rows(devices.paths, np.arange(len(devices.paths)))
        self._moves = self._of_stay != self._of_device[stays.device]
        self.members = list(dict.fromkeys(one for own in self._rows.values() for one in own if isinstance(one, str)))
        has_shares = any(period.spec.sharing.shares for period in terms.billing_periods)
        self.needed = bool(self.members or tally.models.specs or has_shares)
        self._power_kw = np.zeros((self._count, terms.timeline.steps * self.needed))
        self._feeding = self._of_device[tally.registers.loads]
        self._counterflow_kw = np.zeros((self._count * bool(len(self._feeding)), self._power_kw.shape[1]))

    def add(self, first: int, table: Floats) -> None:
        if not self.needed:
            return
        power_kw = sum_by(self._of_device, table[self._series], self._count)
        if self._moves.any():
            stay, step, _, stay_kw = self._tally.stay_kw(first, table)
            stay, step, stay_kw = (one[self._moves[stay]] for one in (stay, step, stay_kw))
            np.add.at(power_kw, (self._of_stay[stay], step), stay_kw)
            np.subtract.at(power_kw, (self._of_device[self._tally.terms.sessions.device[stay]], step), stay_kw)
        self._power_kw[:, first : first + table.shape[1]] = power_kw
        if len(self._feeding):
            both_kw = sum_by(self._feeding, self._tally.registers.of_loads_kw(table), self._count)
            self._counterflow_kw[:, first : first + table.shape[1]] = both_kw

    def at(self, meter: str) -> MeterUse:
        rows = self._rows.get(self._tally.terms.tree.paths.index(meter), {})
        members = [one for one in rows if isinstance(one, str)]
        none = np.zeros(self._power_kw.shape[1])
        shared_kw = np.array([self._power_kw[rows[one]] if one in rows else none for one in _SHARED])
        own = [rows[member] for member in members]
        both_kw = self._counterflow_kw[own] if len(self._feeding) else np.zeros((len(own), 1))
        return MeterUse(members, self._power_kw[own], shared_kw, both_kw)
