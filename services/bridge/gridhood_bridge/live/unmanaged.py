"""A charger whose site has no live run. Known tags still start a charge, within the limits that were left in it."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from gridhood.live.grants import LimitSchedule
from gridhood.live.site_controller import SiteController
from gridhood_bridge.live.frames import Endpoint, Handler, Payload, whole
from gridhood_bridge.live.profiles import Outlet, stamp
from gridhood_bridge.live.station import HEARTBEAT_S, NamesTag, new_tag, tag_answer
from gridhood_kit.tasks import Tasks

_OWN_START_S = 5  # a charger that starts by itself has this long


class OfflineState(BaseModel):
    """What a site's last run left behind."""

    is_open: bool = False
    profiles: dict[str, list[dict[str, Any]]] = {}
    """By identity: a SetChargingProfile for each connector."""
    is_released: bool = False
    """An operator has had the limits removed."""

    @classmethod
    def of(cls, controller: SiteController, schedules: dict[str, LimitSchedule]) -> "OfflineState":
        left = cls(is_open=controller.links.is_open)
        for path, schedule in schedules.items():
            if (link := controller.links.parts[path]).ocpp:
                outlet = Outlet(link.connector, float(controller.equipment.amp_kw[controller.rows[path]]))
                profile = outlet.profile(schedule, controller.tracker.ledger.sockets[path].dialect, is_daily=True)
                left.profiles.setdefault(link.ocpp, []).append(profile)
        return left


class Unmanaged(Handler):
    """Answers the calls of a charge point while its site has no live run.

    Nothing is booked. What the charger says is kept for a commissioning check.
    """

    def __init__(
        self, charger: Endpoint, left: OfflineState, names_tag: NamesTag, now: Callable[[], float], tasks: Tasks
    ):
        self.charger, self.left, self._names_tag, self.now, self._tasks = charger, left, names_tag, now, tasks
        self.remote_tag, self._is_set_up, self.is_being_checked = new_tag(), False, False
        self.checking: asyncio.Task[None] | None = None
        self.statuses: dict[int, Payload] = {}
        self.samples: dict[int, deque[tuple[float, Payload]]] = {}  # the last messages, and when they came
        self.began_s: dict[int, float] = {}
        self.transactions: dict[int, int] = {}
        self.calls = {
            "Authorize": self._authorize,
            "BootNotification": self._boot,
            "Heartbeat": self._heartbeat,
            "MeterValues": self._meter_values,
            "StartTransaction": self._start,
            "StatusNotification": self._status,
            "StopTransaction": self._stop,
        }

    def close(self) -> None:
        if self.checking:
            self.checking.cancel()

    def handled(self) -> None:
        if not self._is_set_up:
            self._is_set_up = True
            self._tasks.spawn(self.restore())

    async def restore(self) -> None:
        """Send what was left for it, which it may have missed or lost."""
        for payload in self.left.profiles.get(self.charger.id, ()):
            await self.charger.ask("SetChargingProfile", **payload)
        if self.left.is_released:
            await self.clear()

    async def clear(self) -> bool:
        """Says whether the charger has answered. A ChargePointMaxProfile stays, since it is not the bridge's."""
        asked = [{"chargingProfilePurpose": name, "stackLevel": 0} for name in ("TxDefaultProfile", "TxProfile")]
        answers = [await self.charger.ask("ClearChargingProfile", **one) for one in asked]
        return all(answer is not None and answer.get("status") != "NotSupported" for answer in answers)

    async def _is_allowed(self, tag: object) -> bool:
        is_own = self.is_being_checked or str(tag).upper() == self.remote_tag
        return self.left.is_open or is_own or bool(await self._names_tag(tag))

    async def _boot(self, payload: Payload) -> Payload:
        self._is_set_up = False
        return {"currentTime": stamp(self.now()), "interval": HEARTBEAT_S, "status": "Accepted"}

    async def _heartbeat(self, payload: Payload) -> Payload:
        return {"currentTime": stamp(self.now())}

    async def _authorize(self, payload: Payload) -> Payload:
        return tag_answer(await self._is_allowed(payload.get("idTag")))

    async def _status(self, payload: Payload) -> Payload:
        self.statuses[connector := _connector(payload)] = payload
        if self.left.is_open and payload.get("status") == "Preparing":
            self._tasks.spawn(self._start_if_waiting(connector, payload))
        return {}

    async def _start_if_waiting(self, connector: int, status: Payload) -> None:
        await asyncio.sleep(_OWN_START_S)
        if self.charger.handler is self and self.statuses[connector] is status and connector not in self.transactions:
            await self.charger.ask("RemoteStartTransaction", connectorId=connector, idTag=self.remote_tag)

    async def _start(self, payload: Payload) -> Payload:
        """The id is the time, which no session's id comes near."""
        connector, is_allowed = _connector(payload), await self._is_allowed(payload.get("idTag"))
        self.began_s[connector] = self.now()
        self.transactions[connector] = transaction = (int(self.now()) + connector) % 2**31
        return {"transactionId": transaction, **tag_answer(is_allowed)}

    async def _stop(self, payload: Payload) -> Payload:
        ended = whole(payload.get("transactionId"))
        self.transactions = {connector: one for connector, one in self.transactions.items() if one != ended}
        return tag_answer(True)

    async def _meter_values(self, payload: Payload) -> Payload:
        self.samples.setdefault(connector := _connector(payload), deque(maxlen=3)).append((self.now(), payload))
        if (transaction := whole(payload.get("transactionId")) or 0) > 0:
            self.transactions.setdefault(connector, transaction)
        return {}


def _connector(payload: Payload) -> int:
    return min(max(whole(payload.get("connectorId")) or 0, 0), 100)
