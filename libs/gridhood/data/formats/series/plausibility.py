"""Values that can be read but are hard to believe."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S
from gridhood.data.formats.curve import Curve, equal_runs
from gridhood.data.formats.wording import duration, moment

Touches = Callable[[Floats, Floats], Bools]
_DUSK = np.sin(np.radians(-6))


def _sine_of_sun_height(utc_s: Floats, latitude: float, longitude: float) -> Floats:
    """Good to a degree or two, which tells night from day without loading pvlib."""
    angle = 2 * np.pi * (utc_s / DAY_S % 365.2425 - 80) / 365.2425
    declination = np.radians(23.44) * np.sin(angle)
    ahead_min = 9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle)
    hour_angle = np.radians((utc_s % DAY_S + ahead_min * 60) / 240 + longitude - 180)
    north = np.radians(latitude)
    return np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)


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
    others = f", and {found.sum() - 1} more times" * bool(found.sum() > 1)
    return [
        f"is stuck at {value[worst]:.6g} {unit} for {duration(end_s[worst] - start_s[worst])} from "
        f"{moment(start_s[worst], zone)}{others}. Check whether the meter or the export failed"
    ]


def implausible(curve: Curve, quantity: str, unit: str, currency: str | None, touches: Touches, zone: str) -> list[str]:
    sizes = np.abs(curve.values[np.nan_to_num(curve.values) != 0])
    if not len(sizes):
        return []
    dearest = 3 if currency in ("EUR", "GBP", "USD", "CHF") else 30 if currency is None else 500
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
