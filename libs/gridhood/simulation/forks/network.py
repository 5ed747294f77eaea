"""A fork's cables and transformers: its model, and the original's flow on the buses that it has."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridhood.core.arrays import Ints
from gridhood.core.errors import InputError
from gridhood.core.words import some
from gridhood.devices.forking import places
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.flow.record import NetworkMoves, NetworkSteps, no_moves
from gridhood.network.tree import Tree
from gridhood.simulation.steps import Steps

_BY_BUS = ("voltage_min_pu", "voltage_max_pu", "outside_band_pu", "unbalance", "min_phase", "max_phase")
_BY_BRANCH = ("current_a", "loading", "loss_kw", "fullest_phase")


def _bus_paths(tree: Tree) -> list[str]:
    return [tree.paths[group] for group in tree.network.group] if tree.network else []


def _supply_paths(tree: Tree) -> list[str]:
    return [tree.paths[group] for group in tree.network.supply_group] if tree.network else []


def refuse_lost_supplies(old: Tree, new: Tree) -> None:
    if lost := [path for path in _supply_paths(old) if path not in _supply_paths(new)]:
        cause = f"{some(lost)} fed a network before the fork and does not now, so the losses until then would be lost"
        raise InputError(cause, "Keep its transformer or one of its cables, or start a new run")


def network_remarks(old: Tree, new: Tree) -> list[str]:
    remarks, kept = [], set(_bus_paths(new))
    if lost := [path for path in _bus_paths(old) if path not in kept]:
        remarks.append(
            f"The fork removed the cable of {some(lost)}. Its losses until then count, but not its voltage or current."
        )
    had = set(_supply_paths(old))
    if added := [path for path in _supply_paths(new) if path not in had]:
        remarks.append(f"The fork added the network of {some(added)}, so voltages and losses count from then on.")
    return remarks


def with_removed_devices(model: NetworkModel | None, devices: int) -> NetworkModel | None:
    """They are on no bus. The model is that of the steps from the fork on."""
    if model is None:
        return None
    more, rules = (0, devices - len(model.device_bus)), model.reactive
    drawing, feeding = np.pad(rules.drawing_kvar_per_kw, more), np.pad(rules.feeding_kvar_per_kw, more)
    return replace(
        model,
        device_bus=np.pad(model.device_bus, more, constant_values=-1),
        wiring=np.pad(model.wiring, more),
        reactive=replace(rules, drawing_kvar_per_kw=drawing, feeding_kvar_per_kw=feeding),
    )


def carried_flow(old: Tree, new: Tree, steps: Steps, device: Ints) -> NetworkSteps | None:
    """As it was recorded, by path. `device` gives each of the original's its number in the fork."""
    model, was = new.network, steps.network
    if model is None:
        return None
    branch = places(_bus_paths(new), _bus_paths(old))
    group = places(_bus_paths(new), old.paths)
    bus = np.where(group >= 0, old.network.group_bus[group], -1) if old.network else branch
    supply = places(_supply_paths(new), _supply_paths(old))

    def moved(name: str, column: Ints, dtype: Any) -> Any:
        table = np.full((steps.count, len(column)), np.nan if name.startswith("voltage") else 0, dtype)
        if was:
            table[:, column >= 0] = getattr(was, name)[:, column[column >= 0]]
        return table

    tables = {
        name: moved(name, column, np.int8 if name.endswith("phase") else np.float32)
        for names, column in ((_BY_BUS, bus), (_BY_BRANCH, branch))
        for name in names
    }
    tables |= {name: moved(name, supply, np.float64) for name in ("supply_loss_kw", "supply_kvar")}
    wiring, failed_bus = np.tile(model.wiring.astype(np.int8), (steps.count, 1)), np.full(steps.count, -1)
    moves = no_moves()
    if was and old.network:
        wiring[:, device] = was.wiring
        now_at = places(_bus_paths(old), _bus_paths(new))
        for gone in np.flatnonzero(now_at < 0):  # the nearest bus upstream stands for it
            now_at[gone] = now_at[old.network.upstream[gone]]
        failed_bus = np.where(was.failed_bus >= 0, now_at[was.failed_bus], -1)
        made = NetworkMoves.of(was.moves)
        moves = np.column_stack(made._replace(device=device[made.device], bus=now_at[made.bus]))
    return NetworkSteps(**tables, failed_bus=failed_bus, wiring=wiring, moves=moves)
