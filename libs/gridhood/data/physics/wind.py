"""A wind turbine: its keys in the scenario file, and its output."""

import math
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.keys import Keys, NonNegative, Number, Positive, invalid
from gridhood.core.timeline import Timeline
from gridhood.data.physics.air import STANDARD_DENSITY_KG_M3, density_kg_m3, filled
from gridhood.data.weather import Weather

BETZ_LIMIT = 16 / 27
_RATED_M_S = 12.0
_ROTOR_KEYS = ("rotor_radius_m", "power_coefficient", "cut_in_m_s")


class WindModel(Keys):
    """A turbine, described by its rotor or by its maker's power curve."""

    rotor_radius_m: Annotated[Positive, Field(le=200)] | None = None
    """The length from the hub to a blade's tip. Give this or power_curve."""
    power_coefficient: Positive = 0.35
    """The share of the wind's power that becomes electricity; at most 0.593 (Betz's limit)."""
    hub_height_m: Annotated[Number, Field(ge=2, le=300)] | None = None
    """The hub's height above ground. Default: the height of the weather's wind speed, usually 10 m."""
    cut_in_m_s: NonNegative = 3
    """The wind speed at the hub below which the rotor gives nothing."""
    cut_out_m_s: Positive | None = None
    """The wind speed at the hub above which the turbine stops. Default: 25, or the power curve's last speed."""
    rated_kw: Positive | None = None
    """The most that the generator gives. Default: what the rotor gives at 12 m/s, or the power curve's highest."""
    shear_exponent: Annotated[Number, Field(ge=0, le=1)] | None = None
    """Wind speed grows with height to this power. Default: 1/7, for open land."""
    roughness_length_m: Annotated[Positive, Field(lt=2)] | None = None
    """In place of shear_exponent, the ground's roughness for the logarithmic profile: 0.03 fields, 0.5 suburbs."""
    power_curve: Annotated[list[tuple[NonNegative, NonNegative]], Field(min_length=2, max_length=1000)] | None = None
    """Pairs of [wind speed at the hub in m/s, output in kW] at an air density of 1.225 kg/m3, by rising speed."""

    def check_model(self) -> None:
        if self.power_curve is not None:
            self._check_curve(self.power_curve)
        elif self.rotor_radius_m is None:
            raise invalid("the turbine has no size", "Give rotor_radius_m, or a power_curve, or measured power_kw")
        elif self.cut_in_m_s >= self.stop_m_s:
            cause = f"the turbine would start at {self.cut_in_m_s:g} m/s and stop at {self.stop_m_s:g} m/s"
            raise invalid(cause, "Set cut_in_m_s below cut_out_m_s", "cut_in_m_s")
        elif self.hub_height_m is not None and self.hub_height_m <= self.rotor_radius_m:
            cause = f"blades of {self.rotor_radius_m:g} m would hit the ground from a hub at {self.hub_height_m:g} m"
            raise invalid(cause, "Raise hub_height_m, or check that the radius is not the diameter", "hub_height_m")
        if self.power_coefficient > BETZ_LIMIT:
            cause = f"no rotor takes {self.power_coefficient:g} of the wind's power; Betz's limit is 0.593"
            raise invalid(cause, "Use 0.25 to 0.35 for a small turbine, 0.45 for a large one", "power_coefficient")
        if self.shear_exponent is not None and self.roughness_length_m is not None:
            cause = "shear_exponent and roughness_length_m both say how wind grows with height"
            raise invalid(cause, "Keep one of them", "roughness_length_m")

    def _check_curve(self, curve: list[tuple[float, float]]) -> None:
        for key in _ROTOR_KEYS:
            if getattr(self, key) != WindModel.model_fields[key].default:
                raise invalid(f"{key} has no effect beside a power_curve", "Remove one of them", key)
        for (slower_m_s, _), (faster_m_s, _) in pairwise(curve):
            if faster_m_s <= slower_m_s:
                cause = f"the curve goes from {slower_m_s:g} m/s to {faster_m_s:g} m/s"
                raise invalid(cause, "List the pairs as [m/s, kW], by rising speed", "power_curve")

    @property
    def stop_m_s(self) -> float:
        return self.cut_out_m_s or (self.power_curve[-1][0] if self.power_curve else 25.0)


def wind_kw(model: WindModel, weather: Weather, timeline: Timeline) -> Floats:
    """The turbine's output, as a positive number, over history and period."""
    if weather.wind_speed_m_s is None:
        raise InputError(
            "the weather has no wind speed, which a turbine needs",
            "Use weather with wind speed, or {provider: typical-year}, or give the turbine's power_kw",
            key="weather",
        )
    intervals = len(weather.wind_speed_m_s)
    hub_m = model.hub_height_m or weather.wind_height_m
    speed_m_s = weather.wind_speed_m_s * _shear_factor(model, weather.wind_height_m, hub_m)
    density = _hub_density_kg_m3(weather, hub_m, intervals)
    edges_s = weather.start_s + weather.step_s * np.arange(intervals + 1)
    return timeline.with_history().resample(edges_s, turbine_kw(model, speed_m_s, density))


def _hub_density_kg_m3(weather: Weather, hub_m: float, intervals: int) -> Floats:
    """The standard atmosphere fills in for what the weather lacks, and thins the air up to the hub's height h.

    T(h) = T - 0.0065 K/m x h, and p(h) = p x exp(-h / 8434 m).
    """
    return density_kg_m3(
        filled(weather.temperature_c, 15.0, intervals) - 0.0065 * hub_m,
        filled(weather.pressure_hpa, 1013.25, intervals) * math.exp(-hub_m / 8434),
        filled(weather.relative_humidity, 0.0, intervals),
    )


def turbine_kw(model: WindModel, speed_m_s: Floats, density: Floats) -> Floats:
    """The output at wind speed v and air density rho at the hub. It is 0 above the cut-out speed.

        by the rotor:       P = min(rho x pi r^2 x v^3 x Cp / 2, rated power), and 0 below the cut-in speed
        by a power curve:   P = curve(v x (rho / 1.225)^(1/3))

    The curve is thus read at the speed that carries the same power in standard air. v is an interval's mean, so gusts
    and wakes are left out.
    """
    if model.power_curve is not None:
        speeds, powers = np.transpose(model.power_curve)
        standard_m_s = speed_m_s * np.cbrt(density / STANDARD_DENSITY_KG_M3)
        power_kw = np.minimum(np.interp(standard_m_s, speeds, powers, left=0), model.rated_kw or np.inf)
    else:
        rotor = math.pi * (model.rotor_radius_m or 0) ** 2 * model.power_coefficient / 2000
        rated_kw = model.rated_kw or rotor * STANDARD_DENSITY_KG_M3 * _RATED_M_S**3
        power_kw = np.where(speed_m_s < model.cut_in_m_s, 0, np.minimum(rotor * density * speed_m_s**3, rated_kw))
    return np.where(speed_m_s > model.stop_m_s, 0, power_kw)


def _shear_factor(model: WindModel, measured_m: float, hub_m: float) -> float:
    """The wind speed at the hub's height h over that at the measured height h0.

        power law:             (h / h0)^shear_exponent
        logarithmic profile:   ln(h / z0) / ln(h0 / z0), with z0 the roughness length

    Both are for a neutral atmosphere over flat, even ground.
    """
    if model.roughness_length_m is not None:
        return math.log(hub_m / model.roughness_length_m) / math.log(measured_m / model.roughness_length_m)
    return (hub_m / measured_m) ** (1 / 7 if model.shear_exponent is None else model.shear_exponent)
