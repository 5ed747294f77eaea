"""What a driver's energy costs, and the least that it could: the lower level of `bilevel`."""

import numpy as np

from gridhood.core.arrays import Floats, spans, sum_by
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import Sessions, presence, reserve_steps
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs

NOTICEABLE = 1e-3  # of money


def driver_prices(inputs: Inputs, first: int, spot_per_kwh: Floats) -> Floats:
    """[group, step from `first`]: the import price of the nearest meter, with VAT."""
    stop, earlier = first + len(spot_per_kwh), inputs.period(inputs.spot_per_kwh)[:first]
    per_kwh, is_meter = np.zeros((inputs.tree.size + 1, stop - first)), np.zeros(inputs.tree.size, bool)
    for meters in inputs.meters:
        per_kwh[meters.group] = meters.tariff.rates(spot_per_kwh, first, stop, earlier)[0]
        is_meter[meters.group] = ~inputs.tree.islanded[meters.group]
    return per_kwh[inputs.tree.nearest(is_meter)]


def given_kw(inputs: Inputs, load_kw: Floats, output_kw: Floats) -> Floats:
    """[group, step]: loads less generation, with the groups below."""
    loads, generators = inputs.models[LOAD], inputs.models[GENERATOR]
    return inputs.tree.totals_of(loads.group, load_kw) - inputs.tree.totals_of(generators.group, output_kw)


def cheapest(
    inputs: Inputs, sessions: Sessions, energy_kwh: Floats, since: Floats, per_kwh: Floats, base_kw: Floats, exact: bool
) -> Floats:
    """Each session's bill if it were alone: the cheapest steps, within its charger and its unshared limits.

    Each counts from its step in `since`. `per_kwh` and `base_kw` are [group, step from the earliest of those]. Without
    foresight, the time before a plan knows of the car and the reserve before it leaves are used last, as a plan would.
    """
    if not len(sessions):
        return np.empty(0)
    first = int(since.min())
    tree, stop, step_h = inputs.tree.working, first + per_kwh.shape[1], inputs.timeline.step_h
    private = inputs.models[CHARGER].pooled_at != np.arange(tree.size)
    room_kw = np.where(private[:, None], tree.import_limit_kw.between(first, stop) - base_kw, np.inf)
    leaves = np.minimum(np.minimum(sessions.departure, sessions.actual_departure), stop)
    begin = np.clip(np.maximum(np.floor(sessions.arrival), since).astype(np.int64), first, stop - 1)
    car, step = spans(begin, np.maximum(np.ceil(leaves).astype(np.int64), begin + 1))
    cell = sessions.group[car], step - first
    most_kw = np.clip(
        tree.lowest_above(room_kw)[cell], 0, sessions.max_kw[car] * presence(sessions.arrival[car], leaves[car], step)
    )
    reserved_from = np.minimum(sessions.departure, inputs.timeline.steps) - reserve_steps(sessions, step_h)
    # Steps are taken by price: first the timely ones, then those before a plan knows. The reserve's go by the clock.
    tier = np.zeros_like(step)
    if not exact:
        tier = np.where(step + 1 > reserved_from[car] + 1e-9, step + 2, step < sessions.known_from[car])
    order = np.lexsort((per_kwh[cell], tier, car))
    price, most_kwh = per_kwh[cell][order], most_kw[order] * step_h
    before_kwh = np.cumsum(most_kwh) - most_kwh
    before_kwh -= before_kwh[car.searchsorted(car)]
    most_kwh[np.diff(car, append=len(sessions)) > 0] = np.inf  # what does not fit counts at the last price
    return sum_by(car, np.clip(energy_kwh[car] - before_kwh, 0, most_kwh) * price, len(sessions))


def allowed(controller: ControllerSpec, least: Floats) -> Floats:
    delta = controller.delta
    return least + (np.abs(least) * float(delta.rstrip("%")) / 100 if isinstance(delta, str) else delta)


def risen(
    inputs: Inputs, controller: ControllerSpec, sessions: Sessions, bill: Floats, least: Floats, verb: str
) -> list[str]:
    """A sentence for each bill that passes its bound."""
    bound = allowed(controller, least)
    return [
        f"The bill at {inputs.devices.paths[sessions.device[car]]} for the session until "
        f"{inputs.timeline.time(sessions.departure[car]):%Y-%m-%d %H:%M} {verb} {bill[car]:.3f} {inputs.currency}: "
        f"{bill[car] - bound[car]:.3f} more than delta allows above the cheapest, {least[car]:.3f}."
        for car in np.flatnonzero(bill > bound + NOTICEABLE)
    ]
