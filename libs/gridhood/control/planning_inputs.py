"""What a controller knows at one moment. This is the only place where a planner's data is taken from the truth."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from gridhood.control.knowledge import as_known
from gridhood.control.margins import with_margins
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints
from gridhood.core.keys import Known
from gridhood.devices.appliance.model import WAITING, Cycles
from gridhood.devices.battery.model import Batteries
from gridhood.devices.charger.constraints import Cars, Expected
from gridhood.devices.charger.forecast.arrivals import expected_cars
from gridhood.devices.charger.guessing import as_believed
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.load.counterflow import Counterflow
from gridhood.devices.load.shifting import Shifts
from gridhood.devices.load.turn_down import TurnDowns
from gridhood.devices.parts import Devices
from gridhood.devices.thermal.forecast import forecast_thermals
from gridhood.devices.thermal.model import Thermals
from gridhood.forecasting.issues import Forecasts, batch_of, forecast_kw
from gridhood.forecasting.prices import known_spot_per_kwh
from gridhood.lp.horizon import Horizon
from gridhood.network.tree import Tree
from gridhood.scenario.inputs import Inputs
from gridhood.tariffs.tariff import Meters

# With no tariff anywhere, a plan imports as little as it can.
_NOMINAL_PER_KWH = 0.01


@dataclass(frozen=True)
class Profiles:
    """Loads or generators over the horizon."""

    device: Ints
    group: Ints
    power_kw: Floats


@dataclass(frozen=True)
class PlanningInputs:
    horizon: Horizon
    site_state: SiteState
    spot_per_kwh: Floats
    loads: Profiles
    generators: Profiles
    cars: Cars
    expected: Expected | None
    waiting_runs: Ints
    shift_cap_kw: Floats  # [shifting load, step]
    # Known throughout, but for a heat pump's demand, which is forecast over the horizon:
    tree: Tree
    devices: Devices
    curtailable: np.ndarray
    batteries: Batteries
    thermals: Thermals
    shifts: Shifts
    runs: Cycles
    meters: list[Meters]
    meter_groups: Ints  # the outermost meters, tariff by tariff
    generator_costs: Floats  # per kWh
    turn_downs: TurnDowns
    counterflow: Counterflow | None = field(default=None, kw_only=True)  # only with foresight

    @property
    def bills_have_rows(self) -> bool:
        """Whether a plan needs more of the tariffs than their prices per kWh."""
        return any(charge.needs_rows(self.horizon) for meters in self.meters for charge in meters.tariff.charges)


def look_ahead(
    inputs: Inputs, forecasts: Forecasts, site_state: SiteState, steps: int, exact: bool, known: Known | None = None
) -> PlanningInputs:
    """At least `steps` ahead, and on to the last departure and the last programme's end that fall due in them.

    `known` is the controller's key of that name.
    """
    inputs = inputs if exact else as_known(inputs, known)
    timeline, runs, first = inputs.timeline, inputs.runs, site_state.step
    stop = min(first + steps, timeline.steps)
    cars = _known_cars(inputs, site_state, stop, exact)
    waiting = np.flatnonzero((site_state.run_start == WAITING) & (runs.first < stop) & (runs.last >= runs.first))
    ends = (
        math.ceil(cars.stays.actual_departure.max(initial=stop)),
        (runs.last + runs.length)[waiting].max(initial=stop),
    )
    stop = int(min(max(ends), timeline.steps))
    if exact:
        load_kw = inputs.between(inputs.loads.power_kw, first, stop)
        available_kw = inputs.between(inputs.generators.available_kw, first, stop)
        spot_per_kwh = inputs.period(inputs.spot_per_kwh)[first:stop]
    else:
        load_kw, available_kw = forecast_kw(inputs, forecasts(batch_of(timeline, first)), first, stop - first)
        spot_per_kwh = known_spot_per_kwh(inputs, first, stop - first)
    if cars.stays.has_parameters:
        cars = replace(cars, carbon_g_per_kwh=carbon_g_per_kwh(inputs, first, stop, exact))
    horizon, meter_groups = _priced(inputs, first, stop, spot_per_kwh, exact)
    return PlanningInputs(
        with_margins(horizon, inputs, site_state, load_kw, available_kw),
        site_state,
        spot_per_kwh,
        Profiles(inputs.loads.device, inputs.loads.group, load_kw),
        Profiles(inputs.generators.device, inputs.generators.group, available_kw),
        cars,
        None if exact else expected_cars(inputs, cars, first, stop - first),
        waiting,
        _shift_cap_kw(inputs, load_kw, first, stop, exact),
        inputs.tree,
        inputs.devices,
        inputs.generators.curtailable,
        inputs.batteries,
        inputs.thermals if exact else forecast_thermals(inputs.thermals, inputs.heat_demands, timeline, first, stop),
        inputs.shifts,
        runs,
        inputs.meters,
        meter_groups,
        inputs.generators.cost_per_kwh,
        inputs.turn_downs,
        counterflow=inputs.loads.counterflow if exact else None,
    )


def _known_cars(inputs: Inputs, site_state: SiteState, stop: int, exact: bool) -> Cars:
    sessions, state, now = inputs.chargers.sessions, site_state.cars, site_state.step
    coming = np.arange(state.admitted, sessions.arrival.searchsorted(stop))
    if not exact:
        coming = coming[sessions.known_from[coming] <= now]
    session = np.append(state.session, coming)
    stays = sessions.take(session)
    if len(inputs.chargers.bookings) and not exact:
        session, stays = _with_bookings(inputs.chargers, session, len(state.session), now, stop)
    if exact:
        stays = replace(stays, departure=np.where(np.isnan(stays.guessed_kwh), stays.departure, stays.actual_departure))
    # A car that is still there after its stated departure may leave at any moment.
    leaves = stays.actual_departure if exact else np.where(stays.departure > now, stays.departure, now + 1)
    end = inputs.timeline.steps
    stays_on = stays.departure > end
    stays = replace(stays, departure=np.minimum(stays.departure, end), actual_departure=np.minimum(leaves, end))
    none = np.zeros(len(session) - len(state.session))
    gained_kwh = np.append(state.gained_kwh, none)
    stays = stays if exact else as_believed(stays, gained_kwh)
    return Cars(session, stays, gained_kwh, np.append(state.starts, none), stays_on)


def _with_bookings(chargers: Chargers, session: Ints, plugged: int, now: int, stop: int) -> tuple[Ints, Sessions]:
    """Add those that will not come true. Their place in the order must not give them away."""
    told = chargers.bookings
    told = told.take((told.known_from <= now) & (now < chargers.booked_until) & (told.arrival < stop))
    stays, session = (
        Sessions.chained([chargers.sessions.take(session), told]),
        np.append(session, np.full(len(told), -1)),
    )
    order = np.append(np.arange(plugged), plugged + np.lexsort((stays.device[plugged:], stays.arrival[plugged:])))
    return session[order], stays.take(order)


def carbon_g_per_kwh(inputs: Inputs, first: int, stop: int, exact: bool) -> Floats | None:
    """Without foresight, the last 24 hours are taken to repeat."""
    carbon, now, day = inputs.carbon_g_per_kwh, inputs.timeline.history_steps + first, inputs.timeline.steps_per_day
    if carbon is None or exact:
        return None if carbon is None else inputs.period(carbon)[first:stop]
    last_day = np.append(np.full(day, np.nan), carbon[:now])[-day:]
    if np.isnan(last_day).all():
        return None
    return np.resize(np.where(np.isnan(last_day), np.nanmean(last_day), last_day), stop - first)


def _priced(inputs: Inputs, first: int, stop: int, spot_per_kwh: Floats, exact: bool) -> tuple[Horizon, Ints]:
    tree, meters = inputs.tree, inputs.meters
    outer = [one.outer for one in meters]
    rates = [one.tariff.rates(spot_per_kwh, first, stop, inputs.period(inputs.spot_per_kwh)[:first]) for one in meters]
    zeros = np.zeros(stop - first)
    if not meters and not tree.islanded[0]:
        outer, rates = [np.array([0])], [(zeros + _NOMINAL_PER_KWH, zeros)]
    row = np.full(tree.size + 1, len(rates))
    for number, groups in enumerate(outer):
        row[groups] = np.where(tree.islanded[groups], len(rates), number)
    buy, sell = np.array([*rates, (zeros, zeros)]).transpose(1, 0, 2)
    peak_per_kw = max((one.tariff.most_per_kw for one in meters), default=0)
    tariff = row[tree.nearest(row[:-1] < len(rates))]
    horizon = Horizon(inputs.timeline, first, stop - first, exact, buy, sell, tariff, peak_per_kw, spot_per_kwh)
    return horizon, np.concatenate([np.empty(0, np.int64), *outer])


def _shift_cap_kw(inputs: Inputs, load_kw: Floats, first: int, stop: int, exact: bool) -> Floats:
    """By default a step receives at most the day's peak. On forecasts, that is the peak up to that step."""
    shifts = inputs.shifts
    cap_kw = np.empty((len(shifts.load), stop - first))
    step = first
    while len(shifts.load) and step < stop:
        opens, closes = shifts.day_bounds(step)
        day = slice(step - first, closes - first)
        seen_kw = inputs.period(inputs.loads.power_kw)[shifts.load, opens : closes if exact else first]
        cap_kw[:, day] = shifts.cap_kw(seen_kw)[:, None]
        if not exact:
            rising_kw = np.maximum.accumulate(load_kw[shifts.load, day], axis=1)
            cap_kw[:, day] = np.maximum(cap_kw[:, day], rising_kw * np.isnan(shifts.max_added_kw)[:, None])
        step = closes
    return cap_kw
