"""Whether a site meets the service level in every week that is tried, and the search for the edge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gridhood.results.report.words import NOTICEABLE_KWH, amount, count, percent
from gridhood.scenario.loading import Scenario
from gridhood.studies.editing import Node, cut
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import CapacityQuestion
from gridhood.studies.running import Bench, Job

# A search tries only this many weeks until it has an answer to confirm on the others.
LEADING = 2


@dataclass(frozen=True)
class Trial:
    seed: int
    first: int
    stop: int


@dataclass(frozen=True)
class Failure:
    trial: Trial
    outcome: Outcome
    reason: str


@dataclass(frozen=True)
class Ladder:
    """Sites from the easiest, 0, to the hardest."""

    what: str
    controller: str
    site: Callable[[int], Node]
    size: Callable[[int], float] = float


class Trials:
    def __init__(
        self, scenario: Scenario, question: CapacityQuestion, trials: list[Trial], generates: bool, bench: Bench
    ) -> None:
        self._scenario, self._question, self._generates, self._bench = scenario, question, generates, bench
        self.trials = trials  # one that has failed moves to the front
        self.rows: dict[str, dict[str, Any]] = {}
        self.outcomes: dict[str, Outcome] = {}

    def shortcoming(self, outcome: Outcome) -> str | None:
        question, kpi = self._question, outcome.kpi
        if kpi("overload_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('overload_kwh'), 'kWh')} goes above a limit"
        if kpi("unserved_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('unserved_kwh'), 'kWh')} of demand is shed"
        short = self.short_stays(outcome)
        if short > (1 - question.sessions_share) * outcome.stays + 1e-9:
            got = f"get{'s' * (short == 1)} less than {100 * question.energy_share:g}% of the energy"
            return f"{short} of {count(outcome.stays, 'stay')} {got}"
        if kpi("flex_unmet_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('flex_unmet_kwh'), 'kWh')} of heat or appliance runs is not delivered"
        curtailed = kpi("curtailed_kwh") / max(kpi("curtailed_kwh") + kpi("generation_kwh"), 1e-9)
        if self._generates and curtailed > question.curtailed_share + 1e-6:
            return f"{percent(curtailed, 1)} of the generation is curtailed"
        return None

    def short_stays(self, outcome: Outcome) -> int:
        return sum(share < self._question.energy_share - 1e-6 for share in outcome.short_shares)

    def failure(self, ladder: Ladder, rung: int, trials: Sequence[Trial] | None = None) -> Failure | None:
        """The first, in all the trials or in those given."""
        site, trials = ladder.site(rung), list(trials or self.trials)
        jobs = [Job(cut(self._scenario, site, one.first, one.stop), ladder.controller, one.seed) for one in trials]
        for trial, job, outcome in zip(trials, jobs, self._bench.each(jobs), strict=True):
            reason = self.shortcoming(outcome)
            self.outcomes[job.key()] = outcome
            self.rows.setdefault(job.key(), {
                "search": ladder.what, "controller": ladder.controller, "size": ladder.size(rung), "seed": trial.seed,
                "start": self._scenario.timeline.time(trial.first).isoformat(), "passed": not reason,
                "reason": reason, "short_stays": self.short_stays(outcome), **outcome.kpis,
            })  # fmt: skip
            if reason:
                self.trials.insert(0, self.trials.pop(self.trials.index(trial)))
                return Failure(trial, outcome, reason)
        return None

    def highest(self, ladder: Ladder, top: int, guess: int, stride: int) -> tuple[int, Failure | None]:
        """The highest rung up to `top` that passes every trial, or -1, and how the next one fails.

        It walks from the guess in growing strides and then halves. A rung above one that fails is taken to fail.
        """
        low, high, failure = -1, top + 1, None
        while True:
            rung, passed, failed = min(max(guess, low + 1), high - 1), False, False
            while high - low > 1:
                if found := self.failure(ladder, rung, self.trials[:LEADING]):
                    high, failure, failed = rung, found, True
                else:
                    low, passed = rung, True
                step = rung - stride if failed else rung + stride
                rung = (low + high) // 2 if (passed and failed) or not low < step < high else step
                if not failed:
                    rung = min(step, top)
                stride *= 2
            if low < 0 or not (found := self.failure(ladder, low)):
                return low, failure
            stride = max(low // 12, 1)
            low, high, failure, guess = -1, low, found, low - stride

    def runs_for(self, span: int) -> int:
        """A guess at the runs that one search takes."""
        return math.ceil(1.5 * (math.log2(span + 1) + 2)) + len(self.trials)
