"""The prices service."""

from fastapi import APIRouter

from gridhood.scenario.loading import Scenario
from gridhood.scenario.sources import GivenPrices, SyntheticPrices
from gridhood.site.pinning import PinnedPrices, pin_prices
from gridhood_kit.events.public import PricesPinned
from gridhood_kit.http.fields import API, Id, IdFilter
from gridhood_kit.http.paging import Page, Paging, SeriesPaging
from gridhood_kit.pinning import Columns, PinnedSeries, PinningService, PinSummary
from gridhood_prices import tables


class PricesService(PinningService[PinnedPrices]):
    name = "prices"
    pins = tables.pins
    announcement = PricesPinned
    kind = PinnedPrices

    def pin(self, scenario: Scenario, seed: int) -> PinnedPrices:
        return pin_prices(scenario, seed)

    def source(self, scenario: Scenario, pinned: PinnedPrices) -> str:
        match scenario.spec.prices:
            case None:
                return "none"
            case SyntheticPrices():
                return "synthetic"
            case GivenPrices(per_kwh=float() | int() | list()):
                return "given"
        return "uploaded"

    def columns(self, pinned: PinnedPrices, step_s: int, end_s: int) -> list[Columns]:
        series = {"spot_per_kwh": pinned.spot_per_kwh, "carbon_g_per_kwh": pinned.carbon_g_per_kwh}
        known = {name: values for name, values in series.items() if values is not None}
        return [Columns(end_s - step_s * max(map(len, known.values()), default=0), step_s, known)]

    def routes(self) -> APIRouter:
        router = super().routes()

        @router.get(f"{API}/prices", tags=["prices"])
        async def list_prices(pager: Paging, scenario_id: IdFilter = None) -> Page[PinSummary]:
            """The prices that each run used, newest first."""
            return await self.list_pins(pager, scenario_id)

        @router.get(f"{API}/prices/{{run_id}}", tags=["prices"])
        async def get_prices(run_id: Id, pager: SeriesPaging) -> PinnedSeries:
            """Day-ahead prices and carbon intensity, one value a step."""
            return await self.show_pin(pager, run_id)

        return router
