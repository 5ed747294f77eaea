"""Keys that several kinds of device share."""

from gridhood.keys import Efficiency, Fraction, Keys, Text, invalid
from gridhood.scenario.values import Part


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
