"""PV and wind in the linear program. For each generator and step t:

output[t] = forecast[t] - curtailed[t],   0 <= curtailed[t] <= forecast[t]
cost = -step_h x cost_per_kwh x sum of curtailed[t]
"""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.generator.model import KnownGenerators
from gridhood.devices.parts import Profiles
from gridhood.devices.planning import Constraints
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CURTAIL, Program
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE


class GeneratorConstraints(Constraints[Floats]):
    """Adds columns to turn output down, only where that could be of use. So it comes after every other device."""

    def __init__(self, program: Program, network: Network, forecast: Profiles, known: KnownGenerators) -> None:
        self._horizon = horizon = network.horizon
        self._group = group = forecast.group
        self._available_kw = available_kw = forecast.power_kw
        self._cost_per_kwh = known.cost_per_kwh[:, None]
        worth_per_kwh = np.minimum(horizon.buy_per_kwh, horizon.sell_per_kwh)[horizon.tariff[group]]
        is_useful = (worth_per_kwh < self._cost_per_kwh) | network.export_may_bind()[group]
        self._cells = owner, step = np.nonzero(is_useful & (available_kw > 0) & known.curtailable[:, None])
        self._curtail = np.empty(0, np.int64)
        if not len(owner):
            return
        cost = (TIE_CURTAIL - known.cost_per_kwh[owner]) * horizon.step_h
        self._curtail = program.columns(len(owner), upper=available_kw[self._cells], cost=cost)
        network.draw(network.sockets(forecast.device, group)[owner], step, self._curtail, available_kw[self._cells])

    def output_kw(self, solution: Solution) -> Floats:
        output_kw = self._available_kw.copy()
        output_kw[self._cells] -= solution.x[self._curtail]
        return output_kw

    def read(self, solution: Solution) -> Floats | None:
        """[generator, step]: the most that each may give, or None for no cap.

        A plan on forecasts caps output only when importing pays, or it has a price.
        The guard sees to the rest on actual values.
        """
        horizon = self._horizon
        if not (solution.x[self._curtail] > NOISE).any():
            return None
        if horizon.exact:
            return self.output_kw(solution)
        paid_to_import = horizon.buy_per_kwh[horizon.tariff[self._group]] < 0
        output_kw = self.output_kw(solution)
        too_dear = (self._cost_per_kwh > 0) & (output_kw < self._available_kw - NOISE)
        return np.where((paid_to_import & (self._available_kw > 0)) | too_dear, output_kw, np.inf)
