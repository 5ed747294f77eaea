"""Keys that several kinds of device share."""

from gridhood.keys import Text, invalid
from gridhood.scenario.values import Part


class DeviceKeys(Part):
    model: Text | None = None
    """Take default settings from this entry of `models`."""


def check_band(min_soc: float, max_soc: float) -> None:
    if min_soc > max_soc:
        raise invalid(f"min_soc {min_soc:g} is above max_soc {max_soc:g}", "Swap or correct them", "min_soc")


