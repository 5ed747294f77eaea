"""PV and wind: output that is given or follows from the weather, and may be turned down."""

from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Bools, Floats, Ints
from gridhood.control.guard import Cut, Lift, Offer
from gridhood.core.stored import stored_as
from gridhood.devices.stepping import Losses, Orders
from gridhood.physics.pv import PvModel
from gridhood.physics.wind import WindModel
from gridhood.planning.network import Network
from gridhood.planning.program import NOISE, TIE_CURTAIL, Program
from gridhood.scenario.devices import PvSpec, WindSpec
from gridhood.scenario.document import key_name
from gridhood.scenario.spec import GroupSpec
from gridhood.site.layout import Placed, groups_of, numbers
from gridhood.site.resolver import Resolver
from gridhood.timeline import Timeline

# A meter shows an inverter's standby use as a little negative output.
_STANDBY_SHARE = 0.05


@stored_as("generator.weather_model")
@dataclass(frozen=True)
class Modelled:
    """A generator whose output waits for the weather."""

    row: int
    key: str
    latitude: float
    longitude: float
    pv: PvModel | None
    wind: WindModel | None


@stored_as("generator.model")
@dataclass(frozen=True)
class Generators:
    device: Ints
    group: Ints
    curtailable: Bools
    is_pv: Bools
    available_kw: Floats  # [generator, history and period], positive
    modelled: list[Modelled]
    cost_per_kwh: Floats

    @classmethod
    def of(
        cls, placed: list[Placed[PvSpec | WindSpec]], groups: list[Placed[GroupSpec]], resolver: Resolver
    ) -> "Generators":
        timeline = resolver.timeline
        available_kw = np.zeros((len(placed), timeline.history_steps + timeline.steps))
        modelled = []
        for row, one in enumerate(placed):
            spec, place = one.spec, (one.place.latitude, one.place.longitude)
            if spec.power_kw is not None:
                key = (*one.key, "power_kw")
                values = resolver.measured(spec.power_kw, key, "power", place if spec.type == "pv" else None)
                period = values[timeline.history_steps :]
                if period.min() < -_STANDBY_SHARE * max(period.max(), 0):
                    cause = f"the output goes down to {period.min():g} kW"
                    raise resolver.scenario.error(key, cause, "Give output as a positive number")
                inverter = groups[one.group].spec.inverter  # a model's system_loss holds its loss already
                available_kw[row] = np.maximum(values, 0) * (inverter.efficiency if inverter else 1)
            elif resolver.scenario.spec.weather is None:
                remedy = "Add `weather: {provider: typical-year}` or a weather file, or give it power_kw"
                raise resolver.scenario.error(one.key, f"'{one.path}' needs weather, but there is none", remedy)
            else:
                kind = PvModel if spec.type == "pv" else WindModel
                model = kind.model_validate(spec.model_dump(include=set(kind.model_fields), exclude_unset=True))
                pv, wind = (model, None) if isinstance(model, PvModel) else (None, model)
                modelled.append(Modelled(row, key_name(one.key), *place, pv, wind))
        curtailable = np.array([one.spec.curtailable for one in placed], bool)
        is_pv = np.array([one.spec.type == "pv" for one in placed], bool)
        cost_per_kwh = np.array([one.spec.cost_per_kwh for one in placed], float)
        return cls(numbers(placed), groups_of(placed), curtailable, is_pv, available_kw, modelled, cost_per_kwh)


class GeneratorRows:
    """Add after every other device: output gets a column to turn it down only where that could be of use."""

    def __init__(
        self,
        program: Program,
        network: Network,
        device: Ints,
        group: Ints,
        curtailable: Bools,
        available_kw: Floats,
        cost_per_kwh: Floats,
    ) -> None:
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

    def output_kw(self, x: Floats) -> Floats:
        output_kw = self._available_kw.copy()
        output_kw[self._cells] -= x[self._curtail]
        return output_kw

    def read(self, x: Floats) -> Floats | None:
        """[generator, step]: the most that each may give, or None for no cap.

        A plan on forecasts caps output only when importing pays, or it has a price.
        The guard sees to the rest on actual values.
        """
        horizon = self._horizon
        if not (x[self._curtail] > NOISE).any():
            return None
        if horizon.exact:
            return self.output_kw(x)
        paid_to_import = horizon.buy_per_kwh[horizon.tariff[self._group]] < 0
        output_kw = self.output_kw(x)
        too_dear = (self._cost_per_kwh > 0) & (output_kw < self._available_kw - NOISE)
        return np.where((paid_to_import & (self._available_kw > 0)) | too_dear, output_kw, np.inf)


class GeneratorStepper:
    """The curtailable ones. The others count as fixed."""

    def __init__(self, generators: Generators, cap_kw: Floats | None, timeline: Timeline, steps: slice) -> None:
        self._rows = np.flatnonzero(generators.curtailable)
        self.device, self.group = generators.device[self._rows], generators.group[self._rows]
        self._full_kw = -generators.available_kw[:, timeline.history_steps :][self._rows, steps].T
        self._cap_kw, self._first = cap_kw, steps.start

    def wish(self, orders: Orders) -> Floats:
        self._low = self._full_kw[orders.step - self._first]
        if orders.asked_kw is not None:
            return np.fmax(self._low, -np.abs(orders.asked_kw[self.device]))
        if self._cap_kw is not None:
            return np.maximum(self._low, -self._cap_kw[self._rows, orders.index])
        return self._low

    def offer(self, wish_kw: Floats) -> Offer:
        return Offer(self._low, 0.0, self._low, Cut.CURTAILMENT, Cut.CURTAILMENT, feed_rank=Lift.GENERATION)

    def snap(self, power_kw: Floats) -> Floats:
        return power_kw

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        if np.count_nonzero(lost_kw := power_kw - self._low):
            losses.curtailed_kw += float(lost_kw.sum())
