"""Changing what a share of the drivers does. A larger share holds the drivers of every smaller one."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np

from gridhood.core.errors import InputError
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import Sessions
from gridhood.network.phases import PHASE_NAMES
from gridhood.scenario.inputs import Inputs
from gridhood.studies.editing import (
    Node,
    copies,
    devices,
    include_copies,
    makes_several,
    metered_by,
    refuse_if_metered,
    remove,
    spread_evenly,
    write_out,
)

Survey = Callable[[Node], Inputs]

_BOOKED_AHEAD = timedelta(hours=24)
_CAR = {"capacity_kwh": 60.0, "target_soc": 0.8, "min_soc": 0.3}


def keep_share(document: Node, share: float, survey: Survey) -> list[str]:
    """Only this share of the chargers has a car; in a pool, this share of the drivers comes.

    Those that a meter file includes stay: their charging would be left in the meter.
    """
    write_out(document, "charger")
    every = _chargers(document)
    chargers = [(path, chain) for path, chain in every if not metered_by(document, path)]
    if not chargers:
        refuse_if_metered(document, every[0][0], "ev_share")
    values = {path: _recorded_drivers(document, path, chain[-1], survey) for path, chain in chargers}
    sizes = [len(values[path]) or _drivers(chain[-1]) for path, chain in chargers]
    kept, first = spread_evenly(sum(sizes), round(share * sum(sizes))), 0
    for (path, chain), size in zip(chargers, sizes, strict=True):
        own = [number for number in range(size) if first + number in kept]
        charger, first = chain[-1], first + size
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
    return ["ev_share is of the chargers that no meter file includes. The others all keep their cars."] * (
        len(chargers) < len(every)
    )


def _drivers(charger: Node) -> int:
    if not (pool := charger.get("pool")):
        return copies([charger])
    if isinstance(charger.get("sessions"), list):
        return len(charger["sessions"])
    return copies([charger]) * (pool.get("drivers") or pool["chargers"])


def _recorded_drivers(document: Node, path: str, charger: Node, survey: Survey) -> list[str]:
    source = charger.get("sessions")
    if not isinstance(source, dict) or "file" not in source or source.get("resample") or not makes_several(charger):
        return []
    if charger.get("pool") or charger.get("count") is not None or not source.get("split_by"):
        raise InputError(f"the drivers of '{path}' cannot be told apart", "Give its sessions split_by and resample")
    return [one.removeprefix(f"{path}-") for one in survey(document).devices.paths if one.startswith(f"{path}-")]


def book_share(document: Node, share: float, survey: Survey) -> list[str]:
    """This share of the stays is booked, a day ahead unless the scenario says when, and the rest is not."""
    notes = _list_stays(document, survey)
    stays = [stay for _, chain in _chargers(document) for stay in chain[-1]["sessions"]]
    stays = [one for one in stays if not any(map(one.get, ("changes", "cancelled_at", "no_show", "actual_arrival")))]
    booked = spread_evenly(len(stays), round(share * len(stays)))
    for number, stay in enumerate(stays):
        if number not in booked:
            stay.pop("booked_at", None)
        elif not stay.get("booked_at"):
            stay.pop("known", None)  # a booking states departure and energy
            stay["booked_at"] = (datetime.fromisoformat(stay["arrival"].strip()) - _BOOKED_AHEAD).isoformat()
    return [*notes, "The bookings of booked_share are made up: each is made 24 hours ahead, and kept."]


def lend_share(document: Node, share: float, survey: Survey) -> list[str]:
    """The cars at this share of the chargers may be discharged, and the others may not."""
    notes = _list_stays(document, survey)
    chargers = [chain[-1] for _, chain in _chargers(document)]
    lending = spread_evenly(len(chargers), round(share * len(chargers)))
    for number, charger in enumerate(chargers):
        if number in lending:
            charger["max_discharge_kw"] = charger.get("max_discharge_kw") or charger["max_kw"]
        for stay in charger["sessions"]:
            stay["v2g"] = number in lending
            if stay.pop("known", None) == "habit":  # of all, so that the shares differ in lending alone
                notes.append("With v2g_share, every driver states a departure and an energy, as lending needs.")
            if stay["v2g"] and stay.get("energy_kwh") is not None:
                stored_kwh = stay.pop("energy_kwh") * charger.get("efficiency", 0.95)
                capacity_kwh = max(_CAR["capacity_kwh"], stored_kwh / _CAR["target_soc"])
                arrival_soc = max(_CAR["target_soc"] - stored_kwh / capacity_kwh, 0)
                stay |= _CAR | {"capacity_kwh": capacity_kwh, "arrival_soc": arrival_soc}
                notes.append("The batteries of cars with v2g_share are made up: 60 kWh, lent down to 30%, left at 80%.")
    return notes


def _chargers(document: Node) -> list[tuple[str, list[Node]]]:
    if not (chargers := devices(document, "charger")):
        raise InputError("the site has no chargers", "Add some, or vary something else")
    return chargers


def _list_stays(document: Node, survey: Survey) -> list[str]:
    """Give each charger its own list of stays, as this seed draws them. Returns what is made up in them."""
    write_out(document, "charger", devices_too=True)
    if all(isinstance(chain[-1].setdefault("sessions", []), list) for _, chain in _chargers(document)):
        return []
    inputs = survey(document)
    stays, written = _stays_by_path(inputs), dict(_chargers(document))
    for path, chain in written.items():
        if isinstance((charger := chain[-1])["sessions"], list):
            continue
        if not makes_several(charger):
            charger["sessions"] = stays[path]
            continue
        own = [one for one in inputs.devices.paths if one.startswith(f"{path}-") and one not in written]
        if charger.get("pool"):
            charger["sessions"] = [stay for one in own for stay in stays[one]]
            continue
        include_copies(document, path, [one.removeprefix(path) for one in own if one in stays])
        remove(chain)
        for turn, one in enumerate(one for one in own if one in stays):
            single = copy.deepcopy(charger) | {"id": one.rpartition("/")[2], "sessions": stays[one]}
            if isinstance(phases := single.get("phases"), str):
                single["phases"] = [PHASE_NAMES[(turn + line) % 3] for line in range(1 if phases == "rotate" else 3)]
            chain[-2]["devices"].append(single)
    return [line for kind, line in inputs.notes.made_up.items() if kind in ("sessions", "resampled")]


def _stays_by_path(inputs: Inputs) -> dict[str, list[Node]]:
    """With those before the period, which forecasts learn from. A stay that the period's end cuts is left cut."""
    timeline, now, earlier = inputs.timeline, inputs.models[CHARGER].sessions, inputs.models[CHARGER].earlier
    s = Sessions.chained([earlier, now.take(now.arrival >= 0)])
    leaves = np.where((s.arrival >= 0) & (s.departure > timeline.steps), timeline.steps, s.departure)
    stays: dict[str, list[Node]] = defaultdict(
        list, {inputs.devices.paths[one.device]: [] for one in inputs.models[CHARGER].chargers}
    )
    for row in range(len(s)):
        stay = {
            "arrival": timeline.time(s.arrival[row]).isoformat(),
            "departure": timeline.time(leaves[row]).isoformat(),
        }
        needs = {"energy_kwh": float(s.need_kwh[row]), "priority": int(s.priority[row])}
        known = {"known": "habit"} if s.by_habit[row] else {}
        stays[inputs.devices.paths[s.device[row]]].append(stay | needs | known)
    return stays
