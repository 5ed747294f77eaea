"""Assembles a site's inputs for one plan. The services do the same parts as for a run, but at once and on request."""

import asyncio

from gridhood_kit.events.internal import FrozenScenario, InputParts
from gridhood_kit.peers import Peers


async def measurements_until(peers: Peers, frozen: FrozenScenario, until_s: int) -> str | None:
    """The hash of the site's readings before that time, if it has any."""
    return await peers.ask("scenario", "/internal/measurements", frozen, params={"until_s": until_s})


async def pin(peers: Peers, service: str, frozen: FrozenScenario) -> str:
    return await peers.ask(service, "/internal/series", frozen)


async def gather_inputs(
    peers: Peers, frozen: FrozenScenario, measurements: str | None, prices: str | None = None
) -> str:
    """The hash of the forecast service's blob."""
    prices = prices or await pin(peers, "prices", frozen)
    # Both are waited for even if one fails, so that nothing is stored after the caller has tidied up.
    site, weather = await asyncio.gather(
        peers.ask("scenario", "/internal/site", frozen), pin(peers, "weather", frozen), return_exceptions=True
    )
    if isinstance(site, BaseException):
        raise site
    if isinstance(weather, BaseException):
        raise weather
    parts = InputParts(frozen=frozen, site=site, weather=weather, prices=prices, measurements=measurements)
    return await peers.ask("forecast", "/internal/inputs", parts)
