"""The rows that batteries and cars with V2G share: stored energy follows the flows, inside a band."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.one_of import OneOf
from gridhood.lp.program import Program
from gridhood.lp.values import NOISE, Values


@dataclass(frozen=True)
class Flows:
    """One entry per store and step, ordered by store and then step."""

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
    energy = program.columns(len(owner), np.minimum(low, start), np.maximum(high, start), cost)
    goes_on = np.append(False, owner[1:] == owner[:-1])
    kept = np.full(len(owner), flows.kept)
    carried_kwh = np.where(goes_on, 0, kept * start) + (1 - kept) * np.minimum(low, start)
    terms = (1.0, energy), (-flows.stored_per_kw, flows.charge), (flows.spent_per_kw, flows.discharge)
    rows = program.pointwise(f"{name}.energy", *terms, lower=carried_kwh, upper=carried_kwh)
    program.put(rows[goes_on], energy[goes_on] - 1, -kept[goes_on])
    for sign, edge, outward, upper_kw in (
        (-1.0, low, flows.discharge, flows.max_discharge_kw),
        (1.0, high, flows.charge, flows.max_charge_kw),
    ):
        out = np.flatnonzero(sign * (start - edge) > NOISE)
        if len(out):
            most_kwh = sign * (start - edge)[out]
            beyond = program.columns(len(out), upper=most_kwh, cost=1e-7)
            program.pointwise(f"{name}.band", (sign, energy[out]), (-1, beyond), upper=sign * edge[out])
            program.rules.append(OneOf(f"{name}.band", outward[out], beyond, upper_kw[out], most_kwh, drop_first=True))
    program.rules.append(
        OneOf(f"{name}.direction", flows.charge, flows.discharge, flows.max_charge_kw, flows.max_discharge_kw)
    )
    return energy, rows
