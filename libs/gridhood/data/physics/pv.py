"""A PV array: its keys in the scenario file, and its output under a given sky."""

from typing import Annotated

import numpy as np
from pydantic import Field

from gridhood.core.arrays import Floats
from gridhood.core.keys import Efficiency, Fraction, Keys, NonNegative, Number, Positive, invalid
from gridhood.core.timeline import Timeline
from gridhood.data.physics.air import filled
from gridhood.data.physics.sunlight import Sunlight
from gridhood.data.weather import Weather

_DEFAULT_AIR_C = 15.0
_DEFAULT_WIND_M_S = 2.0
# A year of one orientation is 0.6 MB at 15-minute steps, and 8 MB at one-minute steps.
_KEPT_PLANES = 16


class PvModel(Keys):
    """A fixed array of crystalline modules."""

    peak_kw: NonNegative | None = None
    """The modules' rated power (kWp). Give this, or area_m2 and efficiency."""
    area_m2: NonNegative | None = None
    """The modules' area."""
    efficiency: Efficiency | None = None
    """The share of sunlight that the modules convert at 1000 W/m2 and 25 degrees C, such as 0.21."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] = 30
    """The slope: 0 is flat, 90 is a wall."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """The compass direction faced: 90 is east, 180 south, 270 west. Default: towards the equator."""
    temperature_loss_per_k: Annotated[Number, Field(ge=0, le=0.02)] = 0.004
    """The share of power lost per kelvin that the cells are above 25 degrees C (and gained below)."""
    system_loss: Fraction = 0.14
    """The share lost to the inverter, cables, dirt, mismatch and ageing."""
    inverter_limit_kw: Positive | None = None
    """The most that the inverter gives out. Default: no limit."""

    def check_model(self) -> None:
        if self.peak_kw is not None and (self.area_m2 is not None or self.efficiency is not None):
            key = "area_m2" if self.area_m2 is not None else "efficiency"
            raise invalid(f"peak_kw and {key} both size the array", "Give peak_kw, or area_m2 and efficiency", key)
        if self.peak_kw is None and self.area_m2 is None:
            raise invalid("the array has no size", "Give peak_kw, or area_m2 and efficiency, or measured power_kw")
        if self.peak_kw is None and self.efficiency is None:
            raise invalid("area_m2 needs an efficiency", "Add the modules' efficiency, such as 0.21", "area_m2")

    @property
    def rated_kw(self) -> float:
        """Modules are rated at 1 kW/m2, so area times efficiency is in kW."""
        return self.peak_kw if self.peak_kw is not None else (self.area_m2 or 0) * (self.efficiency or 0)


class Sky:
    """Computes PV output at one place. It keeps the sun's path and the weather, which all arrays there share."""

    def __init__(self, weather: Weather, latitude: float, longitude: float, timeline: Timeline) -> None:
        self._steps = timeline.with_history()
        self._light = light = Sunlight(weather, latitude, longitude, timeline.step_s)
        self._air_c = light.hold(filled(weather.temperature_c, _DEFAULT_AIR_C, light.intervals))
        self._wind_m_s = light.hold(filled(weather.wind_speed_m_s, _DEFAULT_WIND_M_S, light.intervals))
        self._equator_deg = 180.0 if latitude >= 0 else 0.0
        self._planes: dict[tuple[float, float], tuple[Floats, Floats]] = {}

    def pv_kw(self, model: PvModel) -> Floats:
        """The array's output, as a positive number, over history and period."""
        azimuth_deg = self._equator_deg if model.azimuth_deg is None else model.azimuth_deg
        power_kw = array_kw(model, *self._plane(model.tilt_deg, azimuth_deg))
        return self._steps.resample(self._light.edges_s, power_kw)

    def _plane(self, tilt_deg: float, azimuth_deg: float) -> tuple[Floats, Floats]:
        facing = (tilt_deg, azimuth_deg)
        if facing not in self._planes:
            if len(self._planes) == _KEPT_PLANES:
                del self._planes[next(iter(self._planes))]
            self._planes[facing] = cell_state(self._light.absorbed_w_m2(*facing), self._air_c, self._wind_m_s)
        return self._planes[facing]


def cell_state(absorbed_w_m2: Floats, air_c: Floats, wind_m_s: Floats) -> tuple[Floats, Floats]:
    """The output per rated power at 25 degrees C, and the cell temperature, under the absorbed irradiance G.

        per_rated = g x (1 + k1 ln(g) + k2 ln(g)^2),  g = G / 1000 W/m2
        T_cell    = T_air + G / (25 + 6.84 x wind speed)

    The first is the model of Huld et al. (2011, doi:10.1016/j.solmat.2011.07.026), with pvlib's coefficients for
    crystalline silicon. The second is Faiman's (2008, doi:10.1002/pip.813), with pvlib's defaults for free-standing
    modules; modules that lie close on a roof run warmer.
    """
    from pvlib import pvarray, temperature

    at_25_c = pvarray.huld(np.nan_to_num(absorbed_w_m2), 25.0, 1.0, cell_type="csi")
    return np.maximum(at_25_c, 0), temperature.faiman(absorbed_w_m2, air_c, np.maximum(wind_m_s, 0))


def array_kw(model: PvModel, per_rated: Floats, cell_c: Floats) -> Floats:
    """The array's output after all losses, between 0 and the inverter's limit.

    P = rated power x per_rated x (1 - temperature_loss_per_k x (T_cell - 25)) x (1 - system_loss)
    """
    kept = (1 - model.temperature_loss_per_k * (cell_c - 25)) * (1 - model.system_loss)
    return np.clip(model.rated_kw * per_rated * kept, 0, model.inverter_limit_kw)
