"""Names the series of a site that can be forecast, and gives their forecasts beside their actual values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Floats, sum_by
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.forecasting.daily_profile import ProfileForecaster
from gridhood.forecasting.issues import Issuer, corrected_kw
from gridhood.forecasting.prices import publication, unpublished_per_kwh
from gridhood.scenario.inputs import Inputs


@dataclass(frozen=True)
class Subject:
    """A series that is forecast: one device's power, a total of the site, the price, or the arriving cars."""

    name: str
    kind: str  # load, pv, wind, price or cars
    unit: str
    rows: tuple[int, ...] = ()  # among the loads and then the generators; they are added up


def subjects_of(inputs: Inputs) -> list[Subject]:
    """The site's totals, and then each device."""
    devices = [*inputs.models[LOAD].device, *inputs.models[GENERATOR].device]
    each = [
        Subject(inputs.devices.paths[device], inputs.devices.types[device], "kW", (row,))
        for row, device in enumerate(devices)
    ]
    totals = [
        Subject(kind, kind, "kW", rows)
        for kind in ("load", "pv", "wind")
        if (rows := tuple(one.rows[0] for one in each if one.kind == kind))
    ]
    if inputs.has_prices:
        totals.append(Subject("price", "price", f"{inputs.currency}/kWh"))
    if len(inputs.models[CHARGER].sessions):
        totals += [Subject("cars", "cars", "kWh/h"), Subject("arrivals", "cars", "cars/h")]
    return totals + each


def choose(inputs: Inputs, names: Sequence[str], key: str) -> list[Subject]:
    known = {subject.name: subject for subject in subjects_of(inputs)}
    for name in names:
        if name not in known:
            raise InputError(f"nothing is forecast for {name!r:.100}", choose_from(name, known, "series"), key=key)
    return [known[name] for name in dict.fromkeys(names)]


class Forecaster:
    """Gives the forecasts and the actual values of some subjects, as tables [subject, step].

    Generation is positive. A step may lie in the history.
    """

    def __init__(self, inputs: Inputs, subjects: Sequence[Subject]) -> None:
        self.timeline, self.subjects = inputs.timeline, subjects
        self._inputs, self._issuer = inputs, Issuer(inputs)

    @cached_property
    def actual(self) -> Floats:
        return np.array([self._actual(subject) for subject in self.subjects])

    def forecast(self, step: int, steps: int) -> Floats:
        """As a controller has it at `step`. Prices that are published by then are no forecast, and are NaN."""
        inputs, table = self._inputs, np.full((len(self.subjects), steps), np.nan)
        if any(subject.rows for subject in self.subjects):
            power_kw = corrected_kw(inputs, self._issuer.issue(step), step, steps)
        for row, subject in enumerate(self.subjects):
            if subject.rows:
                table[row] = power_kw[list(subject.rows)].sum(axis=0)
            elif subject.kind == "cars":
                table[row] = self._cars(subject).forecast(step, step, step + steps)
            elif (first := publication(self.timeline, step)[0]) < min(step + steps, self.timeline.steps):
                table[row, first - step :] = unpublished_per_kwh(inputs, step, step + steps)
        return table

    def happened(self, first: int, stop: int) -> Floats:
        at = np.arange(first, stop) + self.timeline.history_steps
        return np.where((at >= 0) & (at < self.actual.shape[1]), self.actual.take(at, axis=1, mode="clip"), np.nan)

    def _cars(self, subject: Subject) -> ProfileForecaster:
        return ProfileForecaster(self.timeline, self.actual[[self.subjects.index(subject)]], "cars")

    def _actual(self, subject: Subject) -> Floats:
        inputs = self._inputs
        if subject.kind == "price":
            return inputs.spot_per_kwh
        if subject.kind == "load":
            return sum((inputs.models[LOAD].power_kw[row] for row in subject.rows), np.zeros(1))
        if subject.rows:
            loads = len(inputs.models[LOAD].device)
            return sum((inputs.models[GENERATOR].available_kw[row - loads] for row in subject.rows), np.zeros(1))
        return self._arrivals_per_h(in_kwh=subject.name == "cars")

    def _arrivals_per_h(self, in_kwh: bool) -> Floats:
        """The rate at which cars arrive, or the energy that they want, over history and period."""
        inputs, timeline, chargers = self._inputs, self.timeline, self._inputs.models[CHARGER]
        earlier, within = chargers.earlier, chargers.sessions
        within = within.take(within.arrival >= 0)
        at = np.floor(np.append(earlier.arrival, within.arrival)).astype(np.int64) + timeline.history_steps
        amount = np.maximum(np.append(earlier.need_kwh, within.need_kwh), 0)
        per_step = sum_by(at, amount if in_kwh else np.ones(len(at)), len(inputs.spot_per_kwh))
        rate = per_step / timeline.step_h
        # Before the first known session there may be no record, which is not the same as no cars.
        rate[: at.min(initial=timeline.history_steps)] = np.nan
        return rate
