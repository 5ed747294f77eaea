"""Sends a live site's alerts to the webhooks and e-mail addresses that an operator has allowed for it."""

import asyncio
import math
import re
import smtplib
import ssl
import time
from collections import deque
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from urllib.parse import unquote, urlsplit

import httpx
from pydantic import BaseModel, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from gridhood.core.errors import InputError
from gridhood.live.alerts import Alert
from gridhood_bridge.documents import Documents
from gridhood_bridge.live import store
from gridhood_kit.http.fields import moment
from gridhood_kit.logs import log
from gridhood_kit.store.database import Database

_PAUSE_S = 60  # between two messages about one site, which also spaces the attempts
_ATTEMPTS, _MOST_WAITING, _TIMEOUT_S = 10, 200, 15
_MAIL = r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9.-]+"


class MailSettings(BaseSettings):
    """The SMTP server through which alerts are mailed."""

    model_config = SettingsConfigDict(env_prefix="GRIDHOOD_SMTP_", env_ignore_empty=True, extra="ignore")

    url: str = ""
    password: SecretStr = SecretStr("")
    sender: str = ""


class Allowed(BaseModel):
    """The addresses that an operator has allowed for one site, as they are stored."""

    addresses: list[str] = []


def check_address(address: str) -> None:
    if re.fullmatch(_MAIL, address):
        settings = MailSettings()
        if not (re.fullmatch(r"smtps?://[^/\s]+/?", settings.url) and re.fullmatch(_MAIL, settings.sender)):
            remedy = "Start it with GRIDHOOD_SMTP_URL, such as smtps://user@host, and GRIDHOOD_SMTP_SENDER"
            raise InputError("this server cannot send e-mail", remedy, key="addresses")
        return
    try:
        url = httpx.URL(address)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535 or " " in address:
        cause = "one is neither an e-mail address nor an http or https URL"
        raise InputError(cause, "Write each like name@example.org or https://example.org/hook", key="addresses")


class Notifier:
    """Gathers each site's new alerts, and sends them in batches with retries."""

    def __init__(self, database: Database) -> None:
        self.allowed = Documents(database, store.RECIPIENTS, Allowed)
        self.failures: dict[tuple[str, str], str] = {}  # by site and address: why the last message did not go out
        self._new: dict[tuple[str, str], deque[Alert]] = {}  # by site and its name
        self._waiting: dict[tuple[str, str, str], tuple[deque[Alert], int]] = {}  # and by address, with the attempts
        self._sent_s: dict[tuple[str, str, str], float] = {}

    def note(self, scenario_id: str, name: str, alert: Alert) -> None:
        self._new.setdefault((scenario_id, name), deque(maxlen=_MOST_WAITING)).append(alert)

    async def send_due(self) -> None:
        """Alerts that come together go out as one message."""
        for site in list(self._new):
            addresses = (await self.allowed.get(site[0]) or Allowed()).addresses
            alerts = self._new.pop(site)
            for address in addresses:
                self._waiting.setdefault((*site, address), (deque(maxlen=_MOST_WAITING), 0))[0].extend(alerts)
        due = [key for key in self._waiting if time.monotonic() - self._sent_s.get(key, -math.inf) >= _PAUSE_S]
        await asyncio.gather(*map(self._attempt, due))

    async def _attempt(self, key: tuple[str, str, str]) -> None:
        is_allowed = key[2] in (await self.allowed.get(key[0]) or Allowed()).addresses
        alerts, attempts = self._waiting.pop(key)
        self._sent_s[key] = time.monotonic()
        if is_allowed and await self.send(*key, list(alerts)) and attempts + 1 < _ATTEMPTS:
            self._waiting[key] = alerts, attempts + 1

    async def send(self, scenario_id: str, name: str, address: str, alerts: list[Alert]) -> str | None:
        """Gives the reason if it fails. That never quotes the address, since a webhook's holds its secret."""
        title = f"{name}: {alerts[0].message}" if len(alerts) == 1 else f"{name}: {len(alerts)} alerts"
        text = "\n".join(f"{moment(one.since_s):%Y-%m-%d %H:%M:%S} UTC  {one.message}" for one in alerts)
        try:
            if re.fullmatch(_MAIL, address):
                await asyncio.to_thread(_mail, address, title, text)
            else:
                await _post(address, scenario_id, f"{name}\n{text}", alerts)
        except httpx.HTTPStatusError as error:
            reason = f"It answered {error.response.status_code}."
        except smtplib.SMTPException as error:
            reason = f"The mail server did not take it ({type(error).__name__})."
        except (httpx.HTTPError, OSError, ValueError) as error:
            reason = f"It could not be reached ({type(error).__name__})."
        else:
            self.failures.pop((scenario_id, address), None)
            return None
        self.failures[scenario_id, address] = reason
        log.warning("an alert could not be sent", scenario_id=scenario_id, reason=reason)
        return reason


async def _post(url: str, scenario_id: str, text: str, alerts: list[Alert]) -> None:
    """A redirect is not followed. `text` is the field that chat programs show."""
    listed = [
        {"kind": one.kind, "path": one.path, "message": one.message, "since": moment(one.since_s).isoformat()}
        for one in alerts
    ]
    body = {"scenario_id": scenario_id, "text": text, "alerts": listed}
    async with (
        asyncio.timeout(_TIMEOUT_S),
        httpx.AsyncClient(timeout=_TIMEOUT_S, trust_env=False) as client,
        client.stream("POST", url, json=body) as response,
    ):
        response.raise_for_status()


def _mail(address: str, subject: str, text: str) -> None:
    """A password is sent only over TLS."""
    settings, message, tls = MailSettings(), EmailMessage(), ssl.create_default_context()
    url = urlsplit(settings.url)
    message["From"], message["To"], message["Subject"] = settings.sender, address, " ".join(subject.split())[:200]
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=settings.sender.rpartition("@")[2])
    message.set_content(text)
    host, is_secure = url.hostname or "", url.scheme == "smtps"
    with (
        smtplib.SMTP_SSL(host, url.port or 465, timeout=_TIMEOUT_S, context=tls)
        if is_secure
        else smtplib.SMTP(host, url.port or 25, timeout=_TIMEOUT_S)
    ) as server:
        if url.username:
            if not is_secure:
                server.starttls(context=tls)
            server.login(unquote(url.username), settings.password.get_secret_value())
        server.send_message(message)
