"""Reading a scheduler's answers, in either spelling."""

import json
import re
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.text import decode

MAX_TEXT_LENGTH = 10_000
MAX_PROFILE_ROWS = 200_000

_SUBJECTS = {
    "ASSIGNED_START_TIME": "ASSIGNED_START_TIME",
    "SCHEDULED": "SCHEDULED",
    "HC_PROFILE": "HC_PROFILE",
    "HEATING_COOLING_PROFILE": "HC_PROFILE",
    "EV_PROFILE": "EV_PROFILE",
    "BATTERY_PROFILE": "BATTERY_PROFILE",
}
_SUBJECT = re.compile(f"({'|'.join(_SUBJECTS).replace('_', '[ _]')})(?!\\S)", re.ASCII | re.IGNORECASE)
_PART = r"(?:\[\d{1,9}\]|\d{1,9})"


@dataclass(frozen=True)
class Profile:
    """A scheduler's curve of cumulative energy over time."""

    time_s: Floats
    energy_kwh: Floats

    def between(self, first_s: float, stop_s: float) -> float:
        first_kwh, stop_kwh = np.interp([first_s, stop_s], self.time_s, self.energy_kwh)
        return float(stop_kwh - first_kwh)


@dataclass(frozen=True)
class Reply:
    """A scheduler's answer: a start time or a profile, for one event."""

    subject: str
    id: tuple[int, ...] = ()
    sequence: int | None = None
    start_s: float = 0
    profile: Profile | None = None


def read_id(text: str) -> tuple[int, ...]:
    if not re.fullmatch(f"{_PART}(?::{_PART}){{0,2}}", text.strip(), re.ASCII):
        raise InputError(f"{text[:40]!a} is not an id", "Repeat the id of the event, such as [1]:[3]")
    return tuple(int(part) for part in re.findall(r"\d+", text))


def _number(text: str, what: str) -> float:
    try:
        if abs(value := float(text)) <= 1e11:
            return value
    except ValueError:
        pass
    raise InputError(f"{what}, {text[:40]!a}, is not a usable number", "Give times in epoch seconds and energy in kWh")


def read_profile(content: bytes) -> Profile:
    """Rows of epoch seconds and cumulative energy, separated by spaces or a comma. Further columns are ignored."""
    lines = decode(content, "the profile").splitlines()
    if len(lines) > MAX_PROFILE_ROWS:
        raise InputError(f"the profile has more than {MAX_PROFILE_ROWS} rows", "Send fewer")
    rows: list[tuple[float, float]] = []
    for number, line in enumerate(lines, 1):
        if not (cells := re.findall(r"[^\s,]+", line)):
            continue
        if len(cells) < 2:
            raise InputError(f"line {number} of the profile has one column", "Write a time and an energy")
        rows.append(
            (_number(cells[0], f"the time in line {number}"), _number(cells[1], f"the energy in line {number}"))
        )
        if len(rows) > 1 and rows[-1][0] < rows[-2][0]:
            raise InputError(f"time goes back in line {number} of the profile", "Sort the rows")
    if len(rows) < 2:
        raise InputError("the profile has fewer than two rows", "Give the energy at its start and at its end")
    return Profile(*np.array(rows).T)


def _fields(text: str) -> dict[str, str]:
    if not text.startswith("{"):
        subject = match[1] if (match := _SUBJECT.match(text)) else "".join(text.split()[:1])
        words = text[len(subject) :].split()
        # The start comes after a sequence number, which some schedulers leave out.
        names = ("id", "ast") if len(words) == 2 or words[2:3] == ["PV"] else ("id", "sequence", "ast")
        return {"subject": subject} | dict(zip(names, words, strict=False))
    try:
        return {name: str(value).strip() for name, value in json.loads(text).items()}
    except (ValueError, RecursionError):
        raise InputError("the response is not valid JSON", 'Write it like {"subject": "SCHEDULED"}') from None


def read_reply(text: str, file: bytes | None = None) -> Reply:
    """`text` is JSON, as over REST, or words, as in an XMPP body."""
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(f"the message has more than {MAX_TEXT_LENGTH} characters", "Attach a profile as a file")
    fields = _fields(text.strip())
    if not (subject := _SUBJECTS.get(fields.get("subject", "").upper().replace(" ", "_"))):
        raise InputError(f"{fields.get('subject', '')[:40]!a} is not a known subject", f"Use {', '.join(_SUBJECTS)}")
    if subject == "SCHEDULED":
        return Reply(subject)
    id = read_id(fields.get("id", ""))
    if subject == "ASSIGNED_START_TIME":
        sequence = int(_number(fields["sequence"], "the sequence")) if "sequence" in fields else None
        return Reply(subject, id, sequence, _number(fields.get("ast", ""), "the start time"))
    if file is None:
        raise InputError(f"{subject} came without its file", "Post it to /postanswer, with the file as csvfile")
    return Reply(subject, id, profile=read_profile(file))
