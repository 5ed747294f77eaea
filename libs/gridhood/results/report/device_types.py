"""The name and the colour under which the report shows each type of device."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import cycle

from gridhood.devices.registry import spec_of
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


# In the order in which they are stacked. A type that is not listed needs no entry.
_FAMILIAR = (
    ShownType("load", "Loads", styles.GREY),
    ShownType("thermal", "Heating and cooling", styles.ORANGE),
    ShownType("appliance", "Appliances", styles.PURPLE),
    ShownType("pv", "PV", styles.YELLOW),
    ShownType("wind", "Wind", styles.CYAN),
    ShownType("charger", "Cars", styles.BLUE),
    ShownType("battery", "Batteries", styles.GREEN),
)


def shown_types(types: Collection[str]) -> list[ShownType]:
    """The familiar ones come first. Any other has the label of its keys' `appearance`, and a spare colour."""
    familiar = [shown for shown in _FAMILIAR if shown.type in types]
    others = [name for name in types if all(shown.type != name for shown in familiar)]
    return familiar + [
        ShownType(name, spec_of(name).appearance.layer or name.replace("_", " ").capitalize(), style)
        for name, style in zip(others, cycle(styles.SPARE_FILLS))
    ]
