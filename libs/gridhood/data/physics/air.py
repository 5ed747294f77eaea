"""The vapour pressure and the density of moist air."""

import numpy as np

from gridhood.core.arrays import Floats

STANDARD_DENSITY_KG_M3 = 1.225
_DRY_AIR_J_KG_K = 287.058
_VAPOUR_J_KG_K = 461.495


def filled(values: Floats | None, default: float, intervals: int) -> Floats:
    """A quantity of the weather, with `default` wherever the source lacks it."""
    return np.full(intervals, default) if values is None else np.where(np.isnan(values), default, values)


def saturation_hpa(temperature_c: Floats) -> Floats:
    """The vapour pressure of saturated air over water, by the Magnus formula. It holds from -40 to 50 degrees C.

    e = 6.1094 hPa x exp(17.625 T / (T + 243.04)),  with T in degrees C
    """
    return 6.1094 * np.exp(17.625 * temperature_c / (temperature_c + 243.04))


def density_kg_m3(temperature_c: Floats, pressure_hpa: Floats, relative_humidity: Floats) -> Floats:
    """Moist air as a mixture of two ideal gases: rho = (p_dry / R_dry + p_vapour / R_vapour) / T."""
    vapour_pa = 100 * relative_humidity * saturation_hpa(temperature_c)
    dry_pa = 100 * pressure_hpa - vapour_pa
    return (dry_pa / _DRY_AIR_J_KG_K + vapour_pa / _VAPOUR_J_KG_K) / (temperature_c + 273.15)
