"""Finds the hosting capacity: how many of something fit behind a site's limits, under each controller."""

from dataclasses import replace
from functools import partial

import pandas as pd

from gridhood.core.errors import InputError
from gridhood.scenario.loading import Scenario
from gridhood.studies.cables import has_network
from gridhood.studies.capacity.fixes import Fixes
from gridhood.studies.capacity.growing import GrownPart
from gridhood.studies.capacity.hosting import HostingCapacity, without_hindsight
from gridhood.studies.capacity.placing import EvenPlaces, WorstPlaces
from gridhood.studies.capacity.queues import Pool
from gridhood.studies.capacity.trials import Failure, SearchRange, Trials
from gridhood.studies.capacity.view import CapacityFindings
from gridhood.studies.capacity.weeks import energy_bound
from gridhood.studies.editing import Node, editable, parts
from gridhood.studies.findings import Study, conclude
from gridhood.studies.jobs import Dispatcher, Job
from gridhood.studies.questions import CapacityQuestion

# The first guess is made with at least this many, so that one driver's holiday does not decide.
_SURVEYED = 20


def check_capacity(scenario: Scenario, question: CapacityQuestion) -> tuple[Node, GrownPart]:
    document = editable(scenario)
    document.pop("billing", None)  # it may name paths that come and go, and has no bearing on what fits
    grown = GrownPart.at(document, question.grow, question.pool_grows, question.panels_grow)
    if grown.is_shared_out and (question.want or 0) > grown.written:
        cause = f"there are only {grown.written} groups that could have one"
        raise InputError(cause, "Want fewer, or raise their count", key="want")
    return document, grown


def run_capacity(scenario: Scenario, question: CapacityQuestion, dispatcher: Dispatcher) -> Study:
    document, grown = check_capacity(scenario, question)
    names = list(dict.fromkeys(question.controllers or [spec.name for spec in scenario.controllers()]))
    dispatcher.announce("Reading the site", 20 * len(names))
    seeds = list(range(scenario.spec.seed, scenario.spec.seed + question.seeds))
    if grown.is_shared_out and has_network(one[-1] for _, one in parts(document)):
        grown = _placed(document, grown, question.placement, dispatcher, seeds[0])
    pool = Pool(grown, document, dispatcher, seeds) if grown.pool_grows else None
    top = min(question.most, grown.written) if grown.is_shared_out else question.most
    if pool:
        top = min(top, pool.most)
    sample = min(max(question.want or grown.written, _SURVEYED), top)
    inputs = dispatcher.runner.inputs(Job(grown.sized(document, sample), "uncontrolled", seeds[0]))
    if not inputs.notes.made_up.keys() - {"weather"}:  # nothing is drawn at random
        seeds = seeds[:1]

    trials = Trials(scenario, question, grown, seeds, dispatcher)
    by_energy = int(min(sample * energy_bound(inputs, grown), top)) if grown.part.get("type") == "charger" else 0
    searches = [SearchRange("fits", name, partial(grown.sized, document)) for name in names]
    found = _search_all(trials, searches, top, max(grown.written, 4), by_energy, bool(question.want), dispatcher)
    specs = {spec.name: spec for spec in scenario.controllers(["uncontrolled", "bound"]) + scenario.controllers()}
    capacities = {
        name: HostingCapacity(
            fits=max(number, 0),
            failure=failure,
            fails_with_none=number < 0,
            has_hindsight=name in specs and specs[name].foresight == "perfect",
        )
        for name, (number, failure) in found.items()
    }
    real_fits = {name: capacity.fits for name, capacity in without_hindsight(capacities).items()}

    fixes = None
    if question.want:
        planners = [spec.name for spec in scenario.controllers(["smart"]) + scenario.controllers() if spec.plans]
        fixes = Fixes(document, grown, question, trials).ranked(
            real_fits, planners, lambda what: dispatcher.announce(f"Trying {what}", 2 * trials.runs_for(16))
        )
    findings = CapacityFindings(
        scenario=scenario,
        question=question,
        grown=grown,
        inputs=inputs,
        seeds=len(seeds),
        capacities=capacities,
        fixes=fixes,
        queueing=pool.queueing(max(real_fits.values())) if pool else None,
        document=document,
        outcomes=list(trials.outcomes.values()),
    )
    figures = findings.figures() | {"runs": dispatcher.runs}
    return conclude(question, findings.view(), figures, {"runs": pd.DataFrame(trials.rows.values())})


def _placed(document: Node, grown: GrownPart, placement: str, dispatcher: Dispatcher, seed: int) -> GrownPart:
    inputs = dispatcher.runner.inputs(Job(document, "uncontrolled", seed))
    if not inputs.tree.network:  # all that has a cable has a count of 0
        return grown
    if placement == "even":
        return replace(grown, choose=EvenPlaces.of(inputs, grown.groups(document)).chosen)
    places = WorstPlaces.of(inputs, grown.groups(document), grown.devices_in(inputs), grown.generates)
    return replace(grown, choose=places.chosen)


def _search_all(
    trials: Trials,
    searches: list[SearchRange],
    top: int,
    small: int,
    by_energy: int,
    fixes_follow: bool,
    dispatcher: Dispatcher,
) -> dict[str, tuple[int, Failure | None]]:
    """By controller, the most that fit, or -1, and how one more fails.

    A load manager's search begins at the last one's answer, or else at `by_energy`. Any other begins at `small`.
    """
    found: dict[str, tuple[int, Failure | None]] = {}
    runs_for_fixes = 4 * trials.runs_for(16) if fixes_follow else 0
    near, has_answer = by_energy, False
    for done, search in enumerate(searches):
        is_managed = trials.is_managed(search.controller)
        guess, stride = (near, max(near // 8, 1)) if near and is_managed else (small, small // 2)
        runs_left = (len(searches) - done) * trials.runs_for(guess) + runs_for_fixes
        dispatcher.announce(f"Searching under {search.controller}", runs_left)
        number, _ = found[search.controller] = trials.highest(
            search, top, guess, stride, is_likely=is_managed and has_answer
        )
        if is_managed and number > 0:
            near, has_answer = number, True
    # So that the numbers compare, each must also hold in the weeks that stopped a later controller.
    for search in searches[:-1]:
        number, failure = found[search.controller]
        if number > 0 and trials.failure(search, number):
            found[search.controller] = trials.highest(search, number, number, max(number // 16, 1), failure)
    return found
