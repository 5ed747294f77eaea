"""The chargers of a fork: the original's sessions up to it, and the edited site's from then on."""

from dataclasses import replace

import numpy as np

from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.parameters import fit
from gridhood.devices.forking import Fork, stacked


def spliced_chargers(old: Chargers, new: Chargers, fork: Fork) -> Chargers:
    """Stays that began before the fork keep their numbers and needs. Later ones are the edited site's."""
    device, devices, step = fork.device, fork.devices, fork.step
    s, later = old.sessions, new.sessions
    begun = s.take(np.flatnonzero(s.arrival < step))
    own, labels = device[begun.device], len(new.session_labels)
    begun = replace(begun, device=own, group=devices.group[own], label=begun.label + labels * (begun.label >= 0))
    chargers = {charger.device: charger for charger in new.chargers}
    before = {charger.device: charger for charger in old.chargers}
    for stay in np.flatnonzero(begun.actual_departure > step):
        if charger := chargers.get(int(own[stay])):
            if replace(charger, device=0, group=0) != replace(before[int(s.device[stay])], device=0, group=0):
                car = fit(charger)
                begun.max_kw[stay], begun.min_kw[stay], begun.rate_kw[stay] = car.max_kw, car.min_kw, car.rate_kw
                begun.parameters[stay, :2] = car.parameters[:2]
            begun.max_discharge_kw[stay] = min(begun.max_discharge_kw[stay], charger.max_discharge_kw)
        else:
            begun.departure[stay] = begun.actual_departure[stay] = step
            begun.max_kw[stay] = begun.min_kw[stay] = begun.max_discharge_kw[stay] = 0
    free_from = np.full(len(devices.paths), float(step))
    np.maximum.at(free_from, own, begun.actual_departure)
    return replace(
        new,
        sessions=stacked((begun, np.arange(len(begun))), (later, later.arrival >= free_from[later.device])),
        session_labels=new.session_labels + old.session_labels,
    )
