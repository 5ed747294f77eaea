"""What a study keeps of a run's power flow: the limits that it passed or reached, and the generator that lost most."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, Literal, get_args

import numpy as np
from pydantic import BaseModel

from gridhood.core.arrays import Floats
from gridhood.core.words import NOTICEABLE_KWH, amount, moment
from gridhood.devices.generator.kind import GENERATOR
from gridhood.network.flow.headroom import NEAR, VOLTAGE_SPAN_PU
from gridhood.network.flow.record import NetworkLimit
from gridhood.results.report.network_words import branch_name, place
from gridhood.scenario.inputs import Inputs

Kind = Literal["not_converged", "voltage_max", "voltage_min", "transformer", "cable"]
_COLLAPSE = -100


class NetworkFinding(BaseModel):
    """The place and time at which one kind of limit was the tightest. The fields are keys of result.json."""

    kind: Kind
    path: str
    phase: str | None
    time: datetime
    value: float | None  # in pu or A, as is the limit
    limit: float | None
    volts_per_pu: float
    hours: float  # beyond the limit
    headroom: float  # as in `network.flow.headroom`, less the reserve

    @property
    def limited(self) -> NetworkLimit:
        if self.kind in ("transformer", "cable"):
            return NetworkLimit.CURRENT
        return NetworkLimit.HIGH_VOLTAGE if self.kind == "voltage_max" else NetworkLimit.LOW_VOLTAGE

    def held_words(self) -> str:
        """For a limit that control kept to."""
        limit = self.limit or 0
        if self.limited == NetworkLimit.CURRENT:
            state = f"{branch_name(self.kind, self.path)} ({amount(limit, 'A', 0)}) is full"
        else:
            way = "below" if self.kind == "voltage_max" else "above"
            state = f"{place(self.path)} is kept just {way} {amount(limit * self.volts_per_pu, 'V', 1)}"
        return f"{state}{f' on {self.phase}' if self.phase else ''}, as on {moment(self.time)}"


class Curtailment(BaseModel):
    """A generator, and the share of its output that it lost."""

    path: str
    share: float


def tight_limits(inputs: Inputs, network: dict[str, Any]) -> list[NetworkFinding]:
    """From the entry `network` of a run's summary. The tightest comes first."""
    found = []
    for kind in get_args(Kind):
        if (one := network.get(kind)) and one["time"]:
            found.append(NetworkFinding(kind=kind, headroom=_headroom(inputs, kind, one), **one))
    return sorted((one for one in found if one.headroom < NEAR), key=lambda one: (not one.hours, one.headroom))


def _headroom(inputs: Inputs, kind: Kind, found: dict[str, Any]) -> float:
    if kind == "not_converged":
        return _COLLAPSE
    if kind in ("voltage_max", "voltage_min"):
        return float(found["limit"] - found["value"]) * (1 if kind == "voltage_max" else -1) / VOLTAGE_SPAN_PU
    usable = 1 if inputs.tree.usable is None else inputs.tree.usable[inputs.tree.paths.index(found["path"])]
    return float(1 - found["value"] / (usable * found["limit"]))


def generator_paths(inputs: Inputs) -> list[str]:
    """Those whose curtailment is judged one by one. On a network, a few at the far end may bear all of it."""
    return [inputs.devices.paths[device] for device in inputs.models[GENERATOR].device] if inputs.tree.network else []


def worst_curtailment(inputs: Inputs, column: Callable[[str], Floats]) -> Curtailment | None:
    paths, step_h = generator_paths(inputs), inputs.timeline.step_h
    if not paths:
        return None
    available_kwh = inputs.period(inputs.models[GENERATOR].available_kw).sum(axis=1) * step_h
    lost_kwh = available_kwh + np.array([column(f"{path}.power_kw").sum() for path in paths]) * step_h
    shares = (lost_kwh * (lost_kwh >= NOTICEABLE_KWH) / np.maximum(available_kwh, NOTICEABLE_KWH)).round(6)
    return Curtailment(path=paths[shares.argmax()], share=shares.max()) if shares.any() else None
