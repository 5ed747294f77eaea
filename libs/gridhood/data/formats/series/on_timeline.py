"""Aligns a series that was read from a file with the steps of a run, and describes it in words."""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.data.formats.alignment.gaps import fill_gaps
from gridhood.data.formats.alignment.time_shift import TimeShift
from gridhood.data.formats.curve import Curve, equal_runs
from gridhood.data.formats.series import plausibility
from gridhood.data.formats.series.readings import Reading
from gridhood.data.formats.series.registers import as_metered, counterflow_of
from gridhood.data.formats.series.sums import add_up
from gridhood.data.formats.sources import DataFile, Quantity, SeriesFile
from gridhood.data.formats.tables.table import Table
from gridhood.data.formats.wording import counted, duration, moment


@dataclass(frozen=True)
class SeriesRead:
    """A file's series on the steps of history and period, with warnings and a summary of how it was read."""

    values: Floats
    warnings: list[str]
    summary: str
    currency: str | None = None
    step_s: int = 0  # the source's own; where it changes, the one that the period reads most
    counterflow_kw: Floats | None = None  # of a power that went both ways within a step: import = max(values, 0) + this


def unit_name(reading: Reading, quantity: Quantity) -> str:
    """The unit that the curve is in."""
    price = f"{reading.unit.currency or ''} per kWh".strip()
    return {"power": "kW", "energy": "kWh", "price": price, "carbon": "g/kWh"}.get(quantity, "")


def flags(
    file: str,
    reading: Reading,
    quantity: Quantity,
    touches: plausibility.Touches,
    zone: str,
    sun: tuple[float, float] | None,
) -> list[str]:
    curve, unit = reading.curve, unit_name(reading, quantity)
    found = plausibility.implausible(curve, quantity, unit, reading.unit.currency, touches, zone)
    if quantity in ("power", "price", "carbon"):
        found += plausibility.stuck(curve, unit, touches, zone, zero_too=sun is not None)
    if sun:
        found += plausibility.sunshine_at_night(curve, sun, touches, zone)
    return [f"In {file}, {reading.name} {flag}." for flag in found]


def steps_in_words(reading: Reading) -> str:
    curve = reading.curve
    lengths_s = np.round(curve.lengths_s[~np.isnan(curve.values)], 3)
    first, stop = equal_runs(lengths_s)
    if np.mean(np.repeat(stop - first, stop - first) >= 3) < 0.8 and len(lengths_s) > 5:
        return f"irregular steps of about {duration(reading.step_s)}"
    kept = dict.fromkeys(lengths_s[first[(stop - first) >= max(3, len(lengths_s) / 20)]]) or [reading.step_s]
    return "steps of " + " and ".join(duration(step_s) for step_s in kept)


def times_in_words(reading: Reading, zone: str) -> str:
    start_s, end_s = reading.curve.gaps()
    gaps = f"{counted(len(start_s), 'gap')} of {duration(np.sum(end_s - start_s))}" if len(start_s) else "no gaps"
    stamp = "readings" if reading.counter else {"start": "starts", "end": "ends"}.get(reading.stamp, "instants")
    times = reading.zone if reading.zone.startswith("with") else f"in {reading.zone}"
    first, last = (moment(edge_s, zone) for edge_s in reading.curve.edges_s[[0, -1]])
    return f"{steps_in_words(reading)}; {stamp} from {reading.time_name} {times}; {first} to {last}; {gaps}"


def registers_kwh(reading: Reading) -> tuple[float, float]:
    """The energy that was imported, and that was exported."""
    curve, both_kw = reading.curve, reading.counterflow.values if reading.counterflow else 0
    in_kwh, out_kwh = (Curve(curve.edges_s, np.maximum(way * curve.values, 0) + both_kw).sum_h() for way in (1, -1))
    return in_kwh, out_kwh


def summarise(reading: Reading, quantity: Quantity, zone: str) -> str:
    form = ""
    if reading.counter:
        form = " on a counter"
    elif quantity == "power" and reading.unit.kind == "energy":
        form = " a row"
    unit = f"in {reading.unit.name}{form}" if reading.unit.name else "as written"
    size = f"mean {reading.curve.mean():.6g} {unit_name(reading, quantity)}".strip()
    if quantity == "power":
        size = f"total {reading.curve.sum_h():,.3f} kWh"
    if reading.counterflow:
        size += " (import {:,.3f}, export {:,.3f})".format(*registers_kwh(reading))
    return f"{reading.name} {unit}; {times_in_words(reading, zone)}; {reading.account}; {size}"


def moved_in_words(source: DataFile) -> str:
    if source.move_by:
        return f"; moved by {source.move_by}"
    return "; laid onto the period" if source.lay_on_period else ""


def laid_on_warning(source: DataFile, time_shift: TimeShift, zone: str) -> list[str]:
    if not source.lay_on_period or not np.nan_to_num(time_shift.shifts_s).any():
        return []
    first, last = (moment(edge_s, zone)[:10] for edge_s in time_shift.needed())
    return [f"{source.file} is not from the period: its data of {first} to {last} is laid onto it."]


def _without_gaps(
    reading: Reading, source: SeriesFile, time_shift: TimeShift, timeline: Timeline
) -> tuple[Curve, Curve | None, list[str]]:
    """The curve, its counterflow, and warnings. A gap in one term is filled in that term, so that the others count."""

    def whole(curve: Curve, step_s: float, name: str) -> tuple[Curve, list[str]]:
        keys = as_metered(source, curve, time_shift) if reading.counterflow else source
        return fill_gaps(curve, step_s, keys, time_shift, timeline, name)

    if not reading.lacking:
        curve, warnings = whole(reading.curve, reading.step_s, reading.name)
        counterflow = whole(reading.counterflow, reading.step_s, reading.name)[0] if reading.counterflow else None
        return curve, counterflow, warnings
    terms, warnings = [], []
    for term in reading.terms:
        curve, filled = whole(term.curve.cut(*reading.curve.edges_s[[0, -1]]), term.step_s, term.name)
        terms.append(replace(term, curve=curve))
        warnings += filled
    curve = Curve.total([Curve(term.curve.edges_s, term.sign * term.curve.values + 0.0) for term in terms])
    counterflow = counterflow_of(curve, add_up(terms, -1)) if reading.counterflow else None
    return curve, counterflow, warnings


def align_series(
    table: Table,
    reading: Reading,
    source: SeriesFile,
    quantity: Quantity,
    timeline: Timeline,
    sun: tuple[float, float] | None,
    keeps_date: bool | None = None,
) -> SeriesRead:
    zone = timeline.timezone
    if keeps_date is None:
        keeps_date = sun is not None
    time_shift = TimeShift.of(source, timeline, reading.curve, solar=keeps_date)
    if source.unit and quantity == "number":
        raise table.error("`unit` has no effect, as these values are taken as written", "Remove it")
    warnings = replace(reading, lacking=[]).remarks(table, time_shift.touches)
    curve, counterflow, filled = _without_gaps(reading, source, time_shift, timeline)
    warnings += filled + laid_on_warning(source, time_shift, zone)
    warnings += flags(table.file, reading, quantity, time_shift.touches, zone, sun)
    values = time_shift.resample(curve, timeline.with_history())
    period = values[timeline.history_steps :]
    if quantity == "fraction" and (period.min() < -1e-9 or period.max() > 1 + 1e-9):
        cause = f"{reading.name} runs from {period.min():g} to {period.max():g}, but a share lies between 0 and 1"
        raise table.error(cause, "Set `unit: '%'` if it is in percent")
    size = f"{period.sum() * timeline.step_h:,.3f} kWh" if quantity == "power" else f"mean {period.mean():.6g}"
    summary = f"{table.file}: {summarise(reading, quantity, zone)}{moved_in_words(source)}; in the period {size}"
    used_s = np.sort(curve.lengths_s[time_shift.touches(curve.edges_s[:-1], curve.edges_s[1:])])
    step_s = max(round(used_s[len(used_s) // 2]), 1)
    counterflow_kw = None
    if quantity == "power" and (reading.counterflow or (curve.values < 0).any()):
        export = Curve(curve.edges_s, np.maximum(-curve.values, 0))
        if counterflow:
            export = Curve.total([export, counterflow])
        counterflow_kw = (
            (time_shift.resample(export, timeline.with_history()) - np.maximum(-values, 0)).round(12).clip(0)
        )
    return SeriesRead(values, warnings, summary, reading.unit.currency, step_s, counterflow_kw)
