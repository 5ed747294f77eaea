"""The guard's own power flow, of one step, and how far it passes each limit.

The guard needs tens of flows in a step, each near the last, and a call of power-grid-model costs more than all of them.
So it repeats, on the same model, from the ends to the supply and back:

    I = the sum of conj(S / U) behind a branch
    U = U_upstream - Z1 x I - (Z0 - Z1) / 3 x (I_1 + I_2 + I_3)

Results never come from here, so they check the guard.
"""

import math

import numpy as np

from gridhood.core.compiled import Record, borrowing, borrowing_part
from gridhood.network.electrical.reactive import curve_share, fixed_kvar, power_curve_kvar, voltage_range_kvar
from gridhood.network.flow.sweeps import PHASE_RAD, PHASE_SHARE
from gridhood.network.flows import Steered
from gridhood.network.holding.tables import BY_POWER, BY_VOLTAGE, DRAWN, FED, GIVEN, HIGH, LOW, Circuit
from gridhood.network.phases import ALL

TURN = np.exp(1j * PHASE_RAD)
FINE_PU = 1e-7
PASSED = 1e-7  # an excess above this counts
_ROUGH_PU, _ROUGH_SHARE = 3e-3, 0.02  # the last change of a voltage, and of an inverter's share
_SURE_PU, _SURE_SHARE = 6e-3, 0.04  # the room in the band, and in a rating, that a rough flow proves
_MOST_SWEEPS, _MOST_ROUNDS, _UNDAMPED_ROUNDS = 60, 300, 10
_COLLAPSED_PU = 0.35


@borrowing
def passes_network_limit(circuit: Circuit, rows: Steered, needs_losses: bool) -> bool:
    """Solve the step afresh. Far from all limits a rough flow will do, unless its losses are wanted."""
    for case in range(circuit.state.cases):
        _without_load(circuit, case)
    for device in circuit.devices:
        device.share[0] = device.share[1] = 0.0
    tolerance_pu = FINE_PU if needs_losses else _ROUGH_PU
    while True:
        solve(circuit, rows, tolerance_pu)
        voltage, current = -1.0, -1.0
        for bus in circuit.buses:
            for phase in range(3):
                voltage = max(voltage, max(bus.excess[LOW, phase], bus.excess[HIGH, phase]))
                current = max(current, max(bus.excess[DRAWN, phase], bus.excess[FED, phase]))
        if tolerance_pu == FINE_PU or (voltage < -_SURE_PU and current < -_SURE_SHARE):
            return max(voltage, current) > PASSED
        tolerance_pu = FINE_PU


@borrowing_part
def solve(circuit: Circuit, rows: Steered, tolerance_pu: float) -> None:
    """At the rows' power, starting from the last flow. Sets each bus's `excess` and each supply's `loss_kw`."""
    _load_devices(circuit, rows)
    for case in range(circuit.state.cases):
        _solve_case(circuit, case, tolerance_pu)
        for bus in circuit.buses:
            for phase in range(circuit.state.phases, 3):
                bus.voltage_v[case, phase] = bus.voltage_v[case, 0] * TURN[phase]
                bus.current_a[case, phase] = bus.current_a[case, 0] * TURN[phase]
    _measure(circuit)


@borrowing_part
def source_pu(circuit: Circuit, bus: int, case: int) -> float:
    """The bus's voltage without load. It is 0 in an outage, and for what is on no bus."""
    return circuit.no_load_pu[circuit.state.index, circuit.buses[bus].supply, case] if bus >= 0 else 0.0


@borrowing_part
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@borrowing_part
def _without_load(circuit: Circuit, case: int) -> None:
    """A bus that is cut off gets 1 pu and no load."""
    for number in range(len(circuit.buses)):
        bus, no_load_pu = circuit.buses[number], source_pu(circuit, number, case)
        for phase in range(3):
            bus.voltage_v[case, phase] = TURN[phase] * (bus.phase_v * (no_load_pu if no_load_pu > 0 else 1.0))


@borrowing_part
def _load_devices(circuit: Circuit, rows: Steered) -> None:
    """A device with several rows is on the phases of the one with the most power."""
    state, devices = circuit.state, circuit.devices
    for number in range(len(devices)):
        device = devices[number]
        device.power_kw, device.largest_kw = circuit.fixed_kw[state.index, number], 0.0
        device.wiring = device.own_wiring
    for number in range(len(rows)):
        device, power_kw = devices[rows[number].device], rows[number].power_kw
        device.power_kw += power_kw
        if abs(power_kw) >= device.largest_kw:
            device.largest_kw, device.wiring = abs(power_kw), circuit.own[number].wiring
    state.phases, state.has_inverters = 1, False
    for device in devices:
        if source_pu(circuit, device.bus, 0) == 0:
            device.power_kw = device.kvar = 0.0
        elif device.rule == BY_POWER:
            device.kvar = power_curve_kvar(device.power_kw, device.rated_kw, device.cos_phi)
        elif device.rule == BY_VOLTAGE:
            device.kvar = voltage_range_kvar(device.power_kw, device.rated_kw, device.cos_phi)
            state.has_inverters |= device.kvar > 0
        elif device.rule == GIVEN:
            device.kvar = circuit.given_kvar[state.index, device.given_row]
        else:
            device.kvar = fixed_kvar(device.power_kw, device.drawing_kvar_per_kw, device.feeding_kvar_per_kw)
        if device.wiring != ALL and (device.power_kw != 0 or device.kvar != 0):
            state.phases = 3


@borrowing_part
def _solve_case(circuit: Circuit, case: int, tolerance_pu: float) -> None:
    """With Q(U), each inverter's share moves toward its curve by Aitken's relaxation, as in `power_flow`."""
    relaxation, settled = 0.7, min(20 * tolerance_pu, _ROUGH_SHARE)
    within_pu = max(tolerance_pu, 1e-4) if circuit.state.has_inverters else tolerance_pu
    for number in range(_MOST_ROUNDS):
        _load_buses(circuit, case)
        if not (_settle(circuit, case, within_pu) and circuit.state.has_inverters):
            return
        widest = along = length = 0.0
        for device in circuit.devices:
            if device.rule == BY_VOLTAGE and device.kvar > 0:
                gap = _share_on_curve(circuit, device, case) - device.share[case]
                change = gap - device.gap
                widest, along, length = max(widest, abs(gap)), along + device.gap * change, length + change * change
                device.gap = gap
        if widest <= settled and within_pu == tolerance_pu:
            return
        if number > 0:
            aitken, highest = -relaxation * along / max(length, 1e-300), min(_UNDAMPED_ROUNDS / number, 1.0)
            relaxation = min(max(aitken, 0.005), highest) if aitken > 0 else highest
        for device in circuit.devices:
            if device.rule == BY_VOLTAGE and device.kvar > 0:
                device.share[case] += relaxation * device.gap
        within_pu = max(tolerance_pu, 1e-3 * widest)


@borrowing_part
def _share_on_curve(circuit: Circuit, device: Record, case: int) -> float:
    bus, curve, phases, mean_v = circuit.buses[device.bus], device.curve_pu, circuit.state.phases, 0.0
    for phase in range(phases):
        share = PHASE_SHARE[device.wiring, phase] if phases == 3 else 1.0
        mean_v += share * math.sqrt(_square(bus.voltage_v[case, phase]))
    return curve_share(mean_v / bus.phase_v, curve[0], curve[1], curve[2], curve[3])


@borrowing_part
def _load_buses(circuit: Circuit, case: int) -> None:
    for bus in circuit.buses:
        for phase in range(3):
            bus.load_va[phase] = 0j
    for device in circuit.devices:
        if device.bus >= 0:
            kvar = device.kvar * device.share[case] if device.rule == BY_VOLTAGE else device.kvar
            for phase in range(circuit.state.phases):
                per_k = 1000 * PHASE_SHARE[device.wiring, phase]
                circuit.buses[device.bus].load_va[phase] += complex(per_k * device.power_kw, per_k * kvar)


@borrowing_part
def _settle(circuit: Circuit, case: int, tolerance_pu: float) -> bool:
    """False where the voltage collapses. It then holds twice the linear drop, which is the drop at the brink."""
    for _ in range(2):  # the last flow may be too far off to start from
        change_pu, sweeps = 1.0, 0
        while tolerance_pu < change_pu < np.inf and sweeps < _MOST_SWEEPS:
            change_pu, sweeps = _sweep(circuit, case, 1.0), sweeps + 1
        if change_pu <= _ROUGH_PU:
            return True
        _without_load(circuit, case)
    _sweep(circuit, case, 2.0)
    return False


@borrowing_part
def _sweep(circuit: Circuit, case: int, times: float) -> float:
    """Gives the largest change of a voltage in pu, or infinity where one has collapsed."""
    buses, phases = circuit.buses, circuit.state.phases
    for bus in buses:
        for phase in range(phases):
            voltage_v = bus.voltage_v[case, phase]
            per_square = times / max(_square(voltage_v), 1.0)
            bus.current_a[case, phase] = bus.load_va[phase].conjugate() * voltage_v * per_square
    for number in range(len(buses) - 1, 0, -1):
        bus = buses[number]
        for phase in range(phases if bus.upstream >= 0 else 0):
            buses[bus.upstream].current_a[case, phase] += bus.current_a[case, phase]
    most = 0.0
    for number in range(len(buses)):
        bus, shift_v = buses[number], 0j
        if phases == 3:
            shift_v = bus.neutral_ohm * (bus.current_a[case, 0] + bus.current_a[case, 1] + bus.current_a[case, 2])
        for phase in range(phases):
            if bus.upstream >= 0:
                before_v = buses[bus.upstream].voltage_v[case, phase]
            else:
                no_load_pu = source_pu(circuit, number, case)
                before_v = TURN[phase] * (bus.phase_v * (no_load_pu if no_load_pu > 0 else 1.0))
            voltage_v = before_v - bus.own_ohm * bus.current_a[case, phase] - shift_v
            most = max(most, _square(voltage_v - bus.voltage_v[case, phase]))
            if not (voltage_v * TURN[phase].conjugate()).real > _COLLAPSED_PU * bus.phase_v:
                most, voltage_v = np.inf, TURN[phase] * (_COLLAPSED_PU * bus.phase_v)
            bus.voltage_v[case, phase] = voltage_v
    return math.sqrt(most) / buses[0].phase_v


@borrowing_part
def _measure(circuit: Circuit) -> None:
    """Load is judged in the low case and feed-in in the high one, as in a `Flow`."""
    high, phases = circuit.state.cases - 1, circuit.state.phases
    for supply in circuit.supplies:
        supply.loss_kw = 0.0
    for number in range(len(circuit.buses)):
        bus, is_live, fed_a = circuit.buses[number], source_pu(circuit, number, 0) > 0, 0.0
        for phase in range(phases):
            for way in range(2):
                sign, voltage_v = 1.0 - 2 * way, bus.voltage_v[way * high, phase]
                size_v = math.sqrt(_square(voltage_v))
                along_a = bus.current_a[way * high, phase] * voltage_v.conjugate() * (sign / size_v)
                # Against the flow it falls on, so that the two ways are two smooth limits.
                current_a = math.sqrt(_square(along_a)) if along_a.real >= 0 else abs(along_a.imag) + along_a.real
                bus.excess[LOW + way, phase] = sign * (bus.band_pu[way] - size_v / bus.phase_v) if is_live else -1.0
                bus.excess[DRAWN + way, phase] = current_a / bus.max_a - 1
                fed_a += way * along_a.real
        for phase in range(phases, 3):
            for kind in range(4):
                bus.excess[kind, phase] = bus.excess[kind, 0]
        if is_live:
            circuit.supplies[bus.supply].loss_kw += _loss_kw(circuit, number, high if fed_a > 0 else 0)


@borrowing_part
def _loss_kw(circuit: Circuit, number: int, case: int) -> float:
    bus, squares, neutral_a = circuit.buses[number], 0.0, 0j
    for phase in range(3):
        squares, neutral_a = squares + _square(bus.current_a[case, phase]), neutral_a + bus.current_a[case, phase]
    loss_kw = (bus.own_ohm.real * squares + bus.neutral_ohm.real * _square(neutral_a)) / 1000
    if bus.upstream < 0:
        supply, busbar_pu = circuit.supplies[bus.supply], 0.0
        for phase in range(3):
            busbar_pu += math.sqrt(_square(bus.voltage_v[case, phase])) / (3 * bus.phase_v)
        flux = (source_pu(circuit, number, case) + busbar_pu) / 2 * supply.per_rated
        loss_kw += supply.no_load_kw * flux * flux
    return loss_kw
