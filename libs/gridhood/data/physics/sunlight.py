"""From a weather source's irradiance to the light on a tilted plane."""

import math

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.timeline import local_times
from gridhood.data.weather import Weather

_LONGEST_SLICE_S = 900
_TWILIGHT_W_M2 = 10.0
_GROUND_ALBEDO = 0.2
_MOST_DIFFUSE = 0.45  # of the light above the atmosphere


class Sunlight:
    """The weather's intervals cut into slices no longer than a step, with the sun at the middle of each.

    An interval's irradiation is kept, and shared among its slices as a clear sky would share it. No interval is
    blended with the next, since later weather would then change earlier output.
    """

    def __init__(self, weather: Weather, latitude: float, longitude: float, step_s: int) -> None:
        given = _irradiance(weather)
        from pvlib import atmosphere, irradiance, solarposition

        self.intervals = len(given)
        self._slices = math.ceil(weather.step_s / min(step_s, _LONGEST_SLICE_S))
        self.edges_s = weather.start_s + np.arange(self.intervals * self._slices + 1) * weather.step_s / self._slices
        first_s, last_s = self.edges_s[[0, -1]]
        self.edges_s += weather.light_shift_s
        middles = local_times((self.edges_s[:-1] + self.edges_s[1:]) / 2, "UTC")
        # The outermost slices stretch, so that shifted light still covers all of the weather's time.
        self.edges_s[[0, -1]] = min(first_s, self.edges_s[0]), max(last_s, self.edges_s[-1])
        sun = solarposition.ephemeris(middles, latitude, longitude)
        zenith_deg = sun["apparent_zenith"].to_numpy()
        height = np.maximum(np.cos(np.radians(zenith_deg)), 0)
        day_of_year = middles.day_of_year.to_numpy()

        ghi, beam = _global_and_beam(weather, self._mean(height), day_of_year[:: self._slices])
        # Haurwitz's clear sky. Twilight keeps the hour of sunrise from landing in its last slice alone.
        clear = 1098 * height * np.exp(-0.059 / np.maximum(height, 1e-3))
        clear += np.where(zenith_deg < 96, _TWILIGHT_W_M2, 1e-6)
        share = clear / self.hold(self._mean(clear))
        self.ghi_w_m2 = self.hold(ghi) * share

        self._up = up = (height > 0.01) & (self.ghi_w_m2 > 0)
        self._zenith_deg, self._azimuth_deg = zenith_deg[up], sun["azimuth"].to_numpy()[up]
        self._air_mass = atmosphere.get_relative_airmass(self._zenith_deg)
        self._space_w_m2 = irradiance.get_extra_radiation(day_of_year[up])
        # Dividing by a low sun's height turns small errors into spikes: what very clear air cannot pass is diffuse.
        clearest_w_m2 = self._space_w_m2 * 0.8 ** (self._air_mass**0.678)
        self._dni_w_m2 = np.minimum((self.hold(beam) * share)[up] / height[up], clearest_w_m2)
        scattered_w_m2 = self.ghi_w_m2[up] - self._dni_w_m2 * height[up]
        # Perez's bright ring round the sun would bring the spike back, so light beyond any real sky's is spread evenly.
        self._dhi_w_m2 = np.clip(scattered_w_m2, 1e-6, _MOST_DIFFUSE * self._space_w_m2 * height[up])
        self._even_w_m2 = self.ghi_w_m2.copy()
        self._even_w_m2[up] = np.maximum(scattered_w_m2 - self._dhi_w_m2, 0)

    def hold(self, per_interval: Floats) -> Floats:
        return np.repeat(per_interval, self._slices)

    def _mean(self, per_slice: Floats) -> Floats:
        return per_slice.reshape(-1, self._slices).mean(axis=1)

    def absorbed_w_m2(self, tilt_deg: float, azimuth_deg: float) -> Floats:
        """Light that passes the glass in each slice: Perez's sky, less Martin and Ruiz's reflection."""
        from pvlib import iam, irradiance

        geometry = (tilt_deg, azimuth_deg, self._zenith_deg, self._azimuth_deg)
        direct = irradiance.beam_component(*geometry, self._dni_w_m2) * iam.martin_ruiz(irradiance.aoi(*geometry))
        sky = irradiance.isotropic(tilt_deg, self._even_w_m2)
        sky[self._up] += irradiance.perez(
            tilt_deg,
            azimuth_deg,
            self._dhi_w_m2,
            self._dni_w_m2,
            self._space_w_m2,
            self._zenith_deg,
            self._azimuth_deg,
            self._air_mass,
        )
        ground = irradiance.get_ground_diffuse(tilt_deg, self.ghi_w_m2, _GROUND_ALBEDO)
        # Scattered light meets the glass as a beam at these angles would (Brandemuehl and Beckman).
        sky_deg = 59.7 - 0.1388 * tilt_deg + 0.001497 * tilt_deg**2
        ground_deg = 90 - 0.5788 * tilt_deg + 0.002693 * tilt_deg**2
        absorbed = sky * iam.martin_ruiz(sky_deg) + ground * iam.martin_ruiz(ground_deg)
        absorbed[self._up] += direct
        return absorbed


def _irradiance(weather: Weather) -> Floats:
    if weather.ghi_w_m2 is not None:
        return weather.ghi_w_m2
    if weather.dni_w_m2 is not None and weather.dhi_w_m2 is not None:
        return weather.dhi_w_m2
    raise InputError(
        "the weather has no solar irradiance, which PV needs",
        "Use weather with global horizontal irradiance, or {provider: typical-year}, or give the array's power_kw",
        key="weather",
    )


def _global_and_beam(weather: Weather, height: Floats, day_of_year: np.ndarray) -> tuple[Floats, Floats]:
    """Each interval's global and direct irradiance on the horizontal; Erbs's model splits what the source does not."""
    from pvlib import irradiance

    ghi = np.maximum(_irradiance(weather), 0)
    if weather.ghi_w_m2 is None and weather.dni_w_m2 is not None:
        ghi = ghi + np.maximum(weather.dni_w_m2, 0) * height
    beam = ghi - irradiance.erbs(ghi, np.degrees(np.arccos(height)), day_of_year)["dhi"]
    if weather.dni_w_m2 is not None:
        beam = np.where(np.isnan(weather.dni_w_m2), beam, weather.dni_w_m2 * height)
    if weather.dhi_w_m2 is not None:
        beam = np.where(np.isnan(weather.dhi_w_m2), beam, ghi - weather.dhi_w_m2)
    return ghi, np.clip(beam, 0, ghi)
