"""PV and wind: output that is given or follows from the weather, and may be turned down."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.document import key_name
from gridhood.core.stored import stored_as
from gridhood.data.physics.pv import PvModel
from gridhood.data.physics.wind import WindModel
from gridhood.data.resolver import Resolver
from gridhood.data.values import Series
from gridhood.devices.generator.keys import PvSpec, WindSpec
from gridhood.devices.parts import Placed, groups_of, numbers

# A meter shows an inverter's standby use as a little negative output.
_STANDBY_SHARE = 0.05


@stored_as("generator.weather_model")
@dataclass(frozen=True)
class Modelled:
    """A generator whose output follows from the weather, which is fetched after the site is built."""

    row: int
    key: str
    latitude: float
    longitude: float
    pv: PvModel | None
    wind: WindModel | None


@stored_as("generator.model")
@dataclass(frozen=True)
class Generators:
    """Every PV plant and wind turbine. In each step, 0 <= output <= available_kw, and it is equal unless curtailed."""

    device: Ints
    group: Ints
    curtailable: Bools
    is_pv: Bools
    available_kw: Floats  # [generator, history and period], positive
    modelled: list[Modelled]
    cost_per_kwh: Floats

    @classmethod
    def of(cls, placed: list[Placed[PvSpec | WindSpec]], resolver: Resolver) -> "Generators":
        timeline = resolver.timeline
        available_kw = np.zeros((len(placed), timeline.history_steps + timeline.steps))
        modelled = []
        for row, one in enumerate(placed):
            if one.spec.power_kw is None:
                modelled.append(_modelled(row, one, resolver))
            else:
                available_kw[row] = _given_kw(one.spec.power_kw, one, resolver)
        return cls(
            device=numbers(placed),
            group=groups_of(placed),
            curtailable=np.array([one.spec.curtailable for one in placed], bool),
            is_pv=np.array([one.spec.type == "pv" for one in placed], bool),
            available_kw=available_kw,
            modelled=modelled,
            cost_per_kwh=np.array([one.spec.cost_per_kwh for one in placed], float),
        )


def _given_kw(series: Series, generator: Placed[PvSpec | WindSpec], resolver: Resolver) -> Floats:
    key, place = (*generator.key, "power_kw"), (generator.place.latitude, generator.place.longitude)
    output_kw = resolver.measured(series, key, "power", place if generator.spec.type == "pv" else None)
    period_kw = output_kw[resolver.timeline.history_steps :]
    if period_kw.min() < -_STANDBY_SHARE * max(period_kw.max(), 0):
        cause = f"the output goes down to {period_kw.min():g} kW"
        raise resolver.scenario.error(key, cause, "Give output as a positive number")
    # Only given output bears a hybrid inverter's loss here. A model's system_loss holds it already.
    return np.maximum(output_kw, 0) * (generator.inverter_efficiency or 1)


def _modelled(row: int, generator: Placed[PvSpec | WindSpec], resolver: Resolver) -> Modelled:
    if not resolver.scenario.has_weather:
        remedy = "Add `weather: {provider: typical-year}` or a weather file, or give it power_kw"
        raise resolver.scenario.error(generator.key, f"'{generator.path}' needs weather, but there is none", remedy)
    physics = PvModel if generator.spec.type == "pv" else WindModel
    model = physics.model_validate(generator.spec.model_dump(include=set(physics.model_fields), exclude_unset=True))
    return Modelled(
        row,
        key_name(generator.key),
        generator.place.latitude,
        generator.place.longitude,
        pv=model if isinstance(model, PvModel) else None,
        wind=model if isinstance(model, WindModel) else None,
    )


@dataclass(frozen=True)
class KnownGenerators:
    """What a controller knows of them beside their forecast."""

    curtailable: Bools
    cost_per_kwh: Floats
