"""Gridhood beside PyPSA, EMHASS and ACN-Sim, on the same problems."""

from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.findings import Finding, Options, describe, percent_above
from benchmarks.problem import plain_problem
from benchmarks.sites import Document, home, street
from benchmarks.timing import Side, alternately, ours

_SAME_PERCENT = 0.01


@dataclass(frozen=True)
class Contest:
    """One piece of work that Gridhood and a peer both do, and the ratio that Gridhood is to reach."""

    name: str
    scenario: Document
    controller: str
    work: str  # `plan` for one plan, `run` for a simulation, `loop` for one that the peer plans at every step
    peer: str
    same: str  # the figure that both must reach
    faster: float
    leaner: float | None = None
    rounds: int = 3
    repeats: tuple[int, int] = (5, 2)  # ours and the peer's in each round

    def __call__(self, options: Options) -> Iterator[Finding]:
        problem = plain_problem(self.scenario)
        mine = ours(self.scenario, self.controller, self.work, 1 if options.quick else self.repeats[0])
        if options.quick:
            (own,) = alternately([mine], 1, options.clock)
            yield Finding(self.name, own["seconds"], "s", detail=describe(own))
            return
        theirs = Side(self.peer, {"problem": problem, "work": self.work}, self.repeats[1])
        own, other = alternately([mine, theirs], self.rounds, options.clock)
        values = f"{self.same} {own[self.same]:.4f} and {other[self.same]:.4f}"
        if abs(percent_above(own[self.same], other[self.same])) > _SAME_PERCENT:
            raise RuntimeError(f"{self.name}: the two sides did not solve the same problem: {values}")
        detail = f"Gridhood {describe(own)}; {self.peer} {describe(other)}; {values}"
        yield Finding(self.name, other["seconds"] / own["seconds"], "x as fast", self.faster, detail=detail)
        if self.leaner:
            yield Finding(self.name, other["peak_mb"] / own["peak_mb"], "x as lean", self.leaner)


def contests(quick: bool) -> dict[str, Contest]:
    day, large, week, year = street(), street(feeders=30), street(7, steady_load=True), home(365)
    if quick:
        day, large, week, year = street(homes=8), street(homes=16), street(homes=8, steady_load=True), home(3)
    return {
        "home-pypsa": Contest("A home's plan", home(), "bound", "plan", "pypsa", "cost", 100, repeats=(20, 2)),
        "home-emhass": Contest("A home's plan", home(), "bound", "plan", "emhass", "cost", 8, repeats=(20, 5)),
        "street-plan": Contest("The street's plan", day, "bound", "plan", "pypsa", "cost", 25),
        "large-plan": Contest("A plan for 1,920 cars", large, "bound", "plan", "pypsa", "cost", 10, 5, 1, (3, 1)),
        "street-day": Contest(
            "A day of the street, smart", day, "smart", "loop", "pypsa", "ev_energy_kwh", 100, None, 1, (5, 1)
        ),
        "street-week": Contest(
            "A week of the street, earliest", week, "earliest", "run", "acnsim", "ev_energy_kwh", 40, None, 2, (4, 1)
        ),
        "home-year": Contest("A home's year, bound", year, "bound", "run", "pypsa", "cost", 2, 4, 2, (1, 1)),
    }
