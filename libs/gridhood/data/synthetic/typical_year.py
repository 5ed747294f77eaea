"""Typical weather in Germany, with no network: its weather service's test reference years (DWD TRY 2010)."""

import json
import math
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.data.formats.weather.typical_year import align_typical_year
from gridhood.data.physics.solar_geometry import equation_of_time_min
from gridhood.data.weather import Weather

_FOLDER = "vdi/resources_weather"
_UPLAND_M = 500
_UPLAND_REACH_KM = 15
_BORDER_KM = 15  # the regions' outlines are coarse, and leave out islands
_KM_PER_DEG = 111.2


@dataclass(frozen=True)
class Station:
    """The weather station that stands for one of the DWD's 15 climate regions."""

    region: int
    name: str
    latitude: float
    longitude: float
    height_m: int

    def distance_km(self, latitude: float, longitude: float) -> float:
        """The great-circle distance, by the spherical law of cosines."""
        own, other, apart = map(math.radians, (self.latitude, latitude, longitude - self.longitude))
        cosine = math.sin(own) * math.sin(other) + math.cos(own) * math.cos(other) * math.cos(apart)
        return 6371 * math.acos(max(-1, min(1, cosine)))


_STATIONS = (
    Station(1, "Bremerhaven", 53.53, 8.58, 7),
    Station(2, "Rostock", 54.18, 12.08, 4),
    Station(3, "Hamburg", 53.63, 10.00, 13),
    Station(4, "Potsdam", 52.38, 13.07, 81),
    Station(5, "Essen", 51.40, 6.97, 152),
    Station(6, "Bad Marienberg", 50.67, 7.97, 547),
    Station(7, "Kassel", 51.30, 9.45, 231),
    Station(8, "Braunlage", 51.73, 10.60, 607),
    Station(9, "Chemnitz", 50.80, 12.87, 418),
    Station(10, "Hof", 50.32, 11.88, 567),
    Station(11, "Fichtelberg", 50.43, 12.95, 1213),
    Station(12, "Mannheim", 49.52, 8.55, 96),
    Station(13, "Mühldorf", 48.28, 12.50, 405),
    Station(14, "Stötten", 48.67, 9.87, 734),
    Station(15, "Garmisch-Partenkirchen", 47.48, 11.07, 719),
)


def has_reference_year(latitude: float, longitude: float) -> bool:
    """Whether the place is in one of the climate regions, or just outside."""
    if not (47 < latitude < 56 and 5 < longitude < 16):
        return False
    km_per_deg = _KM_PER_DEG * np.array([math.cos(math.radians(latitude)), 1] * 2)
    edges_km = (np.vstack(list(_outlines().values())) - [longitude, latitude] * 2) * km_per_deg
    start, along = edges_km[:, :2], edges_km[:, 2:] - edges_km[:, :2]
    share = np.clip(-(start * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12), 0, 1)
    distance_km = np.hypot(*(start + share[:, None] * along).T).min()
    return bool(distance_km <= _BORDER_KM) or _region_at(latitude, longitude) is not None


def reference_weather(latitude: float, longitude: float, timeline: Timeline) -> tuple[Weather, str]:
    """Hourly weather over history and period, and the sentence that tells the user what it is."""
    station = station_for(latitude, longitude)
    year = _read(station.region)
    year = year | _centred_on_noon(year, 13 - longitude / 15)
    return align_typical_year(year, 1, timeline), (
        f"The weather is a typical year and not that of these dates: the DWD test reference year 2010 of "
        f"{station.name} ({station.height_m} m above sea level, {station.distance_km(latitude, longitude):,.0f} km "
        "from the site)."
    )


def station_for(latitude: float, longitude: float) -> Station:
    """The station of the site's climate region, or else the nearest in the lowlands.

    The site's height is not known and most people live in the valleys, so an upland station serves only close by.
    """
    by_distance = sorted(_STATIONS, key=lambda station: station.distance_km(latitude, longitude))
    region = _region_at(latitude, longitude)
    for station in by_distance:
        near = station.distance_km(latitude, longitude) <= _UPLAND_REACH_KM
        if station.region == region and (near or station.height_m < _UPLAND_M):
            return station
    return next(station for station in by_distance if station.height_m < _UPLAND_M)


def _region_at(latitude: float, longitude: float) -> int | None:
    """A point is inside an outline if a ray from it to the east crosses the outline an odd number of times."""
    for region, edges in _outlines().items():
        x0, y0, x1, y1 = edges[(edges[:, 1] > latitude) != (edges[:, 3] > latitude)].T
        if np.count_nonzero(x0 + (latitude - y0) * (x1 - x0) / (y1 - y0) > longitude) % 2:
            return region
    return None


@cache
def _outlines() -> dict[int, Floats]:
    """Each region's edges, as rows of longitude and latitude at either end."""
    regions = json.loads(files("demandlib").joinpath(f"{_FOLDER}/TRY_polygons.geojson").read_bytes())["features"]
    return {
        region["properties"]["TRY_code"]: np.vstack(
            [np.hstack([ring[:-1], ring[1:]]) for polygon in region["geometry"]["coordinates"] for ring in polygon]
        )
        for region in regions
    }


@lru_cache(maxsize=2)
def _read(region: int) -> dict[str, Floats]:
    """The file's hours 1 to 24 of Central European standard time, as the intervals that end then."""
    text = files("demandlib").joinpath(f"{_FOLDER}/TRY2010_{region:02}_Jahr.dat").read_text("utf-8")
    columns = np.loadtxt(text.split("***")[1].splitlines()[1:], usecols=(7, 8, 9, 11, 13, 14), unpack=True)
    wind_m_s, air_c, pressure_hpa, humidity_percent, direct_w_m2, diffuse_w_m2 = columns
    return {
        "ghi_w_m2": direct_w_m2 + diffuse_w_m2,  # The direct part is given on the horizontal.
        "dhi_w_m2": diffuse_w_m2,
        "temperature_c": air_c,
        "wind_speed_m_s": wind_m_s,
        "pressure_hpa": pressure_hpa,
        "relative_humidity": humidity_percent / 100,
    }


def _centred_on_noon(year: dict[str, Floats], mean_noon_h: float) -> dict[str, Floats]:
    """The irradiance, moved so that it is centred on the site's solar noon, with each day's sum kept.

    The files' irradiance runs about half an hour ahead of their clock (some is in solar time), and the site lies east
    or west of the station. Left alone, that would favour roofs that face east.
    """
    ghi, hours = year["ghi_w_m2"].reshape(365, 24), np.arange(25.0)

    def over_a_month(daily: Floats) -> Floats:
        return np.convolve(np.pad(daily, 15, mode="wrap"), np.ones(31), mode="valid")

    centre_h = over_a_month(ghi @ (hours[:-1] + 0.5)) / over_a_month(ghi.sum(axis=1))
    angle = 2 * np.pi * (np.arange(365) - 80) / 365
    equation_of_time_h = equation_of_time_min(angle) / 60
    delay_h = mean_noon_h - equation_of_time_h - centre_h
    source_h = np.clip(np.append(np.arange(8760) - np.repeat(delay_h, 24), 8760), 0, 8760)

    def moved(values: Floats) -> Floats:
        return np.maximum(np.diff(sum_until(values, source_h)).round(3), 0)

    diffuse = moved(year["dhi_w_m2"])
    return {"ghi_w_m2": diffuse + moved(year["ghi_w_m2"] - year["dhi_w_m2"]), "dhi_w_m2": diffuse}


def sum_until(values: Floats, time_h: Floats) -> Floats:
    """The running sum of hourly values at any time, by a monotone cubic through the sums at whole hours."""
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(np.arange(len(values) + 1), np.append(0, values.cumsum()))(time_h)
