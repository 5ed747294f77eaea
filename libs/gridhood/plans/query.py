"""A question for one plan, and the moment that it describes."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from gridhood.control.site_state import SiteState
from gridhood.core.document import KeyPath, key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from, faults
from gridhood.core.keys import Fraction, Keys, Moment, NonNegative
from gridhood.core.timeline import to_epoch_s
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.bookings import as_it_happens
from gridhood.devices.charger.keys import SessionSpec
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.listing import listed_sessions, refuse_overlaps
from gridhood.devices.charger.sessions import Sessions
from gridhood.scenario.controllers import ControllerSpec, Horizon
from gridhood.scenario.inputs import Inputs


class PartState(Keys):
    soc: Fraction | None = None
    """Of a battery, or of the car at a charger."""
    sessions: list[SessionSpec] | None = None
    """Replaces a charger's sessions. Each counts as known, and its need as what is left at the plan's start."""
    peak_so_far_kw: NonNegative | None = None
    """Of a meter, in the current window of its peak charge."""


class PlanQuery(Keys):
    start: Moment | None = None
    """Inside the scenario's period, and rounded down to a step. Default: the period's start."""
    horizon: Horizon | None = None
    """A duration, stretched to the last known departure, or `all`. Default: the controller's."""
    state: dict[str, PartState] = Field(default_factory=dict)
    """The present state, by path."""
    controller: ControllerSpec = Field(default_factory=lambda: ControllerSpec.model_validate("smart"))
    """A preset's name, or {name, type, ...}."""

    @classmethod
    def checked(cls, data: dict[str, Any]) -> "PlanQuery":
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise _fault(*next(faults(error, cls, data))) from None


def _fault(path: KeyPath, cause: str, remedy: str) -> InputError:
    return InputError(cause, remedy, key=key_name(path))


def moment_of(inputs: Inputs, query: PlanQuery, warnings: list[str]) -> tuple[Inputs, SiteState]:
    """The site and its progress as the query states them."""
    timeline = inputs.timeline

    def step_of(moment: datetime) -> float:
        return (to_epoch_s(moment, timeline.timezone, warnings) - timeline.start_s) / timeline.step_s

    step = int(step_of(query.start) // 1) if query.start else 0
    if not 0 <= step < timeline.steps:
        period = f"{timeline.time(0).isoformat()} to {timeline.time(timeline.steps).isoformat()}"
        raise _fault(("start",), f"the start is outside the scenario's period, {period}", "Change one of the two")
    paths = [*inputs.tree.paths, *inputs.devices.paths]
    chargers = {inputs.devices.paths[charger.device]: charger for charger in inputs.models[CHARGER].chargers}
    sessions, labels = inputs.models[CHARGER].sessions, list(inputs.models[CHARGER].session_labels)
    for path, state in query.state.items():
        if path not in paths:
            raise _fault(("state", path), f"there is no '{path}'", choose_from(path, paths, "paths"))
        if state.sessions is not None:
            key = ("state", path, "sessions")
            if path not in chargers:
                raise _fault(key, f"'{path}' is not a charger", "Remove sessions")
            specs = [(index, stay) for index, stay in enumerate(map(as_it_happens, state.sessions)) if stay]
            own = listed_sessions(chargers[path], specs, step_of, _inside(key), labels)
            refuse_overlaps(specs, own, _inside(key))
            own = replace(own, arrival=np.maximum(own.arrival, step), known_from=np.zeros(len(own)))
            own = own.take(own.actual_departure > step).within(timeline)
            sessions = Sessions.joined([sessions.take(sessions.device != chargers[path].device), own])
    inputs = inputs.with_model(CHARGER, replace(inputs.models[CHARGER], sessions=sessions, session_labels=labels))
    site_state = SiteState.at(inputs, step)
    for path, state in query.state.items():
        if state.soc is not None:
            _set_soc(inputs, site_state, path, state.soc)
        if state.peak_so_far_kw is not None:
            _set_peak(inputs, site_state, path, state.peak_so_far_kw)
    return inputs, site_state


def _inside(key: KeyPath) -> Any:
    return lambda inner, cause, remedy: _fault((*key, *inner), cause, remedy)


def _set_soc(inputs: Inputs, site_state: SiteState, path: str, soc: float) -> None:
    paths, s, cars = inputs.devices.paths, inputs.models[CHARGER].sessions, site_state.states[CHARGER]
    for row, device in enumerate(inputs.models[BATTERY].device):
        if paths[device] == path:
            site_state.states[BATTERY][row] = soc * inputs.models[BATTERY].capacity_kwh[row]
            return
    cars.admit(int(s.arrival.searchsorted(site_state.step, "right")))
    for row, stay in enumerate(cars.session):
        if paths[s.device[stay]] == path and not np.isnan(s.stored_kwh[stay]):
            cars.gained_kwh[row] = (soc * s.capacity_kwh[stay] - s.stored_kwh[stay]) / s.efficiency[stay]
            return
    cause = f"'{path}' is no battery, and no charger with a state-of-charge session at the start"
    raise _fault(("state", path, "soc"), cause, "Remove soc, or give the charger's sessions")


def _set_peak(inputs: Inputs, site_state: SiteState, path: str, peak_kw: float) -> None:
    for meters, memories in zip(inputs.meters, site_state.meter_memory, strict=True):
        for row, group in enumerate(meters.outer):
            if inputs.tree.paths[group] == path:
                for charge, memory in zip(meters.tariff.charges, memories, strict=True):
                    charge.restore_peak(memory[row], peak_kw)
                return
    raise _fault(("state", path, "peak_so_far_kw"), f"'{path}' is not an outermost meter", "Remove peak_so_far_kw")
