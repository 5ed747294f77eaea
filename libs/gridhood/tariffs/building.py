"""From a tariff's keys to its charges."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any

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

_QUARTER_HOUR_S = 900
_CALENDAR = Starts()


def charges_of(name: str, spec: TariffSpec, resolver: Resolver, has_storage: bool = False) -> list[AnyCharge]:
    """An entry makes one charge for each stretch in which neither it nor the VAT changes."""
    key: KeyPath = ("tariffs", name)
    steps = resolver.timeline.steps
    calendar = Calendar(resolver.timeline, holiday_region(spec.holidays, resolver.timeline.timezone), spec.timezone)
    if spec.holidays:
        with resolver.at((*key, "holidays")):
            _ = calendar.is_holiday
    dated = sorted((resolver.step_of(change.from_), index) for index, change in enumerate(spec.changes))
    versions: list[tuple[int, Terms, KeyPath]] = [(0, spec, key)]
    versions += [(min(max(math.ceil(at), 0), steps), spec.changes[i], (*key, "changes", i)) for at, i in dated]

    def setting(field: str) -> list[tuple[int, Terms, KeyPath]]:
        return [one for one in versions if one[1] is spec or field in one[1].model_fields_set]

    def in_force(field: str, step: int) -> tuple[Any, KeyPath]:
        _, terms, at = [one for one in setting(field) if one[0] <= step][-1]
        return getattr(terms, field), (*at, field.rstrip("_"))

    netting = np.full(steps, "", object)  # the window of each step, or nothing
    for first, terms, _ in setting("net_metering"):
        netting[first:] = terms.net_metering or ""
    is_netted = netting != ""

    entries: list[tuple[_Stretch, str, Any, KeyPath]] = []
    spans, starts = PeakSpans(), Starts(spec.year_starts, spec.month_starts)
    for field in ("import_", "surcharges", "subsidy", "export", "export_charges", "peak", "subscribed", "fixed"):
        changing = setting(field) + setting("vat_percent") + setting("net_metering") * (field == "export")
        cuts = sorted({steps, *(one[0] for one in changing)})
        for first, stop in pairwise(cuts):
            value, at = in_force(field, first)
            since = f" from {resolver.timeline.time(first):%Y-%m-%d}" * (len(cuts) > 2)
            vat_percent = in_force("vat_percent", first)[0]
            stretch = _Stretch(resolver, calendar, first, stop, vat_percent, since, starts, is_netted)
            value = _named_apart(value) if field == "peak" and isinstance(value, list) else value
            listed = [(one, (*at, i)) for i, one in enumerate(value)] if isinstance(value, list) else [(value, at)]
            for entry, where in listed:
                is_peak = isinstance(entry, PeakSpec)
                entries.append((stretch, field, (entry, spans.add(entry, first, stop)) if is_peak else entry, where))

    charges: list[AnyCharge] = []
    for stretch, field, entry, where in entries:
        with resolver.at(where):
            charges += stretch.charges(field, entry, where)
        if isinstance(entry, ExportSpec) and has_storage and not is_netted[charges[-1].first]:
            charges += _grid_energy(entry, charges[-1], stretch.since)
    return charges + list(_net_metering(netting, charges, starts, resolver))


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
    step = np.arange(len(netting))
    for first, stop in pairwise([*starts_of(np.unique(netting, return_inverse=True)[1]).tolist(), len(step)]):
        if netting[first]:
            volumes = Volumes.of(resolver.timeline, netting[first], starts, (step >= first) & (step < stop))
            window = np.clip(volumes.window, volumes.window[first], volumes.window[stop - 1]) - volumes.window[first]
            window += (step >= first) * (first > 0) + 1 * (step >= stop)
            yield NetMetering("Net metering", first, stop, 0, prices, replace(volumes, window=window))


def energy_charge(spec: EnergyPriceSpec, key: KeyPath, resolver: Resolver) -> EnergyCharge:
    """A price per kWh by itself, for the whole period and with no VAT."""
    calendar = Calendar(resolver.timeline, holiday_region(None, resolver.timeline.timezone))
    stretch = _Stretch(resolver, calendar, 0, resolver.timeline.steps, 0, "")
    with resolver.at(key):
        return stretch.energy(spec, "", False, key)


class _Stretch:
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
        self._terms = first, stop, vat_percent
        self._starts, self._is_netted = starts, is_netted

    def charges(self, field: str, spec: Any, key: KeyPath) -> Iterator[AnyCharge]:
        step_h = self._timeline.step_h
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
                name, metering = (
                    f"Energy above {spec.kw:g} kW{self.since}",
                    self._metering(spec.interval, key, self._steps),
                )
                yield ExcessCharge(name, *self._terms, spec.kw, spec.penalty_per_kwh, metering, step_h)
            case SubsidySpec():
                self._needs_prices(key)
                rule = spec.above_per_kwh, spec.share, spec.max_kwh_per_month
                month = self._timeline.windows("month")[0]
                yield SubsidyCharge(spec.name + self.since, *self._terms, *rule, month, step_h)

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
        return FixedCharge(spec.name + self.since, *self._terms, spec.amount, spec.per, share)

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
        first, stop, vat_percent = self._terms
        terms = name + self.since, first, stop, 0 if exports else vat_percent
        block = self._calendar.blocks(spec.spot_blocks) if spec.spot_blocks else None
        return EnergyCharge(*terms, exports, spec.spot_factor, per_kwh, bands, block)

    def _interval_s(self, interval: str | None) -> int:
        """Meters record quarter hours, so steps that are shorter do not make the peak higher."""
        step_s = self._timeline.step_s
        return seconds(interval) if interval else step_s if _QUARTER_HOUR_S % step_s else _QUARTER_HOUR_S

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
            self._terms[2],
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
    months = [f"months {', '.join(map(str, when.months))}"] * bool(when.months)
    return " ".join([*when.days, *when.hours, *months]) or "at all times"
