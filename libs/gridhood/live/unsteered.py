"""What a study may move and a live run cannot: heaters and appliances with no set-point, shifting, turning down."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.notes import Notes
from gridhood.core.series_set import SeriesSet
from gridhood.core.words import some
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.forking import stacked
from gridhood.devices.load.kind import LOAD, SHIFT, TURN_DOWN
from gridhood.devices.load.model import Loads
from gridhood.devices.thermal.kind import THERMAL
from gridhood.scenario.inputs import Inputs

Table = TypeVar("Table")


def as_loads(inputs: Inputs, commanded: Ints, at_full_power: bool = False) -> Inputs:
    """The site with these as plain loads, as they run when left alone. The `commanded` devices stay what they are.

    A safe limit must reckon with them `at_full_power`, since a thermostat or a resident may switch one on at any time.
    """
    own = np.flatnonzero(np.isin(inputs.devices.types, ["appliance", "thermal"]))
    own = np.setdiff1d(own, np.append(inputs.models[LOAD].device, commanded))
    moved = np.unique(np.concatenate([own, inputs.models[SHIFT].device, inputs.models[TURN_DOWN].device]))
    if not len(moved):
        return inputs
    loads, timeline = inputs.models[LOAD], inputs.timeline
    alone = _with_only(inputs, own)
    period_kw = _full_kw(alone, own) if at_full_power else _usual_kw(alone, own)
    # They have no history of their own, so each earlier day is like the first.
    like = np.arange(-timeline.history_steps, 0) % timeline.steps_per_day % timeline.steps
    power_kw = np.vstack([loads.power_kw, np.hstack([period_kw[:, like], period_kw])])
    warning = (
        f"A live run cannot command {some([inputs.devices.paths[one] for one in moved])}. They count as plain loads, "
        "so what a study saves by moving them is not saved. A heater or an appliance takes commands by a set_point."
    )
    # The generators' rows come after the loads'.
    predictions = [
        replace(one, target=one.target + len(own) * (one.target >= len(loads.device))) for one in inputs.predictions
    ]
    return (
        replace(_with_only(inputs, commanded), predictions=predictions, notes=inputs.notes | Notes([warning]))
        .with_model(
            LOAD, Loads(np.append(loads.device, own), np.append(loads.group, inputs.devices.group[own]), power_kw)
        )
        .with_model(SHIFT, _emptied(inputs.models[SHIFT]))
        .with_model(TURN_DOWN, _emptied(inputs.models[TURN_DOWN]))
    )


def _with_only(inputs: Inputs, devices: Ints) -> Inputs:
    """Without the other heaters and appliances."""
    cycles, thermals = inputs.models[APPLIANCE], inputs.models[THERMAL]
    inputs = inputs.with_model(APPLIANCE, stacked((cycles, np.isin(cycles.device, devices)), but=("profiles_kw",)))
    return inputs.with_model(THERMAL, thermals.take(np.isin(thermals.device, devices)))


def _usual_kw(inputs: Inputs, own: Ints) -> Floats:
    """[device, step]: a thermostat's power, and each programme from its earliest start."""
    runs, thermals, steps = inputs.models[APPLIANCE], inputs.models[THERMAL], inputs.timeline.steps
    power_kw = runs.power_kw(runs.first, own.searchsorted(runs.device), len(own), 0, steps).astype(float)
    power_kw[own.searchsorted(thermals.device)] = thermals.nominal_kw.between(0, steps)
    return power_kw


def _full_kw(inputs: Inputs, own: Ints) -> Floats:
    runs, thermals, full_kw = inputs.models[APPLIANCE], inputs.models[THERMAL], np.zeros(len(own))
    peaks_kw = [runs.profile_kw(run).max() for run in range(len(runs.device))]
    np.maximum.at(full_kw, own.searchsorted(runs.device), peaks_kw)
    full_kw[own.searchsorted(thermals.device)] = thermals.max_kw
    return np.maximum(full_kw[:, None], _usual_kw(inputs, own))


def _emptied(table: Table) -> Table:
    def none_of(column: Any) -> Any:
        return SeriesSet(column.table[:0], column.row[:0]) if isinstance(column, SeriesSet) else column[:0]

    whole: Any = table
    return replace(whole, **{one.name: none_of(getattr(whole, one.name)) for one in fields(whole)})
