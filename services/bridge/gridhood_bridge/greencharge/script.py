"""A site's steps as the events of the GreenCharge simulator.

Energy is in kWh, a device's power in kW, a group's in W, and a state of charge in percent.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.thermal.forecast import forecast_thermals
from gridhood.devices.thermal.kind import THERMAL
from gridhood.forecasting.issues import issue_steps
from gridhood.forecasting.prices import publication
from gridhood.scenario.inputs import Inputs
from gridhood_bridge.greencharge.notices import Notice

NEIGHBOURHOOD_IN_CODE = 99
NO_LIMIT_W = 10**9

Fields = dict[str, str | float]


def _table(times_s: np.ndarray, *columns: Floats) -> str:
    rows = zip(times_s, *columns, strict=True)
    return "".join(f"{time_s:.0f} {' '.join(f'{value:.6f}' for value in values)}\n" for time_s, *values in rows)


def _store(capacity_kwh: float, charge_kw: float, discharge_kw: float, low_kwh: float, high_kwh: float) -> Fields:
    return {
        "capacity": capacity_kwh,
        **dict.fromkeys(("max_ch_pow_ac", "max_ch_pow_cc"), charge_kw),
        **dict.fromkeys(("max_dis_pow_ac", "max_dis_pow_cc"), discharge_kw),
        "max_all_en": 100 * high_kwh / capacity_kwh,
        "min_all_en": 100 * low_kwh / capacity_kwh,
    }


def _taper(top: float, bottom: float, end_share: float) -> Fields:
    """The original drops to one lower power past a threshold. It is given the mean of the taper."""
    share = (1 + end_share) / 2
    derating = {"ch_eff": share if top else 1, "dis_eff": share if bottom else 1}
    return {"sb_ch": 100 * (1 - top), "sb_dis": 100 * bottom, **derating}


def _as_told(session: Sessions) -> Sessions:
    """Of a driver who states nothing, the scheduler hears the guess."""
    if np.isnan(session.guessed_kwh[0]):
        return session
    guess_kwh, unknown = session.guessed_kwh, np.array([np.nan])
    return replace(
        session, actual_departure=session.departure, need_kwh=guess_kwh, high_kwh=guess_kwh, low_kwh=np.zeros(1),
        stored_kwh=unknown,
    )  # fmt: skip


class Script:
    """Makes the events of each step, in the protocol's own types of device.

    A scheduler that joins at step `first` is told of all that exists by then.
    """

    def __init__(self, inputs: Inputs, spelling: str, first: int) -> None:
        self._inputs, self._timeline, self._is_paper, self._first = inputs, inputs.timeline, spelling == "paper", first
        self._day = inputs.timeline.windows("day")[0]
        self._told_cycles: set[int] = set()

    def at(self, planning: PlanningInputs) -> list[Notice]:
        """The events from this step's start up to the next's, in order."""
        step, timeline = planning.horizon.first, self._timeline
        is_first = step == self._first
        is_new_day = is_first or self._day[step] != self._day[step - 1]
        notices = list(self._groups()) if is_first else []
        if is_new_day or (self._inputs.has_prices and publication(timeline, step - 1)[1] == step):
            notices += self._costs(planning)
        if is_first:
            notices += self._equipment(planning)
        if is_first or step % issue_steps(timeline) == 0:
            notices += self._forecasts("PREDICTION_UPDATE", planning)
        notices += self._finished_cycles(planning, step)
        if is_new_day:
            notices += [*self._forecasts("BG", planning), *self._thermals(step), *self._due_cycles(planning)]
        return sorted([*notices, *self._unkept_bookings(step), *self._sessions(step)], key=lambda notice: notice.time_s)

    def closing(self, planning: PlanningInputs) -> list[Notice]:
        steps, end_s = self._timeline.steps, self._timeline.end_s
        return [*self._finished_cycles(planning, steps), Notice("SIMULATION_END", end_s, {"simulation_time": end_s})]

    def _time_s(self, step: float) -> int:
        return round(self._timeline.start_s + step * self._timeline.step_s)

    def _house(self, group: int) -> int:
        return group + (group >= NEIGHBOURHOOD_IN_CODE)

    def _id(self, device: int) -> str:
        return f"[{self._house(int(self._inputs.devices.group[device]))}]:[{device + 1}]"

    def _cumulative(self, first: int, power_kw: Floats, *more: Floats) -> str:
        times_s = self._time_s(first) + self._timeline.step_s * np.arange(len(power_kw) + 1)
        return _table(times_s, np.append(0, np.cumsum(power_kw) * self._timeline.step_h), *more)

    def _groups(self) -> Iterator[Notice]:
        tree, devices, time_s = self._inputs.tree.working, self._inputs.devices, self._time_s(self._first)
        points = np.bincount(devices.group[np.isin(devices.types, "charger")], minlength=tree.size)
        for group, limit_kw in enumerate(tree.import_limit_kw.lowest()):
            peak: Fields = {"powerpeak": min(1000 * limit_kw, NO_LIMIT_W)}
            told = []
            if group == 0:
                told.append(peak | {"group": f"[{0 if self._is_paper else NEIGHBOURHOOD_IN_CODE}]"})
            if group or (0 in devices.group and not self._is_paper):
                told.append(peak | {"group": f"[{self._house(group)}]", "id": self._house(group)})
                told += [told[-1] | {"numcp": points[group]}] if points[group] else []
            yield from (Notice("CREATE_ENERGY_GROUP", time_s, fields, tree.paths[group]) for fields in told)

    def _costs(self, planning: PlanningInputs) -> Iterator[Notice]:
        horizon, inputs = planning.horizon, self._inputs
        times_s = self._timeline.edges_s()[horizon.first : horizon.stop]
        if len(planning.meter_groups):
            per_kwh = horizon.buy_per_kwh[horizon.tariff[planning.meter_groups[0]]]
            yield Notice("ENERGY_COST", int(times_s[0]), {"id": "[0]"}, profile=_table(times_s, per_kwh))
        if inputs.green_share is not None:
            green = inputs.period(inputs.green_share)[horizon.first : horizon.stop]
            yield Notice("ENERGY_MIX", int(times_s[0]), profile=_table(times_s, 0 * green, 1 - green, green))

    def _equipment(self, planning: PlanningInputs) -> Iterator[Notice]:
        batteries, paths, time_s = self._inputs.models[BATTERY], self._inputs.devices.paths, self._time_s(self._first)
        for device in planning.generators.device:
            yield Notice("CREATE_PRODUCER", time_s, {"type": "PV", "id": self._id(device)}, paths[device])
        for row, device in enumerate(batteries.device):
            capacity_kwh = batteries.capacity_kwh[row]
            fields: Fields = {
                "id": self._id(device),
                **_store(
                    capacity_kwh,
                    batteries.max_charge_kw[row],
                    batteries.max_discharge_kw[row],
                    batteries.low_kwh[row],
                    batteries.high_kwh[row],
                ),
                **_taper(batteries.taper_top[row], batteries.taper_bottom[row], batteries.taper_end_share[row]),
                "soc_at_arrival": 100 * planning.states[BATTERY][row] / capacity_kwh,
                "target_soc": 100 * batteries.final_kwh[row] / capacity_kwh,
                "start_time": time_s,
                "end_time": self._timeline.end_s,
            }
            target = ("BATTERY_PROFILE", row)
            yield Notice("CREATE_BATTERY", time_s, fields, paths[device], None, target, self._is_paper)

    def _forecasts(self, subject: str, planning: PlanningInputs) -> Iterator[Notice]:
        part, step = planning.loads if subject == "BG" else planning.generators, planning.horizon.first
        for device, power_kw in zip(part.device, part.power_kw, strict=True):
            fields: Fields = {"id": self._id(device), **({} if subject == "BG" else {"type": "PV"})}
            yield Notice(
                subject, self._time_s(step), fields, planning.devices.paths[device], self._cumulative(step, power_kw)
            )

    def _thermals(self, step: int) -> Iterator[Notice]:
        inputs, stop = self._inputs, int(self._day.searchsorted(self._day[step], "right"))
        thermals = forecast_thermals(inputs.models[THERMAL], self._timeline, step, stop)
        nominal_kw, tolerance_kwh = thermals.nominal_kw.between(step, stop), thermals.ceiling_kwh.between(step, stop)
        for row, device in enumerate(thermals.device):
            levels_kw = [kw for kw in thermals.levels_kw[row] if kw > 0] or [thermals.max_kw[row]]
            fields: Fields = {"id": self._id(device), "nominal_power": str([round(1000 * kw) for kw in levels_kw])}
            profile = self._cumulative(step, nominal_kw[row], np.append(tolerance_kwh[row, 0], tolerance_kwh[row]))
            path = self._inputs.devices.paths[device]
            yield Notice("HC", self._time_s(step), fields, path, profile, ("HC_PROFILE", row), True)

    def _cycle_fields(self, cycle: int) -> Fields:
        cycles = self._inputs.models[APPLIANCE]
        number = int(np.sum(cycles.device[: cycle + 1] == cycles.device[cycle]))
        ending = f":[{number}]" if self._is_paper else ""
        return {"id": self._id(cycles.device[cycle]) + ending, "sequence": number}

    def _due_cycles(self, planning: PlanningInputs) -> Iterator[Notice]:
        cycles, step = self._inputs.models[APPLIANCE], planning.horizon.first
        is_due = (planning.states[APPLIANCE] < 0) & (self._day[cycles.first] <= self._day[step]) & (cycles.last >= step)
        for cycle in np.flatnonzero(is_due & (cycles.last >= cycles.first)).tolist():
            if cycle not in self._told_cycles:
                self._told_cycles.add(cycle)
                first, power_kw = max(int(cycles.first[cycle]), step), cycles.profile_kw(cycle)
                fields = self._cycle_fields(cycle) | {
                    "est": self._time_s(first),
                    "lst": self._time_s(cycles.last[cycle]),
                }
                # The paper counts a programme's seconds from 0, and the code dates them.
                origin_s = 0 if self._is_paper else self._time_s(first)
                times_s = origin_s + self._timeline.step_s * np.arange(len(power_kw) + 1)
                profile = _table(times_s, np.append(0, np.cumsum(power_kw) * self._timeline.step_h))
                path = self._inputs.devices.paths[cycles.device[cycle]]
                yield Notice("LOAD", self._time_s(step), fields, path, profile, ("ASSIGNED_START_TIME", cycle), True)

    def _finished_cycles(self, planning: PlanningInputs, step: int) -> Iterator[Notice]:
        cycles, started = self._inputs.models[APPLIANCE], planning.states[APPLIANCE]
        for cycle in np.flatnonzero((started >= 0) & (started + cycles.length == step)).tolist():
            energy_kwh = float(cycles.profile_kw(cycle).sum()) * self._timeline.step_h
            fields: Fields = {"id": self._cycle_fields(cycle)["id"], "energy": energy_kwh, "producer": "[0]"}
            yield Notice("DELETE_LOAD", self._time_s(step), fields, self._inputs.devices.paths[cycles.device[cycle]])

    def _sessions(self, step: int) -> Iterator[Notice]:
        """Each session is a car of its own, which is created when it books or arrives."""
        sessions = self._inputs.models[CHARGER].sessions
        arrival = np.maximum(sessions.arrival, self._first)
        known, departure = np.clip(sessions.known_from, self._first, arrival), sessions.actual_departure
        is_now = np.floor([known, arrival, departure]) == step
        is_now[2] |= (departure == step + 1) & (step + 1 == self._timeline.steps)
        for session in np.flatnonzero(is_now.any(axis=0) & (departure > self._first)).tolist():
            car, visit = self._car(
                _as_told(sessions.take(np.array([session]))), 0, session + 1, self._time_s(arrival[session])
            )
            path, target = self._inputs.devices.paths[sessions.device[session]], ("EV_PROFILE", session)
            if is_now[0, session]:
                yield Notice("CREATE_EV", self._time_s(known[session]), car, path)
                if known[session] < arrival[session]:
                    yield Notice("EV", self._time_s(known[session]), visit, path, None, target)
            if is_now[1, session]:
                yield Notice("EV", self._time_s(arrival[session]), visit, path, None, target, True)
            if is_now[2, session]:
                if not np.isnan(sessions.guessed_kwh[session]):
                    visit = visit | {"actual_departure_time": self._time_s(departure[session])}
                yield Notice("EV", self._time_s(departure[session]), visit, path, None, target)

    def _unkept_bookings(self, step: int) -> Iterator[Notice]:
        """The protocol cannot change or cancel a booking. So each version is a car that books, and leaves uncharged."""
        chargers = self._inputs.models[CHARGER]
        bookings = chargers.bookings
        known, until = np.maximum(bookings.known_from, self._first), chargers.booked_until
        is_told = (known < until) & (known < bookings.arrival)
        for moment, is_over in ((until, True), (known, False)):
            for row in np.flatnonzero(is_told & (np.floor(moment) == step)).tolist():
                number, time_s = len(chargers.sessions) + row, self._time_s(moment[row])
                car, visit = self._car(bookings, row, number + 1, self._time_s(bookings.arrival[row]))
                path = self._inputs.devices.paths[bookings.device[row]]
                if is_over:
                    # Only the times tell a departure from an arrival or a booking.
                    visit |= {
                        "arrival_time": min(self._time_s(bookings.arrival[row]), time_s - 1),
                        "actual_departure_time": time_s,
                    }
                    visit["target_soc"] = visit["soc_at_arrival"]
                else:
                    yield Notice("CREATE_EV", time_s, car, path)
                yield Notice("EV", time_s, visit, path, None, ("EV_PROFILE", number))

    def _car(self, sessions: Sessions, session: int, id: int, arrival_s: int) -> tuple[Fields, Fields]:
        """A session with only an energy is told as an empty battery of that size."""
        parameters, has_soc = CarParameters(*sessions.parameters[session]), not math.isnan(sessions.stored_kwh[session])
        capacity_kwh = sessions.capacity_kwh[session] if has_soc else max(sessions.need_kwh[session], 1e-6)
        arrival_kwh, efficiency = (sessions.stored_kwh[session], sessions.efficiency[session]) if has_soc else (0, 1)
        low_kwh, high_kwh, target_kwh = (
            arrival_kwh + efficiency * gained_kwh[session]
            for gained_kwh in (sessions.low_kwh, sessions.high_kwh, sessions.need_kwh)
        )
        both: Fields = {"id": f"[{id}]", "v2g": int(sessions.max_discharge_kw[session] > 0)}
        # The original has no losses, so the power is that which reaches the battery.
        car = _store(
            capacity_kwh, sessions.max_kw[session] * efficiency, sessions.max_discharge_kw[session], low_kwh, high_kwh
        )
        visit: Fields = {
            "soc_at_arrival": 100 * arrival_kwh / capacity_kwh,
            "actual_departure_time": self._time_s(
                (sessions.departure if self._is_paper else sessions.actual_departure)[session]
            ),
            "arrival_time": arrival_s,
            "charging_point": self._id(sessions.device[session]),
            "target_soc": 100 * target_kwh / capacity_kwh,
        } | ({"priority": sessions.priority[session]} if self._is_paper else {})
        taper = _taper(parameters.taper_top, parameters.taper_bottom, parameters.taper_end_share)
        return both | car | taper, both | visit
