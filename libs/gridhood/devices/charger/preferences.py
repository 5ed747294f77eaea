"""The rows for what a car or its driver adds to a plain stay: taper, charging at once, and the greenest energy."""

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.devices.charger.charging_model import tapers
from gridhood.devices.charger.minimum import Entries
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.charger.sessions import Sessions
from gridhood.lp.network import Network
from gridhood.lp.program import Order, Program
from gridhood.lp.values import NOISE

# Among the cars' needs, these come after the energy of every priority.
_AT_ONCE_RANK, _GREEN_RANK = 2000, 2001


def add_gains(program: Program, e: Entries, cars: Ints) -> tuple[Ints, Ints]:
    """The entries of these cars, and columns for what each has gained under the plan by the entry's end."""
    _, entry = spans(e.first[cars], e.first[cars + 1])
    added = program.columns(len(entry), -np.inf)
    rows = program.pointwise("car.added", (1, added), (-e.step_h, e.charge[entry]), lower=0, upper=0)
    later = entry > e.first[e.owner[entry]]
    program.put(rows[later], added[later] - 1, -1)
    feeds = np.isin(e.feeding, entry)
    program.put(rows[entry.searchsorted(e.feeding[feeds])], e.discharge[feeds], e.spent_per_kw[feeds])
    return entry, added


def add_taper(program: Program, e: Entries, s: Sessions, gained_kwh: Floats, present: Floats) -> None:
    charging, feeding = (taper.moved_by(gained_kwh) for taper in tapers(s))
    entry, added = add_gains(program, e, np.flatnonzero((charging.kw_per_kwh != 0) | (feeding.kw_per_kwh != 0)))
    none = np.zeros(len(s))
    charging.add_rows(program, e.owner[entry], e.charge[entry], added, none, present[entry], e.step_h)
    feeds = np.isin(e.feeding, entry)
    fed = e.feeding[feeds]
    feeding.add_rows(
        program, e.owner[fed], e.discharge[feeds], added[entry.searchsorted(fed)], none, present[fed], e.step_h
    )


def add_at_once(program: Program, e: Entries, s: Sessions, gained_kwh: Floats) -> None:
    """Lagging behind a charge at full power is a shortfall, in every step that it lasts."""
    wanted_kwh = np.minimum(CarParameters(*s.parameters.T).at_once_kwh, s.need_kwh)
    wanted_kwh = np.where(wanted_kwh > 0, wanted_kwh - gained_kwh, 0)
    entry, added = add_gains(program, e, np.flatnonzero(wanted_kwh > NOISE))
    running_kwh = np.cumsum(e.max_kw) * e.step_h
    flat_out_kwh = running_kwh[entry] - (running_kwh - e.max_kw * e.step_h)[e.first[e.owner[entry]]]
    lag = program.columns(len(entry))
    program.pointwise("car.at_once", (1, added), (1, lag), lower=np.minimum(flat_out_kwh, wanted_kwh[e.owner[entry]]))
    program.need(Order.CARS, lag, rank=_AT_ONCE_RANK)


def add_greenest(program: Program, network: Network, e: Entries, s: Sessions, carbon: Floats | None) -> None:
    """The site's own surplus is free of carbon. The rest counts by the grid's intensity, or all alike without one."""
    entry = np.flatnonzero(CarParameters(*s.parameters.T).greenest[e.owner])
    step, root = e.step[entry], network.tree.ancestor[0][s.group[e.owner[entry]]]
    own, bought = program.columns(len(entry)), program.columns(len(entry))
    program.pointwise("car.source", (1, e.charge[entry]), (-1, own), (-1, bought), upper=0)
    cells, cell = np.unique(root * network.horizon.steps + step, return_inverse=True)
    program.put(program.rows("car.surplus", len(cells), upper=network.surplus_kw().ravel()[cells])[cell], own)
    weight = 1.0 if carbon is None else carbon[step] / max(carbon.max(), 1e-9)
    program.need(Order.CARS, bought, weight * e.step_h, rank=_GREEN_RANK)
