"""Recognises what one cell holds, and parses its date, time of day or zone."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from gridhood.data.formats.units import parse_unit

Kind = Literal["time", "date", "clock", "number", "text", "empty"]

MISSING = frozenset(
    ["", "-", "--", "---", "\u2013", "\u2014", "?", ".", "na", "n/a", "n.a.", "n/e", "nan", "nat", "null", "none"]
) | {"unknown", "unavailable", "k.a.", "#n/a", "#nv", "\\n"}

# These patterns serve both Python and Arrow, so they keep to what RE2 knows.
PARTS = r"^(?P<day>.*?)(?:(?:[Tt ,_]+|^)(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*(?P<zone>.*))?$"
RANGE = r"^(?P<start>.*?\d:\d\d(?:\s*\(?[A-Za-z]+\)?)?)\s*(?:-|\x{2013}|to|bis)\s*(?P<end>\d[\w ()./:+-]*)$"
LETTERED_HOUR = (r"^((?:\S{6,10} +)?0?[23])[AB](:\d\d)", r"\1\2")  # the repeated hour, as 2A:00 and 2B:00
REWRITES = (
    (r"^(\d{4})(\d\d)(\d\d)[T: _](\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[T: _](\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(\d{4}-\d\d-\d\d)[T: ](\d\d)$", r"\1 \2:00"),
    (r"^(\S{6,10},? +(?:kl\.? )?\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3"),
    (r"^(\S{6,10},? +(?:kl\.? )?\d\d?)[.h](\d\d)$", r"\1:\2"),
)
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,' \u00a0\u202f\u2019]*|[.,]\d+)([eE][-+]?\d+)?")
_AMOUNT = re.compile(rf"[€£$]? ?{_NUMBER.pattern}(?:-|(?P<unit>[^\d\s.,]\S*))?")

_MONTH_NAMES = (
    "jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei maj mag", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc des dic",
)  # fmt: skip
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "ut": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2}
_ZONES_H |= {
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}


class Day(NamedTuple):
    """A date's three numbers as written. `mark` is what parts them, or `ymd` where their order is beyond doubt."""

    first: int
    second: int
    third: int
    mark: str


def read_day(text: str) -> Day | None:
    text = text.strip(" ,").casefold()
    if not 6 <= len(text) <= 40:
        return None
    if match := re.fullmatch(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = (int(part) for part in match.groups() if part)
        return Day(year, month, day, "ymd")
    if match := re.fullmatch(r"(?:[^\W\d]+\.?,? )?(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?(?: kl\.?)?", text):
        return Day(int(match[1]), int(match[3]), int(match[4]), match[2])
    numbers = re.findall(r"\d+", text)
    months = [number for word in re.findall(r"[^\W\d_]+", text) if (number := _month(word))]
    if len(numbers) == 2 and months:
        day_text, year_text = numbers[::-1] if len(numbers[0]) == 4 else numbers
        if len(day_text) <= 2 and len(year_text) in (2, 4):
            # The last name, because a weekday such as the French "mar." may come before it.
            return Day(full_year(int(year_text)), months[-1], int(day_text), "ymd")
    return None


def _month(word: str) -> int | None:
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3]) if len(word) <= 10 else None


def full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 70 else 1900)


def read_clock_s(text: str) -> float:
    if not text:
        return 0.0
    hours, minutes, seconds = (float(part) for part in [*text.replace(",", ".").split(":"), "0"][:3])
    clock_s = hours * 3600 + minutes * 60 + seconds
    return clock_s if minutes < 60 and seconds < 61 and clock_s <= 86_400 else float("nan")


class Suffix(NamedTuple):
    """What follows a time of day: its offset from UTC, and whether it is p.m. NaN stands for "not stated"."""

    offset_s: float
    afternoon: float


def read_suffix(text: str) -> Suffix | None:
    match = re.fullmatch(
        r"(?:([ap])\.?m\.?|uhr|h)? ?\(?([a-z]{1,4})?\)? ?(?:([-+])(\d\d?):?(\d\d)?)? ?(?:\[[\w/]+\]|\([\w ]+\))?",
        text.casefold(),
    )
    if not match or (match[2] and match[2] not in _ZONES_H) or int(match[4] or 0) > 14:
        return None
    offset_s = _ZONES_H[match[2]] * 3600.0 if match[2] else float("nan")
    if match[3]:
        offset_s = int(f"{match[3]}1") * (int(match[4]) * 3600 + int(match[5] or 0) * 60)
    return Suffix(offset_s, float(match[1] == "p") if match[1] else float("nan"))


def range_start(text: str) -> str | None:
    """The first half of "start - end". An offset such as -05:00 looks the same, so the caller must tell them apart."""
    match = re.match(RANGE.replace(r"\x{2013}", "\u2013"), text)
    return match["start"] if match else None


def _parts(text: str) -> re.Match[str] | None:
    for pattern, replacement in (LETTERED_HOUR, *REWRITES):
        text = re.sub(pattern, replacement, text)
    return None if text.isdigit() else re.match(PARTS, range_start(text) or text)


def clock_of(cell: str) -> float:
    """The time of day in seconds. Midnight and a date alone are both 0."""
    parts = _parts(cell[:100])
    if not parts or not parts["clock"]:
        return 0.0
    clock_s = read_clock_s(parts["clock"])
    return clock_s % 43_200 if parts["zone"].casefold().startswith("a") else clock_s


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if len(cell) > 100:
        return "text"
    text = unicodedata.normalize("NFKC", cell).strip()
    if text.casefold() in MISSING:
        return "empty"
    parts = _parts(text)
    if parts and read_suffix(parts["zone"] or ""):
        if read_day(parts["day"]):
            return "time" if parts["clock"] else "date"
        if parts["clock"] and not parts["day"]:
            return "clock"
    amount = _AMOUNT.fullmatch(text[1:-1] if re.fullmatch(r"\(.*\d[.,]\d+\)", text) else text)  # (1) is a footnote
    unit = parse_unit(amount["unit"]) if amount and amount["unit"] else None
    # A lone letter behind a number is more often a flat or a socket (3A, 12F) than a unit.
    is_amount = amount and (not amount["unit"] or (unit and (len(amount["unit"]) > 1 or amount["unit"] in "W%€£$")))
    return "number" if is_amount else "text"
