"""What a result says of charging sessions: the cars' state of charge, the log's entries and the warning."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.words import NOTICEABLE_KWH, amount
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.charger.state import EndedSessions
from gridhood.devices.recorded import LogEntries, RecordedSteps, RunContext, unmet_kwh
from gridhood.devices.stepping import Events

SHORT_FROM_KWH = 1e-3  # a car that lacks more than this is warned of


def session_energy(sessions: Sessions, events: Events) -> tuple[Floats, Floats]:
    """What each session was delivered and what it lacked, in kWh. One that has not ended has got nothing."""
    gained_kwh, delivered_kwh = np.zeros((2, len(sessions)))
    if events:
        ended = EndedSessions.of(events)
        gained_kwh[ended.session], delivered_kwh[ended.session] = ended.gained_kwh, ended.delivered_kwh
    return delivered_kwh, unmet_kwh(sessions.need_kwh, gained_kwh)


def mean_soc(sessions: Sessions, steps: RecordedSteps) -> Floats:
    """By step, over the cars whose state of charge is known. NaN while none is plugged in."""
    chargers = sessions.soc_devices
    capacity_kwh = np.full(steps.channel_values.shape, np.nan)
    is_here = (sessions.arrival < steps.stop) & (sessions.actual_departure > steps.first)
    for session in np.flatnonzero(is_here & ~np.isnan(sessions.stored_kwh)):
        since, until = max(int(sessions.arrival[session]) - steps.first, 0), int(sessions.actual_departure[session])
        column = chargers.searchsorted(sessions.device[session])
        capacity_kwh[since : until + 1 - steps.first, column] = sessions.capacity_kwh[session]
    soc = steps.channel_values / capacity_kwh
    plugged = (~np.isnan(soc)).sum(axis=1)
    return np.where(plugged > 0, np.nansum(soc, axis=1) / np.maximum(plugged, 1), np.nan)


def shortfall_warnings(sessions: Sessions, events: Events, run: RunContext) -> list[str]:
    lack_kwh = session_energy(sessions, events)[1]
    if not (is_short := lack_kwh > SHORT_FROM_KWH).any():
        return []
    worst = int(lack_kwh.argmax())
    path, arrival = run.devices.paths[sessions.device[worst]], run.timeline.time(sessions.arrival[worst])
    return [
        f"{is_short.sum()} of {len(sessions)} sessions ended short, by {lack_kwh.sum():.2f} kWh in all. "
        f"The worst was at {path} from {arrival:%Y-%m-%d %H:%M}, by {lack_kwh[worst]:.2f} kWh."
    ]


def comings_and_goings(sessions: Sessions, events: Events, run: RunContext, stop: int) -> list[LogEntries]:
    """The arrivals and departures before step `stop`."""
    timeline, paths, ended = run.timeline, run.devices.paths, EndedSessions.of(events)
    lack_kwh = sessions.need_kwh[ended.session] - ended.gained_kwh
    left_at = np.minimum(sessions.actual_departure[ended.session], timeline.steps)
    served, short = np.flatnonzero(lack_kwh < NOTICEABLE_KWH), np.flatnonzero(lack_kwh >= NOTICEABLE_KWH)

    def arrival(session: int) -> tuple[str, str]:
        verb = "is there" if sessions.arrival[session] < 0 else "arrives"
        wanted, departure = amount(max(sessions.need_kwh[session], 0), "kWh"), sessions.departure[session]
        return paths[
            sessions.device[session]
        ], f"A car {verb} and wants {wanted} by {timeline.time(departure):%a %H:%M}."

    def departure(row: int) -> tuple[str, str]:
        session, is_short = ended.session[row], lack_kwh[row] >= NOTICEABLE_KWH
        verb = "ends the run" if sessions.actual_departure[session] > timeline.steps else "leaves"
        state = f"{amount(lack_kwh[row], 'kWh')} short" if is_short else "with all that it wanted"
        return paths[sessions.device[session]], f"A car {verb} {state}."

    return [
        LogEntries("car_left", left_at[served], lambda row: departure(served[row])),
        LogEntries("car_short", left_at[short], lambda row: departure(short[row]), is_alert=True),
        LogEntries("car_arrived", np.maximum(sessions.arrival[sessions.arrival < stop], 0), arrival),
    ]
