"""The forecast service's jobs for `gridhood_kit.job_runner`: assembling inputs and issuing forecasts."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, TypeVar

from gridhood.core.stored import pack, unpack
from gridhood.data.pinned import PinnedPrices, PinnedWeather
from gridhood.forecasting.issues import batch_count, issue_batch
from gridhood.forecasting.subjects import subjects_of
from gridhood.forecasting.tables import forecast_tables
from gridhood.scenario.building import Site
from gridhood.scenario.inputs import Inputs, assemble
from gridhood.scenario.measurements import Measurements
from gridhood.simulation.forks.splicing import splice
from gridhood_kit.events.internal import ForkedInputs, InputParts
from gridhood_kit.events.public import fit_to_event
from gridhood_kit.peers import Peers
from gridhood_kit.threads import ThreadPool

T = TypeVar("T")


@dataclass(frozen=True)
class Issued:
    """The hashes of a run's inputs and of its batches of forecasts, and the first issue for the public event."""

    inputs: str
    batches: list[str]
    first_issue: dict[str, Any]


@dataclass(frozen=True)
class ForecastJobs:
    """Assembles a site's inputs from the other services' blobs, issues its forecasts, and stores both with `keep`."""

    threads: ThreadPool
    peers: Peers
    keep: Callable[[bytes], Coroutine[Any, Any, str]]

    def inputs(self, parts: InputParts) -> str:
        return self._keep(self._assemble(parts))

    def issue(self, parts: InputParts, past: ForkedInputs | None) -> Issued:
        inputs = self._load(Inputs, "forecast", past.inputs) if past else self._assemble(parts)
        if past and past.edited_at_step is not None:
            inputs = splice(inputs, self._assemble(parts), past.edited_at_step)
        batches = [self._keep(issue_batch(inputs, number)) for number in range(batch_count(inputs))]
        return Issued(self._keep(inputs), batches, _first_issue(inputs))

    def _assemble(self, parts: InputParts) -> Inputs:
        return assemble(
            self._load(Site, "scenario", parts.site),
            self._load(PinnedWeather, "weather", parts.weather),
            self._load(PinnedPrices, "prices", parts.prices),
            self._load(Measurements, "scenario", parts.measurements) if parts.measurements else None,
        )

    def _load(self, kind: type[T], service: str, name: str) -> T:
        return unpack(kind, self.threads.wait_for(self.peers.blob(service, name)))

    def _keep(self, value: object) -> str:
        return self.threads.wait_for(self.keep(pack(value)))


def _first_issue(inputs: Inputs) -> dict[str, Any]:
    power_kw = forecast_tables(inputs, [one for one in subjects_of(inputs) if "/" in one.name], 0)["power_kw"]
    return {"issued_at": inputs.timeline.time(0), "step_s": inputs.timeline.step_s, **fit_to_event(power_kw)}
