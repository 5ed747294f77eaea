"""What a session has cost so far, for its driver. The run's result has the bill."""

import math

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.paths import lies_in
from gridhood.live.payers import payer
from gridhood.live.sessions import LiveSession
from gridhood.scenario.billing import matching
from gridhood.scenario.inputs import Inputs
from gridhood.tariffs.tariff import Tariff


def _rates(inputs: Inputs, tariff: Tariff, first: int, stop: int) -> Floats:
    spot_per_kwh = inputs.period(inputs.spot_per_kwh)
    return tariff.rates(spot_per_kwh[first:stop], first, stop, spot_per_kwh[:first])[0]


def price_per_kwh(inputs: Inputs, path: str, first: int, stop: int) -> Floats | None:
    """The import price at the outermost meter above a device, or None if it has none."""
    for meters in inputs.meters:
        if any(lies_in(path, inputs.tree.paths[group]) for group in meters.outer):
            return _rates(inputs, meters.tariff, first, stop)
    return None


def _price_model(inputs: Inputs, session: LiveSession) -> int | None:
    path, driver = session.path, payer(inputs, session) or session.path
    for number, model in enumerate(inputs.billing.spec.charging):
        fits = not model.chargers or any(matching(pattern, path) for pattern in model.chargers)
        if fits and (not model.drivers or driver in model.drivers):
            return number
    return None


def cost_so_far(inputs: Inputs, session: LiveSession, delivered_kwh: float, now_s: float) -> float | None:
    """Under the driver's price model, without subscriptions, rewards and penalties; or else at the import price."""
    if session.is_turned_away:
        return None
    timeline = inputs.timeline
    first, last = (
        min(max(math.floor((time_s - timeline.start_s) / timeline.step_s), 0), timeline.steps - 1)
        for time_s in (session.arrival_s, max(now_s, session.arrival_s))
    )
    # What came before the run's start counts in its first step, and what is not yet booked in the running one.
    inner_s = timeline.start_s + np.arange(first + 1, last + 1, dtype=float) * timeline.step_s
    energy_kwh = np.diff(session.booked_until(inner_s), prepend=0, append=delivered_kwh)
    if (number := _price_model(inputs, session)) is None:
        price = price_per_kwh(inputs, session.path, first, last + 1)
        return None if price is None else float(energy_kwh @ price)
    model = inputs.billing.spec.charging[number]
    price = _rates(inputs, inputs.billing.charging[number], first, last + 1) + model.rental_per_kwh
    by_time = model.per_hour * (now_s - session.arrival_s) / 3600
    by_time += model.per_charging_hour * np.count_nonzero(energy_kwh > 1e-3) * timeline.step_h
    return float(energy_kwh @ price + by_time + model.per_session + model.rental_per_session)
