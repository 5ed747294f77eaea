"""Checks on what a simulation did, recomputed from the recorded power by code that planner and guard do not use."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.recorded import Checker, Claim
from gridhood.devices.registry import kinds_in
from gridhood.results.by_kind import recorded_for, run_context
from gridhood.results.kpis.coherence import TOLERANCE, verdict
from gridhood.results.kpis.network_check import AgainstFixed, is_beyond
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

_ISLANDS = Claim("islands_balance", "Supply equals demand on every island in every step", order=0)
_LIMITS = Claim("limits", "Flexible devices take no group further beyond a limit than its fixed loads would", order=30)
_NETWORK = Claim(
    "network",
    "Flexible devices take no voltage (by 0.002 pu) or current further beyond its limit than fixed ones would",
    order=31,
)


class Checks:
    """Runs the checks of the site's network, and those that each kind of device brings."""

    def __init__(self, inputs: Inputs, holds_limits: bool) -> None:
        self._inputs, self._holds_limits = inputs, holds_limits
        held = [_LIMITS, _NETWORK] if inputs.tree.network else [_LIMITS]
        self._network = Checker(_ISLANDS, *held) if holds_limits else Checker(_ISLANDS)
        run = run_context(inputs)
        found = {kind: kind.checker(inputs.models[kind], run) for kind in kinds_in(inputs.models)}
        self._of_kinds = {kind: checker for kind, checker in found.items() if checker}

    def add(self, steps: Steps, net_kw: Floats) -> None:
        """`net_kw` is [group, step]."""
        inputs = self._inputs
        if steps.first < inputs.fork_step:
            for kind, checker in self._of_kinds.items():
                checker.pass_over(recorded_for(kind, inputs, steps))
            return
        for kind, checker in self._of_kinds.items():
            checker.add(recorded_for(kind, inputs, steps))
        self._network.note(_ISLANDS, np.abs(net_kw[inputs.tree.islands(steps.first, steps.first + steps.count, True)]))
        if self._holds_limits:
            self._check_limits(steps, net_kw)

    def results(self) -> list[dict[str, Any]]:
        excesses: dict[Claim, list[float]] = {}
        for checker in [self._network, *self._of_kinds.values()]:
            for claim, excess in checker.conclude().items():
                excesses.setdefault(claim, []).append(excess)
        claims = sorted(excesses, key=lambda claim: claim.order)
        return [verdict(claim.name, claim.text, np.array(excesses[claim])) for claim in claims]

    def _check_limits(self, steps: Steps, net_kw: Floats) -> None:
        """min(-export_limit, fixed) <= net <= max(import_limit, fixed), for each group and step."""
        tree, first, stop = self._inputs.tree, steps.first, steps.first + steps.count
        import_kw, export_kw = tree.import_limit_kw.between(first, stop), tree.export_limit_kw.between(first, stop)
        in_doubt = np.maximum(net_kw - import_kw, -net_kw - export_kw).max(axis=0) > TOLERANCE
        if steps.network:
            in_doubt |= is_beyond(steps.network)
        if not tree.phases and not in_doubt.any():
            return
        inflexible_kw = self._inflexible_kw(steps)
        fixed_kw = tree.totals_of(self._inputs.devices.group, inflexible_kw)
        if steps.network:
            against = AgainstFixed.of(tree, steps, inflexible_kw, in_doubt)
            fixed_kw += against.loss_kw
            self._network.note(_NETWORK, against.further)
        beyond_kw = np.maximum(net_kw - np.maximum(import_kw, fixed_kw), np.minimum(-export_kw, fixed_kw) - net_kw)
        # An island that sheds load has no choice in what that does to the groups inside it.
        on_island = tree.nearest(tree.islands(first, stop, True)) >= 0
        self._network.note(_LIMITS, beyond_kw[~on_island | (steps.unserved_kw <= TOLERANCE)])
        self._check_currents(steps, inflexible_kw, on_island)

    def _check_currents(self, steps: Steps, inflexible_kw: Floats, on_island: Bools) -> None:
        """The same on each phase, for the limits in amps. `on_island` is [group, step]."""
        tree, group = self._inputs.tree, self._inputs.devices.group
        if not (phases := tree.phases):
            return
        first, stop = steps.first, steps.first + steps.count
        import_a = phases.limit_a.between(first, stop)[phases.limited_groups]
        export_a = phases.feed_limit_a.between(first, stop)[phases.limited_groups]
        is_served = ~on_island[phases.limited_groups] | (steps.unserved_kw <= TOLERANCE)
        is_dumping = on_island[phases.limited_groups] & (steps.curtailed_kw > 0)
        by_phase_a = tree.currents_a(group, phases.wiring, inflexible_kw)[phases.limited_groups].swapaxes(0, 1)
        for phase, fixed_a in enumerate(by_phase_a):
            current_a = steps.phase_a[:, phase::3].T
            self._network.note(_LIMITS, (current_a - np.maximum(import_a, fixed_a))[is_served])
            self._network.note(_LIMITS, (np.minimum(-export_a, fixed_a) - current_a)[is_served & ~is_dumping])

    def _inflexible_kw(self, steps: Steps) -> Floats:
        """[device, step]: the power that the guard had to take as it was."""
        inputs = self._inputs
        power_kw = np.zeros((len(inputs.devices.paths), steps.count))
        for kind in kinds_in(inputs.models):
            if profiles := kind.inflexible_kw(inputs.models[kind], recorded_for(kind, inputs, steps)):
                power_kw[profiles.device] += profiles.power_kw
        return power_kw
