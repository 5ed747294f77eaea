"""The energy with which the batteries begin a day of a schedule."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.battery.model import Batteries
from gridhood.devices.planned import DayStart


def take_over_energy(batteries: Batteries, energy_kwh: Floats, planned_kwh: dict[str, Floats], day: DayStart) -> None:
    """The last reading plus what the day before's plan does after it, or else that plan's end. In place.

    `planned_kwh` is by path, at each of `day.edges_s`.
    """
    for row, device in enumerate(batteries.device):
        path, capacity_kwh = day.devices.paths[device], batteries.capacity_kwh[row]
        if path in day.stated:
            continue
        course_kwh = planned_kwh.get(path)
        start_kwh = energy_kwh[row] if course_kwh is None else course_kwh[-1]
        reading = day.readings.last_soc(path) if day.readings else None
        if reading and reading[0] >= day.timeline.start_s:
            read_at_s, read_kwh = reading[0], reading[1] * capacity_kwh
            to_come_kwh = 0 if course_kwh is None else start_kwh - np.interp(read_at_s, day.edges_s, course_kwh)
            low_kwh, high_kwh = min(batteries.low_kwh[row], read_kwh), max(batteries.high_kwh[row], read_kwh)
            start_kwh = np.clip(read_kwh + to_come_kwh, low_kwh, high_kwh)
        energy_kwh[row] = min(start_kwh, capacity_kwh)
