"""The compiled loops of the power flow: from devices to buses, and from voltages to currents and losses.

Each step is worked out on its own and in a fixed order, so its result does not depend on the other steps of a batch.
A table with one column for the phases is that of a symmetric flow.
"""

import math
from typing import Annotated, TypeAlias

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import (
    ArrayOf,
    BoolVector,
    FloatCube,
    FloatTable,
    FloatVector,
    IntTable,
    IntVector,
    WrittenInts,
    WrittenTable,
    compiled,
    compiled_part,
)
from gridhood.network.phases import ALL

WrittenCube: TypeAlias = Annotated[Floats, ArrayOf(np.float64, 3, is_written=True)]

PHASE_RAD = np.array([0, -2 * math.pi / 3, 2 * math.pi / 3])
_TURN = np.exp(1j * PHASE_RAD)
_LOADS_PHASE = np.array([[wiring == ALL or bool(wiring >> phase & 1) for phase in range(3)] for wiring in range(7)])
# [wiring, phase]: the part of a device's power that is on each phase
PHASE_SHARE: Floats = _LOADS_PHASE / _LOADS_PHASE.sum(axis=1, keepdims=True)


@compiled
def add_loads(
    power_kw: FloatTable,
    kvar: FloatTable,
    wiring: IntTable,
    place: IntVector,
    no_load_pu: FloatTable,
    load_w: WrittenCube,
    load_var: WrittenCube,
) -> None:
    """Add devices, as [device, step], to [step, loaded bus, phase], each over the square of its no-load voltage."""
    for device in range(len(place)):
        at = place[device]
        if at < 0:
            continue
        for step in range(power_kw.shape[1]):
            scale = 1000 / (no_load_pu[at, step] * no_load_pu[at, step])
            for phase in range(load_w.shape[2]):
                share = scale if load_w.shape[2] == 1 else scale * PHASE_SHARE[wiring[device, step], phase]
                load_w[step, at, phase] += share * power_kw[device, step]
                load_var[step, at, phase] += share * kvar[device, step]


@compiled
def follow_currents(
    upstream: IntVector,
    impedance_ohm: FloatTable,
    phase_v: FloatVector,
    supply: IntVector,
    loaded: IntVector,
    no_load_pu: FloatTable,
    load_w: FloatCube,
    load_var: FloatCube,
    solved_pu: FloatCube,
    solved_rad: FloatCube,
    converged: BoolVector,
    voltage_pu: WrittenCube,
    angle_rad: WrittenCube,
    active_a: WrittenCube,
    reactive_a: WrittenCube,
    neutral_a: WrittenTable,
    unbalance: WrittenTable,
    loss_kw: WrittenTable,
    loss_kvar: WrittenTable,
    failed_bus: WrittenInts,
) -> None:
    """Fill in a `Case`, as [step, bus, phase], from the loads and voltages at a source of 1 pu.

    I = the sum of conj(S / U) behind a branch
    S_loss = Z1 x (|I_1|^2 + |I_2|^2 + |I_3|^2) + (Z0 - Z1) x |I_neutral|^2 / 3
    """
    steps, buses, phases = voltage_pu.shape
    direction, current = np.empty((buses, phases), np.complex128), np.empty((buses, phases), np.complex128)
    size, drop = np.empty((buses, phases)), np.empty((buses, phases), np.complex128)
    for step in range(steps):
        for bus in range(buses):
            for phase in range(phases):
                angle = solved_rad[step, bus, phase] if converged[step] else PHASE_RAD[phase]
                size[bus, phase] = solved_pu[step, bus, phase] if converged[step] else 1.0
                direction[bus, phase], current[bus, phase] = complex(math.cos(angle), math.sin(angle)), 0j
                angle_rad[step, bus, phase] = angle - PHASE_RAD[phase]
        for at in range(len(loaded)):
            bus = loaded[at]
            for phase in range(phases):
                a_per_va = phases / (3 * size[bus, phase] * phase_v[bus])
                drawn = complex(load_w[step, at, phase] * a_per_va, -load_var[step, at, phase] * a_per_va)
                current[bus, phase] = drawn * direction[bus, phase]
        for bus in range(buses - 1, 0, -1):
            if upstream[bus] >= 0:
                for phase in range(phases):
                    current[upstream[bus], phase] += current[bus, phase]
        failed_bus[step] = -1 if converged[step] else _estimate(upstream, impedance_ohm, phase_v, current, drop, size)
        for bus in range(buses):
            scale, squares, neutral, forward, backward = no_load_pu[supply[bus], step], 0.0, 0j, 0j, 0j
            for phase in range(phases):
                along = scale * current[bus, phase] * direction[bus, phase].conjugate()
                voltage_pu[step, bus, phase] = scale * size[bus, phase]
                active_a[step, bus, phase], reactive_a[step, bus, phase] = along.real, -along.imag
                squares += _square(along) * (3 / phases)
                if phases == 3:
                    neutral += scale * current[bus, phase]
                    forward += size[bus, phase] * direction[bus, phase] * _TURN[phase].conjugate()
                    backward += size[bus, phase] * direction[bus, phase] * _TURN[phase]
            r1, x1, r0, x0 = impedance_ohm[bus, 0], impedance_ohm[bus, 1], impedance_ohm[bus, 2], impedance_ohm[bus, 3]
            loss_kw[step, bus] = (r1 * squares + (r0 - r1) * _square(neutral) / 3) / 1000
            loss_kvar[step, bus] = (x1 * squares + (x0 - x1) * _square(neutral) / 3) / 1000
            neutral_a[step, bus] = math.sqrt(_square(neutral))
            unbalance[step, bus] = math.sqrt(_square(backward) / _square(forward)) if _square(forward) > 0 else 0.0


@compiled_part
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled_part
def _estimate(
    upstream: IntVector,
    impedance_ohm: FloatTable,
    phase_v: FloatVector,
    current: np.ndarray,
    drop: np.ndarray,
    size: Floats,
) -> int:
    """Write the voltages that these currents would leave into `size`. Returns the bus that they move the furthest."""
    worst, furthest = 0, 0.0
    for bus in range(len(upstream)):
        z1 = complex(impedance_ohm[bus, 0], impedance_ohm[bus, 1])
        coupled = 0j
        if size.shape[1] == 3:
            z0 = complex(impedance_ohm[bus, 2], impedance_ohm[bus, 3])
            coupled = (z0 - z1) * (current[bus, 0] + current[bus, 1] + current[bus, 2]) / 3
        for phase in range(size.shape[1]):
            before = drop[upstream[bus], phase] if upstream[bus] >= 0 else 0j
            drop[bus, phase] = before + (z1 * current[bus, phase] + coupled) / phase_v[bus]
            size[bus, phase] = max(1 - (drop[bus, phase] * _TURN[phase].conjugate()).real, 0.0)
            if _square(drop[bus, phase]) > furthest:
                worst, furthest = bus, _square(drop[bus, phase])
    return worst
