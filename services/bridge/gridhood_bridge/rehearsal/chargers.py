"""An emulated OCPP 1.6J charger with one socket. It writes its own frames, so it shares no code with the bridge."""

import asyncio
import json
import math
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed
from websockets.typing import Subprotocol

from gridhood.live.links import amp_kw
from gridhood.live.plant import Plant, Schedule

_SETTINGS = {"ChargingScheduleAllowedChargingRateUnit": "Current", "ChargeProfileMaxStackLevel": "2"}


class Charger:
    def __init__(self, plant: Plant, device: int, identity: str, password: str) -> None:
        self._plant, self.device, self.identity, self._password = plant, device, identity, password
        self._connection: ClientConnection | None = None
        self._reader: asyncio.Task[None] | None = None
        self._answers: asyncio.Queue[list[Any]] = asyncio.Queue()
        # What concerns a transaction is kept while the charger is offline. The flag says that it needs the id.
        self._queue: deque[tuple[str, dict[str, Any], bool]] = deque()
        # By purpose and stack level. An earlier operator has left one that allows everything.
        self._profiles: dict[tuple[str, int], Schedule] = {("TxDefaultProfile", 2): [(0, math.inf)]}
        self._transaction: int | None = None
        self._has_booted, self._is_asked, self._is_drawing = False, False, False
        self._stay, self._interval_s, self._sampled_s, self._calls = -1, 60.0, -math.inf, 0

    @property
    def is_online(self) -> bool:
        return self._connection is not None

    async def connect(self, port: int) -> None:
        address = f"ws://{self.identity}:{self._password}@127.0.0.1:{port}/ocpp/{self.identity}"
        options: dict[str, Any] = {"proxy": None, "compression": None, "open_timeout": None, "ping_interval": None}
        self._connection = await connect(address, subprotocols=[Subprotocol("ocpp1.6")], **options)
        self._reader = asyncio.create_task(self._listen(self._connection))
        if not self._has_booted:
            await self._call("BootNotification", {"chargePointVendor": "Gridhood", "chargePointModel": "Emulated"})
        self._has_booted = True
        await self._status()
        await self.flush()
        await self._call("Heartbeat", {})

    async def disconnect(self) -> None:
        if self._connection and self._reader:
            self._connection.transport.abort()
            await self._reader
        self._connection = None

    def observe(self, may_sample: bool) -> bool:
        """Note what has happened at the socket. Says whether there is something to send."""
        plant, stay = self._plant, int(self._plant.stay[self.device])
        if stay != self._stay:
            now = {"timestamp": self._stamp()}
            if self._stay >= 0:
                self._queue.append(("StopTransaction", now | {"meterStop": self._counter_wh()}, True))
                self._profiles = {key: one for key, one in self._profiles.items() if key[0] != "TxProfile"}
                self._apply()
            if stay >= 0:
                start = {"connectorId": 1, "idTag": "emulated", "meterStart": self._counter_wh()}
                self._queue.append(("StartTransaction", now | start, False))
            self._stay, self._sampled_s = stay, plant.now_s
        is_due = may_sample and plant.now_s - self._sampled_s >= self._interval_s
        if stay >= 0 and (is_due or self._is_asked):
            self._sample()
        self._is_asked = False
        return self.is_online and bool(self._queue or self._is_drawing != (plant.power_kw[self.device] > 0))

    async def flush(self) -> None:
        while self._queue:
            action, payload, needs_id = self._queue.popleft()
            answer = await self._call(action, payload | ({"transactionId": self._transaction} if needs_id else {}))
            if action != "MeterValues":
                self._transaction = answer.get("transactionId")
        if self._is_drawing != (self._plant.power_kw[self.device] > 0):
            await self._status()

    async def _status(self) -> None:
        self._is_drawing = bool(self._plant.power_kw[self.device] > 0)
        resting = "SuspendedEV" if self._plant.limit_kw[self.device] > 0 else "SuspendedEVSE"
        status = "Charging" if self._is_drawing else "Available" if self._plant.stay[self.device] < 0 else resting
        await self._call("StatusNotification", {"connectorId": 1, "errorCode": "NoError", "status": status})

    def _sample(self) -> None:
        plant, self._sampled_s = self._plant, self._plant.now_s
        values = [
            {"value": str(self._counter_wh())},
            {"value": f"{plant.power_kw[self.device]:.3f}", "measurand": "Power.Active.Import", "unit": "kW"},
            *(
                {"value": f"{amps:.1f}", "measurand": "Current.Import", "phase": f"L{line}"}
                for line, amps in enumerate(plant.car_currents_a(self.device), 1)
                if amps
            ),
        ]
        payload = {"connectorId": 1, "meterValue": [{"timestamp": self._stamp(), "sampledValue": values}]}
        self._queue.append(("MeterValues", payload, True))

    def _counter_wh(self) -> int:
        return math.floor(self._plant.counter_kwh[self.device] * 1000)

    def _stamp(self) -> str:
        return datetime.fromtimestamp(self._plant.now_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")

    async def _call(self, action: str, payload: dict[str, Any]) -> dict[str, Any]:
        assert self._connection
        self._calls += 1
        await self._connection.send(json.dumps([2, str(self._calls), action, payload]))
        if (answer := await self._answers.get())[0] != 3:
            raise RuntimeError(f"the bridge refused a {action} of {self.identity}: {answer[2:]}")
        return answer[2]

    async def _listen(self, connection: ClientConnection) -> None:
        with suppress(ConnectionClosed):
            async for text in connection:
                if (frame := json.loads(text))[0] == 2:
                    await connection.send(json.dumps([3, frame[1], self._obey(frame[2], frame[3])]))
                else:
                    self._answers.put_nowait(frame)

    def _obey(self, action: str, payload: dict[str, Any]) -> dict[str, Any]:
        if action == "GetConfiguration":
            return {
                "configurationKey": [{"key": key, "readonly": True, "value": _SETTINGS[key]} for key in payload["key"]]
            }
        if action == "ClearChargingProfile":
            if not self._profiles.pop((payload["chargingProfilePurpose"], payload["stackLevel"]), None):
                return {"status": "Unknown"}
            self._apply()
        if action == "ChangeConfiguration" and payload["key"] == "MeterValueSampleInterval":
            self._interval_s = float(payload["value"])
        self._is_asked |= action == "TriggerMessage"
        if action == "SetChargingProfile":
            profile = payload["csChargingProfiles"]
            purpose, schedule = profile["chargingProfilePurpose"], profile["chargingSchedule"]
            if purpose == "TxProfile" and (self._stay < 0 or profile["transactionId"] != self._transaction):
                return {"status": "Rejected"}
            start_s, kw_per_a = (
                datetime.fromisoformat(schedule["startSchedule"]).timestamp(),
                amp_kw(self._plant.chargers[self.device]),
            )
            periods = schedule["chargingSchedulePeriod"]
            limits = [(start_s + one["startPeriod"], one["limit"] * kw_per_a) for one in periods]
            self._profiles[purpose, profile["stackLevel"]] = limits
            self._apply()
        return {"status": "Accepted"}

    def _apply(self) -> None:
        first = max(self._profiles, key=lambda key: (key[0] == "TxProfile", key[1]), default=None)
        self._plant.follow(self.device, self._profiles[first] if first else [(0, math.inf)])
