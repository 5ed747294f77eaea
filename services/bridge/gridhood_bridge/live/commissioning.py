"""Tries one charger whose site has no live run, and reports what it supports.

With a car plugged in, it charges at up to 10 A for about two minutes, so that each kind of limit shows on the meter.
"""

import asyncio
from collections.abc import Awaitable, Callable

from gridhood.live.dialect import Dialect
from gridhood.live.grants import LimitSchedule
from gridhood.live.meter_values import readings, stamp_s
from gridhood.network.phases import one_phase_kw
from gridhood_bridge.live.findings import Finding, Verdict
from gridhood_bridge.live.foreign_profiles import clear_foreign_profiles
from gridhood_bridge.live.frames import items
from gridhood_bridge.live.profiles import Outlet
from gridhood_bridge.live.station import ask_form, set_sampling
from gridhood_bridge.live.unmanaged import Unmanaged

_LOW_A, _HIGH_A, _SLACK_A = 6, 10, 1.5
_SAMPLE_WITHIN_S, _WRONG_CLOCK_S = 2, 30
# What is tried, and what a live run does about a charger that fails it.
QUESTIONS = {
    "interval": ("Sets its sampling interval", "It is asked for samples."),
    "trigger": ("Sends a sample when asked", "Limits are confirmed only by its own samples, so raises are slower."),
    "energy": ("Reports its energy counter", "Its energy is booked only when a transaction ends."),
    "power": ("Reports power or current", "Its power is worked out from its counter, which lags."),
    "clock": ("Keeps the time", "Its error is measured and allowed for."),
    "profile": ("Accepts a charging profile", "It cannot be steered. Look for a smart charging setting."),
    "read_back": ("Reads a schedule back", "Room is kept for it until its meter has shown a schedule to be followed."),
    "limit": ("Keeps to a limit", "It would count as a fixed load, and the others would make room."),
    "absolute": ("Follows an Absolute profile", "It is sent Relative ones."),
    "tx_profile": ("Follows a TxProfile", "It is steered by its TxDefaultProfile."),
    "falls_back": ("Falls to a safe limit by itself", "It gets no more than the loads leave at their peak."),
    "pauses": ("Pauses at 0 and goes on", "It is started again remotely."),
}


class Check:
    """One commissioning check of one connector, from its configuration to a limit that shows on its meter."""

    def __init__(
        self,
        charger: Unmanaged,
        outlet: Outlet,
        follow_s: float,
        interval_s: float,
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        self._seen, self._charger, self._outlet, self._number = charger, charger.charger, outlet, outlet.connector
        self._follow_s, self._interval_s, self._sleep = follow_s, interval_s, sleep
        self._dialect, self._passed = Dialect(), dict[str, bool]()
        self._why_not = f"It needs a car at the charger that takes {_HIGH_A} A."

    async def run(self) -> list[Finding]:
        """The check's profiles are cleared again, and what the last run left is put back."""
        self._seen.is_being_checked = True
        try:
            await self._ask()
            if await self._find_form() and await self._has_transaction():
                await self._watch_meter()
        finally:
            self._seen.is_being_checked = False
        await self._seen.restore()
        await self._clear(is_for_transaction=True)
        if self._charger.id not in self._seen.left.profiles:
            await self._clear(is_for_transaction=False)
        findings = []
        for name, (question, consequence) in QUESTIONS.items():
            verdict: Verdict = "not_tried" if name not in self._passed else "yes" if self._passed[name] else "no"
            note = {"yes": "", "no": consequence, "not_tried": self._why_not}[verdict]
            findings.append(Finding(name=name, question=question, verdict=verdict, note=note))
        return findings

    async def _ask(self) -> None:
        await ask_form(self._charger, self._dialect)
        self._passed["interval"] = await set_sampling(self._charger, self._interval_s)
        await self._charger.trigger("StatusNotification", self._number)
        values = await self._sample(is_patient=False)
        self._passed["trigger"] = values is not None
        self._note_measurands(values)

    def _note_measurands(self, values: dict[str, float] | None) -> None:
        if values is not None:
            self._passed["energy"] = "energy" in values
            self._passed["power"] = bool(values.keys() & {"power", "l1", "l2", "l3"})

    async def _sample(self, is_patient: bool = True) -> dict[str, float] | None:
        self._seen.samples.pop(self._number, None)
        await self._charger.trigger("MeterValues", self._number)
        for _ in range(int(_SAMPLE_WITHIN_S + self._interval_s * is_patient)):
            await self._sleep(1)
            if found := self._seen.samples.get(self._number):
                break
        else:
            return None
        entries = [entry for _, message in found for entry in items(message.get("meterValue"))]
        if stamps_s := [time_s for entry in entries if (time_s := stamp_s(entry.get("timestamp")))]:
            self._dialect.clock_offset_s = round(max(stamps_s) - found[-1][0])
            self._passed["clock"] = abs(self._dialect.clock_offset_s) <= _WRONG_CLOCK_S
        samples = [one for entry in entries for one in items(entry.get("sampledValue"))]
        return readings([one for one in samples if one.get("context") != "Transaction.Begin"])

    async def _put(self, *amps: float, transaction: int | None = None, after_s: float = 0) -> bool:
        """A period for each of the currents, `after_s` apart."""
        now_s, outlet = self._seen.now(), self._outlet
        schedule: LimitSchedule = [(now_s + number * after_s, one * outlet.amp_kw) for number, one in enumerate(amps)]
        began_s = self._seen.began_s.get(self._number)
        payload = outlet.profile(schedule, self._dialect, transaction, began_s)
        return await self._charger.outcome("SetChargingProfile", **payload) == "accepted"

    async def _clear(self, is_for_transaction: bool) -> None:
        await self._charger.ask("ClearChargingProfile", id=self._outlet.profile_id(is_for_transaction))

    async def _find_form(self) -> bool:
        if not await self._put(_LOW_A):
            self._dialect.is_relative, self._passed["absolute"] = True, False
        self._passed["profile"] = not self._dialect.is_relative or await self._put(_LOW_A)
        if not self._passed["profile"]:
            self._why_not = "It needs a charger that accepts a profile."
            return False
        await self._clear(is_for_transaction=True)
        await clear_foreign_profiles(self._charger)
        after_s = 12 * self._follow_s
        is_sent = await self._put(_LOW_A, 0, after_s=after_s)
        shows_fall = is_sent and await self._outlet.reads_back(self._charger, self._dialect.unit, after_s, True)
        self._passed["read_back"] = bool(shows_fall)
        return await self._put(_HIGH_A)

    async def _has_transaction(self) -> bool:
        seen = self._seen
        if self._number not in seen.transactions and seen.statuses.get(self._number, {}).get("status") == "Preparing":
            await self._start()
        return self._number in seen.transactions

    async def _start(self) -> None:
        await self._charger.ask("RemoteStartTransaction", connectorId=self._number, idTag=self._seen.remote_tag)
        await self._sleep(self._follow_s)

    async def _drawn_a(self) -> float | None:
        """On the fullest phase, once the car has had time to follow."""
        await self._sleep(self._follow_s)
        self._note_measurands(values := await self._sample())
        if currents_a := [amps for phase, amps in (values or {}).items() if phase in ("l1", "l2", "l3")]:
            return max(currents_a)
        if not values or "power" not in values:
            return None
        # A car on one phase of three draws less than three phases can at the lowest limit.
        is_one_phase = values["power"] < (_LOW_A - _SLACK_A) * self._outlet.amp_kw
        return values["power"] / (one_phase_kw(1.0) if is_one_phase else self._outlet.amp_kw)

    async def _draws(self, amps: float) -> bool:
        return (drawn_a := await self._drawn_a()) is not None and abs(drawn_a - amps) <= _SLACK_A

    async def _watch_meter(self) -> None:
        passed, dialect, transaction = self._passed, self._dialect, self._seen.transactions[self._number]
        if not await self._draws(_HIGH_A) and not dialect.is_relative:
            dialect.is_relative = True
            dialect.is_relative = await self._put(_HIGH_A) and await self._draws(_HIGH_A)
        if (await self._drawn_a() or 0) < _HIGH_A - _SLACK_A:
            return
        passed["limit"] = await self._put(_LOW_A) and await self._draws(_LOW_A)
        is_accepted = await self._put(_HIGH_A if passed["limit"] else _LOW_A, transaction=transaction)
        passed["tx_profile"] = is_accepted and await self._draws(_HIGH_A if passed["limit"] else _LOW_A)
        passed["limit"] |= passed["tx_profile"]
        if not passed["limit"]:
            self._why_not = "It needs a charger that keeps to a limit."
            return
        passed["absolute"], own = not dialect.is_relative, transaction if passed["tx_profile"] else None
        if is_accepted and own is None:
            await self._clear(is_for_transaction=True)
        await self._put(_HIGH_A, transaction=own)
        await self._sleep(self._follow_s)
        passed["falls_back"] = await self._put(_HIGH_A, _LOW_A, transaction=own, after_s=1) and await self._draws(
            _LOW_A
        )
        await self._put(0, transaction=own)
        await self._sleep(self._follow_s)
        has_ended = self._number not in self._seen.transactions
        await self._put(_LOW_A, transaction=None if has_ended else own)
        passed["pauses"] = not has_ended and await self._draws(_LOW_A)
        if has_ended:
            await self._start()
