"""One connector's samples, as readings on the bridge's clock and on one scale of energy."""

import math
from typing import Any

from gridhood.live.dialect import Dialect
from gridhood.live.meter_values import is_of_use, readings, stamp_s, value_of
from gridhood.network.phases import one_phase_kw
from gridhood_bridge.live.frames import Payload, items
from gridhood_bridge.live.site import LiveSite

CLOCK_SLACK_S = 3
_BEGIN = "Transaction.Begin"


class Samples:
    """Corrects one connector's MeterValues for a wrong clock and for mixed counters, and passes them on."""

    def __init__(self, site: LiveSite, path: str) -> None:
        self._site, self._controller, self._path = site, site.controller, path
        self.arrived_s = -math.inf  # of the last message
        self._last_stamp: tuple[float, float] | None = None  # as the charger gave it, and how far that was ahead
        self.begin_transaction()

    def begin_transaction(self) -> None:
        self._stray: tuple[float, float] | None = None  # the time and value of a counter that did not fit
        self._has_own_counter = False  # one has come with the transaction's id

    @property
    def _dialect(self) -> Dialect:
        return self._controller.tracker.ledger.sockets[self._path].dialect

    def time_of(self, stamp: Any) -> float:
        """Nothing has happened later than now, and what has no time has happened now."""
        given_s, now_s = stamp_s(stamp), self._site.now()
        return now_s if given_s is None else min(given_s - self._dialect.clock_offset_s, now_s)

    def set_clock(self, stamp: Any, was_asked_for: bool) -> None:
        """An old stamp may be a wrong clock or a message that was queued.

        It is the clock if the sample was asked for just now, or if two stamps are equally far behind.
        """
        if (given_s := stamp_s(stamp)) is None:
            return
        dialect, offset_s, last = self._dialect, given_s - self._site.now(), self._last_stamp
        self._last_stamp = given_s, offset_s
        is_steady = last and given_s - last[0] > 2 * CLOCK_SLACK_S and abs(offset_s - last[1]) <= CLOCK_SLACK_S
        is_ahead = offset_s > dialect.clock_offset_s
        if abs(offset_s - dialect.clock_offset_s) > CLOCK_SLACK_S and (was_asked_for or is_steady or is_ahead):
            dialect.clock_offset_s = round(offset_s) if abs(offset_s) > CLOCK_SLACK_S else 0
            if abs(offset_s) > 10 * CLOCK_SLACK_S:
                dialect.note("wrong-clock")
            self._controller.grants.forget(self._controller.rows[self._path])

    def read(self, payload: Payload) -> list[tuple[float, dict[str, float]]]:
        """The readings in a MeterValues message, in order of time."""
        entries = [(one.get("timestamp"), items(one.get("sampledValue"))) for one in items(payload.get("meterValue"))]
        contexts = [sample.get("context") for _, samples in entries for sample in samples]
        is_all_begin = all(context == _BEGIN for context in contexts)
        if not is_all_begin:
            if _BEGIN in contexts:
                self._dialect.note("repeats-start-counter")
            entries = [(at, [one for one in samples if one.get("context") != _BEGIN]) for at, samples in entries]
            newest = max((at for at, samples in entries if samples), key=lambda at: stamp_s(at) or 0)
            self.set_clock(newest, was_asked_for="Trigger" in contexts)
        if any(is_of_use(one) and value_of(one) is None for _, samples in entries for one in samples):
            self._dialect.note("odd-samples")
        found = [(self.time_of(at), readings(samples)) for at, samples in entries]
        for _, values in found if is_all_begin else ():
            values.pop("energy", None)  # StartTransaction has given it
        self.arrived_s = self._site.now()
        return sorted((one for one in found if one[1]), key=lambda one: one[0])

    def take(self, time_s: float, values: dict[str, float], names_transaction: bool) -> None:
        """Some chargers give no power, which then follows from the currents or from the counter."""
        controller, socket = self._controller, self._controller.tracker.ledger.sockets[self._path]
        given_kwh, is_new = values.pop("energy", None), time_s >= socket.counter_s
        if is_new and given_kwh is not None and (kwh := self.counter(time_s, given_kwh, names_transaction)) is not None:
            values["energy"] = kwh
        if "power" not in values and (currents_a := [values[phase] for phase in ("l1", "l2", "l3") if phase in values]):
            values["power"] = one_phase_kw(sum(currents_a))
        since_s = time_s - socket.counter_s
        if "power" not in values and "energy" in values and socket.counter_kwh is not None and since_s > 0:
            power_kw = (values["energy"] - socket.counter_kwh) * 3600 / since_s
            if 0 <= power_kw <= 2 * controller.equipment.rated_kw[controller.rows[self._path]]:
                values["power"] = power_kw
        for quantity in ("energy", "soc", "l1", "l2", "l3", "power"):
            if quantity in values:
                self._site.read(self._path, quantity, time_s, values[quantity])

    def counter(self, time_s: float, given_kwh: float, names_transaction: bool) -> float | None:
        """On the scale of the transaction's start, or None for a reading of some other counter.

        One that does not fit is taken for a reset only when the next carries on from it.
        """
        tracker, path = self._controller.tracker, self._path
        socket, stray, self._stray = tracker.ledger.sockets[path], self._stray, None
        carries_on = stray and 0 <= given_kwh - stray[1] <= tracker.most_kwh(path, time_s - stray[0])
        for counter_kwh in [given_kwh] if carries_on else [given_kwh, given_kwh + socket.start_kwh]:
            if tracker.follows(path, time_s, counter_kwh):
                self._has_own_counter |= names_transaction
                if counter_kwh != given_kwh:
                    self._dialect.note("mixed-counters")
                return counter_kwh
        if self._has_own_counter and not names_transaction:
            self._dialect.note("mixed-counters")
        elif stray and carries_on:
            socket.start_kwh = 0.0
            self._site.read(path, "energy", *stray)
            return given_kwh
        else:
            self._stray = time_s, given_kwh
        return None
