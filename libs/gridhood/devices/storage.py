"""The constraints that batteries and cars with V2G share: stored energy follows the flows, inside a band.

For each store and step t, with floor = min(low, start):

    energy[t] - floor = kept x (energy[t - 1] - floor)
                        + stored_per_kw x charge[t] - spent_per_kw x discharge[t]      NAME.energy
    min(low, start) <= energy[t] <= max(high, start)
    charge[t] = 0 or discharge[t] = 0                                                  NAME.direction
    no flow away from the band in a step that ends outside it                          NAME.band
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.one_of import OneOf
from gridhood.lp.program import Program
from gridhood.lp.values import NOISE, Values


@dataclass(frozen=True)
class Flows:
    """The columns for charging and discharging some stores: an entry per store and step, by store and then step."""

    owner: Ints
    charge: Ints  # columns, in kW
    discharge: Ints
    max_charge_kw: Floats
    max_discharge_kw: Floats
    stored_per_kw: Floats  # kWh gained in the step for each kW charged
    spent_per_kw: Floats  # kWh lost for each kW discharged
    kept: Values = 1.0  # the share of the energy above the band's bottom that a step of rest leaves


def add_storage(
    program: Program, name: str, flows: Flows, start_kwh: Floats, low_kwh: Floats, high_kwh: Floats, cost: Values = 0.0
) -> tuple[Ints, Ints]:
    """Gives the columns of the energy at each step's end, and the rows whose duals are that energy's value.

    A store that starts outside its band may move toward the band, and never away from it.
    """
    owner = flows.owner
    start, low, high = start_kwh[owner], low_kwh[owner], high_kwh[owner]
    floor = np.minimum(low, start)
    energy = program.columns(len(owner), floor, np.maximum(high, start), cost)
    has_previous = np.concatenate([[False], owner[1:] == owner[:-1]])
    program.store_count += len(owner) - int(np.count_nonzero(has_previous))
    kept = np.full(len(owner), flows.kept)
    carried_kwh = np.where(has_previous, 0, kept * start) + (1 - kept) * floor
    terms = (1.0, energy), (-flows.stored_per_kw, flows.charge), (flows.spent_per_kw, flows.discharge)
    rows = program.pointwise(f"{name}.energy", *terms, lower=carried_kwh, upper=carried_kwh)
    program.put(rows[has_previous], energy[has_previous] - 1, -kept[has_previous])

    def add_band(sign: float, edge_kwh: Floats, outward: Ints, max_outward_kw: Floats) -> None:
        """For the stores that start beyond this edge of their band. `sign` is -1 at the bottom and 1 at the top."""
        outside = np.flatnonzero(sign * (start - edge_kwh) > NOISE)
        if not len(outside):
            return
        most_kwh = sign * (start - edge_kwh)[outside]
        beyond = program.columns(len(outside), upper=most_kwh, cost=1e-7)
        program.pointwise(f"{name}.band", (sign, energy[outside]), (-1, beyond), upper=sign * edge_kwh[outside])
        rule = OneOf(f"{name}.band", outward[outside], beyond, max_outward_kw[outside], most_kwh, drop_first=True)
        program.rules.append(rule)

    if np.count_nonzero(np.maximum(low_kwh - start_kwh, start_kwh - high_kwh) > NOISE):
        add_band(-1.0, low, flows.discharge, flows.max_discharge_kw)
        add_band(1.0, high, flows.charge, flows.max_charge_kw)
    program.rules.append(
        OneOf(f"{name}.direction", flows.charge, flows.discharge, flows.max_charge_kw, flows.max_discharge_kw)
    )
    return energy, rows
