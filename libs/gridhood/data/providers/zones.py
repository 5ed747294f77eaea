"""The bidding zones, and the market's calendar."""

from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridhood.core.clocks import day_span, local_day

MARKET = ZoneInfo("Europe/Brussels")


class BiddingZone(NamedTuple):
    """A zone of the day-ahead market: its EIC code, the city that names its time zone, and its currency."""

    eic: str
    city: str
    currency: str = "EUR"

    @property
    def timezone(self) -> str:
        return f"Europe/{self.city}"


ZONES = {
    "AL": BiddingZone("10YAL-KESH-----5", "Tirane"),
    "AT": BiddingZone("10YAT-APG------L", "Vienna"),
    "BA": BiddingZone("10YBA-JPCC-----D", "Sarajevo"),
    "BE": BiddingZone("10YBE----------2", "Brussels"),
    "BG": BiddingZone("10YCA-BULGARIA-R", "Sofia"),
    "CH": BiddingZone("10YCH-SWISSGRIDZ", "Zurich"),
    "CZ": BiddingZone("10YCZ-CEPS-----N", "Prague"),
    "DE-AT-LU": BiddingZone("10Y1001A1001A63L", "Berlin"),
    "DE-LU": BiddingZone("10Y1001A1001A82H", "Berlin"),
    "DK1": BiddingZone("10YDK-1--------W", "Copenhagen"),
    "DK2": BiddingZone("10YDK-2--------M", "Copenhagen"),
    "EE": BiddingZone("10Y1001A1001A39I", "Tallinn"),
    "ES": BiddingZone("10YES-REE------0", "Madrid"),
    "FI": BiddingZone("10YFI-1--------U", "Helsinki"),
    "FR": BiddingZone("10YFR-RTE------C", "Paris"),
    "GB": BiddingZone("10YGB----------A", "London", "GBP"),
    "GR": BiddingZone("10YGR-HTSO-----Y", "Athens"),
    "HR": BiddingZone("10YHR-HEP------M", "Zagreb"),
    "HU": BiddingZone("10YHU-MAVIR----U", "Budapest"),
    "IE-SEM": BiddingZone("10Y1001A1001A59C", "Dublin"),
    "IT-CALA": BiddingZone("10Y1001C--00096J", "Rome"),
    "IT-CNOR": BiddingZone("10Y1001A1001A70O", "Rome"),
    "IT-CSUD": BiddingZone("10Y1001A1001A71M", "Rome"),
    "IT-NORD": BiddingZone("10Y1001A1001A73I", "Rome"),
    "IT-SARD": BiddingZone("10Y1001A1001A74G", "Rome"),
    "IT-SICI": BiddingZone("10Y1001A1001A75E", "Rome"),
    "IT-SUD": BiddingZone("10Y1001A1001A788", "Rome"),
    "LT": BiddingZone("10YLT-1001A0008Q", "Vilnius"),
    "LV": BiddingZone("10YLV-1001A00074", "Riga"),
    "ME": BiddingZone("10YCS-CG-TSO---S", "Podgorica"),
    "MK": BiddingZone("10YMK-MEPSO----8", "Skopje"),
    "NL": BiddingZone("10YNL----------L", "Amsterdam"),
    "NO1": BiddingZone("10YNO-1--------2", "Oslo"),
    "NO2": BiddingZone("10YNO-2--------T", "Oslo"),
    "NO3": BiddingZone("10YNO-3--------J", "Oslo"),
    "NO4": BiddingZone("10YNO-4--------9", "Oslo"),
    "NO5": BiddingZone("10Y1001A1001A48H", "Oslo"),
    "PL": BiddingZone("10YPL-AREA-----S", "Warsaw"),
    "PT": BiddingZone("10YPT-REN------W", "Lisbon"),
    "RO": BiddingZone("10YRO-TEL------P", "Bucharest"),
    "RS": BiddingZone("10YCS-SERBIATSOV", "Belgrade"),
    "SE1": BiddingZone("10Y1001A1001A44P", "Stockholm"),
    "SE2": BiddingZone("10Y1001A1001A45N", "Stockholm"),
    "SE3": BiddingZone("10Y1001A1001A46L", "Stockholm"),
    "SE4": BiddingZone("10Y1001A1001A47J", "Stockholm"),
    "SI": BiddingZone("10YSI-ELES-----O", "Ljubljana"),
    "SK": BiddingZone("10YSK-SEPS-----K", "Bratislava"),
    "UA-IPS": BiddingZone("10Y1001C--000182", "Kyiv", "UAH"),
    "XK": BiddingZone("10Y1001C--00100H", "Belgrade"),
}


def zone_named(text: str) -> str | None:
    """The zone that a name such as `de_lu`, or an EIC code, stands for."""
    name = text.strip().upper().replace("_", "-")
    return next((zone for zone, about in ZONES.items() if name in (zone, about.eic)), None)


def zone_fault(text: str) -> tuple[str, str]:
    """The cause and the remedy for a name that is no zone."""
    near = [zone for zone in ZONES if zone[:2] == text.strip().upper()[:2]]
    return f"{text[:40]!r} is not a bidding zone", f"Use one of {', '.join(near or ZONES)}"


def market_day(epoch_s: float) -> date:
    return local_day(epoch_s, MARKET.key)


def market_days(start_s: float, end_s: float) -> list[tuple[int, int]]:
    """The start and end of each delivery day that the span touches."""
    first, last = market_day(start_s), market_day(end_s - 1)
    edges_s = [midnight_s(first + timedelta(days)) for days in range((last - first).days + 2)]
    return list(pairwise(edges_s))


def midnight_s(day: date) -> int:
    return day_span(day, MARKET.key)[0]
