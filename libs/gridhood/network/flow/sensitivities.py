"""How voltages and currents change with each device's power: the power flow's derivatives at one of its steps.

With the three phases' voltages U and currents I as six real numbers each, a bus and the branch that feeds it obey

    dI = A dU + c + (the dI of the branches that start there)      from I = conj(S / U), with Q(U) in A
    dU = dU_upstream - Z dI                                        Z couples the phases through the neutral

where c is the current of one more kW with its reactive power. A radial network is solved exactly by eliminating its
buses from the ends to the supply, and going back out.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.compiled import FloatCube, IntVector, compiled, compiled_part
from gridhood.network.flow.results import Case, Flow
from gridhood.network.flow.solving import inverter_voltage_pu
from gridhood.network.flow.sweeps import PHASE_RAD, PHASE_SHARE, WrittenCube

# The curves have corners, so their slopes are taken over these spans.
_SPAN_KW, _SPAN_PU = 1e-3, 1e-6


@dataclass(frozen=True)
class Sensitivities:
    """Changes per kW more that a device draws, as [bus, phase, device]. Each belongs to `Flow`'s table of that name.

    A current's size has a corner at zero. So a limit is best held on `active_a`, within sqrt(max_a^2 - reactive_a^2).
    """

    low_pu: Floats  # of `low.voltage_pu`
    high_pu: Floats  # of `high.voltage_pu`
    active_a: Floats
    reactive_a: Floats
    current_a: Floats  # where no current flows, that of `active_a`


def sensitivities(flow: Flow, index: int = 0, device: Ints | None = None, feeds: Bools | bool = False) -> Sensitivities:
    """At the flow's step `index`, for these devices or else all, each on the wiring that it has in that step.

    A device at rest absorbs reactive power whichever way it starts, so `feeds` says for each of these devices whether
    it would feed in. Where the flow did not converge, they are those without load. In an outage they are 0.
    """
    device = np.arange(len(flow.power_kw)) if device is None else device
    if not flow.is_supplied[index]:
        return Sensitivities(*np.zeros((5, flow.model.size, 3, len(device))))
    if not flow.is_live[:, index].all():
        is_live = flow.is_live[flow.model.supply, index, None, None]
        of_all = sensitivities(_as_if_live(flow), index, device, feeds)
        return Sensitivities(*(np.where(is_live, table, 0) for table in vars(of_all).values()))
    low_pu, active, reactive = _of_case(flow, flow.low, index, device, feeds)
    high_pu = low_pu
    if flow.high is not flow.low:
        high_pu, high_active, high_reactive = _of_case(flow, flow.high, index, device, feeds)
        feeds_back = flow.feeds_back[:, :, index, None]
        active, reactive = np.where(feeds_back, high_active, active), np.where(feeds_back, high_reactive, reactive)
    active_a, reactive_a, size_a = (one[:, :, index, None] for one in (flow.active_a, flow.reactive_a, flow.current_a))
    current = np.where(size_a > 0, (active_a * active + reactive_a * reactive) / np.maximum(size_a, 1e-300), active)
    return Sensitivities(low_pu, high_pu, active, reactive, current)


def _as_if_live(flow: Flow) -> Flow:
    """With 1 pu at the buses that are cut off. No other supply's buses depend on them."""
    low, high = (replace(case, voltage_pu=np.nan_to_num(case.voltage_pu, nan=1)) for case in (flow.low, flow.high))
    return replace(flow, is_live=np.ones_like(flow.is_live), low=low, high=low if flow.high is flow.low else high)


def _of_case(flow: Flow, case: Case, index: int, device: Ints, feeds: Bools | bool) -> tuple[Floats, Floats, Floats]:
    """Of the voltage and of the current's two parts. Each phase's real and imaginary parts lie side by side."""
    model, bus, share = flow.model, flow.model.device_bus, PHASE_SHARE[flow.wiring[:, index]]
    is_solved = case.failed_bus[index] < 0
    no_load_pu = (case.source_pu[:, index] * model.supplies.ratio)[model.supply, None]
    volts = model.phase_v[:, None] * (case.voltage_pu[:, :, index] if is_solved else no_load_pu * np.ones(3))
    direction = np.exp(1j * (case.angle_rad[:, :, index] + PHASE_RAD))
    a_per_kva = 1000 * direction / volts  # I = conj(S) x this
    kvar_per_kw, kvar_per_pu = _slopes(flow, case, index, device, feeds)

    admittance = np.zeros((model.size, 3, 2, 3, 2))
    if is_solved:
        on = np.flatnonzero(bus >= 0)
        drawn = np.zeros((model.size, 3), complex)
        np.add.at(drawn, bus[on], (flow.power_kw[on, index] - 1j * case.device_kvar[on, index])[:, None] * share[on])
        per_conjugate = -drawn * a_per_kva * direction / volts  # dI = this x conj(dU)
        for phase in range(3):
            admittance[:, phase, :, phase, 0] = _parts(per_conjugate[:, phase])
            admittance[:, phase, :, phase, 1] = _parts(-1j * per_conjugate[:, phase])
        own = model.reactive.by_voltage.device
        a_per_pu = _parts(-1j * kvar_per_pu[:, None] * share[own] * a_per_kva[bus[own]])
        pu_per_v = _parts(share[own] * direction[bus[own]] / model.phase_v[bus[own], None])
        np.add.at(admittance, bus[own], a_per_pu[:, :, :, None, None] * pu_per_v[:, None, None])

    current, voltage = np.zeros((2, model.size, 3, 2, len(device)))
    column = np.flatnonzero(bus[device] >= 0)
    at = bus[device[column]]
    current[at, :, :, column] = _parts((1 - 1j * kvar_per_kw[column, None]) * share[device[column]] * a_per_kva[at])
    shape = (model.size, 6, len(device))
    impedance = _impedances(model.impedance_ohm)
    _eliminate(model.upstream, impedance, admittance.reshape(-1, 6, 6), current.reshape(shape), voltage.reshape(shape))

    cos, sin = direction.real[:, :, None], direction.imag[:, :, None]
    rise_v, lead_v = voltage[:, :, 0] * cos + voltage[:, :, 1] * sin, voltage[:, :, 1] * cos - voltage[:, :, 0] * sin
    turn_rad = lead_v * (is_solved / volts[:, :, None])  # the current's parts are measured from the turning voltage
    active = current[:, :, 0] * cos + current[:, :, 1] * sin - case.reactive_a[:, :, index, None] * turn_rad
    reactive = current[:, :, 0] * sin - current[:, :, 1] * cos + case.active_a[:, :, index, None] * turn_rad
    return rise_v / model.phase_v[:, None, None], active, reactive


def _slopes(flow: Flow, case: Case, index: int, device: Ints, feeds: Bools | bool) -> tuple[Floats, Floats]:
    """dQ/dP of these devices, towards less power unless they rest, and dQ/dU of the inverters on Q(U)."""
    rules, inverters = flow.model.reactive, flow.model.reactive.by_voltage
    power_kw = flow.power_kw[:, index]
    way = np.sign(power_kw)
    way[device] = np.where(way[device] == 0, np.where(feeds, -1, 1), way[device])
    span_kw = _SPAN_KW * np.where(np.abs(power_kw) > _SPAN_KW, -way, way)
    pair_kw = np.column_stack([power_kw, power_kw + span_kw])
    kvar = rules.kvar(pair_kw)
    at = slice(index, index + 1 or None)
    voltage_pu = inverter_voltage_pu(flow.model, case.voltage_pu[:, :, at], flow.wiring[inverters.device, at])
    range_kvar = inverters.range_kvar(pair_kw[inverters.device])
    kvar[inverters.device] = inverters.share(voltage_pu) * range_kvar
    steepness = (inverters.share(voltage_pu + _SPAN_PU) - inverters.share(voltage_pu))[:, 0] / _SPAN_PU
    return (kvar[device, 1] - kvar[device, 0]) / span_kw[device], steepness * range_kvar[:, 0]


def _parts(values: np.ndarray) -> Floats:
    return np.stack([values.real, values.imag], axis=-1)


def _impedances(impedance_ohm: Floats) -> Floats:
    """[bus, 6, 6]: Z1 on each phase, and (Z0 - Z1) / 3 from each phase to each."""
    r1, x1, r0, x0 = impedance_ohm.T[:, :, None, None]
    r, x = r1 * np.eye(3) + (r0 - r1) / 3, x1 * np.eye(3) + (x0 - x1) / 3
    matrix = np.empty((len(impedance_ohm), 6, 6))
    matrix[:, ::2, ::2], matrix[:, ::2, 1::2], matrix[:, 1::2, ::2], matrix[:, 1::2, 1::2] = r, -x, x, r
    return matrix


@compiled
def _eliminate(
    upstream: IntVector, impedance: FloatCube, admittance: WrittenCube, current: WrittenCube, voltage: WrittenCube
) -> None:
    """Turns each bus's c in `current` into its dI, and fills in dU. Seen from upstream, a branch draws

    dI = (1 + A Z)^-1 (A dU_upstream + c)
    """
    matrix = np.empty((6, 6))
    for bus in range(len(upstream) - 1, -1, -1):
        for row in range(6):
            for column in range(6):
                matrix[row, column] = 1.0 if row == column else 0.0
        _add_product(matrix, 1.0, admittance[bus], impedance[bus])
        _divide(matrix, admittance[bus], current[bus])
        if upstream[bus] >= 0:
            _add(admittance[upstream[bus]], admittance[bus])
            _add(current[upstream[bus]], current[bus])
    for bus in range(len(upstream)):
        if upstream[bus] >= 0:
            _add(voltage[bus], voltage[upstream[bus]])
            _add_product(current[bus], 1.0, admittance[bus], voltage[bus])
        _add_product(voltage[bus], -1.0, impedance[bus], current[bus])


@compiled_part
def _add(total: Floats, more: Floats) -> None:
    for row in range(6):
        for column in range(total.shape[1]):
            total[row, column] += more[row, column]


@compiled_part
def _add_product(total: Floats, sign: float, left: Floats, right: Floats) -> None:
    for row in range(6):
        for inner in range(6):
            factor = sign * left[row, inner]
            for column in range(total.shape[1]):
                total[row, column] += factor * right[inner, column]


@compiled_part
def _divide(matrix: Floats, first: Floats, second: Floats) -> None:
    """Gauss-Jordan on two right-hand sides. The matrix is near 1 short of voltage collapse, so it needs no pivoting."""
    for pivot in range(6):
        for turn in range(1, 7):
            row = (pivot + turn) % 6
            # The pivot's own row comes last. Taking this much of it off divides it by the pivot.
            factor = (matrix[row, pivot] - (1.0 if row == pivot else 0.0)) / matrix[pivot, pivot]
            _subtract_row(matrix, row, pivot, factor)
            _subtract_row(first, row, pivot, factor)
            _subtract_row(second, row, pivot, factor)


@compiled_part
def _subtract_row(table: Floats, row: int, other: int, factor: float) -> None:
    for column in range(table.shape[1]):
        table[row, column] -= factor * table[other, column]
