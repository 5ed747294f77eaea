"""An emulated OCPP 1.6J charger with one socket. It follows the standard, except for the habits that it is given."""

import math
from collections import deque
from datetime import UTC, datetime

from gridhood.devices.charger.live import amp_kw
from gridhood.live.grants import LimitSchedule
from gridhood.live.plant import Plant
from gridhood_bridge.rehearsal.charger_socket import ChargerSocket, Payload
from gridhood_bridge.rehearsal.profiles import Profiles, from_now

TAG = "04A1B2C3D4E5F6"  # every emulated driver's
_SETTINGS = {
    "ChargingScheduleAllowedChargingRateUnit": "Current",
    "ChargeProfileMaxStackLevel": "2",
    "ChargingScheduleMaxPeriods": "48",
    "SupportedFeatureProfiles": "Core,SmartCharging,RemoteTrigger",
}
_SLOW_S, _OWN_INTERVAL_S = 120, 900
_ACCEPTED, _REJECTED = {"status": "Accepted"}, {"status": "Rejected"}


class Charger:
    """Reports one of the plant's chargers over OCPP, and sets its limit from the profiles that it is sent."""

    def __init__(self, plant: Plant, device: int, identity: str, password: str, habits: frozenset[str]) -> None:
        self._plant, self.device, self.identity, self._password, self.habits = plant, device, identity, password, habits
        self.socket, self.profiles, self.tag = ChargerSocket(habits, self._obey), Profiles(habits), TAG
        # What concerns a transaction is kept while the charger is offline. The flag says that it needs the id.
        self._queue: deque[tuple[str, Payload, bool]] = deque()
        self._transaction: int | None = None
        self._began_s: float | None = None  # of the transaction, on its own clock
        self._limits: LimitSchedule = [(-math.inf, math.inf)]
        self._asked: set[str] = set()
        self._remote_tag: str | None = None
        self._has_booted, self._said, self._start_wh, self._samples = False, "", 0, 0
        self._session, self._interval_s, self._sampled_s = -1, float(_OWN_INTERVAL_S), -math.inf
        self._block("waits-for-remote-start" in habits)

    @property
    def is_online(self) -> bool:
        return self.socket.connection is not None

    @property
    def is_waiting(self) -> bool:
        """It has a car and no transaction."""
        return self._session >= 0 and self._began_s is None

    async def connect(self, port: int) -> None:
        await self.socket.open(port, self.identity, self._password)
        if not self._has_booted:
            names = {"chargePointVendor": "Gridhood", "chargePointModel": "Emulated"}
            if "long-names" in self.habits:
                names |= {"chargePointModel": "Emulated wall box 22 kW, type 2", "chargePointSerialNumber": "7" * 40}
            await self.socket.call("BootNotification", names)
        if "security-events" in self.habits:
            await self.socket.call(
                "SecurityEventNotification", {"type": "StartupOfTheDevice", "timestamp": self._stamp()}
            )
        self._has_booted = True
        await self._say_status()
        await self.flush()
        await self.socket.call("Heartbeat", {})

    async def disconnect(self) -> None:
        await self.socket.close()

    def observe(self, may_sample: bool) -> bool:
        """Note what has happened at the socket. Says whether there is something to send."""
        plant, session, habits = self._plant, int(self._plant.session[self.device]), self.habits
        if session != self._session:
            self._end("EVDisconnected")
            if self._session >= 0 and session >= 0 and self.is_online:
                self._queue.append(("StatusNotification", _status("Available"), False))
            self._session, self._remote_tag = session, None
            self._block("waits-for-remote-start" in habits)
            if session >= 0 and "waits-for-remote-start" not in habits:
                self._begin(self.tag)
        if self._remote_tag and self.is_waiting:
            self._begin(self._remote_tag)
        self._remote_tag = None
        if "stops-at-zero" in habits and self._began_s is not None and not from_now(self._limits, plant.now_s)[0][1]:
            self._end("Other")
            self._block(True)
            self._said = self._state()  # it does not say that it is waiting again
        is_due = may_sample and plant.now_s - self._sampled_s >= self._interval_s
        is_quiet = "samples-on-trigger" in habits or ("no-samples-when-suspended" in habits and not self._power_kw)
        if "MeterValues" in self._asked:
            self._sample("Trigger")
        elif self._began_s is not None and is_due and not is_quiet:
            self._sample("Sample.Periodic")
        self._said = "" if "StatusNotification" in self._asked else self._said
        self._asked.clear()
        return self.is_online and bool(self._queue or self._said != self._state())

    async def flush(self) -> None:
        while self._queue:
            action, payload, needs_id = self._queue.popleft()
            answer = await self.socket.call(
                action, ({"transactionId": self._transaction} if needs_id else {}) | payload
            )
            if action in ("StartTransaction", "StopTransaction"):
                self._transaction = answer.get("transactionId")
        if self._said != self._state():
            await self._say_status()

    @property
    def _power_kw(self) -> float:
        return float(self._plant.power_kw[self.device])

    def _block(self, is_blocked: bool) -> None:
        if self._plant.is_blocked[self.device] != is_blocked:
            self._plant.is_blocked[self.device] = is_blocked
            self._plant.advance(self._plant.now_s)

    def _begin(self, tag: str) -> None:
        self._began_s, self._sampled_s = self._now_s(), self._plant.now_s
        self._start_wh, self._samples = self._counter_wh(), 0
        start = {"connectorId": 1, "idTag": tag, "meterStart": self._session_wh(), "timestamp": self._stamp()}
        self._queue.append(("StartTransaction", start, False))
        self._apply()
        self._block(False)

    def _end(self, reason: str) -> None:
        if self._began_s is not None:
            stop = {"meterStop": self._session_wh(), "timestamp": self._stamp(), "reason": reason}
            self._queue.append(("StopTransaction", stop, True))
            self._began_s = None
            self.profiles.clear({"chargingProfilePurpose": "TxProfile"})
            self._apply()

    def _state(self) -> str:
        if self._began_s is None:
            return "Available" if self._session < 0 else "Preparing"
        resting = "SuspendedEV" if self._plant.limit_kw[self.device] > 0 else "SuspendedEVSE"
        return "Charging" if self._power_kw else resting

    async def _say_status(self) -> None:
        self._said = self._state()
        await self.socket.call("StatusNotification", _status(self._said))

    def _sample(self, context: str) -> None:
        habits, is_running = self.habits, self._began_s is not None
        self._sampled_s, self._samples = self._plant.now_s, self._samples + 1
        values: list[Payload] = [
            {"value": str(self._session_wh() if is_running else self._counter_wh())},
            {"value": f"{self._power_kw:.3f}", "measurand": "Power.Active.Import", "unit": "kW"},
            *(
                {"value": f"{amps:.1f}", "measurand": "Current.Import", "phase": f"L{phase}"}
                for phase, amps in enumerate(self._plant.car_currents_a(self.device), 1)
                if amps
            ),
        ]
        values = [one | {"context": context} for one in values]
        if "odd-samples" in habits:
            values[1]["context"] = "Sample.Custom"
            values.append({"value": "", "measurand": "SoC", "unit": "Percent"})
        if "repeats-start-counter" in habits and is_running:
            values.append({"value": str(self._session_wh(self._start_wh)), "context": "Transaction.Begin"})
        own = {"transactionId": 0} if "transaction-zero" in habits and self._samples == 2 else {}
        self._queue.append(("MeterValues", self._meter_values(values) | own, is_running))
        if "mixed-counters" in habits and is_running and self._samples % 2:
            lifetime = [{"value": str(self._counter_wh()), "context": "Sample.Clock"}]
            self._queue.append(("MeterValues", self._meter_values(lifetime), False))

    def _meter_values(self, values: list[Payload]) -> Payload:
        return {"connectorId": 1, "meterValue": [{"timestamp": self._stamp(), "sampledValue": values}]}

    def _counter_wh(self) -> int:
        return math.floor(self._plant.counter_kwh[self.device] * 1000)

    def _session_wh(self, counter_wh: int | None = None) -> int:
        """The counter as it is given within a transaction."""
        return (counter_wh or self._counter_wh()) - self._start_wh * ("mixed-counters" in self.habits)

    def _now_s(self) -> float:
        return self._plant.now_s - _SLOW_S * ("slow-clock" in self.habits)

    def _stamp(self) -> str:
        return datetime.fromtimestamp(self._now_s(), UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def _obey(self, action: str, payload: Payload) -> Payload | None:
        match action:
            case "GetConfiguration":
                known = [key for key in payload["key"] if key in _SETTINGS]
                return {"configurationKey": [{"key": key, "readonly": True, "value": _SETTINGS[key]} for key in known]}
            case "ChangeConfiguration":
                if payload["key"] == "MeterValueSampleInterval":
                    if "refuses-interval" in self.habits:
                        return _REJECTED
                    self._interval_s = float(payload["value"])
            case "TriggerMessage":
                self._asked.add(payload["requestedMessage"])
            case "RemoteStartTransaction":
                self._remote_tag = payload["idTag"]
                return _ACCEPTED if self.is_waiting else _REJECTED
            case "SetChargingProfile":
                transaction = None if self._began_s is None else self._transaction
                if not self.profiles.set(payload["csChargingProfiles"], transaction):
                    return _REJECTED
                self._apply()
            case "ClearChargingProfile":
                if not self.profiles.clear(payload):
                    return {"status": "Unknown"}
                self._apply()
            case "GetCompositeSchedule" if "no-read-back" not in self.habits:
                return _ACCEPTED | self._composite(payload["duration"])
            case _:
                return None
        return _ACCEPTED

    def _composite(self, duration_s: int) -> Payload:
        now_s = self._now_s()
        periods = [
            {"startPeriod": round(from_s - now_s), "limit": min(limit, 80)}
            for from_s, limit in from_now(self.profiles.limits(self._began_s, as_reported=True), now_s)
            if from_s < now_s + duration_s
        ]
        schedule = {"duration": duration_s, "chargingRateUnit": "A", "chargingSchedulePeriod": periods}
        return {"connectorId": 1, "scheduleStart": self._stamp(), "chargingSchedule": schedule}

    def _apply(self) -> None:
        plant, kw_per_a = self._plant, amp_kw(self._plant.chargers[self.device])
        own = from_now(self.profiles.limits(self._began_s), now_s := self._now_s())
        self._limits = [(plant.now_s + (from_s - now_s), limit * kw_per_a) for from_s, limit in own]
        plant.follow(self.device, self._limits)


def _status(name: str) -> Payload:
    return {"connectorId": 1, "errorCode": "NoError", "status": name}
