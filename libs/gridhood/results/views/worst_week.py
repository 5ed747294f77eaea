"""Finds the week of a result that was hardest on the site, and says why."""

from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.core.words import NOTICEABLE_KWH, amount, days_between, duration, listing, percent
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.parts import Role
from gridhood.results.ledger import exchanged_kw
from gridhood.results.recording import RunRecord
from gridhood.results.report.runs import ComparedRuns, Run
from gridhood.scenario.inputs import Inputs

_FEWEST_DAYS = 14
_UNUSUAL = 0.05  # a week's demand or generation that is further from the mean than this is worth a word

# What makes a week the worst, gravest first. The first that happens at all decides.
_TROUBLES = {
    "overload_kwh": "{} goes above a limit",
    "unserved_kwh": "{} of demand is shed",
    "ev_unmet_kwh": "cars leave {} short",
    "flex_unmet_kwh": "{} of heat or appliance runs is not delivered",
}


def worst_week(inputs: Inputs, compared: ComparedRuns, records: dict[str, RunRecord]) -> dict[str, Any] | None:
    """The entry of result.json. None for a period of under two weeks.

    Where nothing goes wrong under the controller that the answer is about, it is the week that is worst under the
    baseline. Where nothing does there either, it is that of the highest import, or on an island of the most demand.
    """
    timeline, subject = inputs.timeline, compared.subject
    if timeline.steps < _FEWEST_DAYS * timeline.steps_per_day:
        return None
    weeks = _Weeks(inputs)
    for run in (subject, compared.baseline):
        if run.network_trouble_h:
            return _hardest_on_the_network(weeks, run, records[run.name], timeline.step_h)
        for reason, words in _TROUBLES.items():
            by_week_kwh = weeks.troubles_kwh(records[run.name], reason)
            if by_week_kwh.max() >= NOTICEABLE_KWH:
                week = int(by_week_kwh.round(6).argmax())
                own, whole = amount(by_week_kwh[week], "kWh"), amount(by_week_kwh.sum(), "kWh")
                what = words.format(own) + (" then, and in no other week" if own == whole else f", of {whole} in all")
                return weeks.entry(week, run, records[run.name], reason, by_week_kwh[week], what)
    record = records[subject.name]
    if inputs.tree.islanded[0]:
        demand_kw = weeks.mean_kw(record, Role.CONSUMPTION)
        week = int(demand_kw.round(6).argmax())
        what = f"demand is at its highest, {amount(demand_kw[week], 'kW')} on average"
        return weeks.entry(week, subject, record, "mean_demand_kw", demand_kw[week], what)
    peak_kw = np.maximum.reduceat(exchanged_kw(inputs.tree, record.totals)[0], weeks.starts)
    week = int(peak_kw.round(6).argmax())
    what = f"the import reaches its peak of {amount(peak_kw[week], 'kW')}"
    return weeks.entry(week, subject, record, "peak_import_kw", peak_kw[week], what)


def _hardest_on_the_network(weeks: "_Weeks", run: Run, record: RunRecord, step_h: float) -> dict[str, Any]:
    """The week in which its limits are passed by the most, over time."""
    excess = np.fmax(record.totals["network_excess"], 0)
    week = int(np.add.reduceat(excess, weeks.starts).round(6).argmax())
    by_week_h = np.add.reduceat((excess > 0) * step_h, weeks.starts)
    own, whole = duration(3600 * by_week_h[week]), duration(3600 * by_week_h.sum())
    sorts = {
        "the power flow has no solution": "not_converged_h",
        "the voltage is outside its band": "voltage_violation_h",
        "a rated current is passed": "network_overload_h",
    }
    what = " or ".join(words for words, key in sorts.items() if run.total(key))
    what += f" somewhere for {own}" + (" then, and in no other week" if own == whole else f", of {whole} in all")
    return weeks.entry(week, run, record, "network_trouble_h", by_week_h[week], what)


class _Weeks:
    """The period's local weeks from Monday, of which the first and the last may be shorter."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._timeline = inputs, inputs.timeline
        self.starts = _week_starts(inputs.timeline)
        self._lengths = np.diff(self.starts, append=inputs.timeline.steps)

    def troubles_kwh(self, record: RunRecord, trouble: str) -> Floats:
        """By week. A car's shortfall counts in the week in which it leaves."""
        if trouble == "ev_unmet_kwh":
            last_step = np.ceil(self._inputs.models[CHARGER].sessions.actual_departure) - 1
            week = np.maximum(self.starts.searchsorted(last_step, "right") - 1, 0)
            return np.bincount(week, record.run_log.unmet_kwh, len(self.starts)).astype(float)
        if trouble == "overload_kwh":
            return np.add.reduceat(record.totals["overload_kw"], self.starts) * self._timeline.step_h
        return np.add.reduceat(record.run_log.site_wide[trouble], self.starts)

    def mean_kw(self, record: RunRecord, role: Role) -> Floats:
        """By week, of all the devices with that role. Generation counts as positive."""
        devices = self._inputs.devices
        types = dict.fromkeys(name for name, own in zip(devices.types, devices.roles, strict=True) if own == role)
        power_kw = sum((record.totals[f"{name}_kw"] for name in types), np.zeros(self._timeline.steps))
        return np.abs(np.add.reduceat(power_kw, self.starts)) / self._lengths

    def entry(self, week: int, run: Run, record: RunRecord, reason: str, value: float, what: str) -> dict[str, Any]:
        first = int(self.starts[week])
        start, end = self._timeline.time(first), self._timeline.time(first + int(self._lengths[week]))
        sentence = f"The worst week is {days_between(start, end)}: under {run.quoted}, {what}."
        return {
            "start": start.isoformat(),
            "end": end.isoformat(),
            "controller": run.name,
            "reason": reason,
            "value": round(float(value), 8),
            "sentence": sentence + self._circumstances(week, record),
        }

    def _circumstances(self, week: int, record: RunRecord) -> str:
        """How the week's demand and generation differ from those of the whole period."""
        clauses = []
        for name, role in (("demand", Role.CONSUMPTION), ("generation", Role.GENERATION)):
            mean_kw = self.mean_kw(record, role)
            usual_kw = np.average(mean_kw, weights=self._lengths)
            if usual_kw > 1e-6 and abs(change := mean_kw[week] / usual_kw - 1) >= _UNUSUAL:
                clauses.append(f"{name} is {percent(abs(change))} {'higher' if change > 0 else 'lower'}")
        return f" In it, {listing(clauses)} than on average." if clauses else ""


def _week_starts(timeline: Timeline) -> Ints:
    start, end = timeline.time(0), timeline.time(timeline.steps)
    monday = datetime.combine(start.date() - timedelta(days=start.weekday()), time(), start.tzinfo)
    mondays_s = [(monday + timedelta(weeks=week)).timestamp() for week in range((end - monday).days // 7 + 1)]
    starts = np.maximum(np.ceil((np.array(mondays_s) - timeline.start_s) / timeline.step_s), 0).astype(np.int64)
    return np.unique(starts[starts < timeline.steps])
