"""The client of PVGIS, the European Commission's service, for the typical year of a place."""

from gridhood.core import wallclock
from gridhood.data.formats.responses import parse_pvgis
from gridhood.data.providers.http_client import HttpClient, ProviderError
from gridhood.data.providers.records import Record
from gridhood.data.providers.settings import ProviderSettings


def year_series(latitude: float, longitude: float) -> str:
    return f"typical/pvgis/{round(latitude, 3) + 0.0}/{round(longitude, 3) + 0.0}"


class Pvgis:
    """Fetches typical meteorological years from PVGIS."""

    def __init__(self, settings: ProviderSettings) -> None:
        self._url = f"{settings.pvgis_url.rstrip('/')}/tmy"
        self._http = HttpClient("PVGIS", {1: 25}, settings.provider_timeout_s)

    def typical_year(self, latitude: float, longitude: float) -> Record:
        """8,760 hours from 1 January at 00:00 UTC. `start_s` is how far the irradiance is shifted against them.

        The place is given to 100 m: PVGIS counts its height and horizon, and refuses a point in the sea.
        """
        query = {"lat": round(latitude, 3), "lon": round(longitude, 3), "outputformat": "json"}
        if not (answer := self._http.get(self._url, query, parse_pvgis)):
            raise ProviderError("PVGIS has none for this place")
        year, light_shift_s = answer
        return Record.of(light_shift_s, 3600, year, 1, wallclock.now_s())
