"""The clients of ENTSO-E and Energy-Charts. Each yields what it has as it goes, so a later failure loses nothing."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from gridhood import wallclock
from gridhood.errors import InputError
from gridhood.formats.answers import parse_energy_charts
from gridhood.formats.entsoe import Document, parse_entsoe
from gridhood.formats.wording import printable
from gridhood.providers.mix import grid_mix
from gridhood.providers.records import Record
from gridhood.providers.settings import ProviderSettings
from gridhood.providers.web import ProviderError, Web
from gridhood.providers.zones import ZONES, market_day, market_days
from gridhood.timeline import DAY_S

SECOND_AUCTION, ENERGY_CHARTS, ENTSOE = 1, 2, 3

_PAGE = 100
_LAST_OFFSET = 4800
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
    def __init__(self, settings: ProviderSettings) -> None:
        self._settings, timeout_s = settings, settings.provider_timeout_s
        self._entsoe = Web("ENTSO-E", 300, 60, timeout_s, "GRIDHOOD_ENTSOE_TOKEN")
        self._energy_charts = Web("Energy-Charts", 2, 60, timeout_s)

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
        if not self._settings.entsoe_token:
            raise ProviderError("The grid mix comes from ENTSO-E, which needs a token in GRIDHOOD_ENTSOE_TOKEN")
        eic = ZONES[zone].eic
        page = self._ask({"documentType": "A75", "processType": "A16", "in_Domain": eic}, start_s, end_s, "generation")
        yield from grid_mix([block for block in page.blocks if block.area == eic], wallclock.now_s())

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
        query = {"bzn": _ENERGY_CHARTS_NAMES.get(zone, zone), "start": market_day(start_s), "end": market_day(end_s)}
        url = f"{self._settings.energy_charts_url.rstrip('/')}/price"
        yield from self._energy_charts.get(url, query, _energy_charts_days) or []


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
    return days
