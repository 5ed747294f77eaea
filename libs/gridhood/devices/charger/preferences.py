"""The rows for what a car or its driver adds to a plain session: taper, charging at once, and the greenest energy."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.charging_model import tapers
from gridhood.devices.charger.entries import Entries
from gridhood.devices.charger.sessions import Sessions
from gridhood.lp.network import Network
from gridhood.lp.program import Order, Program
from gridhood.lp.values import NOISE

# Among the cars' needs, these come after the energy of every priority.
_AT_ONCE_RANK, _GREEN_RANK = 2000, 2001


def add_taper(program: Program, entries: Entries, sessions: Sessions, gained_kwh: Floats, present: Floats) -> None:
    """The rows `store.taper` of `devices/taper.py`, over the energy that each car gains."""
    charging, feeding = (taper.moved_by(gained_kwh) for taper in tapers(sessions))
    entry, added = entries.add_gains(program, np.flatnonzero((charging.kw_per_kwh != 0) | (feeding.kw_per_kwh != 0)))
    none = np.zeros(len(sessions))
    charging.add_rows(program, entries.owner[entry], entries.charge[entry], added, none, present[entry], entries.step_h)
    feeds = np.isin(entries.feeding, entry)
    fed = entries.feeding[feeds]
    feeding.add_rows(
        program,
        entries.owner[fed],
        entries.discharge[feeds],
        added[entry.searchsorted(fed)],
        none,
        present[fed],
        entries.step_h,
    )


def add_at_once(program: Program, entries: Entries, sessions: Sessions, gained_kwh: Floats) -> None:
    """Lagging behind a charge at full power is a shortfall, in every step that it lasts.

    added[t] + lag[t] >= min(what full power gives by t, at_once_kwh)      car.at_once
    """
    wanted_kwh = np.minimum(sessions.car.at_once_kwh, sessions.need_kwh)
    wanted_kwh = np.where(wanted_kwh > 0, wanted_kwh - gained_kwh, 0)
    entry, added = entries.add_gains(program, np.flatnonzero(wanted_kwh > NOISE))
    running_kwh = np.cumsum(entries.max_kw) * entries.step_h
    flat_out_kwh = (
        running_kwh[entry] - (running_kwh - entries.max_kw * entries.step_h)[entries.first[entries.owner[entry]]]
    )
    lag = program.columns(len(entry))
    program.pointwise(
        "car.at_once", (1, added), (1, lag), lower=np.minimum(flat_out_kwh, wanted_kwh[entries.owner[entry]])
    )
    program.need(Order.CARS, lag, rank=_AT_ONCE_RANK)


def add_greenest(
    program: Program, network: Network, entries: Entries, sessions: Sessions, carbon: Floats | None
) -> None:
    """The site's own surplus is free of carbon. The rest counts by the grid's intensity, or all alike without one.

    charge[t] <= own[t] + bought[t]                car.source
    sum over cars of own[t] <= surplus[t]          car.surplus
    """
    entry = np.flatnonzero(sessions.car.greenest[entries.owner])
    step = entries.step[entry]
    root = network.tree.ancestor[0][sessions.group[entries.owner[entry]]]
    own, bought = program.columns(len(entry)), program.columns(len(entry))
    program.pointwise("car.source", (1, entries.charge[entry]), (-1, own), (-1, bought), upper=0)
    cells, cell = np.unique(root * network.horizon.steps + step, return_inverse=True)
    program.put(program.rows("car.surplus", len(cells), upper=network.surplus_kw().ravel()[cells])[cell], own)
    weight = 1.0 if carbon is None else carbon[step] / max(carbon.max(), 1e-9)
    program.need(Order.CARS, bought, weight * entries.step_h, rank=_GREEN_RANK)
