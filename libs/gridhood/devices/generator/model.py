"""PV and wind: output that is given or follows from the weather, and may be turned down."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.document import key_name
from gridhood.core.stored import stored_as
from gridhood.data.physics.pv import PvModel
from gridhood.data.physics.wind import WindModel
from gridhood.data.resolver import Resolver
from gridhood.devices.generator.keys import PvSpec, WindSpec
from gridhood.devices.parts import Placed, groups_of, numbers

# A meter shows an inverter's standby use as a little negative output.
_STANDBY_SHARE = 0.05


@stored_as("generator.weather_model")
@dataclass(frozen=True)
class Modelled:
    """A generator whose output waits for the weather."""

    row: int
    key: str
    latitude: float
    longitude: float
    pv: PvModel | None
    wind: WindModel | None


@stored_as("generator.model")
@dataclass(frozen=True)
class Generators:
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
            spec, place = one.spec, (one.place.latitude, one.place.longitude)
            if spec.power_kw is not None:
                key = (*one.key, "power_kw")
                values = resolver.measured(spec.power_kw, key, "power", place if spec.type == "pv" else None)
                period = values[timeline.history_steps :]
                if period.min() < -_STANDBY_SHARE * max(period.max(), 0):
                    cause = f"the output goes down to {period.min():g} kW"
                    raise resolver.scenario.error(key, cause, "Give output as a positive number")
                # A model's system_loss holds the loss of a hybrid inverter already.
                available_kw[row] = np.maximum(values, 0) * (one.inverter_efficiency or 1)
            elif not resolver.scenario.has_weather:
                remedy = "Add `weather: {provider: typical-year}` or a weather file, or give it power_kw"
                raise resolver.scenario.error(one.key, f"'{one.path}' needs weather, but there is none", remedy)
            else:
                kind = PvModel if spec.type == "pv" else WindModel
                model = kind.model_validate(spec.model_dump(include=set(kind.model_fields), exclude_unset=True))
                pv, wind = (model, None) if isinstance(model, PvModel) else (None, model)
                modelled.append(Modelled(row, key_name(one.key), *place, pv, wind))
        curtailable = np.array([one.spec.curtailable for one in placed], bool)
        is_pv = np.array([one.spec.type == "pv" for one in placed], bool)
        cost_per_kwh = np.array([one.spec.cost_per_kwh for one in placed], float)
        return cls(numbers(placed), groups_of(placed), curtailable, is_pv, available_kw, modelled, cost_per_kwh)


@dataclass(frozen=True)
class KnownGenerators:
    """What a controller knows of them beside their forecast."""

    curtailable: Bools
    cost_per_kwh: Floats
