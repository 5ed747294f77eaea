"""Recognises units as files and users spell them, and gives their factors to Gridhood's own."""

import re
import unicodedata
from dataclasses import dataclass

from gridhood.core.errors import InputError
from gridhood.data.formats.wording import quoted


@dataclass(frozen=True)
class Unit:
    """A file's unit, with its conversion to Gridhood's.

    value * factor + offset is in kW, kWh, currency per kWh, g/kWh, W/m2, Wh/m2, degC, m/s, hPa or 0 to 1.
    """

    name: str
    kind: str
    factor: float = 1.0
    offset: float = 0.0
    currency: str | None = None


_KINDS: dict[str, dict[str, float]] = {
    "power": {"W": 1e-3, "kW": 1, "MW": 1e3, "GW": 1e6, "kWh/h": 1, "Wh/h": 1e-3, "MWh/h": 1e3},
    "energy": {"Wh": 1e-3, "kWh": 1, "MWh": 1e3, "GWh": 1e6},
    "carbon": {"g/kWh": 1, "kg/MWh": 1, "kg/kWh": 1e3, "t/MWh": 1e3, "lb/MWh": 0.45359237},
    "fraction": {"%": 0.01, "fraction": 1},
    "irradiance": {"W/m2": 1, "kW/m2": 1e3},
    "irradiation": {"Wh/m2": 1, "kWh/m2": 1e3, "J/cm2": 1 / 0.36, "J/m2": 1 / 3600, "MJ/m2": 1e3 / 3.6},
    "temperature": {"°C": 1},
    "speed": {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600},
    "pressure": {"hPa": 1, "Pa": 0.01, "kPa": 10, "mbar": 1},
    "duration": {"h": 3600, "min": 60, "s": 1},
    "other": dict.fromkeys(["kvar", "kvarh", "kVA", "kWp", "m3", "Hz", "mm", "km", "V", "A"], 1),
}  # fmt: skip
_UNITS = {name.casefold(): Unit(name, kind, size) for kind, sizes in _KINDS.items() for name, size in sizes.items()}
_UNITS |= {"k": Unit("K", "temperature", 1, -273.15), "°f": Unit("°F", "temperature", 5 / 9, -160 / 9)}
_SPELLINGS = {
    "watt": "w", "watts": "w", "kilowatt": "kw", "maw": "mw", "percent": "%", "pct": "%", "degc": "°c", "c": "°c",
    "celsius": "°c", "degreecelsius": "°c", "degreescelsius": "°c", "degf": "°f", "f": "°f", "kelvin": "k",
    "kmh": "km/h", "kph": "km/h", "mp/h": "mph", "kn": "knots", "kt": "knots", "mb": "mbar", "hours": "h",
    "minutes": "min", "seconds": "s", "sec": "s", "lbs/mwh": "lb/mwh", "wm2": "w/m2", "wm-2": "w/m2", "ms-1": "m/s",
}  # fmt: skip
_CODES = "EUR GBP USD CHF NOK SEK DKK PLN CZK HUF RON BGN UAH RSD ISK TRY AUD CAD NZD JPY CNY INR ZAR BRL"
_MONEY: dict[str, tuple[str | None, float]] = {code.casefold(): (code, 1.0) for code in _CODES.split()}
_MONEY |= {"€": ("EUR", 1), "euro": ("EUR", 1), "£": ("GBP", 1), "zł": ("PLN", 1), "kč": ("CZK", 1)}
_MONEY |= dict.fromkeys(["$", "kr", ""], (None, 1)) | dict.fromkeys(
    ["c", "ct", "cent", "cents", "øre", "ore"], (None, 0.01)
)
_MONEY |= dict.fromkeys(["€ct", "€cent", "c€", "ct€", "eurct", "eurocent"], ("EUR", 0.01))
_MONEY |= {"p": ("GBP", 0.01), "pence": ("GBP", 0.01), "öre": ("SEK", 0.01), "rp": ("CHF", 0.01)}
# Outside brackets these are more often something else: phase A, a C in a name, the hour column.
_ONLY_IN_BRACKETS = {"a", "v", "k", "f", "h", "s", "min", "mb", "kt", "kn", "mm", "sec", "fraction"}
# In "Wallbox 11kW" the kW is the device's size, and says nothing about the values.
_RATING = r"(?<![^\W_])\d[\d.,]*[kK][wW](?![^\W_])"


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    text = re.sub(r"co2[-_ ]?(eq|e|äq)?\.?", "", text).replace("^", "")
    text = re.sub(r"\b(?:(k)ilo|(m)ega)?watt[- ]?(hours?|stunden?|uur)\b", r"\1\2wh", text)
    return re.sub(r"(^|[ _])(per|pro)[ _]", "/", text)


def parse_unit(text: str) -> Unit | None:
    """The unit that is the whole of `text`."""
    key = re.sub(r"[\s_()\[\].]", "", _tidy(text[:60]))
    if unit := _UNITS.get(_SPELLINGS.get(key, key)):
        return unit
    money, slash, energy = key.partition("/")
    if slash and money in _MONEY and energy in ("kwh", "mwh"):
        currency, factor = _MONEY[money]
        name = f"{currency if currency and factor == 1 else money}/{_UNITS[energy].name}"
        return Unit(name, "price", factor / _UNITS[energy].factor, currency=currency)
    if re.fullmatch(r"[km]?wh/(\d+min|interval)", key):
        return _UNITS[money]
    is_money = (key in _MONEY and len(key) > 1) or key in ("€", "£", "$")
    return Unit(text.strip(" ()[]"), "money") if is_money else None


def stated_unit(text: str, file: str) -> Unit:
    """A unit that the user wrote."""
    if unit := parse_unit(text):
        return unit
    raise InputError(f"{quoted(text)} is not a known unit", "Write one such as kW, W, kWh, Wh, EUR/MWh or ct/kWh", file)


def find_unit(name: str) -> Unit | None:
    """The unit in a column's name: `Load [kW]`, `AMS_kWh`, `kWhDelivered`, `price_eur_per_mwh`."""
    name = unicodedata.normalize("NFKC", name[:300])
    for bracket in reversed(re.findall(r"[(\[]([^()\[\]]+)[)\]]", name)):
        for part in (bracket, bracket.split(",")[0], bracket.removeprefix("in ")):
            if (unit := parse_unit(part)) and not (unit.kind == "other" and len(part) == 1 and _unbracketed(name)):
                return unit
    return _unbracketed(name)


def _unbracketed(name: str) -> Unit | None:
    name = re.sub(r"(?<![^\W_])([kKM])[ _](Wh?)(?![^\W_])", r"\1\2", name)
    name = re.sub(_RATING, " ", name)
    name = re.sub(r"([kM]Wh|[kM]W(?![hH]))(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[kKM]W|Wh|EUR|Eur)", r"\1 ", name)
    tokens = re.findall(r"(?:m[23]|[^\W\d_]|[€£$%°])+|/", _tidy(name))
    found = []
    for position, token in enumerate(tokens):
        before = [other for other in tokens[:position] if other != "/"][-1:]
        after_slash = position > 0 and tokens[position - 1] == "/"
        # `eur_mwh` and `w_m2` stand for a ratio, with or without the slash.
        ratio = parse_unit(f"{before[0]}/{token}") if before and (after_slash or before[0] != "p") else None
        if ratio:
            found = [ratio]
        elif token in ("kwh", "mwh") and (after_slash or re.search(r"pri[cjx]|preis|pris", name.casefold())):
            found = [unit for unit in [parse_unit(f"/{token}")] if unit and len(tokens) > 1]
        elif token not in _ONLY_IN_BRACKETS and (unit := parse_unit(token)):
            last = position == len(tokens) - 1
            if len(token) > 1 or token in "%€£$" or (last and (token == "w" or "temp" in name.casefold())):
                found.append(unit)
    return found[-1] if found else None
