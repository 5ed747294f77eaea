"""Sessions that the scenario lists one by one."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridhood.core.stored import stored_as
from gridhood.devices.charger.bookings import Fault, StepOf
from gridhood.devices.charger.keys import SessionSpec
from gridhood.devices.charger.parameters import CarParameters, Charger, fit
from gridhood.devices.charger.sessions import Sessions


@stored_as("charger.session_label")
@dataclass(frozen=True)
class SessionLabel:
    """Who is billed for a listed session, and the user's own labels on it."""

    member: str | None
    labels: dict[str, object]


Numbered = list[tuple[int, SessionSpec]]  # each with its place in the scenario's list


class _Energies(NamedTuple):
    """A session's marks as energy at the meter, counted from its arrival, and what the car holds then."""

    need_kwh: float
    low_kwh: float
    high_kwh: float
    at_once_kwh: float
    stored_kwh: float


class _Row(NamedTuple):
    """One listed session, in the terms of `Sessions`."""

    arrival: float
    departure: float
    actual_departure: float
    known_from: float
    need_kwh: float
    low_kwh: float
    high_kwh: float
    stored_kwh: float
    capacity_kwh: float
    max_kw: float
    min_kw: float
    max_discharge_kw: float
    rate_kw: float


def listed_sessions(
    charger: Charger, specs: Numbered, step_of: StepOf, fault: Fault, labels: list[SessionLabel]
) -> Sessions:
    """In the order given. The labels of those that have any are added to `labels`."""
    rows, parameters = [], []
    for index, spec in specs:
        row, own_parameters = _row(charger, index, spec, step_of, fault)
        rows.append(row)
        parameters.append(own_parameters)
    table = np.array(rows, float).reshape(-1, len(_Row._fields)).T.copy()
    columns = dict(zip(_Row._fields, table, strict=True))
    plain = Sessions.at(charger, columns["arrival"], columns["departure"], columns["need_kwh"])
    return replace(
        plain,
        **columns,
        priority=np.array([spec.priority for _, spec in specs], np.int64),
        label=np.array([_add_label(spec, labels) for _, spec in specs], np.int64),
        by_habit=np.array([spec.known == "habit" for _, spec in specs], bool),
        parameters=np.array(parameters, float).reshape(plain.parameters.shape),
    )


def _row(charger: Charger, index: int, spec: SessionSpec, step_of: StepOf, fault: Fault) -> tuple[_Row, CarParameters]:
    arrival, departure = step_of(spec.arrival), step_of(spec.departure)
    actual_departure = departure if spec.actual_departure is None else step_of(spec.actual_departure)
    for name, step in (("departure", departure), ("actual_departure", actual_departure)):
        if step <= arrival:
            cause = f"the {name} is not after the arrival ({spec.arrival:%Y-%m-%d %H:%M})"
            raise fault((index, name), cause, f"Set a later {name}; a session overnight ends on the next date")
    energies = _energies(spec, charger.efficiency)
    car = fit(charger, spec, energies.at_once_kwh)
    low_kwh = energies.low_kwh
    if spec.v2g:
        if not charger.max_discharge_kw:
            raise fault((index, "v2g"), "the charger cannot discharge", "Give it max_discharge_kw, or remove v2g")
        if car.parameters.amp_kw or car.parameters.max_starts:
            raise fault((index, "v2g"), "v2g does not go with whole_amps or max_interruptions", "Keep one of them")
        if (at_once_kwh := min(car.parameters.at_once_kwh, energies.need_kwh)) > 0:
            low_kwh = max(low_kwh, at_once_kwh)  # what is wanted at once is not fed back later
    row = _Row(
        arrival=arrival,
        departure=departure,
        actual_departure=actual_departure,
        known_from=arrival if spec.booked_at is None else min(arrival, step_of(spec.booked_at)),
        need_kwh=energies.need_kwh,
        low_kwh=low_kwh,
        high_kwh=energies.high_kwh,
        stored_kwh=energies.stored_kwh,
        capacity_kwh=spec.capacity_kwh or np.nan,
        max_kw=car.max_kw,
        min_kw=car.min_kw,
        max_discharge_kw=car.max_discharge_kw if spec.v2g else 0.0,
        rate_kw=car.rate_kw,
    )
    return row, car.parameters


def _energies(spec: SessionSpec, efficiency: float) -> _Energies:
    if spec.energy_kwh is not None:
        return _Energies(spec.energy_kwh, low_kwh=0, high_kwh=spec.energy_kwh, at_once_kwh=0, stored_kwh=np.nan)
    capacity_kwh, arrival_soc = spec.capacity_kwh or 0, spec.arrival_soc or 0

    def to_reach_kwh(soc: float) -> float:
        return (soc - arrival_soc) * capacity_kwh / efficiency

    return _Energies(
        need_kwh=to_reach_kwh(spec.target_soc or 0),
        low_kwh=to_reach_kwh(spec.min_soc),
        high_kwh=to_reach_kwh(spec.max_soc),
        at_once_kwh=to_reach_kwh(spec.at_once_soc or 0),
        stored_kwh=arrival_soc * capacity_kwh,
    )


def _add_label(spec: SessionSpec, labels: list[SessionLabel]) -> int:
    """Gives its place in `labels`, or -1 for a session that has none."""
    if not (spec.member or spec.labels):
        return -1
    labels.append(SessionLabel(spec.member, dict(spec.labels)))
    return len(labels) - 1


def refuse_overlaps(specs: Numbered, sessions: Sessions, fault: Fault) -> None:
    for earlier, later in pairwise(np.argsort(sessions.arrival, kind="stable").tolist()):
        if sessions.arrival[later] < sessions.actual_departure[earlier]:
            cause = f"this session begins before sessions[{specs[earlier][0]}] on the same charger has ended"
            raise fault((specs[later][0], "arrival"), cause, "Move one of them, add a second charger, or use a pool")
