"""A charger of a live site: setting it up when it connects, and answering its calls."""

import secrets
from collections.abc import Awaitable, Callable

from gridhood.live.dialect import Dialect
from gridhood.live.meter_values import readings
from gridhood.live.senml import Malformed
from gridhood_bridge.live.connector import Connector
from gridhood_bridge.live.foreign_profiles import clear_foreign_profiles
from gridhood_bridge.live.frames import Endpoint, Handler, Payload, whole
from gridhood_bridge.live.profiles import stamp
from gridhood_bridge.live.site import LiveSite

HEARTBEAT_S = 300
_MEASURANDS = ["Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"]

NamesTag = Callable[[object], Awaitable[str | None]]


def tag_answer(is_allowed: bool) -> Payload:
    return {"idTagInfo": {"status": "Accepted" if is_allowed else "Invalid"}}


def new_tag() -> str:
    """For the transactions that the bridge starts itself."""
    return secrets.token_hex(8).upper()


async def ask_form(charger: Endpoint, dialect: Dialect) -> None:
    """What the charger's configuration says of the profiles that it takes."""
    if units := (await charger.setting("ChargingScheduleAllowedChargingRateUnit")).lower():
        dialect.unit = "W" if units in ("power", "w") else "A"
    dialect.most_periods = max(whole(await charger.setting("ChargingScheduleMaxPeriods")) or 0, 0) or None


async def set_sampling(charger: Endpoint, interval_s: float) -> bool:
    """Says whether the interval was accepted. A charger that lacks a measurand rejects the whole list."""
    for count in (3, 2):
        value = ",".join(_MEASURANDS[:count])
        if await charger.outcome("ChangeConfiguration", key="MeterValuesSampledData", value=value) != "rejected":
            break
    asked = {"key": "MeterValueSampleInterval", "value": f"{interval_s:.0f}"}
    return await charger.outcome("ChangeConfiguration", **asked) == "accepted"


class Station(Handler):
    """Answers the calls of a charge point while its site has a live run."""

    def __init__(self, charger: Endpoint, site: LiveSite, names_tag: NamesTag) -> None:
        self._charger, self.site, self._controller, self._names_tag = charger, site, site.controller, names_tag
        self._remote_tag, self._is_open = new_tag(), True
        self.calls = {
            "Authorize": self._authorize,
            "BootNotification": self._boot,
            "Heartbeat": self._heartbeat,
            "MeterValues": self._meter_values,
            "StartTransaction": self._start,
            "StatusNotification": self._status,
            "StopTransaction": self._stop,
        }
        self._reset()

    def _reset(self) -> None:
        charger, controller = self._charger, self._controller
        self._is_set_up = self._is_linked = False
        self.connectors = {
            link.connector: Connector(charger, self.site, path, self._remote_tag)
            for path, link in controller.links.parts.items()
            if link.ocpp == charger.id
        }
        for one in self.connectors.values():
            if charger.firmware and charger.firmware != one.limiter.dialect.firmware:
                controller.tracker.ledger.sockets[one.path].dialect = Dialect(charger.firmware)

    def handled(self) -> None:
        if not self._is_set_up:
            self._is_set_up = True
            self.site.exchange(self._set_up())

    def refused(self, reason: str) -> None:
        self.site.refuse(next(iter(self.connectors.values())).path, reason.rstrip("."))

    def close(self) -> None:
        self._link(False)
        self._is_open = False

    def watch(self, now_s: float) -> None:
        for connector in self.connectors.values() if self._is_linked else ():
            connector.watch(now_s)

    def _link(self, is_linked: bool) -> None:
        self._is_linked = is_linked and self._is_open
        for one in self.connectors.values() if self._is_open else ():
            self._controller.grants.link(self._controller.rows[one.path], is_linked)
            if not is_linked:
                self._controller.statuses.pop(one.path, None)
            elif self._controller.sends:
                one.limiter.tell_guard()

    async def _set_up(self) -> None:
        """In shadow the charger is left as it is."""
        if not self._controller.sends:
            self._link(True)
            return
        charger, connectors = self._charger, self.connectors
        for one in connectors.values():
            await one.ask_for_reading()  # which also shows its clock, and a transaction that is under way
            if one.path not in self._controller.statuses:
                await one.ask_for_status()
            await ask_form(charger, one.limiter.dialect)
        takes_interval = await set_sampling(charger, self._controller.timing.charger_interval_s)
        if connectors is not self.connectors:  # it has booted meanwhile
            return
        self._link(True)
        if not await clear_foreign_profiles(charger):
            path, risk = next(iter(connectors.values())).path, "One that another system left would override its limits"
            self.site.notice("profiles_not_cleared", path, f"{path} did not clear its charging profiles. {risk}.")
        for one in connectors.values():
            if not takes_interval:
                one.limiter.dialect.note("refuses-interval")
            if self._is_open:
                await one.limiter.read_back()

    def _connector(self, payload: Payload) -> Connector | None:
        return self.connectors.get(whole(payload.get("connectorId")) or 0)

    async def _is_allowed(self, tag: object) -> bool:
        return self._controller.links.is_open or str(tag).upper() == self._remote_tag or bool(await self._name_of(tag))

    async def _name_of(self, tag: object) -> str | None:
        return None if str(tag).upper() == self._remote_tag else await self._names_tag(tag)

    def _turn_away(self, path: str) -> None:
        remedy = "An operator can make it known under Passwords and links"
        self.site.notice("unknown_tag", path, f"A tag that is not known was refused at {path}. {remedy}.")

    async def _boot(self, payload: Payload) -> Payload:
        self._link(False)
        self._reset()
        return {"currentTime": stamp(self.site.now()), "interval": HEARTBEAT_S, "status": "Accepted"}

    async def _heartbeat(self, payload: Payload) -> Payload:
        return {"currentTime": stamp(self.site.now())}

    async def _authorize(self, payload: Payload) -> Payload:
        paths = [one.path for one in self.connectors.values()]
        is_expected = any(self._controller.tracker.is_expected(path, self.site.now()) for path in paths)
        if not (is_allowed := is_expected or await self._is_allowed(payload.get("idTag"))):
            self._turn_away(paths[0])
        return tag_answer(is_allowed)

    async def _status(self, payload: Payload) -> Payload:
        name, error = (str(payload.get(key) or "")[:40] for key in ("status", "errorCode"))
        if connector := self._connector(payload):
            connector.note_status(name, error)
        elif whole(payload.get("connectorId")) == 0:  # the whole charger
            for one in self.connectors.values():
                if name == "Faulted":
                    one.note_status(name, error)
                elif (
                    (status := self._controller.statuses.get(one.path)) and status.is_faulty and self._controller.sends
                ):
                    self.site.exchange(one.ask_for_status())
        return {}

    async def _start(self, payload: Payload) -> Payload:
        if not (connector := self._connector(payload)):
            raise Malformed(f"the site has no connector {whole(payload.get('connectorId'))} on this charger"[:100])
        is_allowed, tag_name = await self._is_allowed(payload.get("idTag")), await self._name_of(payload.get("idTag"))
        session = connector.start(payload.get("timestamp"), _counter_kwh(payload.get("meterStart")), is_allowed)
        session.tag_name = session.tag_name or tag_name
        if not session.is_allowed:
            self._turn_away(connector.path)
        await self.site.save()  # if this fails, the charger gets an error and sends the message again
        return {"transactionId": session.transaction, **tag_answer(session.is_allowed)}

    async def _stop(self, payload: Payload) -> Payload:
        transaction, counter_kwh = whole(payload.get("transactionId")), _counter_kwh(payload.get("meterStop"))
        for one in self.connectors.values():
            session = self._controller.tracker.open.get(one.path)
            # One that never learned its transaction's id sends 0 or -1.
            is_meant = (
                session and len(self.connectors) == 1 and ((transaction or 0) <= 0 or session.transaction is None)
            )
            own = session.transaction if session and is_meant else transaction
            one.stop(own, payload.get("timestamp"), counter_kwh, payload.get("reason"))
        await self.site.save()
        return tag_answer(True)

    async def _meter_values(self, payload: Payload) -> Payload:
        if connector := self._connector(payload):
            connector.take_samples(payload)
        return {}


def _counter_kwh(counter_wh: object) -> float | None:
    return readings([{"value": counter_wh}]).get("energy")
