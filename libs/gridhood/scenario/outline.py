"""Writes a whole scenario, with comments, from a few figures, for `gridhood init` and the web app's short form."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from gridhood.core.clocks import years_on
from gridhood.core.keys import Keys, Zone
from gridhood.data.synthetic.typical_year import has_reference_year

_EXPORT = {"export": {"per_kwh": 0.08}, "vat_percent": 19}
_TARIFFS: dict[str, dict[str, Any]] = {
    "dynamic": {"import": {"spot_factor": 1, "per_kwh": 0.18}, **_EXPORT},
    "fixed": {"import": {"per_kwh": 0.28}, **_EXPORT},
    "peak": {"import": {"spot_factor": 1, "per_kwh": 0.12}, "peak": {"per_kw": 9, "window": "month"}, **_EXPORT},
}
_TARIFF_NOTES = {
    "import": "a kWh costs spot_factor x the day-ahead price + per_kwh",
    "peak": "on each month's highest import",
    "export": "what a kWh fed in earns",
    "vat_percent": "on every charge, and not on export pay",
}
# Chargers up to this power are sold for one phase. None runs below 6 A.
_ONE_PHASE_KW = 7.4
_MIN_KW = {"tn-400": 4.14, "it-230": 2.39, "one phase": 1.38}
COMMON_METER = "common"  # the id of the group behind which studies put what is bought
_WEAR_PER_KWH = 0.05  # 300 a kWh of capacity, over 6,000 cycles
_PLAIN_TEXT = re.compile(r"[A-Za-z][\w./-]*( [\w./-]+)*|\d+min")  # needs no quotes in YAML

Size = Annotated[float, Field(ge=0, le=1e6)]
Entry = tuple[str, Any, str]  # a key, its value and its comment
_SYNTHETIC_PRICES: Entry = (
    "prices",
    {"synthetic": True},
    "day-ahead; real ones: {file: ...} or {zone: DE-LU}",
)


class Outline(Keys):
    """The few figures that a new site is made from."""

    model_config = ConfigDict(defer_build=False)

    name: Annotated[str, Field(min_length=1, max_length=200)] = "My neighbourhood"
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    timezone: Zone
    start: Annotated[date, Field(ge=date(1971, 1, 1), le=date(2190, 1, 1))]
    days: Annotated[int, Field(ge=1, le=366)] | None = None
    """Default: a whole year."""
    homes: Annotated[int, Field(ge=0, le=5000)]
    homes_bill: Literal["own", "shared"] = "own"
    """Whether several homes buy their own electricity, or share one bill with the chargers, panels and battery."""
    chargers: Annotated[int, Field(ge=0, le=5000)] = 0
    charger_kw: Annotated[float, Field(gt=0, le=1000)] = 11
    """Up to 7.4 kW, a charger is taken to be on one phase."""
    pv_kw: Size = 0
    battery_kwh: Size = 0
    import_limit_kw: Size | None = None
    """Default: no limit."""
    import_limit_a: Size | None = None
    """The main fuse, on each of three phases."""
    network: Literal["tn-400", "it-230"] = "tn-400"
    tariff: Literal["dynamic", "fixed", "peak"] = "dynamic"

    @property
    def end(self) -> date:
        """The day after the last."""
        return self.start + timedelta(days=self.days) if self.days else years_on(self.start, 1)


@dataclass(frozen=True)
class OwnData:
    """The user's files, each with the keys that read it: under `meter`, `sessions`, `prices` and `weather`."""

    keys: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    meter_includes_cars: bool = False


def scenario_text(outline: Outline, own: OwnData | None = None) -> str:
    """The scenario as YAML. What `own` does not supply is made up."""
    own = own or OwnData()
    has_cars = bool(outline.chargers) or "sessions" in own.keys
    sections = [_head(outline, own), _tariff(outline), _grid(outline, own), _controllers(has_cars)]
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"


def _head(outline: Outline, own: OwnData) -> list[str]:
    """The opening comments, the place, the period, the prices and the weather."""
    prices, weather = own.keys.get("prices"), own.keys.get("weather")
    needs_weather = bool(weather or outline.pv_kw or not own.keys)
    made_up = {
        "the prices": not prices,
        "the weather": needs_weather and not weather,
        "the homes' loads": outline.homes,
        "the trips": outline.chargers,
    }
    period = {"start": outline.start, "end": outline.end, "step": "15min"}
    place = {"latitude": outline.latitude, "longitude": outline.longitude, "timezone": outline.timezone}
    lines = []
    if named := ", ".join(name for name, is_used in made_up.items() if is_used):
        lines.append(f"# Made up, not measured: {named}.")
    lines.append("# The tariff is illustrative. After a change, `gridhood check` reads everything and runs nothing.")
    lines += _block(
        0,
        ("version", 1, ""),
        ("name", outline.name, ""),
        ("location", place, "times are local to this zone"),
        ("period", period, "the end is exclusive"),
        ("currency", "EUR", ""),
        ("prices", prices, "day-ahead") if prices else _SYNTHETIC_PRICES,
    )
    if not needs_weather:
        return [*lines, "# PV and heat pumps need weather: {file: weather.epw}, or {provider: typical-year}."]
    return lines + _block(0, ("weather", weather, "") if weather else _offline_weather(outline))


def _tariff(outline: Outline) -> list[str]:
    entries = [(key, value, _TARIFF_NOTES[key]) for key, value in _TARIFFS[outline.tariff].items()]
    return ["tariffs:", f"  {outline.tariff}:  # put in the figures from your contract", *_block(4, *entries)]


def has_common_meter(outline: Outline, has_meter_file: bool) -> bool:
    """Whether the homes are billed apart from all else. A site with the user's own meter file is that one meter."""
    return outline.homes > 1 and outline.homes_bill == "own" and not has_meter_file


def _grid(outline: Outline, own: OwnData) -> list[str]:
    is_apart, devices = has_common_meter(outline, "meter" in own.keys), _devices(outline, own)
    meter: list[Entry] = [] if is_apart else [("tariff", outline.tariff, "this makes the connection a meter")]
    lines = ["grid:", *_block(2, *meter, *_limits(outline))]
    if outline.import_limit_kw is None and outline.import_limit_a is None:
        hint = "There is no limit, so smart may raise the peak in cheap hours. For a fuse: import_limit_a: 63"
        lines.append(f"  # {hint}")
    if not is_apart:
        return lines + _device_list(2, devices)
    homes, *common = devices
    return [
        *lines,
        "  groups:  # they share only the connection. For one bill, move `tariff` from both up to `grid`",
        "    - id: flats",
        *_block(6, ("tariff", outline.tariff, "the homes buy their own electricity; one meter stands for all")),
        *_device_list(6, [homes]),
        f"    - id: {COMMON_METER}",
        *_block(6, ("tariff", outline.tariff, "the common meter, behind which `gridhood size` puts what is bought")),
        *_device_list(6, common),
    ]


def _device_list(indent: int, devices: list[list[Entry]]) -> list[str]:
    margin = " " * indent
    lines = [f"{margin}devices:" if devices else f"{margin}devices: []"]
    for first, *others in (_block(indent + 4, *device) for device in devices):
        lines += [f"{margin}  - {first.lstrip()}", *others]
    return lines


def _controllers(has_cars: bool) -> list[str]:
    opening = "# Each run compares uncontrolled (today's habits), earliest (load management), smart (plans on"
    if not has_cars:
        return [opening, "# forecasts) and bound (knows the future). For fewer: controllers: [uncontrolled, smart]"]
    return [
        opening,
        "# forecasts; drivers state nothing), smart-asked (each driver states a departure and an energy)",
        "# and bound (knows the future).",
        "controllers: [uncontrolled, earliest, smart, smart-asked, bound]",
    ]


def _offline_weather(outline: Outline) -> Entry:
    if has_reference_year(outline.latitude, outline.longitude):
        return "weather", {"provider": "typical-year"}, "the region's; or {file: weather.epw}"
    return "weather", {"synthetic": True}, "for the place's own climate, fetched from PVGIS: {provider: typical-year}"


def _limits(outline: Outline) -> list[Entry]:
    entries: list[Entry] = [
        ("import_limit_kw", outline.import_limit_kw, "the most that the site may draw"),
        ("import_limit_a", outline.import_limit_a, "the main fuse, on each phase; reserve_percent: 10 keeps a margin"),
    ]
    if outline.import_limit_a is not None or outline.network != "tn-400":
        entries.append(("network", outline.network, "tn-400, or it-230 as is usual in Norway"))
    return [entry for entry in entries if entry[1] is not None]


def _devices(outline: Outline, own: OwnData) -> list[list[Entry]]:
    meter, sessions = own.keys.get("meter"), own.keys.get("sessions")
    devices: list[list[Entry]] = []

    def add(id: str, kind: str, *entries: Entry) -> None:
        devices.append([("id", id, ""), ("type", kind, ""), *entries])

    if meter:
        add("meter", "load", ("power_kw", meter, ""))
        if own.meter_includes_cars:
            devices[-1].append(("includes", ["cars"], "their charging is taken out, so that it does not count twice"))
    if outline.homes:
        yearly: Entry = (
            "annual_kwh",
            3200,
            "each; for a meter file, replace these two keys with power_kw: {file: ...}",
        )
        add("home", "load", ("count", outline.homes, ""), ("profile", "household", ""), yearly)
    if sessions:
        is_several = "split_by" in sessions or "assign_chargers" in sessions
        own_sessions: Entry = ("sessions", sessions, "add known: stated if drivers state their departure and energy")
        add("cars", "charger", *_charger(outline, is_several), own_sessions)
    if outline.chargers:
        pattern: Entry = ("sessions", {"pattern": "commuter"}, "or an operator's export: {file: ..., split_by: ...}")
        if sessions and "split_by" in sessions:
            drawn = {key: value for key, value in sessions.items() if key not in ("move_by", "lay_on_period")}
            pattern = ("sessions", drawn | {"resample": True}, "weeks drawn at random from your own drivers")
        add("charger", "charger", ("count", outline.chargers, ""), *_charger(outline, True), pattern)
    if outline.pv_kw:
        is_new = "new panels. If your meter has seen them, give it includes: [solar]" if meter else ""
        add(
            "solar",
            "pv",
            ("peak_kw", outline.pv_kw, is_new),
            ("tilt_deg", 30, "facing south, unless you set azimuth_deg"),
        )
    if outline.battery_kwh:
        rates: list[Entry] = [
            ("max_charge_kw", outline.battery_kwh / 2, ""),
            ("max_discharge_kw", outline.battery_kwh / 2, ""),
        ]
        wear: Entry = ("wear_cost_per_kwh", _WEAR_PER_KWH, "per kWh discharged: its price / (cycles x capacity)")
        add("battery", "battery", ("capacity_kwh", outline.battery_kwh, ""), *rates, wear)
    return devices


def _charger(outline: Outline, is_several: bool) -> list[Entry]:
    on_one = outline.charger_kw <= _ONE_PHASE_KW
    min_kw = min(_MIN_KW["one phase" if on_one else outline.network], outline.charger_kw)
    entries: list[Entry] = [
        ("max_kw", outline.charger_kw, ""),
        ("min_kw", min_kw, "6 A: a car takes nothing below that"),
    ]
    if on_one:
        entries.append(("phases", "rotate" if is_several else ["L1"], "one phase each; [L1, L2, L3] for three"))
    return entries


def _block(indent: int, *entries: Entry) -> list[str]:
    return [f"{' ' * indent}{key}: {_flow(value)}" + (f"  # {note}" if note else "") for key, value, note in entries]


def _flow(value: Any) -> str:
    """On one line. JSON's strings are YAML's too, so any text is safe in them."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if not isinstance(value, str):
        return json.dumps(value)
    is_word = _PLAIN_TEXT.fullmatch(value) and value.lower() not in ("true", "false", "null")
    return value if is_word else json.dumps(value, ensure_ascii=not value.isprintable())
