"""The chargers of a fork: the original's sessions up to it, and the edited site's from then on."""

from dataclasses import replace

import numpy as np

from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.parameters import Charger, fit
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.forking import Fork, stacked


def spliced_chargers(old: Chargers, new: Chargers, fork: Fork) -> Chargers:
    """Sessions that began before the fork keep their numbers and needs. Later ones are the edited site's."""
    begun, later = _begun(old, new, fork), new.sessions
    free_from = np.full(len(fork.devices.paths), float(fork.step))
    np.maximum.at(free_from, begun.device, begun.actual_departure)
    return replace(
        new,
        sessions=stacked((begun, np.arange(len(begun))), (later, later.arrival >= free_from[later.device])),
        session_labels=new.session_labels + old.session_labels,
    )


def _begun(old: Chargers, new: Chargers, fork: Fork) -> Sessions:
    """The original's sessions that began before the fork, at the edited site's chargers."""
    begun = old.sessions.take(np.flatnonzero(old.sessions.arrival < fork.step))
    old_device, device = begun.device, fork.device[begun.device]
    label = np.where(begun.label >= 0, begun.label + len(new.session_labels), begun.label)
    begun = replace(begun, device=device, group=fork.devices.group[device], label=label)
    before = {charger.device: charger for charger in old.chargers}
    after = {charger.device: charger for charger in new.chargers}
    for row in np.flatnonzero(begun.actual_departure > fork.step).tolist():
        if charger := after.get(int(device[row])):
            _refit(begun, row, before[int(old_device[row])], charger)
        else:  # its charger is removed
            begun.departure[row] = begun.actual_departure[row] = fork.step
            begun.max_kw[row] = begun.min_kw[row] = begun.max_discharge_kw[row] = 0
    return begun


def _refit(sessions: Sessions, row: int, before: Charger, after: Charger) -> None:
    """Let a car that is plugged in go on at its charger as edited. In place."""
    if replace(after, device=0, group=0) != replace(before, device=0, group=0):
        car = fit(after)
        sessions.max_kw[row], sessions.min_kw[row], sessions.rate_kw[row] = car.max_kw, car.min_kw, car.rate_kw
        sessions.car.wiring[row], sessions.car.amp_kw[row] = car.parameters.wiring, car.parameters.amp_kw
    sessions.max_discharge_kw[row] = min(sessions.max_discharge_kw[row], after.max_discharge_kw)
