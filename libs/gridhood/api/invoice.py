"""Prices a meter's file under one or more tariffs."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field, ValidationError

from gridhood.core.cents import in_cents
from gridhood.core.document import Document, key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from, faults
from gridhood.core.files import Files
from gridhood.core.keys import Keys, Moment, Text
from gridhood.core.timeline import to_epoch_s
from gridhood.data.formats.meters import read_meter
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.series.readings import Reading
from gridhood.data.formats.series.selection import value_columns
from gridhood.data.formats.sources import SeriesFile, as_list
from gridhood.data.formats.wording import duration
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import Scenario
from gridhood.tariffs.charge import Charge, Usage
from gridhood.tariffs.energy import EnergyCharge
from gridhood.tariffs.fixed import FixedCharge
from gridhood.tariffs.netting import NetMetering
from gridhood.tariffs.tariff import Tariff

if TYPE_CHECKING:
    from gridhood.data.providers.collector import Collector

_KEPT = ("version", "location", "currency", "seed", "prices", "tariffs")
_STEPS_S = (3600, 1800, 900, 600, 300, 60)


class InvoiceQuery(Keys):
    """Which meter file to bill, over which dates and under which tariffs."""

    meter: SeriesFile
    """The meter's import, or its net power with export below zero."""
    export: SeriesFile | None = None
    """The meter's export, where it has a register of its own."""
    prices: SeriesFile | None = None
    """Day-ahead prices, in place of the scenario's."""
    tariffs: list[Text] = Field(default_factory=list)
    """The names of the tariffs. Default: all."""
    start: Moment | None = None
    """Default: where the meter's file begins."""
    end: Moment | None = None
    """Exclusive. Default: where the meter's file ends."""
    neutral_to: Text | None = None
    """Also find the spot_factor at which each tariff costs the same as this one."""

    @classmethod
    def checked(cls, given: Mapping[str, Any] | str) -> "InvoiceQuery":
        try:
            given = json.loads(given) if isinstance(given, str) else given
            return cls.model_validate(given)
        except ValidationError as error:
            path, cause, remedy = next(faults(error, cls, given))
            raise InputError(cause, remedy, key=key_name(path) or "options") from None
        except (ValueError, RecursionError):
            raise InputError("this is not JSON", "Send an object", key="options") from None


def invoices(
    document: Document, files: Files, query: InvoiceQuery, meter_files: Files, collector: "Collector | None" = None
) -> dict[str, Any]:
    """`document` is a scenario, of which only the location, currency, prices and tariffs are read."""
    document.data = _site_of_meters(document, query)
    reader = Reader(meter_files)
    zone = Scenario(document, files).spec.location.timezone
    meter, reading = read_meter(reader, _import_beside(reader, query.meter, query.export), zone, bool(query.export))
    document.data["period"] = _period(reading, query, zone)
    if query.prices:
        document.data["prices"] = query.prices.model_dump(mode="json", exclude_unset=True)
        files = _Either(query.prices.file, meter_files, files)
    inputs = prepare(Scenario(document, files), collector=collector)
    timeline = inputs.timeline

    reads = [reader.series(source, "power", timeline) for source in (meter, query.export) if source]
    net_kw, *exports_kw = (inputs.period(read.values) for read in reads)
    both_kw = 0.0 if reads[0].counterflow_kw is None else inputs.period(reads[0].counterflow_kw)
    export_kw = np.maximum(-net_kw, 0) + both_kw + np.abs(exports_kw).sum(axis=0)
    usage = Usage(np.maximum(net_kw, 0) + both_kw, export_kw, inputs.period(inputs.spot_per_kwh), timeline)

    tariffs = {meters.tariff.name: meters.tariff for meters in inputs.meters}
    reference = tariffs[query.neutral_to] if query.neutral_to else None
    return {
        "currency": inputs.currency,
        "start": timeline.time(0).isoformat(),
        "end": timeline.time(timeline.steps).isoformat(),
        "step_s": timeline.step_s,
        "readings": [read.summary for read in reads] + inputs.notes.readings,
        "warnings": [
            *inputs.notes.made_up.values(),
            *inputs.notes.warnings,
            *dict.fromkeys(warning for read in reads for warning in read.warnings),
            *_too_coarse(reading, tariffs.values()),
        ],
        "bills": [_bill(tariff, usage, reference) for tariff in tariffs.values()],
    }


def _site_of_meters(document: Document, query: InvoiceQuery) -> dict[str, Any]:
    """A scenario with an empty meter for each tariff that is asked for. Its period is a placeholder."""
    given = document.data if isinstance(document.data, dict) else {}
    tariffs = given.get("tariffs")
    if not isinstance(tariffs, dict) or not tariffs:
        raise document.error(("tariffs",), "there are no tariffs", "Give a file with `location` and `tariffs`")
    reference = [query.neutral_to] if query.neutral_to else []
    names = list(dict.fromkeys([*(query.tariffs or tariffs), *reference]))
    for name in names:
        if name not in tariffs:
            raise InputError(f"there is no tariff '{name}'", choose_from(name, tariffs, "tariffs"), key="tariffs")
    return {key: given[key] for key in _KEPT if key in given} | {
        "tariffs": {name: tariffs[name] for name in names},
        "period": {"start": "2000-01-01", "end": "2000-01-02"},
        "grid": {"groups": [{"id": str(number), "tariff": name} for number, name in enumerate(names)]},
    }


def _bill(tariff: Tariff, usage: Usage, reference: Tariff | None) -> dict[str, Any]:
    lines = tariff.bill_usage(usage)
    bill: dict[str, Any] = {
        "tariff": tariff.name,
        "total": sum(line.amount for line in lines),
        "lines": [line.to_json() for line in lines],
    }
    if reference:
        bill["neutral_spot_factor"] = _neutral_factor(tariff, reference, usage)
    return in_cents(bill)


class _Either:
    """Reads one named file from one place, and all others from another."""

    def __init__(self, name: str, its: Files, others: Files) -> None:
        self._name, self._its, self._others = name, its, others

    def read(self, name: str) -> bytes:
        return (self._its if name == self._name else self._others).read(name)


def _import_beside(reader: Reader, meter: SeriesFile, export: SeriesFile | None) -> SeriesFile:
    """Where the export is one of a file's two columns, the meter is the other."""
    if meter.column or not (export and export.column) or (export.file, export.where) != (meter.file, meter.where):
        return meter
    taken = [reader.table(meter).find(name) for name in as_list(export.column)]
    left = [
        column.name
        for column in value_columns(reader.table(meter), meter)
        if column not in taken and column.unit == taken[0].unit
    ]
    return meter.model_copy(update={"column": left[0]}) if len(left) == 1 else meter


def _too_coarse(reading: Reading, tariffs: Iterable[Tariff]) -> list[str]:
    charges = [charge for tariff in tariffs for charge in tariff.charges]
    by_time = any(not isinstance(one, EnergyCharge | FixedCharge | NetMetering) or _varies(one) for one in charges)
    warning = (
        f"The meter's readings are {duration(reading.step_s)} apart, and their energy is spread evenly. "
        "Peaks and prices by the hour will differ from the invoice's; export the meter's load profile."
    )
    return [warning] if by_time and reading.step_s > _STEPS_S[0] else []


def _varies(charge: Charge) -> bool:
    return isinstance(charge, EnergyCharge) and bool(charge.spot_factor or charge.bands or charge.none_when_negative)


def _period(reading: Reading, query: InvoiceQuery, zone: str) -> dict[str, str]:
    """From the query's ends or the file's, in the longest steps that fit both them and the readings."""
    edges_s = reading.curve.edges_s
    start_s, end_s = (
        edge_s if moment is None else to_epoch_s(moment, zone, [])
        for moment, edge_s in ((query.start, edges_s[0]), (query.end, edges_s[-1]))
    )
    start_s, end_s = math.ceil(start_s / 60) * 60, end_s // 60 * 60
    step_s = next(
        step_s
        for step_s in _STEPS_S
        # Every zone's hours start on a quarter of UTC's.
        if step_s == 60
        or not (round(reading.step_s) % step_s or start_s % min(step_s, 900) or (end_s - start_s) % step_s)
    )
    steps = (end_s - start_s) // step_s
    if steps < 1:
        raise InputError(
            "no reading lies between the start and the end", "Choose dates within the meter's file", key="end"
        )
    start, end = (datetime.fromtimestamp(at_s, UTC).isoformat() for at_s in (start_s, start_s + steps * step_s))
    return {"start": start, "end": end, "step": f"{step_s}s"}


def _neutral_factor(tariff: Tariff, reference: Tariff, usage: Usage) -> float | None:
    """The bill is a straight line in the import's spot_factor, so two bills fix it."""

    def total(one: Tariff) -> float:
        return sum(line.amount for line in one.bill_usage(usage))

    def with_factor(factor: float) -> Tariff:
        charges = [
            replace(one, spot_factor=factor)
            if isinstance(one, EnergyCharge) and one.spot_factor and not one.exports
            else one
            for one in tariff.charges
        ]
        return Tariff(tariff.name, charges)

    base = total(with_factor(0))
    slope = total(with_factor(1)) - base
    return round((total(reference) - base) / slope, 6) if abs(slope) > 1e-9 else None
