"""Tries a tap, reactive power, thicker cables and a larger transformer for the wanted number."""

from collections.abc import Iterator
from functools import partial

from gridhood.network.flow.record import NetworkLimit
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.upgrades import Ladders, Upgrade, ladders, partners, together
from gridhood.studies.cables import with_edits
from gridhood.studies.capacity.trials import Failure, SearchRange, Trials
from gridhood.studies.editing import Node
from gridhood.studies.network_limits import Extremes
from gridhood.studies.questions import FixCosts


def least_upgrades(
    site: Node, controller: str, failure: Failure, trials: Trials
) -> Iterator[tuple[Upgrade, Failure | None]]:
    """Of each kind, the least that passes every trial, or else one that fails. `failure` is the site's own.

    Where all fail, the least tap or reactive power that passes with the most cable gets the least cable that will do.
    """
    found, is_mended = _ladders(trials.inputs(site, failure.trial.seed), failure), False

    def search(ladder: list[Upgrade]) -> SearchRange:
        downwards = ladder[::-1]
        sizes = [one.size for one in downwards]
        return SearchRange(ladder[0].kind, controller, partial(_site_with, site, downwards), sizes.__getitem__)

    def in_turn(ladder: list[Upgrade]) -> tuple[Upgrade, Failure | None]:
        return _first_that_passes(search(ladder), ladder[::-1], trials, failure)

    def least(ladder: list[Upgrade]) -> tuple[Upgrade, Failure | None]:
        position, failed = trials.highest(search(ladder), len(ladder) - 1, len(ladder) // 2, max(len(ladder) // 4, 1))
        return ladder[-1 - max(position, 0)], failed if position < 0 else None

    for kind, ladder in found.items():
        upgrade, failed = in_turn(ladder) if kind in ("tap", "reactive") else least(ladder)
        is_mended |= not failed
        yield upgrade, failed
    for ladder in [] if is_mended else partners(found):
        upgrade, failed = in_turn([together(found["cable"][-1], other) for other in ladder])
        yield (upgrade, failed) if failed else least([together(cable, upgrade.parts[1]) for cable in found["cable"]])


def _site_with(site: Node, upgrades: list[Upgrade], position: int) -> Node:
    return with_edits(site, upgrades[position].edits)


def _first_that_passes(
    search: SearchRange, downwards: list[Upgrade], trials: Trials, today: Failure
) -> tuple[Upgrade, Failure | None]:
    """More of these is not always better, so the search also ends at one that passes a limit which was kept before."""
    failure, kinds = None, {one.limited for one in today.network}
    for position in reversed(range(len(downwards))):
        failure = trials.failure(search, position)
        if not failure or any(one.hours and one.limited not in kinds for one in failure.network):
            return downwards[position], failure
    return downwards[0], failure


def _ladders(inputs: Inputs, failure: Failure) -> Ladders:
    """For the limits that stopped the run, and for those of their kind that are tight at the demand's extremes."""
    model, strain = inputs.tree.network, Extremes.of(inputs).strain(inputs)
    assert model
    strain.headroom[[limit not in {one.limited for one in failure.network} for limit in NetworkLimit]] = 1
    for one in failure.network:
        at = one.limited, model.group_bus[inputs.tree.paths.index(one.path)]
        strain.headroom[at] = min(strain.headroom[at], one.headroom)
    return ladders(inputs, strain)


def cost_of(upgrade: Upgrade, costs: FixCosts) -> float:
    if upgrade.parts:
        return sum(cost_of(part, costs) for part in upgrade.parts)
    if upgrade.kind == "transformer":
        return len(upgrade.edits) * costs.transformer + upgrade.size * costs.transformer_per_kva
    return (
        upgrade.size * {"tap": costs.tap, "reactive": costs.reactive_per_unit, "cable": costs.cable_per_m}[upgrade.kind]
    )
