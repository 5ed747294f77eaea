"""Explains one device's power in one step, by what is true of any kind. A kind may have a subclass that knows more."""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, Ints
from gridhood.core.words import listing, number
from gridhood.devices.planning import PlanningInputs
from gridhood.explaining.replayed_step import ReplayedStep


class DeviceExplainer:
    """What an explanation asks about a kind of device. A reason names only what the replay shows."""

    is_forecast = False  # a plan expects its power, and does not choose it
    news = "a device"  # what a controller has heard of, when this kind calls for a new plan

    def reason(self, replayed: ReplayedStep, device: int) -> str:
        """The end of the sentence "At this time the device drew this much: ..."."""
        group = int(replayed.inputs.devices.group[device])
        if replayed.has_plans or replayed.is_cut_off(group):
            parts = [replayed.pressures(group)]
        else:
            parts = [f"under {replayed.controller_name} it follows its own rule, whatever the price"]
            if replayed.holds_limits:
                parts += [replayed.limit_words(limit) for limit in replayed.binding(group)[:1]]
                parts += replayed.network_words(group)[:1]
        if readings := _channel_readings(replayed, device):
            parts.append(f"it ended the step with {listing(readings)}")
        return "; ".join(parts)

    def fill_expected_kw(self, replayed: ReplayedStep, planning: PlanningInputs, plan: Plan, device_kw: Floats) -> None:
        """Write, by device, the power that the plan had for the replayed step, where `set_points_kw` does not say."""

    def habit_words(self, drawing: int) -> str | None:
        """What so many devices did that draw power with no plan, if that is more than following their demand."""
        return None


def row_of(device: int, devices: Ints) -> int:
    """A device's place in its kind's model."""
    return int(np.flatnonzero(devices == device)[0])


def _channel_readings(replayed: ReplayedStep, device: int) -> list[str]:
    """The device's series beside its power, such as "fuel_l at 12.0"."""
    columns = [(channel.quantity, owner) for channel in replayed.inputs.channels for owner in channel.device]
    values = replayed.trace.steps.channel_values[replayed.index]
    return [
        f"{quantity} at {number(value)}"
        for (quantity, owner), value in zip(columns, values, strict=True)
        if owner == device and np.isfinite(value)
    ]
