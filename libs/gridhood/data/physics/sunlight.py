"""Transposes a weather source's horizontal irradiance to the light that a tilted PV module absorbs.

GHI, DNI and DHI are the global horizontal, direct normal and diffuse horizontal irradiance. With z the sun's zenith
angle, GHI = DNI cos(z) + DHI. Shading, snow and clouds that pass within an interval are not modelled.
"""

import math

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.timeline import local_times
from gridhood.data.physics.solar_geometry import is_sun_above
from gridhood.data.weather import Weather

_LONGEST_SLICE_S = 900
_TWILIGHT_W_M2 = 10.0
_DARK_ELEVATION_DEG = -8.5  # twilight ends at -6 degrees, and the simple formulas may be two off
_GROUND_ALBEDO = 0.2
_MOST_DIFFUSE = 0.45  # of the light above the atmosphere


class Sunlight:
    """The sun's position and the components of its light, in slices of the weather's intervals.

    A slice is no longer than a step, and has the sun at its middle. An interval's irradiation is kept, and shared among
    its slices as a clear sky would share it. No interval is blended with the next, since later weather would then
    change earlier output.
    """

    def __init__(self, weather: Weather, latitude: float, longitude: float, step_s: int) -> None:
        given = _irradiance(weather)
        self.intervals = len(given)
        self._slices = math.ceil(weather.step_s / min(step_s, _LONGEST_SLICE_S))
        self.edges_s = weather.start_s + np.arange(self.intervals * self._slices + 1) * weather.step_s / self._slices
        first_s, last_s = self.edges_s[[0, -1]]
        self.edges_s += weather.light_shift_s
        middles_s = (self.edges_s[:-1] + self.edges_s[1:]) / 2
        # The outermost slices stretch, so that shifted light still covers all of the weather's time.
        self.edges_s[[0, -1]] = min(first_s, self.edges_s[0]), max(last_s, self.edges_s[-1])
        zenith_deg, azimuth_deg = sun_position_deg(middles_s, latitude, longitude)
        cos_zenith = np.maximum(np.cos(np.radians(zenith_deg)), 0)
        day_of_year = local_times(middles_s, "UTC").day_of_year.to_numpy()

        ghi, beam = _global_and_beam(weather, self._mean(cos_zenith), day_of_year[:: self._slices])
        clear = _clear_sky_w_m2(cos_zenith, zenith_deg)
        share = clear / self.hold(self._mean(clear))
        self.ghi_w_m2 = self.hold(ghi) * share

        self._up = up = (cos_zenith > 0.01) & (self.ghi_w_m2 > 0)
        self._zenith_deg, self._azimuth_deg = zenith_deg[up], azimuth_deg[up]
        self._split_light((self.hold(beam) * share)[up], cos_zenith[up], day_of_year[up])

    def _split_light(self, beam_w_m2: Floats, cos_zenith: Floats, day_of_year: np.ndarray) -> None:
        """Split the light of the slices with the sun up into DNI, DHI for Perez's sky, and an isotropic rest.

        Dividing by the cosine of a low sun turns small errors into spikes, and Perez's circumsolar light would bring
        them back. So with E0 the irradiance above the atmosphere and AM the air mass, both are capped:

            DNI = min(beam / cos(z), E0 x 0.8^(AM^0.678))
            DHI = min(GHI - DNI cos(z), 0.45 x E0 cos(z))
        """
        from pvlib import atmosphere, irradiance

        self._air_mass = atmosphere.get_relative_airmass(self._zenith_deg)
        self._extraterrestrial_w_m2 = irradiance.get_extra_radiation(day_of_year)
        clearest_w_m2 = self._extraterrestrial_w_m2 * 0.8 ** (self._air_mass**0.678)
        self._dni_w_m2 = np.minimum(beam_w_m2 / cos_zenith, clearest_w_m2)
        scattered_w_m2 = self.ghi_w_m2[self._up] - self._dni_w_m2 * cos_zenith
        self._dhi_w_m2 = np.clip(scattered_w_m2, 1e-6, _MOST_DIFFUSE * self._extraterrestrial_w_m2 * cos_zenith)
        self._isotropic_w_m2 = self.ghi_w_m2.copy()
        self._isotropic_w_m2[self._up] = np.maximum(scattered_w_m2 - self._dhi_w_m2, 0)

    def hold(self, per_interval: Floats) -> Floats:
        """Each interval's value in each of its slices."""
        return np.repeat(per_interval, self._slices)

    def _mean(self, per_slice: Floats) -> Floats:
        return per_slice.reshape(-1, self._slices).mean(axis=1)

    def absorbed_w_m2(self, tilt_deg: float, azimuth_deg: float) -> Floats:
        """The irradiance that passes the module's glass in each slice. With `a` the angle of incidence:

            G      = DNI cos(a) x IAM(a) + sky x IAM(a_sky) + ground x IAM(a_ground)
            ground = GHI x albedo x (1 - cos(tilt)) / 2
            IAM(a) = (1 - exp(-cos(a) / 0.16)) / (1 - exp(-1 / 0.16))

        `sky` is from the model of Perez et al. (1990, Solar Energy 44, 271-289). The incidence angle modifier IAM is
        that of Martin and Ruiz (2001, Solar Energy Materials & Solar Cells 70, 25-38). It holds for flat glass.
        """
        from pvlib import iam, irradiance

        geometry = (tilt_deg, azimuth_deg, self._zenith_deg, self._azimuth_deg)
        direct = irradiance.beam_component(*geometry, self._dni_w_m2) * iam.martin_ruiz(irradiance.aoi(*geometry))
        sky = irradiance.isotropic(tilt_deg, self._isotropic_w_m2)
        sky[self._up] += irradiance.perez(
            tilt_deg,
            azimuth_deg,
            self._dhi_w_m2,
            self._dni_w_m2,
            self._extraterrestrial_w_m2,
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


def sun_position_deg(time_s: Floats, latitude: float, longitude: float) -> tuple[Floats, Floats]:
    """The apparent zenith angle and the azimuth. In the dark of night, both are 180 degrees to save the work."""
    from pvlib import solarposition

    zenith_deg, azimuth_deg = np.full((2, len(time_s)), 180.0)
    if (is_near := is_sun_above(_DARK_ELEVATION_DEG, latitude, longitude, time_s)).any():
        sun = solarposition.ephemeris(local_times(time_s[is_near], "UTC"), latitude, longitude)
        zenith_deg[is_near], azimuth_deg[is_near] = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    return zenith_deg, azimuth_deg


def _clear_sky_w_m2(cos_zenith: Floats, zenith_deg: Floats) -> Floats:
    """GHI = 1098 cos(z) exp(-0.059 / cos(z)), by Haurwitz (1945, Journal of Meteorology 2, 154-166), plus twilight.

    Twilight keeps the hour of sunrise from landing in its last slice alone.
    """
    clear_w_m2 = 1098 * cos_zenith * np.exp(-0.059 / np.maximum(cos_zenith, 1e-3))
    return clear_w_m2 + np.where(zenith_deg < 96, _TWILIGHT_W_M2, 1e-6)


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


def _global_and_beam(weather: Weather, cos_zenith: Floats, day_of_year: np.ndarray) -> tuple[Floats, Floats]:
    """Each interval's global and direct irradiance on the horizontal.

    Where the source gives neither DHI nor DNI, the diffuse fraction follows from the clearness index, by the model of
    Erbs, Klein and Duffie (1982, Solar Energy 28, 293-302). That was fitted to hourly values.
    """
    from pvlib import irradiance

    ghi = np.maximum(_irradiance(weather), 0)
    if weather.ghi_w_m2 is None and weather.dni_w_m2 is not None:
        ghi = ghi + np.maximum(weather.dni_w_m2, 0) * cos_zenith
    beam = ghi - irradiance.erbs(ghi, np.degrees(np.arccos(cos_zenith)), day_of_year)["dhi"]
    if weather.dni_w_m2 is not None:
        beam = np.where(np.isnan(weather.dni_w_m2), beam, weather.dni_w_m2 * cos_zenith)
    if weather.dhi_w_m2 is not None:
        beam = np.where(np.isnan(weather.dhi_w_m2), beam, ghi - weather.dhi_w_m2)
    return ghi, np.clip(beam, 0, ghi)
