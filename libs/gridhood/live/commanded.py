"""Heaters and appliances that take commands: their state as their meters show it, and what is wanted of them now."""

from dataclasses import replace

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, Ints
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.appliance.model import SKIPPED, WAITING
from gridhood.devices.appliance.stepper import start_cycles
from gridhood.devices.stepping import Orders
from gridhood.devices.thermal.kind import THERMAL
from gridhood.devices.thermal.stepper import ThermalStepper
from gridhood.live.equipment import Equipment
from gridhood.live.setpoints import CarSetpoints
from gridhood.network.guard import Cut, FlexibilityRange, range_table
from gridhood.scenario.inputs import Inputs

RUNNING_KW = 0.02  # above an appliance's standby
_BEGUN_SHARE = 0.05  # of a programme's first value
_LATE_SHARE = 0.05  # of a step: a raise that waits this long for the meter costs no comfort


def heaters_ahead(inputs: Inputs, device_kw: Floats) -> tuple[Floats, Floats]:
    """How far each heater is ahead of its thermostat after those steps, and by step the heat that was lacking, in kWh.

    ahead' = clip(ahead + (measured - nominal) * step_h, floor, ceiling). `device_kw` is NaN where nothing was measured.
    """
    thermals, step_h, steps = inputs.models[THERMAL], inputs.timeline.step_h, len(device_kw)
    ahead_kwh, short_kwh = np.zeros(len(thermals.device)), np.zeros(steps)
    nominal_kw, floor_kwh, ceiling_kwh = (
        one.between(0, steps).T for one in (thermals.nominal_kw, thermals.floor_kwh, thermals.ceiling_kwh)
    )
    more_kwh = np.nan_to_num(device_kw[:, thermals.device] - nominal_kw) * step_h
    for step in range(steps if len(ahead_kwh) else 0):
        lack_kwh = floor_kwh[step] - ahead_kwh - more_kwh[step]
        short_kwh[step] = lack_kwh[lack_kwh > _LATE_SHARE * thermals.max_kw * step_h].sum()
        ahead_kwh = np.clip(ahead_kwh + more_kwh[step], floor_kwh[step], ceiling_kwh[step])
    return ahead_kwh, short_kwh


def run_starts(inputs: Inputs, device_kw: Floats) -> Ints:
    """The step in which each run began, whoever started it; or WAITING, or SKIPPED."""
    runs, steps = inputs.models[APPLIANCE], len(device_kw)
    starts = np.where((runs.last < steps) & (runs.first < steps), SKIPPED, WAITING)
    free_from: dict[int, int] = {}
    for run in np.lexsort((runs.first, runs.last)).tolist():
        device = int(runs.device[run])
        first, least_kw = max(runs.first[run], free_from.get(device, 0)), _BEGUN_SHARE * runs.profile_kw(run)[0]
        if len(drawn := np.flatnonzero(device_kw[first : runs.last[run] + 1, device] > max(least_kw, RUNNING_KW))):
            starts[run] = first + drawn[0]
            free_from[device] = starts[run] + runs.length[run]
    return starts


def with_loads(
    wishes: CarSetpoints, inputs: Inputs, e: Equipment, plan: Plan | None, device_kw: Floats, running_kw: Floats
) -> CarSetpoints:
    """With the wishes of heaters and appliances for the step after `device_kw`.

    `running_kw` is by row: the limit of an appliance that is drawing power now, and otherwise 0.
    """
    step, thermals, runs = len(device_kw), inputs.models[THERMAL], inputs.models[APPLIANCE]
    orders = Orders(step, step - plan.first if plan else 0, False, plan.asked_kw if plan else None)
    setpoint_kw, ranges = wishes.setpoint_kw.copy(), wishes.ranges.copy()
    levels_kw = np.full((len(e.device), max(thermals.levels_kw.shape[1], 2)), np.nan)
    if len(thermals.device):
        ahead_kwh, part = heaters_ahead(inputs, device_kw)[0], e.heaters
        stepper = ThermalStepper(thermals, ahead_kwh, plan.schedules[THERMAL] if plan else None, inputs.timeline.step_h)
        setpoint_kw[part], levels_kw[part, : thermals.levels_kw.shape[1]] = stepper.setpoint(orders), thermals.levels_kw
        ranges[:, part] = range_table([stepper.flexibility(setpoint_kw[part])], [slice(0, len(thermals.device))])
    # An appliance is granted its programme's peak or nothing, and goes before all else, since it cannot pause.
    starts, part = run_starts(inputs, device_kw), e.appliances
    start_cycles(runs, starts, plan.schedules[APPLIANCE] if plan else None, orders, lambda run: True)
    peak_kw = running_kw[part].copy()
    for run in np.flatnonzero((starts >= 0) & (step < starts + runs.length)).tolist():
        row = int(np.flatnonzero(e.device[part] == runs.device[run])[0])
        peak_kw[row] = max(peak_kw[row], runs.profile_kw(run).max())
    setpoint_kw[part], levels_kw[part, 0], levels_kw[part, 1] = peak_kw, 0, peak_kw
    rank = np.where(running_kw[part] > 0, Cut.COMFORT + 3.0, Cut.COMFORT + 2.0)
    ranges[:, part] = range_table([FlexibilityRange(0.0, peak_kw, peak_kw, rank, rank)], [slice(0, len(peak_kw))])
    return replace(wishes, setpoint_kw=setpoint_kw, ranges=ranges, levels_kw=levels_kw)
