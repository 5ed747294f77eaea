"""PyPSA's side, in its leanest form: a car is one generator that draws, and the model goes straight to HiGHS."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from benchmarks.sides.serving import Figures, Work, serve

_EFFICIENCY = 0.95


def _solve(problem: dict[str, Any], sessions: pd.DataFrame, first: int) -> tuple[float, np.ndarray]:
    """The cost from step `first` on, and the power of each session's charger as [step, session]."""
    steps = np.arange(first, len(problem["buy_per_kwh"]))
    network = pypsa.Network()
    network.set_snapshots(steps)
    network.snapshot_weightings *= problem["step_h"]
    buses = [f"feeder {number}" for number in range(len(problem["load_kw"]))]
    root = "grid" if len(buses) > 1 else buses[0]
    network.add("Bus", sorted({root, *buses}))
    if len(buses) > 1:
        network.add("Link", buses, bus0=root, bus1=buses, p_nom=problem["feeder_limit_kw"])
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame(np.array(problem["load_kw"]).T[first:], steps, buses))
    network.add(
        "Generator", "import", bus=root, p_nom=problem["limit_kw"], marginal_cost=problem["buy_per_kwh"][first:]
    )
    if any(problem["pv_kw"]):
        network.add("Generator", "pv", bus=root, p_nom=1, p_max_pu=problem["pv_kw"][first:])
        sell = -np.array(problem["sell_per_kwh"][first:])
        network.add("Generator", "export", bus=root, p_nom=1000, sign=-1, marginal_cost=sell)
    for battery in problem["batteries"]:
        _add_battery(network, root, battery)
    if not len(sessions):
        _optimise(network, None)
        return network.objective, np.zeros((len(steps), 0))

    chargers, column = np.unique(sessions.charger, return_inverse=True)
    share, session_of = np.zeros((len(steps), len(chargers))), np.full((len(steps), len(chargers)), -1)
    for row, session in enumerate(sessions.itertuples()):
        here = np.clip(np.minimum(session.departure, steps + 1) - np.maximum(session.arrival, steps), 0, 1)
        share[:, column[row]] += here
        session_of[here > 0, column[row]] = row
    names, cars = [f"car {charger}" for charger in chargers], sessions.groupby("charger").first()
    once = len(chargers) == len(sessions)
    energy = dict.fromkeys(("e_sum_min", "e_sum_max"), cars.need_kwh.to_numpy()) if once else {}
    network.add(
        "Generator", names, bus=[buses[feeder] for feeder in cars.feeder], sign=-1, p_nom=cars.max_kw.to_numpy(),
        p_max_pu=pd.DataFrame(share, steps, names), **energy,
    )  # fmt: skip

    def each_session(network: Any, _: Any) -> None:
        """For the one car of a home, which comes many times."""
        here = session_of[:, 0] >= 0
        session = xr.DataArray(session_of[here, 0], {"snapshot": steps[here]}, name="session")
        total = network.model["Generator-p"].sel(name=names[0], snapshot=steps[here]).groupby(session).sum()
        network.model.add_constraints(total * problem["step_h"] == sessions.need_kwh.to_numpy(), name="sessions")

    _optimise(network, None if once else each_session)
    return network.objective, network.generators_t.p[names].to_numpy()[:, column]


def _add_battery(network: Any, bus: str, battery: dict[str, Any]) -> None:
    half_kwh = battery["capacity_kwh"] / 2
    final_kwh = pd.Series(np.nan, network.snapshots)
    final_kwh.iloc[-1] = half_kwh
    network.add(
        "StorageUnit", "battery", bus=bus, p_nom=battery["max_charge_kw"],
        max_hours=battery["capacity_kwh"] / battery["max_charge_kw"], efficiency_store=_EFFICIENCY,
        efficiency_dispatch=_EFFICIENCY, state_of_charge_initial=half_kwh, state_of_charge_set=final_kwh,
    )  # fmt: skip


def _optimise(network: Any, extra: Any) -> None:
    options = {"solver_name": "highs", "io_api": "direct", "output_flag": False, "threads": 1}
    status = network.optimize(extra_functionality=extra, include_objective_constant=False, progress=False, **options)
    if status[0] != "ok":
        raise RuntimeError(f"PyPSA found no plan: {status}")


def _plan(problem: dict[str, Any]) -> Figures:
    return {"cost": _solve(problem, pd.DataFrame(problem["sessions"]), 0)[0]}


def _closed_loop(problem: dict[str, Any]) -> Figures:
    """A plan at each step for the cars that have come, of which the first step is carried out."""
    sessions, energy_kwh = pd.DataFrame(problem["sessions"]), 0.0
    for step in range(len(problem["buy_per_kwh"])):
        here = (sessions.arrival < step + 1) & (sessions.departure > step) & (sessions.need_kwh > 1e-6)
        taken_kwh = _solve(problem, sessions[here], step)[1][0] * problem["step_h"]
        sessions.loc[here, "need_kwh"] -= taken_kwh
        energy_kwh += taken_kwh.sum()
    return {"ev_energy_kwh": energy_kwh}


def set_up(task: dict[str, Any]) -> Work:
    logging.disable(logging.WARNING)
    return lambda: (_closed_loop if task["work"] == "loop" else _plan)(task["problem"])


if __name__ == "__main__":
    serve(set_up)
