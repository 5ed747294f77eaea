"""Finds each kind's part in live control, and refuses a site that has a device without one."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Ints
from gridhood.core.errors import InputError
from gridhood.devices.kind import AnyKind
from gridhood.devices.live import LiveModel
from gridhood.devices.registry import kind_of, kinds_in
from gridhood.scenario.inputs import Inputs

AnyLiveModel = LiveModel[Any, Any, Any]


def live_model(device_type: str) -> AnyLiveModel | None:
    return kind_of(device_type).live


def devices_of(kind: AnyKind, inputs: Inputs) -> Ints:
    """Those whose `type` belongs to the kind."""
    types = {spec.type_name() for spec in kind.specs}
    return np.flatnonzero([one in types for one in inputs.devices.types])


def live_kinds(inputs: Inputs) -> list[tuple[AnyKind, AnyLiveModel]]:
    """The site's kinds, in their live order. Only one that has no device there may lack a live model."""
    found = []
    for kind in kinds_in(inputs.models):
        if kind.live:
            found.append((kind, kind.live))
        elif len(devices := devices_of(kind, inputs)):
            raise InputError(*unsupported(inputs.devices.paths[devices[0]], inputs.devices.types[devices[0]]))
        elif not kind.specs:  # it changes the power of other kinds' devices
            raise InputError(*unsupported("the site", kind.name))
    return sorted(found, key=lambda pair: pair[1].order)


def unsupported(path: str, device_type: str) -> tuple[str, str]:
    """The cause and the remedy."""
    cause = f"a live run does not support the type {device_type}, so it cannot bound what {path} draws or feeds"
    return cause, "Put a load with the most that it draws in its place, or a pv with the most that it feeds"
