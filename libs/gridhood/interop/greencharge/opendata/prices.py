"""Open data's prices, price models and grid mix, as a scenario's tariffs and carbon."""

from collections import defaultdict
from typing import Any

import numpy as np

from gridhood.core.clocks import DAY_S
from gridhood.core.words import some
from gridhood.data.formats.curve import Curve
from gridhood.interop.greencharge.opendata.coding import Dataset, Entry, read_number, read_time
from gridhood.interop.greencharge.opendata.entries import GREEN_SOURCES
from gridhood.interop.logs import Logs

_FOREVER_S = 4.2e9
_ANY_DAY = "20100101"  # before all data
_WINDOWS = ("day", "month", "year")
_SUPPLIERS = ("dso", "energy retailer", "retailer")


def add_prices(data: Dataset, logs: Logs, paths: dict[str, str]) -> None:
    """`paths` gives each location's group. What is for ALL, or for an unknown location, applies at the root."""
    tariffs: dict[str, dict[str, Any]] = defaultdict(dict)
    prices: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry in filter(lambda one: one.rows, data.entries["ENCHAR-PG-COST"]):
        side = "export" if entry.get("Type", "").lower() == "produce" else "import"
        prices[paths.get(entry.id, logs.root), side].append(entry)
        if len(currency := entry.get("PriceUnit", "").upper()) == 3 and currency.isalpha():
            logs.terms["currency"] = currency
    for (path, side), entries in sorted(prices.items()):
        times_s, values, _ = np.concatenate([entry.log for entry in entries], axis=1)
        times_s, first = np.unique(times_s, return_index=True)
        price = {"per_kwh": Curve(np.append(times_s, _FOREVER_S), values[first])}
        tariffs[path] = {"export": price} | tariffs[path] | {side: price}  # one file stands for both
    models, unused = data.by_id("PRICE"), []
    for entry in data.entries["TARIFF"]:
        model = models.get(entry.id)
        is_supply = model and model.get("Receiver", "").lower() in _SUPPLIERS
        if not (model and is_supply and _add_charge(tariffs[paths.get(model.get("LOC"), logs.root)], entry)):
            unused.append(entry.get("TariffID", entry.id))
    if unused:
        logs.warnings.append(f"These tariffs are not applied, and can be given as terms: {some(unused)}.")
    for path, tariff in tariffs.items():
        if tariff:
            logs.groups[path]["tariff"] = path
            logs.terms.setdefault("tariffs", {})[path] = tariff
    mix = {
        entry.get("Start"): (entry.get("End"), min(sum(entry.get(one, 0) for one in GREEN_SOURCES) / 100, 1))
        for entry in data.entries["ENCHAR-PG-MIX"]
        if entry.get("Start", np.inf) < entry.get("End", 0)
    }
    if mix:
        start_s, end_s, green = np.array([(start_s, *mix[start_s]) for start_s in sorted(mix)]).T
        logs.terms["carbon"] = {"green_share": Curve.of_spans(start_s, end_s, green)}


def _every_day(price: float, start: str, end: str) -> Curve | None:
    """Between two times of day such as T060000, which are in UTC like all the format's times."""
    first_s, last_s = (read_time(f"{_ANY_DAY}{time}") for time in (start, end))
    if first_s is None or last_s is None:
        return None
    length_s = (round(last_s / 60) * 60 - first_s) % DAY_S or DAY_S  # an end is often written as T215959
    starts_s = np.arange(first_s, _FOREVER_S, DAY_S)
    if length_s == DAY_S:
        return Curve(np.array([0, _FOREVER_S]), np.array([price]))
    return Curve(np.column_stack([starts_s, starts_s + length_s]).ravel(), np.tile([price, 0], len(starts_s))[:-1])


def _add_charge(tariff: dict[str, Any], entry: Entry) -> bool:
    kind, period = entry.get("PriceType", "").lower(), entry.get("Period", "").lower()
    name, price = entry.get("TariffID", "Charge"), read_number(entry.get("Price", ""))
    start, end = entry.get("StartTime", ""), entry.get("EndTime", "")
    if price is None:
        return False
    if start.startswith("T"):
        if kind != "price per kwh" or not (daily := _every_day(price, start, end)):
            return False
        tariff.setdefault("surcharges", []).append({"name": name, "per_kwh": daily})
    elif kind == "price per kwh":
        edges_s = np.array([-1, read_time(start) or 0, (read_time(end) or _FOREVER_S) + 1, _FOREVER_S + 2])
        if edges_s[2] < edges_s[1]:
            return False
        tariff.setdefault("surcharges", []).append({"name": name, "per_kwh": Curve(edges_s, np.array([0, price, 0]))})
    elif end:
        return False
    elif kind.startswith("price per highest kw") and period in _WINDOWS and "peak" not in tariff and price >= 0:
        tariff["peak"] = {"name": name, "per_kw": price, "window": period}
    elif kind in ("fixed price", "price per time unit") and period in _WINDOWS:
        tariff.setdefault("fixed", []).append({"name": name, "amount": price, "per": period})
    elif kind.startswith("percentage") and 0 <= price <= 100:
        tariff["vat_percent"] = price
    else:
        return False
    return True
