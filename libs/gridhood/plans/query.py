"""A request for one plan, and the state of the site that it describes."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from gridhood.control.site_state import SiteState
from gridhood.core.document import KeyPath, key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from, faults
from gridhood.core.keys import Fraction, Keys, Moment, NonNegative, Number
from gridhood.core.timeline import to_epoch_s
from gridhood.devices.charger.bookings import as_it_happens
from gridhood.devices.charger.keys import SessionSpec
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.listing import listed_sessions, refuse_overlaps
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.registry import kinds_in
from gridhood.scenario.controllers import ControllerSpec, Horizon
from gridhood.scenario.inputs import Inputs


class PartState(Keys):
    """What is known of one group or device at the plan's start."""

    soc: Fraction | None = None
    """Of a battery, or of the car at a charger."""
    sessions: list[SessionSpec] | None = None
    """Replaces a charger's sessions. Each counts as known, and its need as what is left at the plan's start."""
    peak_so_far_kw: NonNegative | None = None
    """Of a meter, in the current window of its peak charge."""
    values: dict[str, bool | Number] = Field(default_factory=dict)
    """Any device's own state, by the names that a snapshot's `states` shows."""


class PlanQuery(Keys):
    """Which plan to make: from when, how far, from which state and by which controller."""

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
    """The site and its state as the query gives them."""
    timeline = inputs.timeline

    def step_of(moment: datetime) -> float:
        return (to_epoch_s(moment, timeline.timezone, warnings) - timeline.start_s) / timeline.step_s

    step = int(step_of(query.start) // 1) if query.start else 0
    if not 0 <= step < timeline.steps:
        period = f"{timeline.time(0).isoformat()} to {timeline.time(timeline.steps).isoformat()}"
        raise _fault(("start",), f"the start is outside the scenario's period, {period}", "Change one of the two")
    paths = [*inputs.tree.paths, *inputs.devices.paths]
    for path, state in query.state.items():
        if path not in paths:
            raise _fault(("state", path), f"there is no '{path}'", choose_from(path, paths, "paths"))
        if state.sessions is not None:
            inputs = _with_sessions(inputs, path, state.sessions, step, step_of)
    site_state = SiteState.at(inputs, step)
    for path, state in query.state.items():
        if state.soc is not None:
            _set_soc(inputs, site_state, path, state.soc)
        if state.peak_so_far_kw is not None:
            _set_peak(inputs, site_state, path, state.peak_so_far_kw)
        for name, value in state.values.items():
            _set_value(inputs, site_state, path, name, value)
    return inputs, site_state


def _with_sessions(
    inputs: Inputs, path: str, stated: list[SessionSpec], step: int, step_of: Callable[[datetime], float]
) -> Inputs:
    """With the stated sessions in place of one charger's own."""
    key, model = ("state", path, "sessions"), inputs.models[CHARGER]
    charger = next((charger for charger in model.chargers if inputs.devices.paths[charger.device] == path), None)
    if charger is None:
        raise _fault(key, f"'{path}' is not a charger", "Remove sessions")
    specs = [(index, spec) for index, spec in enumerate(map(as_it_happens, stated)) if spec]
    labels = list(model.session_labels)
    own = listed_sessions(charger, specs, step_of, _inside(key), labels)
    refuse_overlaps(specs, own, _inside(key))
    own = replace(own, arrival=np.maximum(own.arrival, step), known_from=np.zeros(len(own)))
    own = own.take(own.actual_departure > step).within(inputs.timeline)
    sessions = Sessions.joined([model.sessions.take(model.sessions.device != charger.device), own])
    return inputs.with_model(CHARGER, replace(model, sessions=sessions, session_labels=labels))


def _inside(key: KeyPath) -> Any:
    return lambda inner, cause, remedy: _fault((*key, *inner), cause, remedy)


def _set_soc(inputs: Inputs, site_state: SiteState, path: str, soc: float) -> None:
    if path in inputs.devices.paths:
        device = inputs.devices.paths.index(path)
        for kind in kinds_in(inputs.models):
            if kind.set_soc(inputs.models[kind], site_state.states[kind], device, soc, site_state.step):
                return
    cause = f"'{path}' is no battery, and no charger with a state-of-charge session at the start"
    raise _fault(("state", path, "soc"), cause, "Remove soc, or give the charger's sessions")


def _set_value(inputs: Inputs, site_state: SiteState, path: str, name: str, value: float) -> None:
    key, names = ("state", path, "values", name), list[str]()
    for kind in kinds_in(inputs.models):
        model, table = inputs.models[kind], kind.state_table(site_state.states[kind])
        paths = [inputs.devices.paths[device] for device in kind.state_devices(model, inputs.devices)]
        if path in paths and name in table:
            row, bounds = paths.index(path), kind.state_bounds(model).get(name, (-np.inf, np.inf))
            low, high = (float(np.broadcast_to(bound, len(paths))[row]) for bound in bounds)
            if remedy := _unfit(value, table[name].dtype, low, high):
                raise _fault(key, f"{name} of '{path}' cannot be {value:g}", remedy)
            table[name][row] = value
            return
        if path in paths:
            names += table
    raise _fault(
        key, f"'{path}' has no state '{name}'", choose_from(name, names, "names") if names else "Remove values"
    )


def _unfit(value: float, dtype: np.dtype[Any], low: float, high: float) -> str | None:
    """The remedy, if a state of this type and within these bounds cannot take the value."""
    if dtype.kind == "b" and value not in (0, 1):
        return "Give true or false"
    if dtype.kind in "iu":
        low, high = max(low, np.iinfo(dtype).min), min(high, np.iinfo(dtype).max)
        if value % 1:
            return "Give a whole number"
    return None if low <= value <= high else f"Give a value from {low:g} to {high:g}"


def _set_peak(inputs: Inputs, site_state: SiteState, path: str, peak_kw: float) -> None:
    for meters, memories in zip(inputs.meters, site_state.meter_memory, strict=True):
        for row, group in enumerate(meters.outer):
            if inputs.tree.paths[group] == path:
                for charge, memory in zip(meters.tariff.charges, memories, strict=True):
                    charge.restore_peak(memory[row], peak_kw)
                return
    raise _fault(("state", path, "peak_so_far_kw"), f"'{path}' is not an outermost meter", "Remove peak_so_far_kw")
