"""What a run keeps of the power flow in each step, and of what the guard did for the network."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.network.flow.results import Flow
from gridhood.network.flow.solving import power_flow
from gridhood.network.tree import Tree

_BATCH_VALUES = 2**16  # buses x steps that are solved at once

Singles = NDArray[np.float32]
Bytes = NDArray[np.int8]


class NetworkLimit(IntEnum):
    LOW_VOLTAGE = 0
    HIGH_VOLTAGE = 1
    CURRENT = 2  # of a cable, or at a supply of its transformer


class NetworkMoves(NamedTuple):
    """The devices that the guard moved for the network: a row for each step and device, with the limit that did it."""

    step: Ints  # of the period; rising
    device: Ints
    less_kw: Floats  # the set-point less the power, so negative where generation was curtailed
    limit: Ints  # a `NetworkLimit`
    bus: Ints
    phase: Ints

    @classmethod
    def of(cls, table: Floats) -> "NetworkMoves":
        step, device, _, limit, bus, phase = table.T.astype(np.int64)
        return cls(step, device, table[:, 2], limit, bus, phase)


def no_moves() -> Floats:
    return np.empty((0, len(NetworkMoves._fields)))


@stored_as("network.steps")
@dataclass(frozen=True)
class NetworkSteps:
    """The flow in consecutive steps. Tables are [step, bus], and a bus's current and loss are those of its branch."""

    voltage_min_pu: Singles  # over the phases; NaN in an outage
    voltage_max_pu: Singles
    outside_band_pu: Singles
    current_a: Singles  # of the fullest phase
    loading: Singles
    unbalance: Singles
    loss_kw: Singles
    min_phase: Bytes  # from 0 for L1, as are the next two
    max_phase: Bytes
    fullest_phase: Bytes
    supply_loss_kw: Floats  # [step, supply]
    supply_kvar: Floats  # [step, supply]
    failed_bus: Ints  # by step: -1, or where the flow did not converge
    wiring: Bytes  # [step, device]: the phases in use
    moves: Floats  # [row, field of NetworkMoves]

    @classmethod
    def solved(cls, tree: Tree, first: int, device_kw: Floats, wiring: Bytes, moves: Floats) -> "NetworkSteps":
        """For [step, device] from step `first` of the period on."""
        assert tree.network
        at_once, parts = max(_BATCH_VALUES // tree.network.size, 1), []
        for start in range(0, len(device_kw), at_once):
            batch = slice(start, start + at_once)
            flow = power_flow(tree, device_kw[batch].T, first + start, wiring[batch].T.astype(np.int64))
            parts.append(cls._of(flow, wiring[batch], moves[:0] if start else moves))
        return cls.joined(parts)

    @classmethod
    def unsolved(cls, wiring: Bytes, moves: Floats) -> "NetworkSteps":
        """With no bus and no supply: only what `solved` needs, so that many such can be joined and solved at once."""
        tables: list[np.ndarray] = [np.empty((len(wiring), 0))] * (len(fields(cls)) - 2)
        return cls(*[*tables, wiring, moves])

    @property
    def is_solved(self) -> bool:
        return self.supply_loss_kw.shape[1] > 0

    @classmethod
    def _of(cls, flow: Flow, wiring: Bytes, moves: Floats) -> "NetworkSteps":
        def singles(table: Floats) -> Singles:
            return np.ascontiguousarray(table.T, np.float32)

        return cls(
            voltage_min_pu=singles(flow.voltage_min_pu),
            voltage_max_pu=singles(flow.voltage_max_pu),
            outside_band_pu=singles(flow.outside_band_pu),
            current_a=singles(flow.fullest_a),
            loading=singles(flow.loading),
            unbalance=singles(flow.unbalance),
            loss_kw=singles(flow.loss_kw),
            min_phase=_phase_with(flow.low.voltage_pu, flow.voltage_min_pu),
            max_phase=_phase_with(flow.high.voltage_pu, flow.voltage_max_pu),
            fullest_phase=_phase_with(flow.current_a, flow.fullest_a),
            supply_loss_kw=np.ascontiguousarray(flow.supply_loss_kw.T),
            supply_kvar=np.ascontiguousarray(flow.supply_kvar.T),
            failed_bus=flow.failed_bus,
            wiring=wiring,
            moves=moves,
        )

    @classmethod
    def joined(cls, parts: list["NetworkSteps"]) -> "NetworkSteps":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def split(self, first: int, count: int) -> tuple["NetworkSteps", "NetworkSteps"]:
        """The first `count` of these steps, which begin at step `first` of the period, and the rest."""
        tables = [getattr(self, field.name) for field in fields(self)]
        ends = [count] * (len(tables) - 1) + [int(self.moves[:, 0].searchsorted(first + count))]
        head = NetworkSteps(*(table[:end] for table, end in zip(tables, ends, strict=True)))
        return head, NetworkSteps(*(table[end:] for table, end in zip(tables, ends, strict=True)))


def _phase_with(by_phase: Floats, values: Floats) -> Bytes:
    """[step, bus]: the first phase that has the bus's value, and L1 where there is none."""
    if by_phase.strides[1] == 0:
        return np.zeros(values.shape[::-1], np.int8)
    second, third = by_phase[:, 1] == values, by_phase[:, 2] == values
    later = np.where(second, np.int8(1), np.int8(2) * third)
    return np.ascontiguousarray((later * (by_phase[:, 0] != values)).T)
