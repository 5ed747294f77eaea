"""ACN-Sim's side: earliest deadline first. Its limits are constant, so this street's loads are too."""

import math
from datetime import UTC, datetime
from typing import Any

import pandas as pd
from acnportal import acnsim, algorithms

from benchmarks.sides.serving import Figures, Work, serve

_VOLTS = 1000  # so that an amp is a kW


def _network(problem: dict[str, Any], sessions: pd.DataFrame) -> Any:
    network, chargers = acnsim.ChargingNetwork(), sessions.groupby("charger").first()
    for charger in chargers.itertuples():
        network.register_evse(acnsim.EVSE(str(charger.Index), max_rate=charger.max_kw), _VOLTS, 0)
    load_kw = [max(series) for series in problem["load_kw"]]
    for feeder, limit_kw in enumerate(problem["feeder_limit_kw"]):
        below = [str(charger) for charger in chargers.index[chargers.feeder == feeder]]
        network.add_constraint(acnsim.Current(below), limit_kw - load_kw[feeder], f"feeder {feeder}")
    network.add_constraint(acnsim.Current(network.station_ids), problem["limit_kw"] - sum(load_kw), "transformer")
    return network


def _simulate(problem: dict[str, Any]) -> Figures:
    sessions, events = pd.DataFrame(problem["sessions"]), []
    for session in sessions.itertuples():
        battery = acnsim.Battery(session.need_kwh, 0, session.max_kw)
        arrival, departure = math.ceil(session.arrival), math.floor(session.departure)
        car = acnsim.EV(arrival, departure, session.need_kwh, str(session.charger), str(session.Index), battery)
        events.append(acnsim.PluginEvent(arrival, car))
    simulator = acnsim.Simulator(
        _network(problem, sessions),
        algorithms.SortedSchedulingAlgo(algorithms.earliest_deadline_first),
        acnsim.EventQueue(events),
        datetime(2025, 1, 1, tzinfo=UTC),
        period=problem["step_h"] * 60,
        verbose=False,
    )
    simulator.run()
    return {"ev_energy_kwh": float(acnsim.total_energy_delivered(simulator))}


def set_up(task: dict[str, Any]) -> Work:
    return lambda: _simulate(task["problem"])


if __name__ == "__main__":
    serve(set_up)
