"""Stays that the scenario lists one by one."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gridhood.core.stored import stored_as
from gridhood.devices.charger.bookings import Fault, StepOf
from gridhood.devices.charger.keys import SessionSpec
from gridhood.devices.charger.parameters import Charger, fit
from gridhood.devices.charger.sessions import Sessions


@stored_as("charger.session_label")
@dataclass(frozen=True)
class SessionLabel:
    member: str | None
    labels: dict[str, object]


Numbered = list[tuple[int, SessionSpec]]  # each with its place in the scenario's list


def listed_sessions(
    charger: Charger, specs: Numbered, step_of: StepOf, fault: Fault, labels: list[SessionLabel]
) -> Sessions:
    """In the order given."""
    rows, fits = [], []
    for index, s in specs:
        arrival, departure = step_of(s.arrival), step_of(s.departure)
        actual = departure if s.actual_departure is None else step_of(s.actual_departure)
        for name, step in (("departure", departure), ("actual_departure", actual)):
            if step <= arrival:
                cause = f"the {name} is not after the arrival ({s.arrival:%Y-%m-%d %H:%M})"
                raise fault((index, name), cause, f"Set a later {name}; a stay overnight ends on the next date")
        if s.energy_kwh is not None:
            energies, at_once_kwh = [s.energy_kwh, 0, s.energy_kwh, np.nan], 0.0
        else:
            capacity_kwh, soc = s.capacity_kwh or 0, s.arrival_soc or 0
            marks = (s.at_once_soc or 0, s.target_soc or 0, s.min_soc, s.max_soc)
            at_once_kwh, *energies = [(mark - soc) * capacity_kwh / charger.efficiency for mark in marks]
            energies.append(soc * capacity_kwh)
        fits.append(car := fit(charger, s, at_once_kwh))
        if s.v2g and not charger.max_discharge_kw:
            raise fault((index, "v2g"), "the charger cannot discharge", "Give it max_discharge_kw, or remove v2g")
        if s.v2g and (car.parameters.amp_kw or car.parameters.max_starts):
            raise fault((index, "v2g"), "v2g does not go with whole_amps or max_interruptions", "Keep one of them")
        if s.v2g and min(car.parameters.at_once_kwh, energies[0]) > 0:  # what is wanted at once is not fed back later
            energies[1] = max(energies[1], min(car.parameters.at_once_kwh, energies[0]))
        known = arrival if s.booked_at is None else min(arrival, step_of(s.booked_at))
        labelled = bool(s.member or s.labels)
        labels += [SessionLabel(s.member, dict(s.labels))] * labelled
        label = len(labels) - 1 if labelled else -1
        rows.append([arrival, departure, actual, known, *energies, s.v2g, s.priority, label, s.capacity_kwh or np.nan])
    table = np.array(rows, float).reshape(-1, 12).T.copy()
    max_kw, min_kw, max_discharge_kw, rate_kw = np.array([car[:4] for car in fits], float).reshape(-1, 4).T.copy()
    plain = Sessions.at(charger, table[0], table[1], table[4])
    return replace(
        plain,
        actual_departure=table[2],
        known_from=table[3],
        low_kwh=table[5],
        high_kwh=table[6],
        stored_kwh=table[7],
        capacity_kwh=table[11],
        max_kw=max_kw,
        min_kw=min_kw,
        max_discharge_kw=table[8] * max_discharge_kw,
        rate_kw=rate_kw,
        priority=table[9].astype(np.int64),
        label=table[10].astype(np.int64),
        by_habit=np.array([spec.known == "habit" for _, spec in specs], bool),
        parameters=np.array([car.parameters for car in fits], float).reshape(plain.parameters.shape),
    )


def refuse_overlaps(specs: Numbered, sessions: Sessions, fault: Fault) -> None:
    for earlier, later in pairwise(np.argsort(sessions.arrival, kind="stable").tolist()):
        if sessions.arrival[later] < sessions.actual_departure[earlier]:
            cause = f"this stay begins before sessions[{specs[earlier][0]}] on the same charger has ended"
            raise fault((specs[later][0], "arrival"), cause, "Move one of them, add a second charger, or use a pool")
