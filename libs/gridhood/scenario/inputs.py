"""A site joined with its weather and prices: the whole truth of a run."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.memory_mapping import spooled, window
from gridhood.core.stored import stored_as
from gridhood.data.physics.pv import Sky
from gridhood.data.physics.wind import wind_kw
from gridhood.data.pinned import PinnedPrices, PinnedWeather
from gridhood.devices.charger.forecast.chances import History
from gridhood.devices.generator.forecast import weather_predictions
from gridhood.devices.generator.model import Generators
from gridhood.devices.thermal.forecast import HeatDemand
from gridhood.devices.thermal.heat_pumps import with_heat_pumps
from gridhood.scenario.building import Site, build_site
from gridhood.scenario.includes import without_included
from gridhood.scenario.loading import Scenario
from gridhood.scenario.measurements import Measurements
from gridhood.scenario.pinning import pin_prices, pin_weather

if TYPE_CHECKING:
    from gridhood.data.providers.collector import Collector


@stored_as("inputs")
@dataclass(frozen=True)
class Inputs(Site):
    has_prices: bool
    spot_per_kwh: Floats  # history and period; zeros without prices
    carbon_g_per_kwh: Floats | None
    green_share: Floats | None  # of imported energy, from 0 to 1
    fork_step: int = 0  # the steps before it happened on another version of the site
    removed_devices: list[int] = field(default_factory=list)  # those that only that version had
    is_measured: bool = False  # its past is a live run's
    heat_demands: list[HeatDemand] = field(default_factory=list)  # the thermal loads that follow the weather

    @cached_property
    def unmet_per_kwh(self) -> float:
        """What a kWh that is not delivered costs at least. It is known at the start, and 0 where energy is free."""
        from gridhood.scenario.unmet import default_unmet_per_kwh

        return default_unmet_per_kwh(self) if self.stated_unmet_per_kwh is None else self.stated_unmet_per_kwh

    @cached_property
    def history(self) -> History:
        """Of the cars, for a planner. It takes from it only what has ended."""
        return History.of(self.chargers.past, self.timeline)

    @cached_property
    def as_known(self) -> dict[str | None, "Inputs"]:
        """Where `control.knowledge` keeps what it has worked out."""
        return {}

    def period(self, series: Floats) -> Floats:
        """A series, or a table of them, without its history."""
        return series[..., self.timeline.history_steps :]

    def between(self, table: Floats, first: int, stop: int) -> Floats:
        """Some steps of the period, from a table that may be spooled."""
        return window(table, self.timeline.history_steps + first, self.timeline.history_steps + stop)


def assemble(site: Site, weather: PinnedWeather, prices: PinnedPrices, measured: Measurements | None = None) -> Inputs:
    heat_demands: list[HeatDemand] = []
    if site.thermals.heat_pumps:
        thermals, heat_demands, heating = with_heat_pumps(site.thermals, weather, site.timeline)
        site = replace(site, thermals=thermals, notes=site.notes | heating)
    parts = {part.name: getattr(site, part.name) for part in fields(Site)}
    generators = _with_output(site, weather)
    if measured:
        output_kw = measured.laid_over(site, generators.device, generators.available_kw, is_output=True)
        load_kw = measured.laid_over(site, site.loads.device, site.loads.power_kw)
        generators = replace(generators, available_kw=output_kw)
        site = replace(site, loads=replace(site.loads, power_kw=load_kw))
    loads, included = without_included(site, generators.available_kw)
    skies = weather_predictions(site.generators, generators.available_kw, len(loads.device), weather, site.timeline)
    parts |= {"generators": generators, "loads": loads, "predictions": site.predictions + skies}
    parts["notes"] = site.notes | included | weather.notes | prices.notes
    no_prices = np.zeros(site.timeline.history_steps + site.timeline.steps)
    return Inputs(
        **parts,
        has_prices=prices.spot_per_kwh is not None,
        spot_per_kwh=no_prices if prices.spot_per_kwh is None else prices.spot_per_kwh,
        carbon_g_per_kwh=prices.carbon_g_per_kwh,
        green_share=prices.green_share,
        heat_demands=heat_demands,
    )


def prepare(
    scenario: Scenario, seed: int | None = None, collector: "Collector | None" = None, spool: bool = False
) -> Inputs:
    """Read and check everything that a run needs. Without a `collector`, this process asks the providers.

    With `spool`, large tables of loads and generation are kept in temporary files.
    """
    site = build_site(scenario, seed, spool)
    inputs = assemble(site, pin_weather(scenario, collector), pin_prices(scenario, seed, collector))
    if not spool:
        return inputs
    loads = replace(inputs.loads, power_kw=spooled(inputs.loads.power_kw))
    generators = replace(inputs.generators, available_kw=spooled(inputs.generators.available_kw))
    return replace(inputs, loads=loads, generators=generators)


def _with_output(site: Site, pinned: PinnedWeather) -> Generators:
    available_kw = site.generators.available_kw.copy()
    skies: dict[tuple[float, float], Sky] = {}
    for one in site.generators.modelled:
        distance = np.hypot(*(np.array(pinned.coordinates) - [one.latitude, one.longitude]).T)
        weather = pinned.places[int(distance.argmin())]
        try:
            if one.wind:
                available_kw[one.row] = wind_kw(one.wind, weather, site.timeline)
            elif one.pv:
                place = round(one.latitude, 1), round(one.longitude, 1)  # the sun is the same within a street
                if place not in skies:
                    skies[place] = Sky(weather, *place, site.timeline)
                available_kw[one.row] = skies[place].pv_kw(one.pv)
        except InputError as error:
            error.key = one.key
            raise
    return replace(site.generators, available_kw=available_kw, modelled=[])
