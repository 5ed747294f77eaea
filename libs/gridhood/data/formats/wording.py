"""Normalises names from files, and formats them, times and durations for the readers' messages."""

import json
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from gridhood.core.words import some


def words(name: str) -> str:
    """A name as lower-case words, so that `Start_plugin`, `startPlugin` and `START PLUGIN` are the same."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:300]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def printable(text: str, most: int = 60) -> str:
    """A file's text made fit for one line of a terminal."""
    shown = "".join(char if char.isprintable() else " " for char in text[:most])
    return f"{shown}..." if len(text) > most else shown


def quoted(text: str) -> str:
    return f"'{printable(text)}'"


def as_text(text: str) -> str:
    """A name or label as it has to be typed in a scenario."""
    is_plain = re.fullmatch(r"[^\W\d][\w .()/-]*|[1-9]\d{0,8}", text) and text == text.strip()
    is_keyword = text.casefold() in ("true", "false", "null")
    return text if is_plain and not is_keyword else json.dumps(text[:200], ensure_ascii=False)


def as_keys(name: str, value: str) -> str:
    return f"{{{as_text(name)}: {as_text(value)}}}"


def listed(items: Iterable[str], most: int = 8) -> str:
    return some(list(items), most)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def duration(length_s: float) -> str:
    if length_s >= 2 * 86_400:
        return f"{round(length_s / 86_400, 1):g} days"
    if length_s >= 3600:
        return f"{round(length_s / 3600, 2):g} h"
    return f"{round(length_s / 60, 1):g} min" if length_s >= 60 else f"{length_s:.3g} s"


def moment(epoch_s: float, zone: str) -> str:
    return f"{datetime.fromtimestamp(epoch_s, ZoneInfo(zone)):%Y-%m-%d %H:%M}"
