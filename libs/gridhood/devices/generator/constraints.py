"""PV and wind in the linear program: output = forecast - curtailed, with 0 <= curtailed <= forecast."""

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
    """Add after every other device: output gets a column to turn it down only where that could be of use."""

    def __init__(self, program: Program, network: Network, forecast: Profiles, known: KnownGenerators) -> None:
        device, group, available_kw = forecast.device, forecast.group, forecast.power_kw
        curtailable, cost_per_kwh = known.curtailable, known.cost_per_kwh
        self._cost_per_kwh = cost_per_kwh[:, None]
        self._available_kw, self._horizon = available_kw, network.horizon
        horizon = network.horizon
        worth_per_kwh = np.minimum(horizon.buy_per_kwh, horizon.sell_per_kwh)[horizon.tariff[group]]
        useful = (worth_per_kwh < self._cost_per_kwh) | network.export_may_bind()[group]
        self._cells = owner, step = np.nonzero(useful & (available_kw > 0) & curtailable[:, None])
        cost = (TIE_CURTAIL - cost_per_kwh[owner]) * horizon.step_h
        self._curtail = program.columns(len(owner), upper=available_kw[self._cells], cost=cost)
        network.draw(network.sockets(device, group)[owner], step, self._curtail, available_kw[self._cells])
        self._group = group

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
