"""Whose power passed each outermost meter, from the recorded series."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.kind import RUNNING_COST
from gridhood.devices.parts import Role
from gridhood.results.accounts.tally import Tally

# What belongs to no member. Charging that is sold under a price model is the site's own use, and a network's
# losses are common use.
_SHARED = COMMON, SOLD, GENERATION, STORAGE = range(4)
_SHARED_BY_ROLE: dict[str, int] = {Role.CONSUMPTION: COMMON, Role.GENERATION: GENERATION, Role.STORAGE: STORAGE}

Owner = str | int  # a member, or one of the four above


@dataclass(frozen=True)
class MeterUse:
    """The power behind one outermost meter, by who it belongs to."""

    members: list[str]
    own_kw: Floats  # [member, step]
    shared_kw: Floats  # [COMMON, SOLD, GENERATION or STORAGE, step]
    counterflow_kw: Floats  # [member, step]: what both registers counted in the meter files of their loads
    generation_cost: Floats  # by step: the running cost of the shared generation


class Accounts:
    """Books the power and running cost of each device and session on an account: an owner behind an outermost meter."""

    def __init__(self, tally: Tally) -> None:
        """`tally` is the whole site's."""
        self._tally, terms = tally, tally.terms
        devices, sessions = terms.devices, terms.sessions
        self._accounts: dict[int, dict[Owner, int]] = {}  # by meter's group, or -1 outside all meters
        self._count = 0

        is_outer = np.zeros(terms.tree.size, bool)
        for meters in terms.meters:
            is_outer[meters.outer] = True
        group_meter = terms.tree.nearest(is_outer)
        meter_of = group_meter[devices.group]
        owners = [member or _SHARED_BY_ROLE[role] for member, role in zip(devices.members, devices.roles, strict=True)]
        self._of_device = self._numbered(meter_of, owners)
        is_sold = (tally.price_models.of_session >= 0).tolist()
        payers = [SOLD if sold else member or COMMON for sold, member in zip(is_sold, sessions.member, strict=True)]
        self._of_session = self._numbered(meter_of[sessions.device], payers)
        self._is_moved = self._of_session != self._of_device[sessions.device]  # from its charger's account
        supplies = tally.columns.having(terms.tree.paths, np.arange(terms.tree.size), "losses_kw")
        self._loss_rows = tally.columns.rows(terms.tree.paths, supplies, "losses_kw")
        self._of_losses = self._numbered(group_meter[supplies], [COMMON] * len(supplies))

        owners = [owner for accounts in self._accounts.values() for owner in accounts]
        self.members = list(dict.fromkeys(owner for owner in owners if isinstance(owner, str)))
        has_shares = any(period.spec.sharing.shares for period in terms.billing_periods)
        self.needed = bool(self.members or tally.price_models.specs or has_shares)

        steps, every_device = terms.timeline.steps if self.needed else 0, np.arange(len(devices.paths))
        self._power_rows = tally.columns.rows(devices.paths, every_device)
        self._power_kw = np.zeros((self._count, steps))
        self._feeding = self._of_device[tally.registers.loads]
        self._counterflow_kw = np.zeros((self._count if len(self._feeding) else 0, steps))
        with_cost = tally.columns.having(devices.paths, every_device, RUNNING_COST)
        self._cost_rows = tally.columns.rows(devices.paths, with_cost, RUNNING_COST)
        self._cost_accounts = self._of_device[with_cost]
        self._running_cost = {account: np.zeros(steps) for account in self._cost_accounts.tolist()}

    def _numbered(self, meters: Ints, owners: list[Owner]) -> Ints:
        """The account of each pair, which is opened if it is new."""
        numbers = []
        for meter, owner in zip(meters.tolist(), owners, strict=True):
            accounts = self._accounts.setdefault(meter, {})
            if owner not in accounts:
                accounts[owner] = self._count
                self._count += 1
            numbers.append(accounts[owner])
        return np.array(numbers, np.int64)

    def add(self, first: int, table: Floats) -> None:
        """`table` is [series, step], from step `first` on."""
        if not self.needed:
            return
        window = slice(first, first + table.shape[1])
        power_kw = sum_by(self._of_device, table[self._power_rows], self._count)
        np.add.at(power_kw, self._of_losses, np.nan_to_num(table[self._loss_rows]))
        if self._is_moved.any():
            session, step, _, session_kw = self._tally.session_kw(first, table)
            session, step, session_kw = (one[self._is_moved[session]] for one in (session, step, session_kw))
            np.add.at(power_kw, (self._of_session[session], step), session_kw)
            np.subtract.at(power_kw, (self._of_device[self._tally.terms.sessions.device[session]], step), session_kw)
        self._power_kw[:, window] = power_kw
        if len(self._feeding):
            self._counterflow_kw[:, window] = sum_by(
                self._feeding, self._tally.registers.of_loads_kw(table), self._count
            )
        for account, cost in self._running_cost.items():
            cost[window] = np.nansum(table[self._cost_rows[self._cost_accounts == account]], axis=0)

    def at(self, meter: str | None) -> MeterUse:
        """None stands for what is outside all meters."""
        accounts = self._accounts.get(-1 if meter is None else self._tally.terms.tree.paths.index(meter), {})
        members = [owner for owner in accounts if isinstance(owner, str)]
        own, nothing = [accounts[member] for member in members], np.zeros(self._power_kw.shape[1])
        return MeterUse(
            members,
            own_kw=self._power_kw[own],
            shared_kw=np.array(
                [self._power_kw[accounts[owner]] if owner in accounts else nothing for owner in _SHARED]
            ),
            counterflow_kw=self._counterflow_kw[own] if len(self._feeding) else np.zeros((len(own), 1)),
            generation_cost=self._running_cost.get(accounts.get(GENERATION, -1), nothing),
        )

    def other_running_costs(self, billed: Collection[str | None]) -> Iterator[tuple[str | None, Floats]]:
        """By step, each with its member or None if shared. The `billed` meters' `generation_cost` is left out."""
        paths = self._tally.terms.tree.paths
        for meter, accounts in self._accounts.items():
            is_billed = (paths[meter] if meter >= 0 else None) in billed
            for owner, account in accounts.items():
                if account in self._running_cost and not (owner == GENERATION and is_billed):
                    yield owner if isinstance(owner, str) else None, self._running_cost[account]
