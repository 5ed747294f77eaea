"""The compiled loops of a plan's power flow: the backward/forward sweep, and its adjoint for the derivatives.

    I = conj(S / U) at each bus,   J = the sum of I behind a branch,   U = E - the sum of Z J on the way from the supply

A plan needs hundreds of flows and derivatives in a few milliseconds, so each loop runs over many steps at once.
Tables are [bus, phase, step], with one phase for a symmetric flow. Voltages are in pu, powers in kVA, and currents in
the kVA that they carry at 1 pu. Each phase is turned back by its nominal angle.
"""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridhood.core.arrays import Bools, Floats
from gridhood.core.compiled import (
    ArrayOf,
    FloatTable,
    FloatVector,
    IntTable,
    IntVector,
    borrowing_part,
    compiled,
    record,
    work_table,
)
from gridhood.network.flow.sweeps import PHASE_RAD, PHASE_SHARE

Phasors: TypeAlias = Annotated[NDArray[np.complex128], work_table(np.complex128, 3)]
Excesses: TypeAlias = Annotated[Floats, work_table(np.float64, 4)]  # [VOLTAGE or CURRENT, bus, phase, step]
Marks: TypeAlias = Annotated[Bools, work_table(np.bool_, 4)]
ByStep: TypeAlias = Annotated[Floats, ArrayOf(np.float64, 2, is_contiguous=True)]

# `own` is a branch's impedance Z1, and `mutual` is (Z0 - Z1) / 3, both in pu per kVA.
BUS = record(upstream=int, stop=int, supply=int, own=complex, mutual=complex, lowest=float, highest=float, rated=float)
Buses: TypeAlias = Annotated[np.ndarray, ArrayOf(BUS)]

VOLTAGE, CURRENT, LOSS = 0, 1, 2
PU_PER_LOADING = 0.2  # so that one margin suits both: 0.001 pu is like 0.5% of a rating
_COLLAPSED_PU = 0.6  # below it a load keeps its current, so that every flow has an answer
_TURN = np.exp(1j * PHASE_RAD)


@compiled
def add_power(bus: IntVector, wiring: IntTable, power_kw: ByStep, kvar: ByStep, power: Phasors) -> None:
    """Add devices, as [device, step]. `wiring` has one column if it is the same in every step."""
    phases, steps = power.shape[1:]
    for device in range(len(bus)):
        for phase in range(phases if bus[device] >= 0 else 0):
            total, share = power[bus[device], phase], PHASE_SHARE[wiring[device, 0], phase]
            if wiring.shape[1] > 1:
                for step in range(steps):
                    share = PHASE_SHARE[wiring[device, step], phase]
                    total[step] += complex(share * power_kw[device, step], share * kvar[device, step])
            elif share:
                for step in range(steps):
                    total[step] += complex(share * power_kw[device, step], share * kvar[device, step])


@compiled
def settle(
    buses: Buses, source_pu: ByStep, power: Phasors, voltage: Phasors, current: Phasors, sweeps: int, within_pu: float
) -> None:
    """Sweep from the given voltages on, until none moves by more than `within_pu`. `source_pu` is [supply, step]."""
    phases, steps = power.shape[1:]
    drop, shared = np.empty_like(power), np.empty(steps, np.complex128)
    for _ in range(sweeps):
        for bus in range(len(buses)):
            for phase in range(phases):
                drawn, at, own = power[bus, phase], voltage[bus, phase], current[bus, phase]
                for step in range(steps):
                    own[step] = drawn[step].conjugate() * _inverse(at[step]).conjugate()
        _drops(buses, 1.0, current, shared, drop)
        moved = 0
        for bus in range(len(buses)):
            source = source_pu[buses[bus].supply]
            for phase in range(phases):
                at, lost = voltage[bus, phase], drop[bus, phase]
                for step in range(steps):
                    new = complex(source[step] - lost[step].real, -lost[step].imag)
                    moved += _square(new - at[step]) > within_pu * within_pu
                    at[step] = new
        if not moved:
            break


@compiled
def measure(buses: Buses, side: int, voltage: Phasors, current: Phasors, excess: Excesses) -> None:
    """How far each voltage and current is beyond its limit in pu, on the side of load (1) or of feed-in (-1)."""
    for bus in range(len(buses)):
        limit_pu, per_kva = buses[bus].lowest if side > 0 else buses[bus].highest, 1 / buses[bus].rated
        for phase in range(voltage.shape[1]):
            at, through = voltage[bus, phase], current[bus, phase]
            of_voltage, of_current = excess[VOLTAGE, bus, phase], excess[CURRENT, bus, phase]
            for step in range(len(at)):
                size = math.sqrt(_square(at[step]))
                of_voltage[step] = side * (limit_pu - (size if at[step].real > _COLLAPSED_PU else at[step].real))
                loading = math.sqrt(_square(through[step])) * per_kva
                is_on_side = side * (through[step] * at[step].conjugate()).real >= 0
                of_current[step] = PU_PER_LOADING * ((loading if is_on_side else 0.0) - 1)


@compiled
def keep_peaks(buses: Buses, excess: Excesses, marked: Marks) -> None:
    """Of two marked neighbours, unmark the one with less excess. A transformer's current has no neighbours."""
    given = marked.copy()
    for kind in (VOLTAGE, CURRENT):
        for bus in range(len(buses)):
            above = buses[bus].upstream
            if above < 0 or (kind == CURRENT and buses[above].upstream < 0):
                continue
            tie = 1e-12 if kind == VOLTAGE else -1e-12  # the one that more devices move stays
            for phase in range(excess.shape[2]):
                for step in range(excess.shape[3]):
                    if given[kind, bus, phase, step] and given[kind, above, phase, step]:
                        is_higher = excess[kind, bus, phase, step] + tie > excess[kind, above, phase, step]
                        marked[kind, above if is_higher else bus, phase, step] = False


@compiled
def pull_back(
    buses: Buses,
    side: int,
    power: Phasors,
    voltage: Phasors,
    current: Phasors,
    sought: IntTable,
    inverters: IntTable,
    kvar_per_pu: FloatTable,
    relaxation: FloatVector,
    sweeps: int,
    slope: Phasors,
) -> None:
    """The derivatives of each sought (kind, bus, phase, step), as [bus, phase, sought]: per kW, plus j x per kvar.

    With dI = conj(dS / U) + A conj(dU) and dU = -Z dI, a change Re(w dU + v dI) is Re(m conj(dS / U)), where

        m = v - transposed(Z) (w + conj(m A))

    The answer of the `inverters` on Q(U), given as [bus or wiring, inverter], adds to w. `kvar_per_pu` is
    [inverter, step], and the `relaxation` of each step keeps that feedback from swinging.
    """
    phases, count = slope.shape[1:]
    direct, per_voltage = np.zeros_like(slope), np.empty(count, np.complex128)
    for number in range(count):
        kind, bus, phase, step = sought[0, number], sought[1, number], sought[2, number], sought[3, number]
        per_voltage[number] = -side * _direction(voltage[bus, phase, step]).conjugate() * (kind == VOLTAGE)
        if kind == CURRENT:
            per_current = _direction(current[bus, phase, step]).conjugate() * (PU_PER_LOADING / buses[bus].rated)
            for behind in range(bus, buses[bus].stop):
                direct[behind, phase, number] = per_current
        elif kind == LOSS:
            _loss_per_current(buses, bus, current, step, direct, number)
    answer, pushed, drop = np.empty_like(slope), np.empty_like(slope), np.empty_like(slope)
    shared, at, relaxed = np.empty(count, np.complex128), sought[3], np.empty(count)
    for number in range(count):
        relaxed[number] = relaxation[at[number]]
    for bus in range(len(buses)):
        for phase in range(phases):
            for number in range(count):
                inverse = _inverse(voltage[bus, phase, at[number]])
                answer[bus, phase, number] = -power[bus, phase, at[number]] * inverse * inverse  # conj(A)
                slope[bus, phase, number] = direct[bus, phase, number]
    for _ in range(sweeps):
        for bus in range(len(buses)):
            for phase in range(phases):
                for number in range(count):
                    pushed[bus, phase, number] = slope[bus, phase, number].conjugate() * answer[bus, phase, number]
        for number in range(count):
            pushed[sought[1, number], sought[2, number], number] += per_voltage[number]
        for inverter in range(inverters.shape[1]):
            bus, share = inverters[0, inverter], PHASE_SHARE[inverters[1, inverter]]
            for number in range(count):
                step, per_pu = at[number], 0.0
                for phase in range(phases):
                    per_kva = slope[bus, phase, number] * _inverse(voltage[bus, phase, step]).conjugate()
                    per_pu += share[phase] * per_kva.imag * kvar_per_pu[inverter, step] * (3 / phases)
                for phase in range(phases):
                    along = _direction(voltage[bus, phase, step]).conjugate()
                    pushed[bus, phase, number] += per_pu * share[phase] * along
        _drops(buses, -1.0, pushed, shared, drop)
        for bus in range(len(buses)):
            for phase in range(phases):
                for number in range(count):
                    gap = direct[bus, phase, number] - drop[bus, phase, number] - slope[bus, phase, number]
                    slope[bus, phase, number] += relaxed[number] * gap
    for bus in range(len(buses)):
        for phase in range(phases):
            for number in range(count):
                slope[bus, phase, number] *= _inverse(voltage[bus, phase, at[number]]).conjugate()


@compiled
def add_slopes(
    slope: Phasors,
    bus: IntVector,
    wiring: IntVector,
    share: FloatVector,
    kvar_per_kw: FloatTable,
    terminal: IntVector,
    per_kw: Annotated[Floats, work_table(np.float64, 2)],
) -> None:
    """Add each device's share to its terminal's derivatives [terminal, sought]. `kvar_per_kw` is [device, sought]."""
    for device in range(len(bus)):
        for phase in range(slope.shape[1] if bus[device] >= 0 else 0):
            part, own = share[device] * PHASE_SHARE[wiring[device], phase], slope[bus[device], phase]
            for number in range(len(own) if part else 0):
                per_kw[terminal[device], number] += part * (
                    own[number].real + own[number].imag * kvar_per_kw[device, number]
                )


@borrowing_part
def _drops(buses: Any, sequence: float, current: Any, shared: Any, drop: Any) -> None:
    """Turns the buses' currents into the branches', and gives Z times them. A `sequence` of -1 transposes Z."""
    phases, steps = current.shape[1:]
    for bus in range(len(buses) - 1, 0, -1):
        for phase in range(phases if buses[bus].upstream >= 0 else 0):
            total, own = current[buses[bus].upstream, phase], current[bus, phase]
            for step in range(steps):
                total[step] += own[step]
    second = complex(_TURN[1].real, sequence * _TURN[1].imag)
    for step in range(steps):
        shared[step] = 0
    for bus in range(len(buses)):
        above, impedance, mutual, through = buses[bus].upstream, buses[bus].own, buses[bus].mutual, current[bus]
        for step in range(steps if phases == 3 else 0):
            shared[step] = through[0, step] + second * through[1, step] + second.conjugate() * through[2, step]
        for phase in range(phases):
            coupling = mutual * complex(_TURN[phase].real, -sequence * _TURN[phase].imag)
            own, lost = through[phase], drop[bus, phase]
            for step in range(steps):
                lost[step] = impedance * own[step] + coupling * shared[step]
            if above >= 0:
                before = drop[above, phase]
                for step in range(steps):
                    lost[step] += before[step]


@borrowing_part
def _loss_per_current(buses: Any, busbar: int, current: Any, step: int, direct: Any, number: int) -> None:
    """Of a supply's loss, the sum of R1 |J|^2 over its phases and of (R0 - R1) / 3 x |J_neutral|^2."""
    phases = current.shape[1]
    for bus in range(busbar, buses[busbar].stop):
        neutral = 0j
        for phase in range(3 if phases == 3 else 0):
            neutral += current[bus, phase, step] * _TURN[phase]
        for phase in range(phases):
            own = buses[bus].own.real * (3 / phases) * current[bus, phase, step].conjugate()
            direct[bus, phase, number] = 2 * (own + buses[bus].mutual.real * neutral.conjugate() * _TURN[phase])
            if bus > busbar:
                direct[bus, phase, number] += direct[buses[bus].upstream, phase, number]


@borrowing_part
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@borrowing_part
def _inverse(voltage: complex) -> complex:
    real, imag = max(voltage.real, _COLLAPSED_PU), voltage.imag if voltage.real > _COLLAPSED_PU else 0.0
    scale = 1 / (real * real + imag * imag)
    return complex(real * scale, -imag * scale)


@borrowing_part
def _direction(value: complex) -> complex:
    return value * (1 / math.sqrt(max(_square(value), 1e-300)))
