"""The name and the colour under which the report shows each type of device. Both follow its keys' `appearance`."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from gridhood.devices.registry import BUILT_IN_SPECS, spec_of
from gridhood.results.charts import styles


@dataclass(frozen=True)
class ShownType:
    """A type of device, whose total power is the column `TYPE_kw` of a run's totals."""

    type: str
    label: str
    style: styles.Style

    @property
    def column(self) -> str:
        return f"{self.type}_kw"


def label_of(device_type: str) -> str:
    return spec_of(device_type).appearance.layer or device_type.replace("_", " ").capitalize()


def shown_types(types: Collection[str]) -> list[ShownType]:
    """In the order in which they are stacked. Built-in types choose their fill first, so a plug-in changes none."""
    shown: list[ShownType] = []
    for name in sorted(types, key=lambda name: name not in BUILT_IN_SPECS):
        free = [fill for fill in styles.FILLS if all(fill != other.style for other in shown)] or list(styles.FILLS)
        shown.append(ShownType(name, label_of(name), _most_alike(free, spec_of(name).appearance.colours)))
    return sorted(shown, key=lambda one: spec_of(one.type).appearance.order)


def _most_alike(fills: list[styles.Style], colours: tuple[str, ...]) -> styles.Style:
    """The fill that is nearest to a type's colour in the light theme, or else the first."""
    if not colours or not re.fullmatch(r"#[0-9a-fA-F]{6}", colours[0]):
        return fills[0]
    return min(fills, key=lambda fill: math.dist(_tint((fill.hatch or fill).colour), _tint(colours[0])))


def _tint(colour: str) -> list[float]:
    """Red, green and blue less their mean, since fills are paler than lines."""
    parts = bytes.fromhex(colour[1:])
    return [part - sum(parts) / 3 for part in parts]
