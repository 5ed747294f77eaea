"""Keys that several kinds of device share."""

from typing import Any

from gridhood.core.keys import Efficiency, Fraction, Keys, Text, invalid
from gridhood.devices.parts import Part


class DeviceKeys(Part):
    model: Text | None = None
    """Take default settings from this entry of `models`."""


class TaperSpec(Keys):
    """Power that falls in a straight line with the state of charge."""

    above_soc: Fraction = 0.8
    """Charging slows down from here to full. 1 turns that off."""
    below_soc: Fraction = 0
    """Discharging slows down from here to empty. 0 turns that off."""
    end_share: Efficiency = 0.1
    """The share of the power that is left when full, or empty."""


def check_band(min_soc: float, max_soc: float) -> None:
    if min_soc > max_soc:
        raise invalid(f"min_soc {min_soc:g} is above max_soc {max_soc:g}", "Swap or correct them", "min_soc")


def check_measured_or_modelled(device: Any, model: type[Keys], hint: str) -> None:
    """For keys that have `power_kw` and, in its place, those of a `model` with `check_model`."""
    given = [name for name in model.model_fields if name in device.model_fields_set]
    if device.power_kw is None and not given:
        raise invalid("its power is not given", f"Add power_kw, or {hint}")
    if device.power_kw is None:
        device.check_model()
    elif given:
        raise invalid(f"{given[0]} has no effect beside power_kw", "Keep one of the two", given[0])
