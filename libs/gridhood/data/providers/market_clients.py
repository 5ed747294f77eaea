"""The clients of ENTSO-E and Energy-Charts. Each yields what it has as it goes, so a later failure loses nothing."""

import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

import numpy as np

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.formats.parsers.entsoe import Block, Document, parse_entsoe
from gridhood.data.formats.responses import parse_energy_charts
from gridhood.data.formats.wording import printable
from gridhood.data.providers.borders import neighbours
from gridhood.data.providers.http_client import HttpClient, ProviderError
from gridhood.data.providers.mix import Supply, generating, generation, grid_mix, imported, power_mw, steps_of
from gridhood.data.providers.records import Record
from gridhood.data.providers.settings import ProviderSettings
from gridhood.data.providers.zones import ZONES, market_day, market_days

SECOND_AUCTION, ENERGY_CHARTS, ENTSOE = 1, 2, 3

_PAGE = 100
_LAST_OFFSET = 4800
_NOT_AT_ENERGY_CHARTS = ("AL", "BA", "GB", "MK", "XK")
_ENERGY_CHARTS_NAMES = {
    "IT-NORD": "IT-North",
    "IT-CNOR": "IT-Centre-North",
    "IT-CSUD": "IT-Centre-South",
    "IT-SUD": "IT-South",
    "IT-CALA": "IT-Calabria",
    "IT-SICI": "IT-Sicily",
    "IT-SARD": "IT-Sardinia",
    "IE-SEM": "IE(SEM)",
}


class Market:
    """Fetches a bidding zone's day-ahead prices and grid mix: from ENTSO-E with a token, else from Energy-Charts."""

    def __init__(self, settings: ProviderSettings) -> None:
        self._settings, timeout_s = settings, settings.provider_timeout_s
        self._entsoe = HttpClient("ENTSO-E", {60: 300}, timeout_s, "GRIDHOOD_ENTSOE_TOKEN")
        self._energy_charts = HttpClient("Energy-Charts", {60: 2}, timeout_s)

    def prices(self, zone: str, start_s: int, end_s: int) -> Iterator[Record]:
        """Per kWh, for less than a year."""
        if not self._settings.entsoe_token:
            yield from self._energy_charts_prices(zone, start_s, end_s)
            return
        eic = ZONES[zone].eic
        query = {"documentType": "A44", "in_Domain": eic, "out_Domain": eic, "contract_MarketAgreement.type": "A01"}
        for offset in range(0, _LAST_OFFSET + 1, _PAGE):
            # Days at the edge of a request have gone missing, so it is a day wider on each side.
            page = self._ask(query | {"offset": offset}, start_s - DAY_S, end_s + DAY_S, "prices")
            for block in page.blocks:
                if block.day_ahead and block.area == eic and block.currency and len(block.values):
                    per_kwh = {"spot_per_kwh": block.values / (1000 if block.unit.endswith("MWh") else 1)}
                    rank = ENTSOE if block.sequence == 1 else SECOND_AUCTION
                    yield Record.of(block.start_s, block.step_s, per_kwh, rank, wallclock.now_s(), block.currency)
            if page.series_count < _PAGE:
                return

    def mix(self, zone: str, start_s: int, end_s: int) -> Iterator[Record]:
        """If only the flows or a neighbour fail, the zone's own generation still comes, and then the error."""
        if not self._settings.entsoe_token:
            raise ProviderError("The grid mix comes from ENTSO-E, which needs a token in GRIDHOOD_ENTSOE_TOKEN")
        failure = None
        for month in _months(start_s, end_s):
            if blocks := self._generation(zone, month):
                steps, imports = steps_of(blocks), None
                try:
                    imports = None if failure else self._imports(zone, month, steps)
                except ProviderError as error:
                    failure = error
                yield grid_mix(generation(blocks, steps), imports, steps, wallclock.now_s())
        if failure:
            raise failure

    def _generation(self, zone: str, month: tuple[int, int]) -> list[Block]:
        eic = ZONES[zone].eic
        page = self._ask({"documentType": "A75", "processType": "A16", "in_Domain": eic}, *month, "generation")
        return generating([block for block in page.blocks if block.area == eic])

    def _imports(self, zone: str, month: tuple[int, int], steps: Timeline) -> list[Supply]:
        """Physical flows come in the same kind of document as prices."""
        eic, imports = ZONES[zone].eic, []
        for other in neighbours(zone):
            query = {"documentType": "A11", "in_Domain": eic, "out_Domain": ZONES[other].eic}
            flow_mw = power_mw([one for one in self._ask(query, *month, "prices").blocks if one.area == eic], steps)
            if not np.isnan(flow_mw).all():
                blocks = self._generation(other, month) if np.nansum(flow_mw) else []
                imports.append(imported(other, flow_mw, generation(blocks, steps)))
        return imports

    def _ask(self, query: dict[str, Any], start_s: int, end_s: int, kind: str) -> Document:
        assert self._settings.entsoe_token
        period = {
            name: f"{datetime.fromtimestamp(edge_s, UTC):%Y%m%d%H%M}"
            for name, edge_s in (("periodStart", start_s), ("periodEnd", end_s))
        }
        token = {"SECURITY_TOKEN": self._settings.entsoe_token.get_secret_value().strip()}
        document = self._entsoe.get(self._settings.entsoe_url, query | period, parse_entsoe, token)
        if document is None or document.no_data:
            return Document("acknowledgement", [])
        if document.kind != kind:
            raise ProviderError(f"ENTSO-E sent no {kind}: {printable(document.reason or document.kind, 200)}")
        return document

    def _energy_charts_prices(self, zone: str, start_s: int, end_s: int) -> Iterator[Record]:
        if zone in _NOT_AT_ENERGY_CHARTS:
            raise ProviderError(f"Energy-Charts lacks {zone}. To ask ENTSO-E, put a token in GRIDHOOD_ENTSOE_TOKEN")
        query = {"bzn": _ENERGY_CHARTS_NAMES.get(zone, zone), "start": market_day(start_s), "end": market_day(end_s)}
        url = f"{self._settings.energy_charts_url.rstrip('/')}/price"
        yield from self._energy_charts.get(url, query, _energy_charts_days) or []


def _months(start_s: int, end_s: int) -> Iterator[tuple[int, int]]:
    """ENTSO-E refuses to give more than a calendar month of generation or flows, and counts that in UTC."""
    first, last = (np.datetime64(edge_s, "s").astype("datetime64[M]") for edge_s in (start_s, end_s - 1))
    return pairwise([start_s, *np.arange(first + 1, last + 1).astype("datetime64[s]").astype(int).tolist(), end_s])


def _energy_charts_days(answer: bytes) -> list[Record]:
    """Each day on its own step, since one answer can span the change from hours to quarter-hours."""
    curve, days = parse_energy_charts(answer), []
    if np.nanmax(np.abs(curve.values)) > 100:
        raise InputError("a price is over 100,000 EUR/MWh", "Try again later")
    for start_s, end_s in market_days(curve.edges_s[0], curve.edges_s[-1]):
        step_s = int(np.gcd.reduce(curve.cut(start_s, end_s).lengths_s.astype(int), initial=3600))
        if step_s < 300:
            raise InputError("its times are not on whole steps", "Try again later")
        per_kwh = {"spot_per_kwh": curve.at(np.arange(start_s, end_s, step_s, dtype=float))}
        days.append(Record.of(start_s, step_s, per_kwh, ENERGY_CHARTS, wallclock.now_s(), "EUR"))
    licence = printable(str(json.loads(answer).get("license_info") or ""), 500)
    return [replace(day, licence=licence) for day in days]
