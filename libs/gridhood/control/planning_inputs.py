"""What a controller knows at one moment. This is the only place where a planner's data is taken from the truth."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gridhood.control.knowledge import as_known
from gridhood.control.margins import with_margins
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints
from gridhood.core.keys import Known
from gridhood.devices.by_kind import Observations
from gridhood.devices.planning import ObserveContext, PlanningInputs
from gridhood.devices.registry import kinds_in
from gridhood.forecasting.issues import Forecasts, profiles_ahead
from gridhood.forecasting.prices import known_spot_per_kwh
from gridhood.forecasting.unmet import unmet_per_kwh
from gridhood.lp.horizon import Horizon
from gridhood.scenario.inputs import Inputs

# With no tariff anywhere, a plan imports as little as it can.
_NOMINAL_PER_KWH = 0.01


def look_ahead(
    inputs: Inputs,
    forecasts: Forecasts,
    site_state: SiteState,
    steps: int,
    exact: bool,
    known: Known | None = None,
    weighs_risks: bool = False,
) -> PlanningInputs:
    """At least `steps` ahead, and on to the end of all that falls due in them, such as the last departure.

    `known` and `weighs_risks` are the controller's.
    """
    inputs = inputs if exact else as_known(inputs, known)
    models, kinds = inputs.models, kinds_in(inputs.models)
    states, first = site_state.states, site_state.step
    due_before = min(first + steps, inputs.timeline.steps)
    last_end = max(kind.horizon_end(models[kind], states[kind], first, due_before, exact) for kind in kinds)
    stop = min(last_end, inputs.timeline.steps)

    loads, generators = profiles_ahead(inputs, None if exact else forecasts, first, stop)
    spot_per_kwh = (
        inputs.period(inputs.spot_per_kwh)[first:stop] if exact else known_spot_per_kwh(inputs, first, stop - first)
    )
    horizon, meter_groups = _priced(inputs, first, stop, spot_per_kwh, exact)
    horizon = with_margins(horizon, inputs, site_state, loads, generators)

    carbon = partial(carbon_g_per_kwh, inputs, first, stop, exact)
    risk_per_kwh = unmet_per_kwh(inputs) if weighs_risks and not exact and not inputs.is_measured else None
    at = ObserveContext(horizon, due_before, inputs.tree, inputs.devices, models, loads, carbon, risk_per_kwh)
    return PlanningInputs(
        horizon=horizon,
        tree=inputs.tree,
        devices=inputs.devices,
        loads=loads,
        generators=generators,
        known=Observations({kind.name: kind.observe(models[kind], states[kind], at) for kind in kinds}),
        states=states,
        meters=inputs.meters,
        meter_groups=meter_groups,
        meter_memory=site_state.meter_memory,
        backup=inputs.backup,
    )


def carbon_g_per_kwh(inputs: Inputs, first: int, stop: int, exact: bool) -> Floats | None:
    """Without foresight, the last 24 hours are taken to repeat."""
    if (carbon := inputs.carbon_g_per_kwh) is None:
        return None
    if exact:
        return inputs.period(carbon)[first:stop]
    now, day = inputs.timeline.history_steps + first, inputs.timeline.steps_per_day
    last_day = np.append(np.full(day, np.nan), carbon[:now])[-day:]
    if np.isnan(last_day).all():
        return None
    return np.resize(np.where(np.isnan(last_day), np.nanmean(last_day), last_day), stop - first)


class _Pricing(NamedTuple):
    """What a site's horizons have in common. A last row of prices is for what lies under no meter."""

    tariff: Ints  # each group's row of prices
    meter_groups: Ints  # the outermost meters
    rows: int
    peak_per_kw: float
    backup_per_kwh: float


def _pricing(inputs: Inputs) -> _Pricing:
    tree, meters = inputs.tree, inputs.meters
    outer = [one.outer for one in meters] if meters or tree.islanded[0] else [tree.connections]
    row = np.full(tree.size + 1, len(outer))
    for number, groups in enumerate(outer):
        row[groups] = np.where(tree.islanded[groups], len(outer), number)
    return _Pricing(
        tariff=row[tree.nearest(row[:-1] < len(outer))],
        meter_groups=np.concatenate([np.empty(0, np.int64), *outer]),
        rows=len(outer) + 1,
        peak_per_kw=max((one.tariff.most_per_kw for one in meters), default=0),
        backup_per_kwh=float(inputs.backup.dearest_per_kwh.max(initial=0)),
    )


def _priced(inputs: Inputs, first: int, stop: int, spot_per_kwh: Floats, exact: bool) -> tuple[Horizon, Ints]:
    """The horizon with a row of prices for each tariff, and the outermost meters."""
    tariff, meter_groups, rows, peak_per_kw, backup_per_kwh = inputs.worked_out(_pricing)
    buy, sell = np.zeros((rows, stop - first)), np.zeros((rows, stop - first))
    earlier_per_kwh = inputs.period(inputs.spot_per_kwh)[:first]
    for row, meters in enumerate(inputs.meters):
        buy[row], sell[row] = meters.tariff.rates(spot_per_kwh, first, stop, earlier_per_kwh)
    if not inputs.meters:
        buy[:-1] = _NOMINAL_PER_KWH
    horizon = Horizon(
        inputs.timeline, first, stop - first, exact, buy, sell, tariff, peak_per_kw, spot_per_kwh, backup_per_kwh
    )
    return horizon, meter_groups
