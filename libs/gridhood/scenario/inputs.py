"""A site joined with its weather and prices: the whole truth of a run."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, TypeVar, TypeVarTuple, cast

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.memory_mapping import window
from gridhood.core.stored import stored_as
from gridhood.data.pinned import PinnedPrices, PinnedWeather
from gridhood.devices.backup import Backup
from gridhood.devices.kind import AnyKind, Channel
from gridhood.devices.registry import kinds_in
from gridhood.scenario.building import Site, build_site
from gridhood.scenario.loading import Scenario
from gridhood.scenario.measurements import Measurements
from gridhood.scenario.pinning import pin_prices, pin_weather
from gridhood.scenario.profiles import with_final_profiles, with_profiles_on_disk

if TYPE_CHECKING:
    from gridhood.data.providers.collector import Collector

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")
_KEPT_RESULTS = 8  # controllers that run side by side are at different steps


@stored_as("inputs")
@dataclass(frozen=True)
class Inputs(Site):
    """All that happens to a site in a period, whatever its controller does."""

    has_prices: bool
    spot_per_kwh: Floats  # history and period; zeros without prices
    carbon_g_per_kwh: Floats | None
    green_share: Floats | None  # of imported energy, from 0 to 1
    fork_step: int = 0  # the steps before it happened on another version of the site
    removed_devices: list[int] = field(default_factory=list)  # those that only that version had
    removed_channels: dict[str, Ints] = field(default_factory=dict)  # those of them whose past amounts still count
    is_measured: bool = False  # its past is a live run's
    is_as_known: bool = False  # its models hold a controller's guesses already; see `control.knowledge`

    @cached_property
    def backup(self) -> Backup:
        """The devices that can supply power on demand."""
        return Backup.joined(kind.backup(self.models[kind], self.timeline) for kind in kinds_in(self.models))

    @cached_property
    def channels(self) -> list[Channel]:
        """The devices' series beside their power, in the order of the columns of `Steps.channel_values`."""
        of_kinds = [channel for kind in kinds_in(self.models) for channel in kind.channels(self.models[kind])]
        return of_kinds + [Channel(quantity, device) for quantity, device in self.removed_channels.items()]

    def channel_columns(self, kind: AnyKind) -> slice:
        """Where a kind's channels lie among those columns."""
        return self._channel_columns[kind.name]

    @cached_property
    def _channel_columns(self) -> dict[str, slice]:
        kinds = kinds_in(self.models)
        counts = (sum(len(channel.device) for channel in kind.channels(self.models[kind])) for kind in kinds)
        edges = pairwise(accumulate(counts, initial=0))
        return {kind.name: slice(*pair) for kind, pair in zip(kinds, edges, strict=True)}

    @cached_property
    def channel_names(self) -> list[str]:
        """`PATH.QUANTITY` for each of those columns."""
        paths = self.devices.paths
        return [f"{paths[device]}.{channel.quantity}" for channel in self.channels for device in channel.device]

    @cached_property
    def derived(self) -> dict[object, Any]:
        """Where higher layers keep what they have worked out from these inputs."""
        return {}

    def worked_out(self, function: Callable[["Inputs", *Arguments], T], *arguments: *Arguments) -> T:
        """`function(self, *arguments)`. Its last few results are kept, since plans in a row ask for the same."""
        kept = self.derived.setdefault(function, {})
        try:
            return cast(T, kept[arguments])
        except KeyError:
            if len(kept) >= _KEPT_RESULTS:
                kept.clear()
        result = kept[arguments] = function(self, *arguments)
        return result

    def period(self, series: Floats) -> Floats:
        """A series, or a table of them, without its history."""
        return series[..., self.timeline.history_steps :]

    def between(self, table: Floats, first: int, stop: int) -> Floats:
        """Some steps of the period, from a table that may be in a file."""
        return window(table, self.timeline.history_steps + first, self.timeline.history_steps + stop)


def assemble(site: Site, weather: PinnedWeather, prices: PinnedPrices, measured: Measurements | None = None) -> Inputs:
    """`measured` takes the place of the scenario's own past."""
    for kind in kinds_in(site.models):
        model, notes = kind.with_weather(site.models[kind], weather, site.timeline)
        site = replace(site, models=site.models.replaced(kind, model), notes=site.notes | notes)
    site = with_final_profiles(site, weather, measured)
    site = replace(site, notes=site.notes | weather.notes | prices.notes)
    no_prices = np.zeros(site.timeline.history_steps + site.timeline.steps)
    return Inputs(
        **{part.name: getattr(site, part.name) for part in fields(Site)},
        has_prices=prices.spot_per_kwh is not None,
        spot_per_kwh=no_prices if prices.spot_per_kwh is None else prices.spot_per_kwh,
        carbon_g_per_kwh=prices.carbon_g_per_kwh,
        green_share=prices.green_share,
    )


def prepare(
    scenario: Scenario, seed: int | None = None, collector: "Collector | None" = None, maps_memory: bool = False
) -> Inputs:
    """Read and check everything that a run needs. Without a `collector`, this process asks the providers.

    With `maps_memory`, large tables of loads and generation are kept in temporary files.
    """
    site = build_site(scenario, seed, maps_memory)
    inputs = assemble(site, pin_weather(scenario, collector), pin_prices(scenario, seed, collector))
    return replace(inputs, models=with_profiles_on_disk(inputs.models)) if maps_memory else inputs
