"""A whole scenario from a few answers."""

from datetime import date, timedelta
from typing import Annotated, Any, Literal

from pydantic import Field

from gridhood.keys import Zone
from gridhood_kit.http.fields import Question
from gridhood_scenario.rewriting import as_yaml

_HEADING = "# The prices, the weather, the loads and the trips are made up; the tariff is illustrative.\n"
_EXPORT = {"export": {"per_kwh": 0.08}, "vat_percent": 19}
_TARIFFS: dict[str, dict[str, Any]] = {
    "dynamic": {"import": {"spot_factor": 1, "per_kwh": 0.18}, **_EXPORT},
    "fixed": {"import": {"per_kwh": 0.28}, **_EXPORT},
    "peak": {"import": {"spot_factor": 1, "per_kwh": 0.12}, "peak": {"per_kw": 9, "window": "month"}, **_EXPORT},
}

Size = Annotated[float, Field(ge=0, le=1e6)]


class Outline(Question):
    name: Annotated[str, Field(min_length=1, max_length=200)] = "My neighbourhood"
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    timezone: Zone
    start: Annotated[date, Field(ge=date(1971, 1, 1), le=date(2190, 1, 1))]
    days: Annotated[int, Field(ge=1, le=366)] = 7
    homes: Annotated[int, Field(ge=0, le=5000)]
    chargers: Annotated[int, Field(ge=0, le=5000)] = 0
    pv_kw: Size = 0
    battery_kwh: Size = 0
    import_limit_kw: Size | None = None
    """Default: no limit."""
    tariff: Literal["dynamic", "fixed", "peak"] = "dynamic"


def scenario_text(outline: Outline) -> str:
    limit = {} if outline.import_limit_kw is None else {"import_limit_kw": _short(outline.import_limit_kw)}
    end = outline.start + timedelta(days=outline.days)
    return _HEADING + as_yaml(
        {
            "version": 1,
            "name": outline.name,
            "location": {"latitude": outline.latitude, "longitude": outline.longitude, "timezone": outline.timezone},
            "period": {"start": str(outline.start), "end": str(end), "step": "15min"},
            "prices": {"synthetic": True},
            "weather": {"provider": "typical-year"},
            "tariffs": {outline.tariff: _TARIFFS[outline.tariff]},
            "grid": {"tariff": outline.tariff, **limit, "devices": _devices(outline)},
        }
    )


def _short(size: float) -> float:
    return int(size) if size == int(size) else size


def _devices(outline: Outline) -> list[dict[str, Any]]:
    rate_kw = _short(outline.battery_kwh / 2)
    battery = {"capacity_kwh": _short(outline.battery_kwh), "max_charge_kw": rate_kw, "max_discharge_kw": rate_kw}
    charger = {"max_kw": 11, "min_kw": 4.14, "sessions": {"pattern": "commuter"}}
    home = {"profile": "household", "annual_kwh": 3200}
    wanted = [
        (outline.homes, {"id": "home", "type": "load", "count": outline.homes, **home}),
        (outline.chargers, {"id": "charger", "type": "charger", "count": outline.chargers, **charger}),
        (outline.pv_kw, {"id": "solar", "type": "pv", "peak_kw": _short(outline.pv_kw), "tilt_deg": 30}),
        (outline.battery_kwh, {"id": "battery", "type": "battery", **battery}),
    ]
    return [device for size, device in wanted if size]
