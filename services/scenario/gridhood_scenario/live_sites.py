"""What may not be done to a scenario while it runs a real site."""

from gridhood_kit.http.fields import API
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import Caller
from gridhood_kit.peers import Peers


async def refuse_if_live(peers: Peers, id: str) -> None:
    """Its passwords, links and charging sessions would go with it."""
    if run := await _live_run(peers, id):
        raise Problem(409, f"The site has the live run {run['id']}. Stop that first: POST {API}/runs/{run['id']}/stop")


async def check_may_measure(peers: Peers, id: str, caller: Caller) -> None:
    """A run that sends takes its forecasts and its safe limits from the site's measurements."""
    if not caller.may("operator") and (run := await _live_run(peers, id)) and run["mode"] == "live":
        raise Problem(403, f"The live run {run['id']} steers by these measurements, so only an operator may add any.")


async def _live_run(peers: Peers, id: str) -> dict[str, str] | None:
    return (await peers.call("clock", "GET", f"/internal/live-sites/{id}")).json()
