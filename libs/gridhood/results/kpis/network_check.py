"""Compares a run's power flow with the one that its fixed devices would cause alone."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.network.flow.record import NetworkSteps, no_moves
from gridhood.network.tree import Tree
from gridhood.results.accounts.network_use import LOADING_TOLERANCE
from gridhood.simulation.steps import Steps

_ALLOWED_PU = 0.002


def is_beyond(flow: NetworkSteps) -> Bools:
    """By step: whether the flow is so far beyond a limit that only the fixed devices can excuse it."""
    is_over = (flow.outside_band_pu > _ALLOWED_PU) | (flow.loading > 1 + LOADING_TOLERANCE)
    return is_over.any(axis=1) | (flow.failed_bus >= 0)


@dataclass(frozen=True)
class AgainstFixed:
    """By step, and zero in the steps that were not in doubt."""

    loss_kw: Floats  # [group, step]: the losses that the fixed devices would bring to each group
    further: Floats  # how much further than allowed the run is beyond a limit, in pu or as a share of a rating

    @classmethod
    def of(cls, tree: Tree, steps: Steps, inflexible_kw: Floats, in_doubt: Bools) -> "AgainstFixed":
        """`inflexible_kw` is [device, step]. One batch spans all the steps in doubt."""
        loss_kw, further = np.zeros((tree.size, steps.count)), np.zeros(steps.count)
        flow, doubted = steps.network, np.flatnonzero(in_doubt)
        if not flow or not tree.network or not len(doubted):
            return cls(loss_kw, further)
        span = slice(int(doubted[0]), int(doubted[-1]) + 1)
        fixed = NetworkSteps.solved(
            tree, steps.first + span.start, inflexible_kw.T[span], flow.wiring[span], no_moves()
        )
        loss_kw[tree.network.supply_group, span] = fixed.supply_loss_kw.T
        of_voltage = flow.outside_band_pu[span] - fixed.outside_band_pu - _ALLOWED_PU
        # At constant power, the fixed devices' own current rises where others lower their voltage.
        highest_pu, lowest_pu = np.fmax.reduce(fixed.voltage_max_pu, 1), np.fmin.reduce(flow.voltage_min_pu[span], 1)
        rise = np.fmax(highest_pu / np.maximum(lowest_pu, 0.1), 1)[:, None]
        of_current = flow.loading[span] - np.maximum(rise * fixed.loading, 1) - LOADING_TOLERANCE
        worst = np.where(flow.failed_bus[span] >= 0, 1, np.maximum(of_voltage, of_current).max(axis=1))
        further[span] = np.where(fixed.failed_bus >= 0, 0, worst)
        return cls(tree.totals(loss_kw), further)
