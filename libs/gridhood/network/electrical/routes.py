"""Sums along the routes of a radial network, from each supply to its buses."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.network.electrical.model import NetworkModel


def behind(model: NetworkModel, by_bus: Floats) -> Floats:
    """By branch: the sum over all the buses that it feeds."""
    running = np.concatenate([[0], by_bus.cumsum()])
    return running[model.stop] - running[:-1]


def along(model: NetworkModel, by_branch: Floats) -> Floats:
    """By bus: the sum over the branches from its supply to it. `by_branch` may have further axes."""
    changes = np.concatenate([by_branch, np.zeros_like(by_branch[:1])])
    np.subtract.at(changes, model.stop, by_branch)
    return changes.cumsum(axis=0)[:-1].round(12)


def fed_by(model: NetworkModel, branch: int) -> Bools:
    """By bus."""
    buses = np.arange(model.size)
    return (buses >= branch) & (buses < model.stop[branch])


def shared_ohm(model: NetworkModel, bus: int) -> Floats:
    """[bus, 4]: the impedance that each bus's route has in common with this one's. It couples their voltages."""
    is_on_route = (np.arange(model.size) <= bus) & (model.stop > bus)
    return along(model, model.impedance_ohm * is_on_route[:, None])
