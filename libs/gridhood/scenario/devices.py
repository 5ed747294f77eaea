"""The keys of each kind of device."""

from typing import Annotated

from pydantic import Field

from gridhood.devices.appliance.keys import ApplianceSpec
from gridhood.devices.battery.keys import BatterySpec
from gridhood.devices.charger.keys import ChargerSpec
from gridhood.devices.generator.keys import PvSpec, WindSpec
from gridhood.devices.load.keys import LoadSpec
from gridhood.devices.thermal.keys import ThermalSpec

DeviceSpec = Annotated[
    LoadSpec | PvSpec | WindSpec | BatterySpec | ChargerSpec | ApplianceSpec | ThermalSpec, Field(discriminator="type")
]
