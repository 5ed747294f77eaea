"""MQTT payloads: a reading from SenML, a plain number or a JSON field, and a set-point in each of those forms."""

import json
from typing import Any

from gridhood.devices.connect_keys import InputSpec, OutputSpec
from gridhood.live.grants import Command
from gridhood.live.senml import PROFEV_VERSION, Malformed, finite, parse_json, resolve

_AMPS = {"A": 1.0, "mA": 1e-3}
# To kW, A, kWh and fractions. In SenML "%" is a fraction too.
_FACTORS = {
    "power": {"W": 1e-3, "kW": 1.0, "MW": 1e3},
    **dict.fromkeys(("l1", "l2", "l3"), _AMPS),
    "energy": {"J": 1 / 3.6e6, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3},
    "soc": {"percent": 0.01, "%EL": 0.01, "/100": 0.01, "fraction": 1.0, "/": 1.0, "%": 1.0},
}
_RANGES = {"soc": (0, 1), "plugged": (0, 1), "energy": (0, 1e10)}
_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_CLOCK_SLACK_S = 60


def read(payload: bytes, source: InputSpec, quantity: str, now_s: float) -> tuple[float, float] | None:
    """The time and the value, or None for a pack that is about other things. Raises `Malformed`."""
    text = payload.decode("utf-8-sig", "replace").strip()
    content = parse_json(text) if text[:1] in ("[", "{", '"') else text
    time_s, unit = now_s, None
    if source.field:
        content = _field(content, source.field)
    elif isinstance(content, list | dict):
        records = [one for one in resolve(content, now_s) if not source.name or one.is_named(source.name)]
        if not records:
            return None
        if len({one.name for one in records}) > 1:
            raise Malformed("the pack has records of several names; choose one with `name`")
        # A pack may go on into the future, as a forecast does.
        if not (past := [one for one in records if one.time_s <= now_s + _CLOCK_SLACK_S]):
            raise Malformed("its time lies in the future")
        newest = max(reversed(past), key=lambda one: one.time_s)
        content, time_s, unit = newest.value, min(newest.time_s, now_s), newest.unit
    value = _number(content, is_flag=quantity == "plugged")
    if factors := _FACTORS.get(quantity):
        if (unit := unit or source.unit) not in factors:
            raise Malformed(f"its unit is not one of {', '.join(factors)}" if unit else "it has no unit; give `unit`")
        value *= factors[unit]
    if source.invert:
        value = 1 - value if quantity in ("plugged", "soc") else -value
    low, high = _RANGES.get(quantity, (-1e6, 1e6))
    if not low <= value <= high:
        raise Malformed(f"its value is outside what {quantity} can be; check its unit")
    return time_s, value


def _field(content: Any, field: str) -> Any:
    if isinstance(content, dict) and field in content:
        return content[field]
    for key in field.split("."):
        if isinstance(content, list) and key.isdecimal() and int(key) < len(content):
            content = content[int(key)]
        elif isinstance(content, dict) and key in content:
            content = content[key]
        else:
            raise Malformed(f"it has no field '{field}'")
    return content


def _number(content: Any, is_flag: bool) -> float:
    if is_flag and isinstance(content, str | bool) and str(content).lower() in _WORDS:
        return _WORDS[str(content).lower()]
    try:
        number = finite(float(content) if isinstance(content, str) else content)
    except ValueError:
        number = None
    if number is None:
        raise Malformed("its value is not a number with a decimal point and no unit")
    return number


def write(command: Command, target: OutputSpec, is_output: bool = False, runs_by_itself: bool = False) -> bytes:
    """`is_output`: a generator's cap, which is published as a positive number.

    `runs_by_itself`: a heater or an appliance, which goes back to its own control when the value expires.
    """
    factor = 1 / command.amp_kw if target.unit == "A" else 1000 if target.unit == "W" else 1
    factor *= -1 if target.invert != is_output else 1
    value, safe = (round(kw * factor, 3) + 0.0 for kw in (command.limit_kw, command.safe_kw))
    unit = "/" if target.unit == "on_off" else target.unit  # SenML's unit for a switch
    if target.unit == "on_off":
        value = int((command.limit_kw > 0) != target.invert)
    now_s, until_s = round(command.time_s, 3), round(command.until_s, 3)
    if target.format == "number":
        return f"{value:.3f}".rstrip("0").removesuffix(".").encode()
    content: Any
    if target.format == "json":
        content = {
            target.name: value,
            "unit": target.unit,
            "valid_until": until_s,
            "then": "auto" if runs_by_itself else safe,
        }
    elif target.format == "profev":
        base, _, name = target.name.rpartition("/")
        charger, _, car = base.rpartition("/")
        names = {"bn": charger, "n": f"{car}/{name}"} if charger else {"n": target.name}
        content = [{"bver": PROFEV_VERSION, **names, "t": now_s, "u": unit, "v": value}]
    else:
        then = {"vs": "auto"} if runs_by_itself else {"v": safe}
        content = [{"bn": target.name, "bu": unit, "t": now_s, "v": value}, {"t": until_s, **then}]
    return json.dumps(content, separators=(",", ":")).encode()
