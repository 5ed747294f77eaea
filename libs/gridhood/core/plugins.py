"""Users' own controllers, objectives and types of device, by name: those registered in Python and those installed."""

from typing import Any, Literal, NamedTuple

from gridhood.core import stored
from gridhood.core.entry_points import installed, load, load_installed

Group = Literal["controllers", "objectives", "devices"]

BASELINES = {
    "equal_share": "gridhood.control.baselines:EqualShare",
    "earliest_deadline": "gridhood.control.baselines:EarliestDeadline",
    "least_laxity": "gridhood.control.baselines:LeastLaxity",
}
REGISTERED: dict[Group, dict[str, type]] = {"controllers": {}, "objectives": {}, "devices": {}}


class Registration(NamedTuple):
    """What was registered under one name, in a form that can be sent to another process."""

    classes: dict[Group, type]
    records: dict[str, type]  # a class that is pickled by value arrives without its `@stored_as` having run


def registered() -> dict[str, Registration]:
    """What another process must register to run the same scenarios."""
    return {
        name: Registration(
            {group: classes[name] for group, classes in REGISTERED.items() if name in classes},
            {record: own for record, own in stored.RECORDS.items() if record.startswith(f"{name}.")},
        )
        for name in sorted(set().union(*REGISTERED.values()))
    }


def restore(registrations: dict[str, Registration]) -> None:
    """Take over what `registered` gave in another process."""
    for name, registration in registrations.items():
        for group, plugin in registration.classes.items():
            REGISTERED[group][name] = plugin
        for record, own in registration.records.items():
            stored.stored_as(record)(own)


def names(group: Group) -> list[str]:
    built_in = BASELINES if group == "controllers" else {}
    return sorted({*built_in, *installed(group), *REGISTERED[group]})


def find(group: Group, name: str) -> Any:
    """The class. A scenario can only name one that was registered or installed, so it never runs code of its own."""
    if name in REGISTERED[group]:
        return REGISTERED[group][name]
    if group == "controllers" and name in BASELINES:
        return load(BASELINES[name])
    return load_installed(group, name)
