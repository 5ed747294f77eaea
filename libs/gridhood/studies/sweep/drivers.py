"""Edits a scenario so that a share of the drivers comes, books or lends. A larger share holds every smaller one."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np

from gridhood.core.errors import InputError
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import Sessions
from gridhood.scenario.inputs import Inputs
from gridhood.studies.editing import (
    Node,
    copies,
    devices,
    include_copies,
    makes_several,
    metered_by,
    phases_in_turn,
    refuse_if_metered,
    remove,
    spread_evenly,
    write_out,
)

ReadInputs = Callable[[Node], Inputs]

_BOOKED_AHEAD = timedelta(hours=24)
_CAR = {"capacity_kwh": 60.0, "target_soc": 0.8, "min_soc": 0.3}


def keep_share(document: Node, share: float, read_inputs: ReadInputs) -> list[str]:
    """Only this share of the chargers has a car; in a pool, this share of the drivers comes.

    Those that a meter file includes stay: their charging would be left in the meter.
    """
    write_out(document, "charger")
    every = _chargers(document)
    chargers = [(path, chain) for path, chain in every if not metered_by(document, path)]
    if not chargers:
        refuse_if_metered(document, every[0][0], "ev_share")
    values = {path: _recorded_drivers(document, path, chain[-1], read_inputs) for path, chain in chargers}
    sizes = [len(values[path]) or _drivers(chain[-1]) for path, chain in chargers]
    kept, first = spread_evenly(sum(sizes), round(share * sum(sizes))), 0
    for (path, chain), size in zip(chargers, sizes, strict=True):
        own = [number for number in range(size) if first + number in kept]
        charger = chain[-1]
        first += size
        if not own:
            remove(chain)
        elif values[path]:
            source = charger["sessions"]
            source["where"] = source.get("where", {}) | {source["split_by"]: [values[path][at] for at in own]}
        elif charger.get("pool") and isinstance(charger.get("sessions"), list):
            charger["sessions"] = [charger["sessions"][at] for at in own]
        elif charger.get("pool"):
            charger["pool"]["drivers"] = math.ceil(len(own) / copies([charger]))
        elif charger.get("count") is not None:
            charger["count"] = len(own)
    if len(chargers) == len(every):
        return []
    return ["ev_share is of the chargers that no meter file includes. The others all keep their cars."]


def _drivers(charger: Node) -> int:
    if not (pool := charger.get("pool")):
        return copies([charger])
    if isinstance(charger.get("sessions"), list):
        return len(charger["sessions"])
    return copies([charger]) * (pool.get("drivers") or pool["chargers"])


def _recorded_drivers(document: Node, path: str, charger: Node, read_inputs: ReadInputs) -> list[str]:
    source = charger.get("sessions")
    if not isinstance(source, dict) or "file" not in source or source.get("resample") or not makes_several(charger):
        return []
    if charger.get("pool") or charger.get("count") is not None or not source.get("split_by"):
        raise InputError(f"the drivers of '{path}' cannot be told apart", "Give its sessions split_by and resample")
    return [one.removeprefix(f"{path}-") for one in read_inputs(document).devices.paths if one.startswith(f"{path}-")]


def book_share(document: Node, share: float, read_inputs: ReadInputs) -> list[str]:
    """This share of the sessions is booked, a day ahead unless the scenario says when, and the rest is not."""
    notes = _list_sessions(document, read_inputs)
    sessions = [session for _, chain in _chargers(document) for session in chain[-1]["sessions"]]
    sessions = [
        one for one in sessions if not any(map(one.get, ("changes", "cancelled_at", "no_show", "actual_arrival")))
    ]
    booked = spread_evenly(len(sessions), round(share * len(sessions)))
    for number, session in enumerate(sessions):
        if number not in booked:
            session.pop("booked_at", None)
        elif not session.get("booked_at"):
            session.pop("known", None)  # a booking states departure and energy
            session["booked_at"] = (datetime.fromisoformat(session["arrival"].strip()) - _BOOKED_AHEAD).isoformat()
    return [*notes, "The bookings of booked_share are made up: each is made 24 hours ahead, and kept."]


def lend_share(document: Node, share: float, read_inputs: ReadInputs) -> list[str]:
    """The cars at this share of the chargers may be discharged, and the others may not."""
    notes = _list_sessions(document, read_inputs)
    chargers = [chain[-1] for _, chain in _chargers(document)]
    lending = spread_evenly(len(chargers), round(share * len(chargers)))
    for number, charger in enumerate(chargers):
        if number in lending:
            charger["max_discharge_kw"] = charger.get("max_discharge_kw") or charger["max_kw"]
        for session in charger["sessions"]:
            session["v2g"] = number in lending
            if session.pop("known", None) == "habit":  # of all, so that the shares differ in lending alone
                notes.append("With v2g_share, every driver states a departure and an energy, as lending needs.")
            if session["v2g"] and session.get("energy_kwh") is not None:
                stored_kwh = session.pop("energy_kwh") * charger.get("efficiency", 0.95)
                capacity_kwh = max(_CAR["capacity_kwh"], stored_kwh / _CAR["target_soc"])
                arrival_soc = max(_CAR["target_soc"] - stored_kwh / capacity_kwh, 0)
                session |= _CAR | {"capacity_kwh": capacity_kwh, "arrival_soc": arrival_soc}
                notes.append("The batteries of cars with v2g_share are made up: 60 kWh, lent down to 30%, left at 80%.")
    return notes


def _chargers(document: Node) -> list[tuple[str, list[Node]]]:
    if not (chargers := devices(document, "charger")):
        raise InputError("the site has no chargers", "Add some, or vary something else")
    return chargers


def _list_sessions(document: Node, read_inputs: ReadInputs) -> list[str]:
    """Give each charger its own list of sessions, as this seed draws them. Returns what is made up in them."""
    write_out(document, "charger", devices_too=True)
    if all(isinstance(chain[-1].setdefault("sessions", []), list) for _, chain in _chargers(document)):
        return []
    inputs = read_inputs(document)
    sessions, written = _sessions_by_path(inputs), dict(_chargers(document))
    for path, chain in written.items():
        if isinstance((charger := chain[-1])["sessions"], list):
            continue
        if not makes_several(charger):
            charger["sessions"] = sessions[path]
            continue
        own = [one for one in inputs.devices.paths if one.startswith(f"{path}-") and one not in written]
        if charger.get("pool"):
            charger["sessions"] = [session for one in own for session in sessions[one]]
            continue
        include_copies(document, path, [one.removeprefix(path) for one in own if one in sessions])
        remove(chain)
        for turn, one in enumerate(one for one in own if one in sessions):
            single = copy.deepcopy(charger) | {"id": one.rpartition("/")[2], "sessions": sessions[one]}
            if isinstance(phases := single.get("phases"), str):
                single["phases"] = phases_in_turn(phases, turn)
            chain[-2]["devices"].append(single)
    return [line for kind, line in inputs.notes.made_up.items() if kind in ("sessions", "resampled")]


def _sessions_by_path(inputs: Inputs) -> dict[str, list[Node]]:
    """With those before the period, which forecasts learn from. A session that the period's end cuts is left cut."""
    timeline, paths, chargers = inputs.timeline, inputs.devices.paths, inputs.models[CHARGER]
    sessions = Sessions.chained([chargers.earlier, chargers.sessions.take(chargers.sessions.arrival >= 0)])
    is_cut = (sessions.arrival >= 0) & (sessions.departure > timeline.steps)
    departure = np.where(is_cut, timeline.steps, sessions.departure)
    by_path: dict[str, list[Node]] = defaultdict(list, {paths[charger.device]: [] for charger in chargers.chargers})
    for row in range(len(sessions)):
        keys = {
            "arrival": timeline.time(sessions.arrival[row]).isoformat(),
            "departure": timeline.time(departure[row]).isoformat(),
            "energy_kwh": float(sessions.need_kwh[row]),
            "priority": int(sessions.priority[row]),
        }
        if sessions.by_habit[row]:
            keys["known"] = "habit"
        by_path[paths[sessions.device[row]]].append(keys)
    return by_path
