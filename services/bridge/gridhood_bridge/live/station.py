"""The central system's side of one charger's connection."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ocpp.exceptions import PropertyConstraintViolationError
from ocpp.routing import on
from ocpp.v16 import call, call_result
from websockets.asyncio.connection import Connection

from gridhood.live.grants import Command
from gridhood.live.meter_values import readings, time_of
from gridhood.live.senml import Malformed
from gridhood.site.phases import VOLTS
from gridhood_bridge.live.frames import Endpoint
from gridhood_bridge.live.leftovers import clear_leftovers
from gridhood_bridge.live.profiles import profile, stamp
from gridhood_bridge.live.site import LiveSite

_HEARTBEAT_S = 300
_ACCEPTED = {"status": "Accepted"}
_UNITS_KEY = "ChargingScheduleAllowedChargingRateUnit"
_SAMPLED = "Energy.Active.Import.Register,Power.Active.Import,Current.Import"
_DRAWING_NOTHING = ("Available", "Finishing", "SuspendedEV", "SuspendedEVSE")


class Station(Endpoint):
    def __init__(self, identity: str, connection: Connection, site: LiveSite, answer_within_s: float) -> None:
        super().__init__(identity, connection, answer_within_s)
        self._unit, self._turn, self._is_open = "A", asyncio.Lock(), True
        self._newest: dict[str, Command] = {}
        self._free_since_s: dict[str, float] = {}
        self.bind(site)

    def bind(self, site: LiveSite) -> None:
        self.site, self._is_set_up, self._default_kw = site, False, dict[str, float]()
        self.paths = {link.connector: path for path, link in site.keeper.links.parts.items() if link.ocpp == self.id}

    def handled(self) -> None:
        if not self._is_set_up:
            self._is_set_up = True
            self.site.exchange(self._set_up())

    def refused(self, reason: str) -> None:
        self.site.refuse(next(iter(self.paths.values()), self.id), reason.rstrip("."))

    def link(self, is_linked: bool) -> None:
        if self._is_open:
            for path in self.paths.values():
                self.site.keeper.grants.link(self.site.keeper.rows[path], is_linked)

    def close(self) -> None:
        self.link(False)
        self._is_open = False
        self.connection.transport.abort()

    async def _set_up(self) -> None:
        """In shadow the charger is left as it is."""
        keeper = self.site.keeper
        if keeper.sends:
            self._unit = "W" if (await self.setting(_UNITS_KEY)).lower() in ("power", "w") else "A"
            await self.ask(call.ChangeConfiguration("MeterValuesSampledData", _SAMPLED))
            await self.ask(
                call.ChangeConfiguration("MeterValueSampleInterval", f"{keeper.timing.charger_interval_s:.0f}")
            )
        self.link(True)
        if keeper.sends and self.paths:
            await clear_leftovers(self, self.site, next(iter(self.paths.values())))

    async def send(self, command: Command) -> str:
        path, keeper = command.path, self.site.keeper
        self._newest[path] = command
        async with self._turn:
            if self._newest[path] is not command:
                return "superseded"
            transaction = stay.transaction if (stay := keeper.books.open.get(path)) else None
            outcome = await self._set(command, transaction)
            if outcome == "accepted" and transaction is not None and self._default_kw.get(path) != command.safe_kw:
                # A transaction's profile ends with it, and the next car must find the safe limit.
                outcome = await self._set(replace(command, limit_kw=command.safe_kw), None)
            if outcome == "accepted":
                self._default_kw[path] = command.safe_kw
            return outcome

    async def _set(self, command: Command, transaction: int | None) -> str:
        connector = self.site.keeper.links.parts[command.path].connector
        phases = 3 if command.amp_kw > 1.5 * VOLTS / 1000 else 1
        answer = await self.ask(
            call.SetChargingProfile(connector, profile(command, connector, transaction, self._unit, phases))
        )
        return "unanswered" if answer is None else "accepted" if answer.status == "Accepted" else "rejected"

    async def ask_for_reading(self, path: str) -> None:
        await self.ask(call.TriggerMessage("MeterValues", self.site.keeper.links.parts[path].connector))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Malformed as error:
            self.refused(str(error))
            raise PropertyConstraintViolationError(str(error)) from None

    @on("BootNotification")  # type: ignore[untyped-decorator]
    def _boot(self, **_: Any) -> Any:
        self.link(False)
        self.bind(self.site)
        return call_result.BootNotification(stamp(self.site.now()), _HEARTBEAT_S, "Accepted")

    @on("Heartbeat")  # type: ignore[untyped-decorator]
    def _heartbeat(self) -> Any:
        # A charger that was offline says that it is free before it sends the end of its transaction, if it ever does.
        for path, since_s in self._free_since_s.items():
            if self.site.now() - since_s > _HEARTBEAT_S / 2 and path in self.site.keeper.books.open:
                self.site.keeper.leave(path, since_s)
        return call_result.Heartbeat(stamp(self.site.now()))

    @on("Authorize")  # type: ignore[untyped-decorator]
    def _authorize(self, **_: Any) -> Any:
        return call_result.Authorize(_ACCEPTED)

    @on("DataTransfer")  # type: ignore[untyped-decorator]
    def _data_transfer(self, **_: Any) -> Any:
        return call_result.DataTransfer("UnknownVendorId")

    @on("FirmwareStatusNotification")  # type: ignore[untyped-decorator]
    def _firmware_status(self, **_: Any) -> Any:
        return call_result.FirmwareStatusNotification()

    @on("DiagnosticsStatusNotification")  # type: ignore[untyped-decorator]
    def _diagnostics_status(self, **_: Any) -> Any:
        return call_result.DiagnosticsStatusNotification()

    @on("StatusNotification")  # type: ignore[untyped-decorator]
    def _status(self, connector_id: int, status: str, **_: Any) -> Any:
        if path := self.paths.get(connector_id):
            self._free_since_s.pop(path, None)
            if status == "Available":
                self._free_since_s[path] = self.site.now()
            if status in _DRAWING_NOTHING:
                self.site.read(path, "power", self.site.now(), 0.0)
        return call_result.StatusNotification()

    @on("StartTransaction")  # type: ignore[untyped-decorator]
    async def _start(self, connector_id: int, meter_start: int, timestamp: str, **_: Any) -> Any:
        keeper, began_with = self.site.keeper, f"{timestamp} {meter_start}"[:100]
        with self._reading():
            if not (path := self.paths.get(connector_id)):
                raise Malformed(f"the site has no connector {connector_id} on this charger"[:100])
            time_s, counter_kwh = time_of(timestamp, self.site.now()), readings([{"value": str(meter_start)}])["energy"]
        if not (stay := next((stay for stay in keeper.books.at(path) if stay.began_with == began_with), None)):
            stay = keeper.arrive(path, time_s, counter_kwh)
            stay.transaction, stay.began_with = stay.id, began_with
            self._free_since_s.pop(path, None)
        await self.site.save()  # if this fails, the charger gets an error and sends the message again
        return call_result.StartTransaction(stay.id, _ACCEPTED)

    @on("StopTransaction")  # type: ignore[untyped-decorator]
    async def _stop(self, meter_stop: int, timestamp: str, transaction_id: int, **_: Any) -> Any:
        keeper = self.site.keeper
        with self._reading():
            time_s, counter_kwh = time_of(timestamp, self.site.now()), readings([{"value": str(meter_stop)}])["energy"]
        for path in self.paths.values():
            if (stay := keeper.books.open.get(path)) and stay.transaction == transaction_id:
                keeper.leave(path, time_s, counter_kwh)
        await self.site.save()
        return call_result.StopTransaction(_ACCEPTED)

    @on("MeterValues")  # type: ignore[untyped-decorator]
    def _meter_values(self, connector_id: int, meter_value: list[Any], transaction_id: int | None = None) -> Any:
        with self._reading():
            samples = [
                (time_of(one["timestamp"], self.site.now()), readings(one["sampled_value"])) for one in meter_value
            ]
        if samples and (path := self.paths.get(connector_id)) and self._is_current(path, transaction_id, samples[0][0]):
            for time_s, values in samples:
                self._take_sample(path, time_s, values)
        return call_result.MeterValues()

    def _is_current(self, path: str, transaction: int | None, time_s: float) -> bool:
        """A transaction that began before the bridge was there becomes a stay now."""
        keeper, stay = self.site.keeper, self.site.keeper.books.open.get(path)
        if transaction is None or (stay and stay.transaction == transaction):
            return True
        if any(one.transaction == transaction for one in keeper.books.at(path)):
            return False
        keeper.arrive(path, time_s).transaction = transaction
        keeper.books.book.sockets[path].counter_kwh = None
        self._free_since_s.pop(path, None)
        return True

    def _take_sample(self, path: str, time_s: float, values: dict[str, float]) -> None:
        """Some chargers give no power, which then follows from the currents or from the counter."""
        socket = self.site.keeper.books.book.sockets[path]
        currents_a = [values[line] for line in ("l1", "l2", "l3") if line in values]
        if "power" not in values and currents_a:
            values["power"] = sum(currents_a) * VOLTS / 1000
        elif (
            "power" not in values
            and "energy" in values
            and socket.counter_kwh is not None
            and time_s > socket.counter_s
        ):
            power_kw = (values["energy"] - socket.counter_kwh) * 3600 / (time_s - socket.counter_s)
            if 0 <= power_kw <= 2 * self.site.keeper.equipment.rated_kw[self.site.keeper.rows[path]]:
                values["power"] = power_kw
        for quantity in ("energy", "soc", "l1", "l2", "l3", "power"):
            if quantity in values:
                self.site.read(path, quantity, time_s, values[quantity])
