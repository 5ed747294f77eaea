"""Reads the forecasts of power and prices that a scenario supplies under `forecast`."""

import numpy as np

from gridhood.core.document import KeyPath
from gridhood.core.errors import InputError
from gridhood.data.formats.sources import ForecastFile, Quantity
from gridhood.data.predictions import Predictions
from gridhood.scenario.layout import Layout
from gridhood.scenario.resolving import ScenarioResolver


def given_power(layout: Layout, resolver: ScenarioResolver) -> list[Predictions]:
    """One for each file. Its rows count the loads first, and then the generators."""
    loads, generators = layout.of_type("load"), layout.of_type("pv", "wind")
    named: dict[KeyPath, tuple[ForecastFile, list[int]]] = {}
    for row, device in enumerate([*loads, *generators]):
        if source := getattr(device.spec.power_kw, "forecast", None):
            _, rows = named.setdefault((*device.key, "power_kw", "forecast"), (source, []))
            rows.append(row)
    return [
        _read(resolver, key, source, "power", rows, is_output=rows[0] >= len(loads))
        for key, (source, rows) in named.items()
    ]


def given_prices(resolver: ScenarioResolver) -> Predictions | None:
    prices = resolver.scenario.spec.prices
    for key, series in ((("prices",), prices), (("prices", "per_kwh"), getattr(prices, "per_kwh", None))):
        if source := getattr(series, "forecast", None):
            return _read(resolver, (*key, "forecast"), source, "price", [0], is_output=False)
    return None


def _read(
    resolver: ScenarioResolver, key: KeyPath, source: ForecastFile, quantity: Quantity, rows: list[int], is_output: bool
) -> Predictions:
    with resolver.at(key):
        read = resolver.reader.forecast(source, quantity, resolver.timeline)
        currency = resolver.scenario.currency
        if read.currency not in (None, currency):
            cause = f"'{source.file}' is in {read.currency}, but the scenario is in {currency}"
            raise InputError(cause, f"Give the predictions in {currency}")
        if is_output and sum(np.nansum(values) for _, _, values in read.issues) < 0:
            raise InputError(f"the output that '{source.file}' predicts is negative", "Give it as a positive number")
    resolver.note_reading(key, read.summary, read.warnings)
    lowest = 0 if is_output else -np.inf
    issues = [(known_from, first, np.maximum(values, lowest)[None]) for known_from, first, values in read.issues]
    return Predictions.of(np.array(rows), np.zeros(len(rows), np.int64), issues, final=True)
