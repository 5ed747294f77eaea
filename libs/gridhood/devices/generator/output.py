"""The output of PV and wind that follows from the weather."""

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.physics.pv import Sky
from gridhood.data.physics.wind import wind_kw
from gridhood.data.pinned import PinnedWeather
from gridhood.devices.generator.model import Generators
from gridhood.devices.weather import nearest_place


def available_kw(generators: Generators, pinned: PinnedWeather, timeline: Timeline) -> Floats:
    """[generator, history and period]: as given, or else as modelled on the weather of the nearest place."""
    output_kw = generators.available_kw.copy()
    skies: dict[tuple[float, float], Sky] = {}
    for one in generators.modelled:
        weather = pinned.places[nearest_place(pinned, one.latitude, one.longitude)]
        try:
            if one.wind:
                output_kw[one.row] = wind_kw(one.wind, weather, timeline)
            elif one.pv:
                place = round(one.latitude, 1), round(one.longitude, 1)  # the sun is the same within a street
                if place not in skies:
                    skies[place] = Sky(weather, *place, timeline)
                output_kw[one.row] = skies[place].pv_kw(one.pv)
        except InputError as error:
            error.key = one.key
            raise
    return output_kw
