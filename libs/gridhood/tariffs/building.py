"""Builds a tariff's charges from its keys in the scenario file."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.core.document import KeyPath
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.data.resolver import Resolver
from gridhood.tariffs.calendar import Calendar, holiday_region
from gridhood.tariffs.charge import starts_of
from gridhood.tariffs.energy import Band, EnergyCharge
from gridhood.tariffs.excess import ExcessCharge
from gridhood.tariffs.fixed import FixedCharge
from gridhood.tariffs.grid_energy import GridEnergy
from gridhood.tariffs.metering import Metering
from gridhood.tariffs.netting import NetMetering
from gridhood.tariffs.peak import PeakCharge
from gridhood.tariffs.peak_rule import PeakRule
from gridhood.tariffs.peak_spans import PeakSpan, PeakSpans
from gridhood.tariffs.spec import (
    EnergyPriceSpec,
    ExportSpec,
    FixedSpec,
    MeterPriceSpec,
    PeakSpec,
    SubscribedSpec,
    SubsidySpec,
    TariffSpec,
    Terms,
    When,
)
from gridhood.tariffs.subsidy import SubsidyCharge
from gridhood.tariffs.tiers import TieredCharge
from gridhood.tariffs.volumes import Starts, Volumes

AnyCharge = (
    EnergyCharge | TieredCharge | NetMetering | GridEnergy | PeakCharge | ExcessCharge | FixedCharge | SubsidyCharge
)

_ENERGY_NAMES = {
    "import_": "Imported energy",
    "surcharges": "Surcharge",
    "export": "Export pay",
    "export_charges": "Charge on export",
}

_CHARGE_FIELDS = ("import_", "surcharges", "subsidy", "export", "export_charges", "peak", "subscribed", "fixed")
_QUARTER_HOUR_S = 900
_CALENDAR = Starts()


class _Version(NamedTuple):
    """The tariff itself or one of its dated changes, with the step from which it holds."""

    first: int
    terms: Terms
    key: KeyPath


class _Versions:
    """A tariff's terms over time: which version sets each field in each step."""

    def __init__(self, spec: TariffSpec, key: KeyPath, resolver: Resolver) -> None:
        self._steps = resolver.timeline.steps
        self._original = _Version(0, spec, key)
        dated = sorted((resolver.step_of(change.from_), index) for index, change in enumerate(spec.changes))
        self._changes = [
            _Version(min(max(math.ceil(step), 0), self._steps), spec.changes[index], (*key, "changes", index))
            for step, index in dated
        ]

    def _setting(self, field: str) -> list[_Version]:
        return [self._original, *(change for change in self._changes if field in change.terms.model_fields_set)]

    def in_force(self, field: str, step: int) -> tuple[Any, KeyPath]:
        """The field's value in this step, and the key that gives it."""
        version = [version for version in self._setting(field) if version.first <= step][-1]
        return getattr(version.terms, field), (*version.key, field.rstrip("_"))

    def stretches(self, field: str) -> list[tuple[int, int]]:
        """The first step and the stop of each stretch in which nothing changes that this field's charges depend on."""
        depends_on = [field, "vat_percent", "net_metering"] if field == "export" else [field, "vat_percent"]
        cuts = {version.first for name in depends_on for version in self._setting(name)}
        return list(pairwise(sorted({*cuts, self._steps})))

    def netting(self) -> np.ndarray:
        """Each step's window of net metering: "month", "year", or "" for none."""
        windows = np.full(self._steps, "", object)
        for version in self._setting("net_metering"):
            windows[version.first :] = version.terms.net_metering or ""
        return windows


def charges_of(name: str, spec: TariffSpec, resolver: Resolver, has_storage: bool = False) -> list[AnyCharge]:
    """An entry makes one charge for each stretch in which neither it nor the VAT changes."""
    key: KeyPath = ("tariffs", name)
    timeline = resolver.timeline
    calendar = Calendar(timeline, holiday_region(spec.holidays, timeline.timezone), spec.timezone)
    if spec.holidays:
        with resolver.at((*key, "holidays")):
            _ = calendar.is_holiday  # refuses an unknown region
    versions = _Versions(spec, key, resolver)
    netting = versions.netting()
    is_netted = netting != ""
    starts = Starts(spec.year_starts, spec.month_starts)

    # A peak's span is known only once all its versions are, so the entries are collected before any is built.
    entries: list[tuple[_ChargeBuilder, str, Any, KeyPath]] = []
    spans = PeakSpans()
    for field in _CHARGE_FIELDS:
        stretches = versions.stretches(field)
        for first, stop in stretches:
            since = f" from {timeline.time(first):%Y-%m-%d}" if len(stretches) > 1 else ""
            vat_percent, _ = versions.in_force("vat_percent", first)
            builder = _ChargeBuilder(resolver, calendar, first, stop, vat_percent, since, starts, is_netted)
            for entry, entry_key in _entries(field, *versions.in_force(field, first)):
                if isinstance(entry, PeakSpec):
                    entry = entry, spans.add(entry, first, stop)
                entries.append((builder, field, entry, entry_key))

    charges: list[AnyCharge] = []
    for builder, field, entry, entry_key in entries:
        with resolver.at(entry_key):
            charges += builder.charges(field, entry, entry_key)
        if isinstance(entry, ExportSpec) and has_storage and not is_netted[charges[-1].first]:
            charges += _grid_energy(entry, charges[-1], builder.since)
    return charges + list(_net_metering(netting, charges, starts, resolver))


def _entries(field: str, value: Any, key: KeyPath) -> list[tuple[Any, KeyPath]]:
    """A field's one entry, or each of its list, with its key."""
    if not isinstance(value, list):
        return [(value, key)]
    listed = _named_apart(value) if field == "peak" else value
    return [(entry, (*key, index)) for index, entry in enumerate(listed)]


def _named_apart(peaks: list[PeakSpec]) -> list[PeakSpec]:
    """Of several peaks, one with no name is called after its times."""
    return [
        one.model_copy(update={"name": f"Peak {_times(one)}"})
        if len(peaks) > 1 and "name" not in one.model_fields_set
        else one
        for one in peaks
    ]


def _grid_energy(spec: ExportSpec, pay: AnyCharge, since: str) -> list[AnyCharge]:
    assert isinstance(pay, EnergyCharge)
    is_paid = bool(spec.spot_factor) if spec.pays_grid_energy is None else spec.pays_grid_energy
    return [] if is_paid else [GridEnergy(f"Export of bought energy, unpaid{since}", pay.first, pay.stop, 0, pay)]


def _net_metering(
    netting: np.ndarray, charges: list[AnyCharge], starts: Starts, resolver: Resolver
) -> Iterator[NetMetering]:
    """One for each stretch with the same kind of window. A change of prices within a window does not split it."""
    prices = [one for one in charges if isinstance(one, EnergyCharge) and not one.is_fee]
    step, changes = np.arange(len(netting)), (np.flatnonzero(netting[1:] != netting[:-1]) + 1).tolist()
    for first, stop in pairwise([0, *changes, len(step)]):
        if netting[first]:
            volumes = Volumes.of(resolver.timeline, netting[first], starts, (step >= first) & (step < stop))
            window = np.clip(volumes.window, volumes.window[first], volumes.window[stop - 1]) - volumes.window[first]
            # The steps before and after it is in force are windows of their own.
            if first > 0:
                window[first:] += 1
            window[stop:] += 1
            yield NetMetering("Net metering", first, stop, 0, prices, replace(volumes, window=window))


def energy_charge(spec: EnergyPriceSpec, key: KeyPath, resolver: Resolver) -> EnergyCharge:
    """A price per kWh by itself, for the whole period and with no VAT."""
    calendar = Calendar(resolver.timeline, holiday_region(None, resolver.timeline.timezone))
    builder = _ChargeBuilder(resolver, calendar, 0, resolver.timeline.steps, 0, "")
    with resolver.at(key):
        return builder.energy(spec, "", False, key)


class _ChargeBuilder:
    """Builds the charges of one stretch of steps, in which the terms and the VAT stay the same."""

    def __init__(
        self,
        resolver: Resolver,
        calendar: Calendar,
        first: int,
        stop: int,
        vat_percent: float,
        since: str,
        starts: Starts = _CALENDAR,
        is_netted: Bools | bool = False,
    ) -> None:
        self._resolver, self._calendar, self._timeline = resolver, calendar, resolver.timeline
        self._steps, self.since = slice(first, stop), since
        self._first, self._stop, self._vat_percent = first, stop, vat_percent
        self._starts, self._is_netted = starts, is_netted

    def charges(self, field: str, spec: Any, key: KeyPath) -> Iterator[AnyCharge]:
        match spec:
            case MeterPriceSpec():
                yield self._meter_price(field, spec, key)
            case (PeakSpec() as peak, PeakSpan() as span):
                yield self._peak(peak, span, key)
            case FixedSpec():
                yield self._fixed(spec)
            case SubscribedSpec():
                if spec.per_kw:
                    name = f"Subscribed power, {spec.kw:g} kW"
                    yield self._fixed(FixedSpec.model_construct(name=name, amount=spec.kw * spec.per_kw, per=spec.per))
                yield self._excess(spec, key)
            case SubsidySpec():
                yield self._subsidy(spec, key)

    def _heading(self, name: str) -> tuple[str, int, int, float]:
        """The fields that every charge starts with."""
        return name + self.since, self._first, self._stop, self._vat_percent

    def _excess(self, spec: SubscribedSpec, key: KeyPath) -> ExcessCharge:
        return ExcessCharge(
            *self._heading(f"Energy above {spec.kw:g} kW"),
            kw=spec.kw,
            per_kwh=spec.penalty_per_kwh,
            metering=self._metering(spec.interval, key, self._steps),
            step_h=self._timeline.step_h,
        )

    def _subsidy(self, spec: SubsidySpec, key: KeyPath) -> SubsidyCharge:
        self._needs_prices(key)
        return SubsidyCharge(
            *self._heading(spec.name),
            above_per_kwh=spec.above_per_kwh,
            share=spec.share,
            max_kwh=spec.max_kwh_per_month,
            month=self._timeline.windows("month")[0],
            step_h=self._timeline.step_h,
        )

    def _meter_price(self, field: str, spec: MeterPriceSpec, key: KeyPath) -> EnergyCharge:
        charge = self.energy(spec, spec.name or _ENERGY_NAMES[field], field == "export", key)
        if field == "export_charges":
            charge = replace(charge, exports=True, is_fee=True)
        if isinstance(spec, ExportSpec) and spec.none_when_negative:
            self._needs_prices((*key, "none_when_negative"))
            charge = replace(charge, none_when_negative=True)
        if not spec.tiers:
            return charge
        counts_export = np.full(self._timeline.steps, charge.exports) | self._is_netted
        volumes = Volumes.of(self._timeline, spec.tiers_per, self._starts, counts_export)
        return TieredCharge(
            *(getattr(charge, one.name) for one in fields(charge)),
            tops_kwh=np.array([tier.up_to_kwh for tier in spec.tiers]),
            extra_per_kwh=np.array([tier.per_kwh for tier in spec.tiers]) - charge.per_kwh[0],
            volumes=volumes,
        )

    def _needs_prices(self, key: KeyPath) -> None:
        if not self._resolver.scenario.has_prices:
            remedy = "Add `prices` with a file, per_kwh or `synthetic: true`"
            raise self._resolver.scenario.error(key, "there are no day-ahead prices", remedy)

    def _fixed(self, spec: FixedSpec) -> FixedCharge:
        share = self._calendar.share_of(spec.per)[self._steps]
        return FixedCharge(*self._heading(spec.name), spec.amount, spec.per, share)

    def energy(self, spec: EnergyPriceSpec, name: str, exports: bool, key: KeyPath) -> EnergyCharge:
        if spec.spot_factor:
            self._needs_prices((*key, "spot_factor"))
        per_kwh = self._resolver.known(spec.per_kwh, (*key, "per_kwh"), "price")[self._steps]
        bands, left = [], np.ones(len(per_kwh))
        for band in spec.bands:
            share = np.minimum(self._calendar.share_in(band)[self._steps], left)
            bands.append(Band(band.name or _times(band), share, np.array([band.per_kwh])))
            left = left - share
        if bands:
            bands = [band for band in [*bands, Band("other times", left, per_kwh)] if band.share.max() > 1e-9]
            per_kwh = np.sum([band.share * band.per_kwh for band in bands], axis=0)
        return EnergyCharge(
            name=name + self.since,
            first=self._first,
            stop=self._stop,
            vat_percent=0 if exports else self._vat_percent,
            exports=exports,
            spot_factor=spec.spot_factor,
            per_kwh=per_kwh,
            bands=bands,
            block=self._calendar.blocks(spec.spot_blocks) if spec.spot_blocks else None,
        )

    def _interval_s(self, interval: str | None) -> int:
        """Meters record quarter hours, so steps that are shorter do not make the peak higher."""
        if interval:
            return seconds(interval)
        step_s = self._timeline.step_s
        return step_s if _QUARTER_HOUR_S % step_s else _QUARTER_HOUR_S

    def _metering(self, interval: str | None, key: KeyPath, steps: slice) -> Metering:
        step_s = self._timeline.step_s
        interval_s = self._interval_s(interval)
        if interval_s < step_s:
            self._resolver.notes.warnings.append(
                f"The tariff '{key[1]}' meters over {interval}, but the steps are {step_s / 60:g} min long. "
                "Peaks within a step are not seen, so the real charge may be higher."
            )
        elif interval_s % step_s:
            cause = f"the metering interval of {interval} is not a whole number of {step_s / 60:g}-minute steps"
            raise InputError(cause, "Choose a step that divides it")
        return Metering.of(self._calendar.intervals(max(interval_s, step_s))[steps])

    def _peak(self, spec: PeakSpec, span: PeakSpan, key: KeyPath) -> PeakCharge:
        """Measured over all of `span`, and billed for this stretch's share of each window."""
        steps = slice(span.first, span.stop)
        metering = self._metering(spec.interval, key, steps)
        counts = (metering.means_kw(self._calendar.share_in(spec)[steps]) >= 0.5)[metering.interval]
        interval_s = max(self._interval_s(spec.interval), self._timeline.step_s)
        every_window, covered = self._timeline.windows(spec.window)
        window, day = every_window[steps], self._timeline.windows("day")[0][steps]
        billed_steps = np.bincount(every_window[self._steps], minlength=len(covered))
        covered = (covered / np.bincount(every_window) * billed_steps)[window[0] : window[-1] + 1]
        window, day = window - window[0], day - day[0]
        days = np.bincount(window[starts_of(day)], np.bincount(day, counts) > 0).astype(np.int64)
        return PeakCharge(
            spec.name,
            span.first,
            span.stop,
            self._vat_percent,
            per_kw=spec.per_kw or 0,
            tops_kw=np.array([step.up_to_kw for step in spec.steps[:-1]], float),
            amounts=np.array([step.amount for step in spec.steps], float),
            min_kw=spec.min_kw,
            highest_days=spec.highest_days,
            mean_of=spec.mean_of_windows,
            highest_of=spec.highest_of_windows,
            earlier_kw=np.array(span.opening.earlier_peaks_kw, float),
            kind=spec.window,
            metering=metering,
            counts=counts,
            rule=PeakRule(
                spec.hours, [*spec.days], spec.months, self._calendar.region, interval_s, self._calendar.timezone
            ),
            day=day,
            window=window,
            covered=covered * (days > 0),
            days=np.clip(days, 1, spec.highest_days),
        )


def _times(when: When) -> str:
    months = [f"months {', '.join(map(str, when.months))}"] if when.months else []
    return " ".join([*when.days, *when.hours, *months]) or "at all times"
