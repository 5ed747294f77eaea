"""The newest reading of each meter and device other than a charger, and each step's mean of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.live import History
from gridhood.devices.parts import Role
from gridhood.live.flows import QUANTITIES
from gridhood.live.links import Links
from gridhood.scenario.inputs import Inputs

MAX_RUN_STEPS = 3000  # a month of quarter hours
# Chargers count a whole step, so a meter's mean over a part of it would bill their swings to the loads.
_METER_COVERED_SHARE = 0.95
_COVERED_SHARE = 0.5


class Channels:
    """Numbers the quantities that are measured. Chargers are not among them: their energy is booked to sessions."""

    def __init__(self, inputs: Inputs, links: Links) -> None:
        chargers = {inputs.devices.paths[one.device] for one in inputs.models[CHARGER].chargers}
        names = [(path, name) for path, link in links.parts.items() if path not in chargers for name in link.inputs]
        # Not read but worked out: 1 while a generator gives as much as its cap allows, and otherwise 0.
        outputs = [inputs.devices.paths[one] for one in np.flatnonzero(inputs.devices.have_role(Role.GENERATION))]
        names += [(path, "at_cap") for path in outputs if (link := links.parts.get(path)) and link.set_point]
        self.number = {name: number for number, name in enumerate(names)}
        # What is not measured has the number of one more channel, which is always unknown.
        self.size = len(names) + 1
        self.meters = np.column_stack([self._of(inputs.tree.paths, quantity) for quantity in QUANTITIES])
        self.power, self.soc, self.at_cap = (
            self._of(inputs.devices.paths, name) for name in ("power", "soc", "at_cap")
        )

    def _of(self, paths: list[str], quantity: str) -> Ints:
        return np.array([self.number.get((path, quantity), self.size - 1) for path in paths], np.int64)

    def has(self, numbers: Ints) -> np.ndarray:
        return numbers < self.size - 1

    def history(self, means: Floats, timeline: Timeline) -> History:
        """By device, from what `Journal.means` gives."""
        return History(timeline, means[:-1, self.power], means[:, self.soc], np.nan_to_num(means[:-1, self.at_cap]))


@stored_as("live.sums")
@dataclass
class Sums:
    """The integral of the readings, and the seconds that they cover, as [step, channel].

    A state of charge is noted at each step's first reading.
    """

    integral: Floats
    seconds: Floats


class Journal:
    """Integrates each channel's readings over the steps of a run, and keeps the newest."""

    def __init__(self, channels: Channels, start_s: int, step_s: int, timeout_s: float) -> None:
        self._start_s, self._step_s, self._timeout_s = start_s, step_s, timeout_s
        self._is_level = np.isin(np.arange(channels.size), channels.soc)
        is_meter = np.isin(np.arange(channels.size), channels.meters)
        self._enough_s = np.where(is_meter, _METER_COVERED_SHARE, _COVERED_SHARE) * step_s
        self.value, self.time_s = np.full(channels.size, np.nan), np.full(channels.size, -np.inf)
        self.sums = Sums(*np.zeros((2, MAX_RUN_STEPS + 1, channels.size)))
        self._switched: dict[int, list[tuple[float, float]]] = {}  # by channel: times and kW, since its last reading

    def note(self, channel: int, time_s: float, value: float) -> None:
        """A reading holds until the next one, or until it expires. One that comes out of order is dropped."""
        if time_s < self.time_s[channel]:
            return
        if not self._is_level[channel]:
            self._integrate(self.sums, channel, time_s)
            self._backdate(channel, time_s, value)
        elif 0 <= (step := self._step(time_s)) <= MAX_RUN_STEPS and not self.sums.seconds[step, channel]:
            self.sums.integral[step, channel], self.sums.seconds[step, channel] = value * self._step_s, self._step_s
        self.value[channel], self.time_s[channel] = value, time_s

    def switch(self, channel: int, time_s: float, more_kw: float) -> None:
        """A charger below this meter has reported a change of its power."""
        if 0 < time_s - self.time_s[channel] <= self._timeout_s:
            self._switched.setdefault(channel, []).append((time_s, more_kw))

    def fresh(self, now_s: float) -> Floats:
        """NaN where a reading has expired. A state of charge moves slowly, and counts twenty times as long."""
        age_s = (now_s - self.time_s) / np.where(self._is_level, 20, 1)
        return np.where(age_s <= self._timeout_s, self.value, np.nan)

    def means(self, steps: int) -> Floats:
        """[step, channel], with one more row for the levels at the end. NaN where too little was measured."""
        sums = Sums(self.sums.integral[: steps + 1].copy(), self.sums.seconds[: steps + 1].copy())
        for channel in np.flatnonzero(~self._is_level).tolist():
            self._integrate(sums, channel, self._start_s + steps * self._step_s)
        means = sums.integral / np.where(sums.seconds >= self._enough_s, sums.seconds, np.nan)
        means[-1] = np.where(np.isnan(means[-1]), self.value, means[-1])
        return means

    def _step(self, time_s: float) -> int:
        return math.floor((time_s - self._start_s) / self._step_s)

    def _integrate(self, sums: Sums, channel: int, until_s: float) -> None:
        for step, seconds in self._held(channel, self.time_s[channel], until_s):
            sums.integral[step, channel] += self.value[channel] * seconds
            sums.seconds[step, channel] += seconds

    def _backdate(self, channel: int, time_s: float, value: float) -> None:
        """As much of a meter's change as chargers account for counts from when they reported it.

        A raise follows right on a reading, so holding that reading until the next would book every raise late.
        """
        change_kw = value - self.value[channel]
        for from_s, more_kw in reversed(self._switched.pop(channel, [])):
            part_kw = min(max(more_kw, min(change_kw, 0)), max(change_kw, 0))
            change_kw -= part_kw
            for step, seconds in self._held(channel, from_s, time_s):
                self.sums.integral[step, channel] += part_kw * seconds

    def _held(self, channel: int, from_s: float, until_s: float) -> Iterator[tuple[int, float]]:
        """The seconds of each step between those times in which the last reading counts."""
        from_s, until_s = max(from_s, self._start_s), min(until_s, self.time_s[channel] + self._timeout_s)
        while from_s < until_s and (step := self._step(from_s)) <= MAX_RUN_STEPS:
            to_s = min(until_s, self._start_s + (step + 1) * self._step_s)
            yield step, to_s - from_s
            from_s = to_s
