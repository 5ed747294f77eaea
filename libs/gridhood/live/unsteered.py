"""What a study may move and a live run cannot: heaters and appliances with no set-point, shifting, turning down."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.notes import Notes
from gridhood.core.series_set import SeriesSet
from gridhood.core.words import some
from gridhood.devices.load.model import Loads
from gridhood.scenario.inputs import Inputs

Table = TypeVar("Table")


def as_loads(inputs: Inputs, commanded: Ints, at_full_power: bool = False) -> Inputs:
    """The site with these as plain loads, as they run when left alone. The `commanded` devices stay what they are.

    A safe limit must reckon with them `at_full_power`, since a thermostat or a resident may switch one on at any time.
    """
    own = np.flatnonzero(np.isin(inputs.devices.types, ["appliance", "thermal"]))
    own = np.setdiff1d(own, np.append(inputs.loads.device, commanded))
    moved = np.unique(np.concatenate([own, inputs.shifts.device, inputs.turn_downs.device]))
    if not len(moved):
        return inputs
    loads, timeline = inputs.loads, inputs.timeline
    alone = _with_only(inputs, own)
    period_kw = _full_kw(alone, own) if at_full_power else _usual_kw(alone, own)
    # They have no history of their own, so each earlier day is like the first.
    like = np.arange(-timeline.history_steps, 0) % timeline.steps_per_day % timeline.steps
    power_kw = np.vstack([loads.power_kw, np.hstack([period_kw[:, like], period_kw])])
    warning = (
        f"A live run cannot command {some([inputs.devices.paths[one] for one in moved])}. They count as plain loads, "
        "so what a study saves by moving them is not saved. A heater or an appliance takes commands by a set_point."
    )
    return replace(
        _with_only(inputs, commanded),
        loads=Loads(np.append(loads.device, own), np.append(loads.group, inputs.devices.group[own]), power_kw),
        shifts=_emptied(inputs.shifts),
        turn_downs=_emptied(inputs.turn_downs),
        # The generators' rows come after the loads'.
        predictions=[
            replace(one, target=one.target + len(own) * (one.target >= len(loads.device))) for one in inputs.predictions
        ],
        notes=inputs.notes | Notes([warning]),
    )


def _with_only(inputs: Inputs, devices: Ints) -> Inputs:
    """Without the other heaters and appliances."""

    def rows_of(table: Any, whole: str) -> Any:
        is_kept, columns = np.isin(table.device, devices), {}
        for name in (one.name for one in fields(table) if one.name != whole):
            if (column := getattr(table, name)) is None:
                continue
            is_set = isinstance(column, SeriesSet)
            columns[name] = SeriesSet(column.table, column.row[is_kept]) if is_set else column[is_kept]
        return replace(table, **columns)

    return replace(inputs, runs=rows_of(inputs.runs, "profiles_kw"), thermals=rows_of(inputs.thermals, "heat_pumps"))


def _usual_kw(inputs: Inputs, own: Ints) -> Floats:
    """[device, step]: a thermostat's power, and each programme from its earliest start."""
    runs, thermals, steps = inputs.runs, inputs.thermals, inputs.timeline.steps
    power_kw = runs.power_kw(runs.first, own.searchsorted(runs.device), len(own), 0, steps).astype(float)
    power_kw[own.searchsorted(thermals.device)] = thermals.nominal_kw.between(0, steps)
    return power_kw


def _full_kw(inputs: Inputs, own: Ints) -> Floats:
    runs, thermals, full_kw = inputs.runs, inputs.thermals, np.zeros(len(own))
    peaks_kw = [runs.profile_kw(run).max() for run in range(len(runs.device))]
    np.maximum.at(full_kw, own.searchsorted(runs.device), peaks_kw)
    full_kw[own.searchsorted(thermals.device)] = thermals.max_kw
    return np.maximum(full_kw[:, None], _usual_kw(inputs, own))


def _emptied(table: Table) -> Table:
    def none_of(column: Any) -> Any:
        return SeriesSet(column.table[:0], column.row[:0]) if isinstance(column, SeriesSet) else column[:0]

    whole: Any = table
    return replace(whole, **{one.name: none_of(getattr(whole, one.name)) for one in fields(whole)})
