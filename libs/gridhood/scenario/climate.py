"""A place's own climate: its typical or made-up year, and the temperatures that its degree days come from."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.formats.sources import WeatherFile
from gridhood.data.formats.weather.typical_year import HOURS, align_typical_year
from gridhood.data.synthetic.typical_year import has_reference_year, reference_weather
from gridhood.data.synthetic.weather import synthetic_year
from gridhood.data.weather import Weather
from gridhood.devices.keys import DeviceKeys
from gridhood.scenario.loading import Scenario
from gridhood.scenario.resolving import ScenarioResolver
from gridhood.scenario.sources import SyntheticWeather
from gridhood.scenario.spec import GroupSpec

if TYPE_CHECKING:
    from gridhood.data.providers.collector import Collector

_SYNTHETIC = (
    "The weather is synthetic: made up from the site's own sun and what is usual at its latitude. It knows nothing of "
    "the site's height, coast or clouds; `weather: {provider: typical-year}` does."
)
_NO_TYPICAL_YEAR = (
    "Try again with a connection; or download the site's typical year (TMY) from https://re.jrc.ec.europa.eu/pvg_tools "
    "and set `weather: {file: NAME}`; or, for made-up weather that needs no network, set `weather: {synthetic: true}`"
)


def _devices(group: GroupSpec) -> Iterator[DeviceKeys]:
    yield from group.devices
    for inner in group.groups:
        yield from _devices(inner)


def uses_weather(scenario: Scenario) -> bool:
    """Whether any device's power follows from it."""
    return any(device.needs_weather for device in _devices(scenario.spec.grid))


def needs_degree_days(scenario: Scenario) -> bool:
    """Whether a device states none, and the period is too short to give them."""
    is_short = scenario.timeline.end_s - scenario.timeline.start_s < 365 * DAY_S
    return is_short and any(device.needs_degree_days for device in _devices(scenario.spec.grid))


def usual_weather(
    scenario: Scenario, latitude: float, longitude: float, timeline: Timeline, collector: "Collector | None"
) -> tuple[Weather, str]:
    """The made-up year if the scenario asks for it, or else the typical one, and a sentence that says which it is."""
    if isinstance(scenario.spec.weather, SyntheticWeather):
        return align_typical_year(synthetic_year(latitude, longitude), 0, timeline), _SYNTHETIC
    if has_reference_year(latitude, longitude):
        return reference_weather(latitude, longitude, timeline)
    from gridhood.data.providers.pvgis import year_series
    from gridhood.data.providers.run_data import local_collector

    collector = collector or local_collector()
    place = f"{latitude:g}, {longitude:g}"
    error = collector.typical_year(latitude, longitude)
    if not (year := collector.archive.read(year_series(latitude, longitude), 0, 1).get(0)):
        raise InputError(f"the typical year at {place} cannot be had. {error}", _NO_TYPICAL_YEAR)
    sentence = f"The weather is a typical year and not that of these dates: PVGIS's (European Union) for {place}."
    return replace(align_typical_year(year.values, 0, timeline), light_shift_s=year.start_s), sentence


def year_of_temperatures_c(
    resolver: ScenarioResolver, latitude: float, longitude: float, collector: "Collector | None"
) -> Floats:
    """From the scenario's weather file if that has every season, or else from the place's usual weather."""
    source, timeline = resolver.scenario.spec.weather, resolver.timeline
    year = Timeline(round(datetime(timeline.time(0).year, 1, 1, tzinfo=UTC).timestamp()), 3600, HOURS, "UTC")
    if isinstance(source, WeatherFile):
        whole = source.model_copy(update={"lay_on_period": True, "move_by": None, "fill": None, "max_gap": "7d"})
        try:
            own_c = resolver.reader.weather(whole, replace(year, timezone=timeline.timezone)).weather.temperature_c
        except InputError:  # it has been read over the period, so all that it lacks is the rest of the year
            own_c = None
        if own_c is not None:
            return own_c
    try:
        return np.asarray(usual_weather(resolver.scenario, latitude, longitude, year, collector)[0].temperature_c)
    except InputError as error:
        remedy = "Give the heat pump `degree_days`, use a weather file of a whole year, or try again with a connection"
        raise InputError(f"a heat pump needs a year's degree days, but {error.cause}", remedy) from None
