"""Sends GET requests to a provider: within its rate limit, with retries, and never with a key in an error."""

import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import requests
import urllib3

from gridhood.core import wallclock
from gridhood.core.errors import InputError
from gridhood.data.formats.wording import printable

T = TypeVar("T")

ATTEMPTS = 3
MAX_ANSWER_BYTES = 100 * 2**20
LONGEST_WAIT_S = 60
BAN_S = 600  # after a 429 that names no time; ENTSO-E's ban lasts this long


class ProviderError(Exception):
    """A provider gave nothing usable. The text is a whole sentence without its full stop."""


class _TransientError(ProviderError):
    """A transient failure, which is worth another attempt after `wait_s`."""

    wait_s = 0.0


def pause(seconds: float) -> None:
    time.sleep(seconds)


class HttpClient:
    """The HTTP client of one provider. `limits` has the most calls in any so many seconds, such as {60: 300}."""

    def __init__(self, name: str, limits: Mapping[int, int], timeout_s: float, key_setting: str = "") -> None:
        self.name, self._limits, self._timeout_s, self._key_setting = name, limits, timeout_s, key_setting
        self._sent: deque[tuple[float, float]] = deque()  # when, and as how many calls each counts
        self._banned_until_s = 0.0
        self._lock = threading.Lock()

    def get(
        self,
        url: str,
        query: Mapping[str, Any],
        parse: Callable[[bytes], T],
        headers: Mapping[str, str] | None = None,
        calls: float = 1,
    ) -> T | None:
        """None if the provider says that it has no such data. An answer that `parse` refuses is asked for again."""
        secrets = [*(headers or {}).values(), *(query[name] for name in ("key", "apikey") if query.get(name))]
        for attempt in range(1, ATTEMPTS + 1):
            self._wait_for_rate_limit(calls)
            try:
                return self._attempt(url, query, parse, headers, secrets)
            except _TransientError as error:
                if attempt == ATTEMPTS:
                    raise ProviderError(str(error)) from None
                pause(error.wait_s or 2.0 ** (attempt - 1))
        return None

    def _attempt(
        self,
        url: str,
        query: Mapping[str, Any],
        parse: Callable[[bytes], T],
        headers: Mapping[str, str] | None,
        secrets: list[str],
    ) -> T | None:
        status, retry_after, body = self._download(url, query, headers)
        if status != 200:
            for secret in secrets:
                body = body.replace(secret.encode(), b"***")
            if status == 204 or re.search(rb"(?i)no matching data found|no content available", body[:5000]):
                return None
            raise self._refusal(status, retry_after, body)
        try:
            return parse(body)
        except InputError as error:
            cause = error.cause if body else "it is empty"
            if b"<html" in body[:500].lower():
                cause = "it is a web page"
            for secret in secrets:
                cause = cause.replace(secret, "***")
            raise _TransientError(f"{self.name} sent an answer that cannot be read: {cause}") from None

    def _wait_for_rate_limit(self, calls: float) -> None:
        """Book `calls` in each sliding window of the limits, and sleep until they fit."""
        if (left_s := self._banned_until_s - wallclock.now_s()) > 0:
            raise ProviderError(f"{self.name} had too many requests (429), and is left alone for {left_s:.0f} s more")
        with self._lock:
            now_s = time.monotonic()
            while self._sent and self._sent[0][0] + max(self._limits, default=0) <= now_s:
                self._sent.popleft()
            turn_s = max(now_s, self._sent[-1][0]) if self._sent else now_s
            for window_s, most in self._limits.items():
                free_s = self._free_s(window_s, most - calls)
                if window_s > LONGEST_WAIT_S and free_s > turn_s + LONGEST_WAIT_S:
                    used = f"{self.name}'s {most:,} free calls in {window_s / 3600:g} h are used up"
                    raise ProviderError(
                        f"{used} for {(free_s - now_s) / 60:.0f} min more; a key goes in {self._key_setting}"
                    )
                turn_s = max(turn_s, free_s)
            self._sent.append((turn_s, calls))
        if turn_s > now_s:
            pause(turn_s - now_s)

    def _free_s(self, window_s: float, room: float) -> float:
        """When the calls within a window will be no more than `room`."""
        for sent_s, calls in reversed(self._sent):
            if (room := room - calls) < 0:
                return sent_s + window_s
        return -math.inf

    def _download(
        self, url: str, query: Mapping[str, Any], headers: Mapping[str, str] | None
    ) -> tuple[int, str, bytes]:
        """The time limit holds for the whole answer, however slowly it drips in. A redirect could carry the key off."""
        deadline_s, body = time.monotonic() + self._timeout_s, bytearray()
        timeout = (min(self._timeout_s, 10), self._timeout_s)
        try:
            with requests.get(url, query, headers=headers, timeout=timeout, stream=True, allow_redirects=False) as got:
                while chunk := got.raw.read1(2**16, decode_content=True):
                    body += chunk
                    if time.monotonic() > deadline_s:
                        raise requests.Timeout
                    if len(body) > MAX_ANSWER_BYTES:
                        raise ProviderError(f"{self.name} sent more than {MAX_ANSWER_BYTES >> 20} MB")
                return got.status_code, got.headers.get("retry-after", ""), bytes(body)
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            raise _TransientError(f"{self.name} did not answer within {self._timeout_s:g} s") from None
        except ValueError:
            raise ProviderError(f"{self.name} cannot be asked, as its URL or key setting is not valid") from None
        except requests.RequestException:
            raise _TransientError(f"{self.name} cannot be reached") from None
        except urllib3.exceptions.HTTPError:
            raise _TransientError(f"{self.name} broke off its answer") from None

    def _refusal(self, status: int, retry_after: str, body: bytes) -> ProviderError:
        text = body[:5000].decode(errors="replace")
        reason = re.search(r'<text>([^<]+)|"(?:reason|error|status_message|message|detail|msg)"\s*:\s*"([^"]+)', text)
        said = f"{self.name} answered {status}" + (f" ({printable(reason[1] or reason[2], 200)})" if reason else "")
        wait_s = int(retry_after) if re.fullmatch(r"[0-9]{1,6}", retry_after) else None
        if status == 429 and (wait_s is None or wait_s > LONGEST_WAIT_S):
            self._banned_until_s = wallclock.now_s() + (wait_s or BAN_S)
            return ProviderError(f"{said}: too many requests")
        if status in (408, 429) or status >= 500:
            error = _TransientError(said)
            error.wait_s = min(wait_s or 0, LONGEST_WAIT_S)
            return error
        if status in (401, 403) and self._key_setting:
            return ProviderError(f"{said}: check {self._key_setting}, and that its plan covers this data")
        return ProviderError(said)
