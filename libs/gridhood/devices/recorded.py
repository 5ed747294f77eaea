"""What a kind of device is given to check, add up and describe the steps that have happened."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.parts import Devices
from gridhood.devices.stepping import Events

_UNMET_NOISE_KWH = 1e-5


def unmet_kwh(need_kwh: Floats, gained_kwh: Floats) -> Floats:
    """What is missing of each need, without the solver's noise."""
    lack_kwh = need_kwh - gained_kwh
    return np.where(lack_kwh > _UNMET_NOISE_KWH, lack_kwh, 0)


@dataclass(frozen=True)
class RunContext:
    """What holds for a whole run."""

    timeline: Timeline
    devices: Devices
    fork_step: int = 0  # the steps before it happened on another version of the site


@dataclass(frozen=True)
class RecordedSteps:
    """Some steps of a run, from `first` on, as one kind of device sees them."""

    timeline: Timeline
    first: int
    device_kw: Floats  # [step, device of the whole site]
    channel_values: Floats  # [step, column]: the kind's own channels, one after another
    unserved_kw: Floats  # of the whole site
    counterflow_kw: Floats  # [step, battery]: what flowed both ways. Empty unless some load's meter counted such
    events: Events

    @property
    def stop(self) -> int:
        return self.first + len(self.device_kw)


@dataclass(frozen=True)
class Claim:
    """Something that must hold in every run. It becomes an entry of `checks` in result.json."""

    name: str
    text: str
    order: int = 50  # lower numbers are listed first


# Two kinds make this claim, and the worse of their figures counts.
DEVICE_POWER = Claim(
    "device_power", "Batteries keep to their power, and chargers to their power while a car is there", order=11
)


class Checker:
    """Tests claims against a run's record, a block of whole days at a time.

    It works from the recorded power, and must not call the kind's stepper or constraints, whose faults it is to find.
    """

    def __init__(self, *claims: Claim) -> None:
        self._worst = dict.fromkeys(claims, 0.0)

    def add(self, steps: RecordedSteps) -> None:
        """Test these steps, and `note` how far off they are."""

    def pass_over(self, steps: RecordedSteps) -> None:
        """In place of `add`, for the days that began before a fork, when the devices were others."""

    def note(self, claim: Claim, excess: Floats) -> None:
        """`excess` is positive where the claim does not hold, in kW, kWh or money. NaN fails too."""
        self._worst[claim] = float(np.max(excess, initial=self._worst[claim]))

    def conclude(self) -> dict[Claim, float]:
        """The largest excess of each claim that applies to this run."""
        return self._worst


@dataclass(frozen=True)
class LogEntries:
    """The entries of one sort in a run's log. A year has many, so each is put into words only on request."""

    name: str
    steps: Floats | Ints  # when each happened
    describe: Callable[[int], tuple[str | None, str]]  # from an entry's number to its path and message
    is_alert: bool = False
