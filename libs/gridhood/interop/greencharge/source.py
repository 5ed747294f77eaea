"""The files of a GreenCharge scenario, and the units that they leave open."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from gridhood.core.errors import InputError
from gridhood.data.formats.folders import base_name
from gridhood.interop.greencharge.elements import Element, read_xml
from gridhood.interop.greencharge.profiles import Profile, read_profile

Unit = Literal["Wh", "kWh"]
DEVICES = ("device", "backgroundload", "heatercooler", "battery")
# No home device moves 300 kWh in a day, and few move less than 300 Wh.
_WH_FROM = 300


class Source:
    """The files of one GreenCharge scenario: its two XML trees, and the profiles that they name."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files, self._profiles = files, dict[str, Profile | None]()
        self._names: dict[str, list[str]] = {}
        for name in sorted(files):
            self._names.setdefault(base_name(name).lower(), []).append(name)
        self.warnings: list[str] = []
        self.static, self.events = self._xml("neighborhood.xml"), self._xml("loads.xml")
        for root in (self.static, self.events):
            for element in root.below("energycost", "energymix", *DEVICES):
                for key in ("profile", "energy_cost"):
                    self._look_for(element, key)

    def profile(self, element: Element | None, key: str = "profile") -> Profile | None:
        if element is None or not (found := self._found(element.get(key))):
            return None
        if found not in self._profiles:
            self._profiles[found] = read_profile(self._files[found], found)
        return self._profiles[found]

    def energy_profiles(self) -> list[Profile]:
        return [profile for element in self.events.below(*DEVICES) if (profile := self.profile(element))]

    def unit(self, given: Unit | None) -> Unit:
        """Settles it, and says how."""
        sizes = [element.number("capacity") for element in self.static.below("ecar", "battery")]
        sizes += [float(np.ptp(profile.columns[0])) for profile in self.energy_profiles()]
        sizes = [size for size in sizes if size > 0]
        typical = float(np.median(sizes)) if sizes else 0
        stated = given or self.static.get("unit")
        unit: Unit = "Wh" if stated == "Wh" or (stated != "kWh" and typical > _WH_FROM) else "kWh"
        reason = "as stated" if stated == unit else f"since the median of the capacities and profiles is {typical:,.6g}"
        self.warnings.append(f"Energies are taken as {unit} and powers as {unit[:-1]}, {reason}.")
        if sizes and (min(sizes) < _WH_FROM / 10 if unit == "Wh" else max(sizes) > _WH_FROM * 10):
            self.warnings.append(f"The sizes run from {min(sizes):,.6g} to {max(sizes):,.6g}: the units may be mixed.")
        return unit

    def _found(self, name: str) -> str | None:
        """A result folder may hold a copy under the same name, so that in Inputs goes first."""
        names = self._names.get(base_name(name).lower(), []) if name else []
        return min(names, key=lambda one: ("inputs/" not in one.lower(), len(one)), default=None)

    def _look_for(self, element: Element, key: str) -> None:
        name = element.get(key)
        if name and not self._found(name) and not any(line.startswith(f"{name} is") for line in self.warnings):
            lost = "it" if element.tag.startswith("energy") else "that device"
            if key == "energy_cost":
                lost = "that price"
            place = f"{base_name(element.file)}, line {element.line}"
            self.warnings.append(f"{name} is named ({place}) but missing, so the scenario does without {lost}.")

    def _xml(self, name: str) -> Element:
        if not (found := self._names.get(name)):
            raise InputError(f"there is no {name}", "Give a GreenCharge scenario with neighborhood.xml and loads.xml")
        if len(found) > 1:
            raise InputError(f"there are several: {', '.join(found[:3])}", "Give the folder of one scenario", name)
        return read_xml(self._files[found[0]], found[0])
