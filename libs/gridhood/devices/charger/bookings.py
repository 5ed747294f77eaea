"""Bookings that do not come true as made: changed, cancelled, not kept, or kept at another time.

A controller on forecasts plans for each version of a booking while it stands, and for the real session once it begins.
"""

from collections.abc import Callable
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from gridhood.core.document import KeyPath
from gridhood.core.errors import InputError
from gridhood.devices.charger.keys import SessionSpec

Fault = Callable[[KeyPath, str, str], InputError]
StepOf = Callable[[datetime], float]

HOLD_H = 1  # how long a booking stands once its car is due


class Version(NamedTuple):
    """A booking as it stands from one change to the next. Times are in steps."""

    spec: SessionSpec
    known_from: float
    known_until: float


def is_kept_as_made(spec: SessionSpec) -> bool:
    return not (spec.changes or spec.cancelled_at or spec.no_show or spec.actual_arrival)


def as_it_happens(spec: SessionSpec) -> SessionSpec | None:
    """The real session, which nobody knows of before it begins. None if the car never comes."""
    if spec.cancelled_at or spec.no_show:
        return None
    last = _as_booked(spec)[-1]
    return last.model_copy(update={"arrival": spec.actual_arrival or last.arrival, "booked_at": None})


def versions(spec: SessionSpec, step_of: StepOf, step_h: float, fault: Fault) -> list[Version]:
    """What a controller is told of a booking, in order. Each version ends once its car is overdue."""
    if spec.booked_at is None:
        return []
    specs, real = _as_booked(spec), as_it_happens(spec)
    times = [step_of(spec.booked_at), *(step_of(change.at) for change in spec.changes)]
    ends_at = real.arrival if real else spec.cancelled_at
    ends = step_of(ends_at) if ends_at else float("inf")
    for index, (before, at) in enumerate(pairwise(times)):
        if not before <= at <= ends:
            cause = "the change is not between the booking (or the change before) and the arrival or cancellation"
            raise fault(("changes", index, "at"), cause, "Put the changes in order of time, before the car comes")
    if spec.cancelled_at and ends < times[0]:
        raise fault(("cancelled_at",), "it is cancelled before it is booked", "Set a later cancelled_at")
    return [
        Version(one, since, min(until, step_of(one.arrival) + HOLD_H / step_h, step_of(one.departure)))
        for one, since, until in zip(specs, times, [*times[1:], ends], strict=True)
    ]


def _as_booked(spec: SessionSpec) -> list[SessionSpec]:
    """The booking as made, and then after each change."""
    specs = [spec]
    for change in spec.changes:
        specs.append(
            specs[-1].model_copy(update={key: value for key, value in change if value is not None and key != "at"})
        )
    return specs
