"""Plausibility checks on a series: sunshine at night, stuck values, and sizes that suggest a wrong unit."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S, YEAR_DAYS
from gridhood.data.formats.curve import Curve, equal_runs
from gridhood.data.formats.wording import duration, moment
from gridhood.data.physics.solar_geometry import equation_of_time_min, sine_of_elevation

Touches = Callable[[Floats, Floats], Bools]
_DUSK = np.sin(np.radians(-6))
_DEAREST_PER_KWH = {"EUR": 3, "GBP": 3, "USD": 3, "CHF": 3, None: 30}


def _sine_of_sun_height(utc_s: Floats, latitude: float, longitude: float) -> Floats:
    """Good to a degree or two, which tells night from day without loading pvlib."""
    angle = 2 * np.pi * (utc_s / DAY_S % YEAR_DAYS - 80) / YEAR_DAYS
    declination = np.radians(23.44) * np.sin(angle)
    hour_angle = np.radians((utc_s % DAY_S + equation_of_time_min(angle) * 60) / 240 + longitude - 180)
    return sine_of_elevation(latitude, declination, hour_angle)


def sunshine_at_night(curve: Curve, sun: tuple[float, float], touches: Touches, zone: str) -> list[str]:
    start_s, end_s = curve.edges_s[:-1], curve.edges_s[1:]
    lit = (curve.values > 0.02 * max(np.nanpercentile(curve.values, 99), 0)) & (curve.lengths_s <= 3 * 3600)
    lit &= touches(start_s, end_s)
    start_s, end_s = start_s[lit], end_s[lit]
    night = np.maximum(_sine_of_sun_height(start_s, *sun), _sine_of_sun_height(end_s, *sun)) < _DUSK
    if not night.any():
        return []
    return [
        f"shows sunshine at night for {duration(np.sum((end_s - start_s)[night]))}, first at "
        f"{moment(start_s[night][0], zone)}. Check `timezone` and `stamp`, and whether an outage was filled in"
    ]


def stuck(curve: Curve, unit: str, touches: Touches, zone: str, zero_too: bool = False) -> list[str]:
    """A day or more on one value, in a series that otherwise moves. Zero is suspect only for PV, after three days."""
    first, stop = equal_runs(np.round(curve.values, 9))
    start_s, end_s, value = curve.edges_s[first], curve.edges_s[stop], curve.values[first]
    least_s = np.where(value != 0, DAY_S, 3 * DAY_S if zero_too else np.inf)
    found = (end_s - start_s >= least_s) & (stop - first >= 12) & touches(start_s, end_s)
    if not found.any() or len(np.unique(value)) < 12 or np.median(stop - first) > 3:
        return []
    worst = np.argmax(np.where(found, end_s - start_s, 0))
    others = f", and {found.sum() - 1} more times" if found.sum() > 1 else ""
    return [
        f"is stuck at {value[worst]:.6g} {unit} for {duration(end_s[worst] - start_s[worst])} from "
        f"{moment(start_s[worst], zone)}{others}. Check whether the meter or the export failed"
    ]


def implausible(curve: Curve, quantity: str, unit: str, currency: str | None, touches: Touches, zone: str) -> list[str]:
    sizes = np.abs(curve.values[np.nan_to_num(curve.values) != 0])
    if not len(sizes):
        return []
    dearest = _DEAREST_PER_KWH.get(currency, 500)
    low, high = {"power": (0.002, 5000), "price": (0.001, dearest), "carbon": (2, 1500)}.get(quantity, (0, np.inf))
    usual, flags = np.median(sizes), []
    if usual > high or np.percentile(sizes, 90) < low:
        size = "large" if usual > high else "small"
        flags.append(f"is usually about {usual:.3g} {unit}, which is implausibly {size}. Check `unit`")
    inside = np.where(touches(curve.edges_s[:-1], curve.edges_s[1:]), np.nan_to_num(curve.values), 0)
    peak = np.argmax(np.abs(inside))
    if quantity != "number" and abs(inside[peak]) > 100 * np.percentile(sizes, 99 if len(sizes) > 500 else 90):
        flags.append(
            f"reaches {inside[peak]:.6g} {unit} at {moment(curve.edges_s[peak], zone)}, over a hundred times its "
            "usual peaks. Check that row"
        )
    return flags
