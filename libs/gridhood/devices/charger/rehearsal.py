"""The cars of a plan that is made by simulating a controller on what it knows."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats, spans
from gridhood.devices.charger.constraints import CarSchedule
from gridhood.devices.charger.known import Cars
from gridhood.devices.charger.sessions import Sessions, presence
from gridhood.devices.charger.state import CarState
from gridhood.devices.recorded import unmet_kwh
from gridhood.lp.horizon import Horizon


def only_known_cars(cars: Cars, state: CarState) -> tuple[Sessions, CarState]:
    """Sessions in which the known cars come as they are known, with the state of those that are plugged in."""
    here = len(state.session)
    order = np.append(np.arange(here), here + cars.sessions.arrival[here:].argsort(kind="stable"))
    sessions = replace(
        cars.sessions.take(order), known_from=np.zeros(len(order)), guessed_kwh=np.full(len(order), np.nan)
    )
    return sessions, CarState(here, np.arange(here), state.gained_kwh, state.delivered_kwh, state.starts)


def schedule_from_power(cars: Cars, device_kw: Floats, horizon: Horizon) -> CarSchedule:
    """From [device, step]. Two sessions that share a step at one charger share its power by their time there."""
    sessions = cars.sessions
    start = np.maximum(np.floor(sessions.arrival).astype(np.int64), horizon.first)
    car, step = spans(start, np.minimum(np.ceil(sessions.actual_departure).astype(np.int64), horizon.stop))
    present = presence(sessions.arrival[car], sessions.actual_departure[car], step)
    cell = sessions.device[car], step - horizon.first
    occupied = np.full(device_kw.shape, 1e-12)
    np.add.at(occupied, cell, present)
    power_kw = device_kw[cell] * present / occupied[cell]
    change_kwh = np.where(power_kw < 0, power_kw / sessions.efficiency[car] ** 2, power_kw) * horizon.step_h
    edges, running_kwh = car.searchsorted(np.arange(len(sessions) + 1)), np.cumsum(change_kwh)
    gained_kwh = cars.gained_kwh[car] + running_kwh - (running_kwh - change_kwh)[edges[car]]
    return CarSchedule(cars.session, start, edges, power_kw, gained_kwh, np.zeros(len(sessions), bool), scarce=False)


def planned_lack_kwh(cars: Cars, schedule: CarSchedule | None, stop: int) -> Floats:
    """What each car will lack when it leaves. One that arrives from step `stop` on counts as served."""
    gained_kwh = schedule.final_kwh(cars.gained_kwh) if schedule else cars.gained_kwh
    return unmet_kwh(cars.sessions.need_kwh, gained_kwh) * (cars.sessions.arrival < stop)
