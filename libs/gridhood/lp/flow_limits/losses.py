"""A supply's losses as power that its group draws, in the steps in which they bear on a limit or on a bill.

    loss = the loss with the fixed devices alone + more - less
    loss >= the loss at a point + sum over the terminals of derivative x (power - its power there)      network.loss

Losses are convex, so with hindsight these tangents are collected. Where a program would gain by wasting power, and on
forecasts, there is one equation in their place: the secant from the fixed devices alone to the latest point.
"""

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.lp.flow_limits.flows import PlannedFlow, State, feeds_back
from gridhood.lp.flow_limits.sweeps import LOSS
from gridhood.lp.flow_limits.tangents import tangents
from gridhood.lp.flow_limits.terminals import Entries
from gridhood.lp.program import TIE_CYCLE, Program

_MOST_MORE, _MOST_LESS = 0.5, 0.1  # of the power that the columns can move


class LossRows:
    """Adds the columns and rows. Tables are [supply, step]."""

    def __init__(
        self, program: Program, step_h: float, flow: PlannedFlow, entries: Entries, counts: Bools, is_convex: Bools
    ) -> None:
        """Losses are left out unless they `count`. `is_convex` is where more of them can only cost."""
        self._program, self._flow, self._entries, self.is_convex = program, flow, entries, is_convex.copy()
        terminals, supply = entries.terminals, flow.model.supply
        is_fed = np.zeros((len(counts), len(terminals)))  # [supply, terminal]
        is_fed[supply[terminals.bus[terminals.bus >= 0]], terminals.terminal[terminals.bus >= 0]] = 1
        self._is_fed, reach_kw = is_fed, np.einsum("ut,ts->us", is_fed, entries.reach_kw)
        self.rest_kw = self.true_kw(entries.rest_kw, counts) * counts
        self.is_steered = counts & (reach_kw > 0)
        self.most_more_kw = _MOST_MORE * reach_kw[self.is_steered]
        self.most_less_kw = (self.rest_kw + _MOST_LESS * reach_kw)[self.is_steered]
        self.more = program.columns(len(self.most_more_kw), upper=self.most_more_kw, cost=TIE_CYCLE * step_h)
        self.less = program.columns(len(self.most_less_kw), upper=self.most_less_kw, cost=-TIE_CYCLE * step_h)
        self._number = self.is_steered.cumsum().reshape(counts.shape) - 1
        self._rows = self._numbers = np.empty(0, np.int64)

    def planned_kw(self, x: Floats) -> Floats:
        loss_kw = self.rest_kw.copy()
        loss_kw[self.is_steered] += x[self.more] - x[self.less]
        return loss_kw

    def true_kw(self, power_kw: Floats, chosen: Bools) -> Floats:
        """At this power [terminal, step], in the steps of the chosen cells."""
        loss_kw = np.zeros(chosen.shape)
        for steps in self._flow.batches(np.flatnonzero(chosen.any(axis=0)), self._entries.terminals):
            loss_kw[:, steps] = self._flow.loss_kw(*self._cases(steps, power_kw))
        return loss_kw

    def stop_collecting(self, chosen: Bools) -> None:
        self.is_convex &= ~chosen

    def add(self, power_kw: Floats, chosen: Bools, margin: Floats | float) -> None:
        """Linearise the chosen cells at this power. The loss there is raised by `margin` times the power that moved."""
        flow, entries, program, chosen = self._flow, self._entries, self._program, chosen & self.is_steered
        replaced = np.isin(self._numbers, self._number[chosen & ~self.is_convex])
        program.free_rows(self._rows[replaced])
        self._rows, self._numbers = self._rows[~replaced], self._numbers[~replaced]
        margin_kw = margin * np.einsum("ut,ts->us", self._is_fed, np.abs(power_kw - entries.rest_kw))
        for steps in flow.batches(np.flatnonzero(chosen.any(axis=0)), entries.terminals):
            low, high = self._cases(steps, power_kw)
            supply, place = np.nonzero(chosen[:, steps])
            cell = supply, steps[place]
            rise_kw = flow.loss_kw(low, high)[supply, place] + margin_kw[cell] - self.rest_kw[cell]
            is_convex, point_kw = self.is_convex[cell], power_kw.T[cell[1]]
            slopes = self._slopes(low, high, supply, place)
            per_kw, at_point, at_rest = tangents(
                entries, cell[1], slopes, point_kw, 0.0, rise_kw, np.where(is_convex, np.inf, rise_kw)
            )
            upper = np.where(is_convex, np.maximum(at_point - rise_kw, at_rest), at_rest)
            rows = program.rows("network.loss", len(upper), np.where(is_convex, -np.inf, upper), upper)
            row, column, value = entries.coefficients(cell[1], per_kw)
            program.put(rows[row], column, value)
            program.put(rows, self.more[self._number[cell]], -1)
            program.put(rows, self.less[self._number[cell]], 1)
            self._rows, self._numbers = np.append(self._rows, rows), np.append(self._numbers, self._number[cell])

    def _cases(self, steps: Ints, power_kw: Floats) -> tuple[State, State]:
        flow, terminals = self._flow, self._entries.terminals
        low = flow.solve(1, steps, terminals, power_kw[:, steps])
        has_two = flow.model.supplies.has_two_cases and (low.power.real < 0).any()
        return low, flow.solve(-1, steps, terminals, power_kw[:, steps]) if has_two else low

    def _slopes(self, low: State, high: State, supply: Ints, place: Ints) -> Floats:
        """Each in the case that its supply is judged in."""
        busbar = self._flow.model.supplies.bus[supply]
        sought = np.array([np.full(len(place), LOSS), busbar, np.zeros_like(place), place])
        is_back, slopes = feeds_back(high)[busbar, place], np.empty((len(place), len(self._entries.terminals)))
        for state, own in ((low, ~is_back), (high, is_back)):
            if own.any():
                slopes[own] = self._flow.slopes(state, sought[:, own])
        return slopes
