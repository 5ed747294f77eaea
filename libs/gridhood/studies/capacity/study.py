"""How many of something fit behind a site's limits, under each controller."""

from dataclasses import asdict
from functools import partial

import pandas as pd

from gridhood.core.errors import InputError
from gridhood.scenario.loading import Scenario
from gridhood.studies.capacity.fixes import Fixes
from gridhood.studies.capacity.growing import Grown
from gridhood.studies.capacity.queues import Pool
from gridhood.studies.capacity.trials import Failure, Ladder, Trials
from gridhood.studies.capacity.view import Edge, capacity_view
from gridhood.studies.capacity.weeks import energy_bound
from gridhood.studies.editing import Node, editable
from gridhood.studies.findings import Study, conclude
from gridhood.studies.jobs import Dispatcher, Job
from gridhood.studies.questions import CapacityQuestion

# The first guess is made with at least this many, so that one driver's holiday does not decide.
_SURVEYED = 20


def check_capacity(scenario: Scenario, question: CapacityQuestion) -> tuple[Node, Grown]:
    document = editable(scenario)
    document.pop("billing", None)  # it may name paths that come and go, and has no bearing on what fits
    grown = Grown.at(document, question.grow, question.pool_grows)
    if grown.is_shared_out and (question.want or 0) > grown.written:
        cause = f"there are only {grown.written} groups that could have one"
        raise InputError(cause, "Want fewer, or raise their count", key="want")
    return document, grown


def run_capacity(scenario: Scenario, question: CapacityQuestion, bench: Dispatcher) -> Study:
    document, grown = check_capacity(scenario, question)
    names = list(dict.fromkeys(question.controllers or [one.name for one in scenario.controllers()]))
    specs = {one.name: one for one in scenario.controllers(["uncontrolled", "bound"]) + scenario.controllers()}
    top = min(question.most, grown.written) if grown.is_shared_out else question.most

    bench.announce("Reading the site", 20 * len(names))
    seed = scenario.spec.seed
    pool = Pool(grown, document, bench, list(range(seed, seed + question.seeds))) if grown.pool_grows else None
    top = min(top, pool.most) if pool else top
    sample = min(max(question.want or grown.written, _SURVEYED), top)
    inputs = bench.runner.inputs(Job(grown.sized(document, sample), "uncontrolled", seed))
    is_random = bool(inputs.notes.made_up.keys() - {"weather"})
    seeds = list(range(seed, seed + (question.seeds if is_random else 1)))
    trials = Trials(scenario, question, grown, seeds, bench)
    ladders = {name: Ladder("fits", name, partial(grown.sized, document)) for name in names}

    found: dict[str, tuple[int, Failure | None]] = {}
    for_fixes, small = 4 * trials.runs_for(16) * bool(question.want), max(grown.written, 4)
    near = int(min(sample * energy_bound(inputs, grown), top)) if grown.part.get("type") == "charger" else 0
    for at, name in enumerate(names):
        # A load manager's answer is near the last one's, or else near what the energy allows.
        guess, stride = (near, max(near // 8, 1)) if near and trials.is_managed(name) else (small, small // 2)
        bench.announce(f"Searching under {name}", (len(names) - at) * trials.runs_for(guess) + for_fixes)
        number, _ = found[name] = trials.highest(ladders[name], top, guess, stride)
        near = number if trials.is_managed(name) and number > 0 else near
    # So that the numbers compare, each must also hold in the weeks that stopped a later controller.
    for name in names[:-1]:
        number, failure = found[name]
        if number > 0 and trials.failure(ladders[name], number):
            found[name] = trials.highest(ladders[name], number, number, max(number // 16, 1), failure)
    edges = {
        name: Edge(max(number, 0), failure, number < 0, name in specs and specs[name].foresight == "perfect")
        for name, (number, failure) in found.items()
    }

    fixes = None
    if question.want:
        real = {name: edge.fits for name, edge in edges.items() if not edge.has_hindsight}
        fixes = Fixes(document, grown, question, trials).ranked(
            real or {name: edge.fits for name, edge in edges.items()},
            [one.name for one in scenario.controllers(["smart"]) + scenario.controllers() if one.plans],
            lambda what: bench.announce(f"Trying {what}", 2 * trials.runs_for(16)),
        )
    view = capacity_view(scenario, question, grown, inputs, len(seeds), edges, fixes, list(trials.outcomes.values()))
    real_fits = [edge.fits for edge in edges.values() if not edge.has_hindsight] or [
        edge.fits for edge in edges.values()
    ]
    queueing = pool and pool.queueing(max(real_fits))
    if queueing:
        # Each size that was tried has its own warning about the queue.
        warnings = [line for line in view.warnings if "had to wait for a charger" not in line]
        view = view.model_copy(update={"answer": f"{view.answer} {queueing.sentence}", "warnings": warnings})
    figures = {
        "grow": grown.path,
        "unit": "kW" if grown.in_kw else "count",
        "pool": queueing and {"grows": grown.pool_grows, "queues": [asdict(one) for one in queueing.queues]},
        "fits": {name: edge.fits for name, edge in edges.items()},
        "binds": {name: edge.to_json(scenario.timeline) for name, edge in edges.items()},
        "fixes": None if fixes is None else [asdict(fix) for fix in fixes],
        "currency": scenario.spec.currency,
        "runs": bench.runs,
    }
    return conclude(question, view, figures, {"runs": pd.DataFrame(trials.rows.values())})
