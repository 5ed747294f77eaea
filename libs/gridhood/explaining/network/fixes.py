"""Ranks the ways to strengthen a network. The true flow suggests each one's size, and runs of the period measure it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.core.words import NOTICEABLE_KWH, amount
from gridhood.explaining.explanation import Change, NetworkFix
from gridhood.explaining.network.bounds import PASSED, model_of
from gridhood.explaining.network.survey import Survey, Wanted, hardest_wanted, uncurtailed_kw, with_flow
from gridhood.explaining.replay import Replay
from gridhood.explaining.words import when
from gridhood.network.flow.headroom import headroom
from gridhood.network.flow.record import NetworkLimit
from gridhood.network.flow.solving import power_flow
from gridhood.results.kpis.catalogue import Kpis
from gridhood.scenario.upgrades import Strain, Upgrade, ladders, partners, together, upgraded

_UNMET = ("ev_unmet_kwh", "flex_unmet_kwh", "unserved_kwh")
_WIDEST_BAND_PU = (0.5, 1.5)
_SLIGHT = 0.02  # of what there was to mend


@dataclass(frozen=True)
class Measured:
    """A run of the whole period, on today's network or with one upgrade."""

    replay: Replay
    survey: Survey
    upgrade: Upgrade | None = None

    @cached_property
    def kpis(self) -> Kpis:
        return self.replay.kpis()

    @property
    def curtailed_kwh(self) -> float:
        return self.kpis["curtailed_kwh"] or 0

    @property
    def unmet_kwh(self) -> float:
        return sum(self.kpis[key] or 0 for key in _UNMET)

    @property
    def figures(self) -> dict[str, float]:
        found = {
            "voltage_min_v": self.survey.lowest_v,
            "voltage_max_v": self.survey.highest_v,
            "passed_h": self.survey.passed_h,
            "curtailed_kwh": self.curtailed_kwh,
            "unmet_kwh": self.unmet_kwh,
            "losses_kwh": self.kpis["losses_kwh"] or 0,
        }
        return {key: round(value, 4) for key, value in found.items()}


def changes_of(upgrade: Upgrade) -> list[Change]:
    return [Change(**edit._asdict()) for edit in upgrade.edits]


class FixSearch:
    """Measures what the network's limits cost a run, and how much of that each kind of upgrade wins back."""

    def __init__(self, replay: Replay, survey: Survey) -> None:
        self.today = Measured(replay, survey)
        self._replay = replay
        self._least_kwh = np.array([self.today.curtailed_kwh, self.today.unmet_kwh])
        if replay.controller.type != "uncontrolled" and survey.is_tight.any() and self._least_kwh.any():
            inputs, model = replay.inputs, model_of(replay.inputs.tree)
            free = replace(model, band_pu=np.tile(_WIDEST_BAND_PU, (model.size, 1)), max_a=np.full(model.size, np.inf))
            unlimited = Measured(replay.varied(replace(inputs, tree=replace(inputs.tree, network=free))), survey)
            self._least_kwh = np.array([unlimited.curtailed_kwh, unlimited.unmet_kwh])

    def lost_kwh(self, run: Measured) -> tuple[float, float]:
        """The generation and the demand, beyond those of a run whose network has no limits."""
        more_kwh = np.array([run.curtailed_kwh, run.unmet_kwh]) - self._least_kwh
        curtailed_kwh, unmet_kwh = np.where(more_kwh >= NOTICEABLE_KWH, more_kwh, 0).tolist()
        return curtailed_kwh, unmet_kwh

    @cached_property
    def in_the_way(self) -> Bools:
        """[NetworkLimit, step]: what was passed, and what was tight where that can have cost energy."""
        survey, (curtailed_kwh, unmet_kwh) = self.today.survey, self.lost_kwh(self.today)
        is_curtailing = (survey.curtailed_kw > 0) & (curtailed_kwh > 0)
        costs = np.empty_like(survey.is_tight)
        costs[NetworkLimit.LOW_VOLTAGE], costs[NetworkLimit.HIGH_VOLTAGE] = unmet_kwh > 0, is_curtailing
        costs[NetworkLimit.CURRENT] = is_curtailing | (unmet_kwh > 0)
        return survey.is_passed | (survey.is_tight & costs)

    def ranked(self, progress: Callable[[float], None]) -> tuple[list[NetworkFix], list[str]]:
        """The fixes that help, the best first, and for each other one why it is none."""
        inputs, kinds = self._replay.inputs, np.asarray(self.in_the_way.any(axis=1))
        if not (wanted := hardest_wanted(self._replay, self.in_the_way)):
            return [], []
        strain = Strain.of([one.flow(inputs.tree) for one in wanted])
        strain.headroom[~kinds] = 1
        helping, refused = [], []
        options = ladders(inputs, strain)
        for done, (kind, ladder) in enumerate(options.items()):
            progress(done / len(options))
            runs = self._in_turn(ladder) if kind in ("tap", "reactive") else self._from(ladder, wanted, kinds)
            if useful := [run for run in runs if not self._fault(run)]:
                helping.append(min(useful, key=lambda run: (*self._rest(run), run.upgrade.size if run.upgrade else 0)))
            elif upgrade := runs[-1].upgrade:
                refused.append(f"Not offered: {upgrade.words}. With it, {self._fault(runs[-1])}.")
        for ladder in [] if any(map(self._is_enough, helping)) else partners(options):
            helping += self._with_cable(options["cable"], ladder, wanted, kinds)
        fixes = [
            NetworkFix(
                fix=one.kind,
                description=one.words,
                is_enough=self._is_enough(run),
                changes=changes_of(one),
                figures=run.figures,
            )
            for run in sorted(helping, key=self._rest)
            if (one := run.upgrade)
        ]
        return fixes, refused

    def _run(self, upgrade: Upgrade) -> Measured:
        replay = self._replay.varied(upgraded(self._replay.inputs, [upgrade]))
        return Measured(replay, Survey.of(replay), upgrade)

    def _in_turn(self, ladder: list[Upgrade]) -> list[Measured]:
        """Where a larger step can do harm, each is run until one is enough or does."""
        runs: list[Measured] = []
        for upgrade in ladder:
            runs.append(run := self._run(upgrade))
            if self._is_enough(run) or self._harm(run):
                break
        return runs

    def _with_cable(
        self, cables: list[Upgrade], others: list[Upgrade], wanted: list[Wanted], kinds: Bools
    ) -> list[Measured]:
        """The least of `others` that is enough with the most cable, with the least cable that will do; or nothing."""
        most = self._in_turn([together(cables[-1], other) for other in others])[-1]
        if not most.upgrade or not self._is_enough(most) or self._harm(most):
            return []
        runs = self._from([together(cable, most.upgrade.parts[1]) for cable in cables], wanted, kinds)
        enough = [run for run in runs if self._is_enough(run) and not self._harm(run)]
        return [min([*enough, most], key=lambda run: run.upgrade.size if run.upgrade else 0)]

    def _from(self, ladder: list[Upgrade], wanted: list[Wanted], kinds: Bools) -> list[Measured]:
        """The step that the flow suggests. If that is not enough, the largest, and if that is, the least in between."""
        top, guess = len(ladder) - 1, bisect_left(ladder, True, key=lambda one: self._carries(one, wanted, kinds))
        runs = {(guess := min(guess, top)): self._run(ladder[guess])}

        def is_enough(at: int) -> bool:
            if at not in runs:
                runs[at] = self._run(ladder[at])
            return self._is_enough(runs[at])

        if not is_enough(guess) and is_enough(top):
            bisect_left(range(top), True, guess + 1, key=is_enough)
        return list(runs.values())

    def _carries(self, upgrade: Upgrade, wanted: list[Wanted], kinds: Bools) -> bool:
        tree = upgraded(self._replay.inputs, [upgrade]).tree
        return all(headroom(one.flow(tree))[kinds].min() >= 0 for one in wanted)

    def _is_enough(self, run: Measured) -> bool:
        return not run.survey.passed_h and sum(self.lost_kwh(run)) <= _SLIGHT * sum(self.lost_kwh(self.today))

    def _rest(self, run: Measured) -> tuple[float, float]:
        """What is left to mend."""
        return (
            (0, 0) if self._is_enough(run) else (round(run.survey.excess.sum(), 6), round(sum(self.lost_kwh(run)), 2))
        )

    def _fault(self, run: Measured) -> str | None:
        if harm := self._harm(run):
            return harm
        excess, lost_kwh = self._rest(self.today)
        helps = any(
            after < (1 - _SLIGHT) * before for after, before in zip(self._rest(run), (excess, lost_kwh), strict=True)
        )
        return None if helps else "next to nothing would change"

    def _harm(self, run: Measured) -> str | None:
        """It passes some limit more than today's network does, or control gives up more energy to keep one."""
        before, after = self.today.survey, run.survey
        if (is_worse := after.excess > (1 + _SLIGHT) * before.excess).any():
            bound, step = after.worst(is_worse[:, None])
            flow = run.replay.between(step, step + 1).flow
            return f"on {when(run.replay.inputs.timeline, step)} {bound.words(flow, 0, 'would be')}"
        is_tighter = after.is_tight.sum(axis=1) > before.is_tight.sum(axis=1)
        for kind, more_kwh, what in (
            (NetworkLimit.LOW_VOLTAGE, run.unmet_kwh - self.today.unmet_kwh, "more demand would be unmet"),
            (NetworkLimit.HIGH_VOLTAGE, run.curtailed_kwh - self.today.curtailed_kwh, "more would be curtailed"),
        ):
            if more_kwh >= NOTICEABLE_KWH and (is_tighter[kind] or is_tighter[NetworkLimit.CURRENT]):
                return f"{amount(more_kwh, 'kWh')} {what}, to keep the network's other limits"
        return None


def raises_too_far(replay: Replay, upgrade: Upgrade) -> str | None:
    """Where a tap takes the true flow of the whole period further above the band, with nothing curtailed."""
    inputs, tapped = replay.inputs, upgraded(replay.inputs, [upgrade]).tree
    for steps, flow in with_flow(replay):
        power_kw, wiring = uncurtailed_kw(inputs, steps), flow.wiring.T.astype(np.int64)
        before, after = (
            headroom(power_flow(tree, power_kw, steps.first, wiring))[NetworkLimit.HIGH_VOLTAGE].min(axis=1)
            for tree in (inputs.tree, tapped)
        )
        if (is_worse := after < np.minimum(before, 0) + PASSED).any():
            bus, index = divmod(int(np.where(is_worse, after, np.inf).argmin()), steps.count)
            path = inputs.tree.paths[model_of(tapped).group[bus]]
            return f"the voltage at {path} would be above its band on {when(inputs.timeline, steps.first + index)}"
    return None
