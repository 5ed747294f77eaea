"""Completes the series of load and generation, which forecasts are made from, once the weather is known."""

from dataclasses import replace

from gridhood.core.memory_mapping import memory_mapped
from gridhood.data.pinned import PinnedWeather
from gridhood.devices.by_kind import Models
from gridhood.devices.generator.forecast import weather_predictions
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.building import Site
from gridhood.scenario.included_power import without_included
from gridhood.scenario.measurements import Measurements


def with_final_profiles(site: Site, weather: PinnedWeather, measured: Measurements | None) -> Site:
    """With the measured past, without what a meter counts twice, and with the predictions from weather forecasts."""
    site = _with_measured_past(site, measured) if measured else site
    generators = site.models[GENERATOR]
    loads, notes = without_included(site)
    predictions = weather_predictions(generators, generators.available_kw, len(loads.device), weather, site.timeline)
    models = site.models.replaced(LOAD, loads).replaced(GENERATOR, replace(generators, modelled=[]))
    return replace(site, models=models, predictions=site.predictions + predictions, notes=site.notes | notes)


def with_profiles_on_disk(models: Models) -> Models:
    """Large tables go to temporary files, so that a long run holds only the days that it is at."""
    loads, generators = models[LOAD], models[GENERATOR]
    models = models.replaced(LOAD, replace(loads, power_kw=memory_mapped(loads.power_kw)))
    return models.replaced(GENERATOR, replace(generators, available_kw=memory_mapped(generators.available_kw)))


def _with_measured_past(site: Site, measured: Measurements) -> Site:
    loads, generators = site.models[LOAD], site.models[GENERATOR]
    loads = replace(loads, power_kw=measured.laid_over(site, loads.device, loads.power_kw))
    output_kw = measured.laid_over(site, generators.device, generators.available_kw, is_output=True)
    models = site.models.replaced(LOAD, loads).replaced(GENERATOR, replace(generators, available_kw=output_kw))
    return replace(site, models=models)
