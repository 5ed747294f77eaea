"""Loads on a live site: their demand is measured, and neither shifting nor turning down can be commanded."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.series_set import SeriesSet
from gridhood.core.timeline import Timeline
from gridhood.devices.live import Emulator, Envelope, History, LeftAlone, LiveModel
from gridhood.devices.load.model import Loads
from gridhood.devices.parts import Profiles


class LiveLoads(LiveModel[Loads, None, None]):
    """A load is taken to stay within its series, and to feed at most twice as much as that ever does."""

    has_measurements = True

    def envelope(self, model: Loads) -> Envelope:
        lowest_kw = 2 * np.nanmin(model.power_kw, axis=1, initial=0)
        return Envelope(model.device, model.power_kw, feed_kw=np.zeros(len(model.device)), lowest_kw=lowest_kw)

    def modelled_kw(self, model: Loads, timeline: Timeline) -> Profiles:
        return Profiles(model.device, model.group, model.power_kw[:, timeline.history_steps :])

    def with_past(self, model: Loads, history: History, device_kw: Floats) -> Loads:
        first = history.timeline.history_steps
        power_kw = model.power_kw.copy()
        power_kw[:, first : first + len(device_kw)] = device_kw[:, model.device].T
        return replace(model, power_kw=power_kw)

    def emulator(self, model: Loads, timeline: Timeline) -> Emulator:
        return _LoadEmulator(self.modelled_kw(model, timeline))


class LiveLoadFlexibility(LiveModel[Any, Any, Any]):
    """Shifting and turning down. No command reaches them, so their models are emptied and the loads run as stated."""

    def left_alone(self, model: Any, uncommanded: Ints, timeline: Timeline, at_full_power: bool) -> LeftAlone[Any]:
        columns = {field.name: _without_rows(getattr(model, field.name)) for field in fields(model)}
        return LeftAlone(replace(model, **columns), model.device)


def _without_rows(column: Any) -> Any:
    return SeriesSet(column.table[:0], column.row[:0]) if isinstance(column, SeriesSet) else column[:0]


class _LoadEmulator(Emulator):
    """Draws the scenario's series."""

    is_fixed = True

    def __init__(self, demand: Profiles) -> None:
        self.device, self._demand_kw = demand.device, demand.power_kw

    def power_kw(self, limit_kw: Floats, now_s: float, step: int) -> Floats:
        return self._demand_kw[:, step]
