"""Sets the limits of one connector, and finds the form of profile that its charger obeys.

A rejection, the composite schedule and the charger's meter are each taken as evidence, the meter above all.
"""

import asyncio
import math
from dataclasses import replace

from gridhood.live.dialect import Dialect, Periods
from gridhood.live.grants import Command, LimitSchedule
from gridhood_bridge.live.frames import Endpoint
from gridhood_bridge.live.profiles import Outlet
from gridhood_bridge.live.site import LiveSite

_FORM = ("unit", "is_relative", "sets_both", "periods")


class Limiter:
    """Sends one connector's commands as charging profiles, one at a time."""

    def __init__(self, charger: Endpoint, site: LiveSite, path: str) -> None:
        controller = site.controller
        self._charger, self._site, self._controller, self._path, self._row = (
            charger,
            site,
            controller,
            path,
            controller.rows[path],
        )
        self.outlet = Outlet(controller.links.parts[path].connector, float(controller.equipment.amp_kw[self._row]))
        self._turn = asyncio.Lock()
        self.newest: Command | None = None
        self._default_kw: float | None = None  # what its TxDefaultProfile ends with
        self._accepted_for: int | None = None  # the last transactions for which a TxProfile was accepted and refused
        self._refused_for: int | None = None
        self._to_try: list[Dialect] | None = None
        self._read_back_at: float | None = None  # the offset of its clock when it was last asked

    @property
    def dialect(self) -> Dialect:
        return self._controller.tracker.ledger.sockets[self._path].dialect

    def begin_transaction(self) -> None:
        self._to_try = self._to_try or None

    def tell_guard(self) -> None:
        """A Relative schedule's end is known only if the start of the transaction is."""
        session, dialect = self._controller.tracker.open.get(self._path), self.dialect
        is_adrift = dialect.is_relative and session and not session.is_paused and session.transaction_s is None
        self._controller.grants.rely(self._row, dialect.falls_back and not is_adrift)

    async def send(self, command: Command) -> str:
        self.newest = command
        async with self._turn:
            if self.newest is not command:
                return "superseded"
            outcome = await self._apply(schedule_of(command))
            return await self._negotiate(command) if outcome == "rejected" else outcome

    async def vary(self, command: Command, schedule: LimitSchedule) -> str:
        """Send another schedule in place of the command in force."""
        async with self._turn:
            return await self._apply(schedule, command.safe_kw) if self.newest is command else "superseded"

    async def leave(self, schedule: LimitSchedule) -> str:
        """A schedule that repeats each day, for the car that is there and for all later ones."""
        async with self._turn:
            self.newest, outcome = None, await self._put(schedule, None, is_daily=True)
            if outcome == "accepted" and (transaction := self._transaction()) is not None:
                await self._put(schedule, transaction, is_daily=True)
            return outcome

    async def read_back(self) -> None:
        """Ask the charger what it makes of a schedule of two periods. The guard's next command replaces that."""
        self._read_back_at = self.dialect.clock_offset_s
        if self.dialect.periods != Periods.UNKNOWN or self.dialect.is_relative:
            return
        async with self._turn:
            controller, now_s, after_s = self._controller, self._site.now(), self._controller.timing.lease_s
            limit_kw = self.newest.limit_kw if self.newest else 0.0
            then_kw = 0.0 if limit_kw else float(controller.equipment.min_kw[self._row])
            if await self._apply([(now_s, limit_kw), (now_s + after_s, then_kw)], limit_kw) == "accepted":
                follows = await self.outlet.reads_back(self._charger, self.dialect.unit, after_s, is_fall=limit_kw > 0)
                # A car that does not charge yet, or a limit that is not ours, can make a sound charger show no change.
                self.dialect.periods = Periods.READ_BACK if follows else Periods.UNKNOWN
            controller.grants.forget(self._row)
            self.tell_guard()

    def watch(self) -> None:
        """A charger that accepts a limit and draws more gets it in plainer forms, and at last as it was."""
        dialect = self.dialect
        if self._read_back_at not in (None, dialect.clock_offset_s):
            self._read_back_at = dialect.clock_offset_s
            self._site.exchange(self.read_back())
        if self._controller.steering.ignored_s[self._row] > -math.inf and dialect.periods != Periods.SEEN:
            if self._to_try is None:
                periods = Periods.UNKNOWN if dialect.falls_back else dialect.periods
                plain = replace(dialect, sets_both=True, periods=periods)
                other = replace(plain, is_relative=not dialect.is_relative, periods=Periods.UNKNOWN)
                self._to_try = [*([plain] if plain != dialect else []), other, replace(dialect)]
            if self._to_try:
                self._take_form(self._to_try.pop(0))
                self._controller.steering.try_again(self._row)
        self.tell_guard()

    def _take_form(self, form: Dialect) -> None:
        self._default_kw = self._refused_for = None
        for name in _FORM:
            setattr(self.dialect, name, getattr(form, name))

    async def _negotiate(self, command: Command) -> str:
        """Try the forms in turn, the present one first, since a busy charger may reject anything once."""
        before, held = replace(self.dialect), [(command.time_s, command.limit_kw)]
        if await self._apply(schedule_of(command)) == "accepted":
            return "accepted"
        forms = [replace(before, periods=Periods.IGNORED)] if command.limit_kw != command.safe_kw else []
        forms += [
            replace(before, unit=unit, is_relative=is_relative, periods=Periods.UNKNOWN)
            for unit in (before.unit, "W" if before.unit == "A" else "A")
            for is_relative in (before.is_relative, not before.is_relative)
        ][1:]
        for form in forms:
            self._take_form(form)
            if (outcome := await self._apply(held)) == "accepted":
                self.tell_guard()
                return outcome
            if outcome == "unanswered":
                break
        self._take_form(before)
        return "rejected"

    def _transaction(self) -> int | None:
        session = self._controller.tracker.open.get(self._path)
        is_running = session and not session.is_paused and session.transaction != self._refused_for
        return session.transaction if session and is_running else None

    async def _apply(self, schedule: LimitSchedule, next_car_kw: float | None = None) -> str:
        """A TxProfile ends with its transaction, so the next car must find its limit in the TxDefaultProfile."""
        transaction, dialect = self._transaction(), self.dialect
        outcome = "rejected" if transaction is None else await self._put(schedule, transaction)
        if outcome == "accepted":
            self._accepted_for = transaction
            dialect.habits = [name for name in dialect.habits if name != "refuses-tx-profile"]
            if dialect.sets_both and not (dialect.is_relative and dialect.falls_back):
                return await self._put(schedule, None)
            next_car_kw = schedule[-1][1] if next_car_kw is None else next_car_kw
            return (
                outcome if self._default_kw == next_car_kw else await self._put([(schedule[0][0], next_car_kw)], None)
            )
        if outcome == "rejected" and (outcome := await self._put(schedule, None)) == "accepted" and transaction:
            self._refused_for = transaction
            if self._accepted_for is None:
                dialect.note("refuses-tx-profile")
            elif self._accepted_for == transaction:  # the earlier one would override the default
                await self._charger.ask("ClearChargingProfile", id=self.outlet.profile_id(True))
        return outcome

    async def _put(self, schedule: LimitSchedule, transaction: int | None, is_daily: bool = False) -> str:
        session = self._controller.tracker.open.get(self._path)
        began_s = session.transaction_s if session and not session.is_paused else None
        payload = self.outlet.profile(schedule, self.dialect, transaction, began_s, is_daily)
        outcome = await self._charger.outcome("SetChargingProfile", **payload)
        if transaction is None:
            self._default_kw = schedule[-1][1] if outcome == "accepted" else None
        return outcome


def schedule_of(command: Command) -> LimitSchedule:
    return [(command.time_s, command.limit_kw), (command.until_s, command.safe_kw)]
