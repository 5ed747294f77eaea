"""The report's figures. Panels of one figure share their scales, so controllers compare at a glance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhood.core.arrays import Floats
from gridhood.core.words import NOTICEABLE_KWH, amount, duration, listing, moment, percent
from gridhood.results.report.chart import FULL_WIDTH, Chart, extent, time_ticks
from gridhood.results.report.data import ReportData
from gridhood.results.report.runs import ComparedRuns, Run

_NOISE_KW = 1e-4
_LINE_STYLES = 6
_WHOLE_UP_TO_S = 4 * 86_400 + 3600
_CLOSE_UP_DAYS = 3
_EVERY_PRICE_UP_TO_S = 45 * 86_400
_INPUTS = {"prices": "prices", "weather": "weather", "loads": "loads", "sessions": "car sessions"}
_PRICES = {"import_per_kwh": "Import price", "export_per_kwh": "Export pay", "spot_per_kwh": "Day-ahead price"}
LAYERS = {
    "load": "Loads",
    "thermal": "Heating and cooling",
    "appliance": "Appliances",
    "pv": "PV",
    "wind": "Wind",
    "charger": "Cars",
    "battery": "Batteries",
}


@dataclass(frozen=True)
class Figure:
    charts: list[Chart]
    legend: list[tuple[str, str]]
    """Each entry's CSS class and label."""
    made_up: str
    """The made-up inputs that feed it."""


class Figures:
    """Each method gives one figure, or None where the site has nothing to show in it."""

    def __init__(self, data: ReportData, cast: ComparedRuns) -> None:
        self._data, self._cast = data, cast
        self._index: pd.DatetimeIndex = data.context.index
        self._step_s = int(data.result["period"]["step_s"])
        self._runs = [run for run in cast.runs if run.name in data.totals]
        self._whole = slice(0, len(self._index))
        self._import_limit_kw = self._context("import_limit_kw")
        self._export_limit_kw = -self._context("export_limit_kw")
        self.close_up = self._close_up()

    @property
    def close_up_text(self) -> str:
        """What the detailed charts cover, if that is not the whole period."""
        if self.close_up == self._whole:
            return ""
        index = self._index[self.close_up]
        event = "shortage" if self._data.islanded and self._series(self._cast.baseline, "unserved_kw").any() else "load"
        return (
            f"These charts show {duration(len(index) * self._step_s)} from {moment(index[0])}, around the highest "
            f"{event} under \N{LEFT DOUBLE QUOTATION MARK}{self._cast.baseline.name}\N{RIGHT DOUBLE QUOTATION MARK}."
        )

    def connection(self) -> Figure | None:
        if self._data.islanded:
            return None
        grids = [self._series(run, "grid_kw") for run in self._runs]
        limits = self._limits_in_sight(grids)
        low, high = extent(*grids, *limits)
        charts = []
        for run, grid_kw in zip(self._runs, grids, strict=True):
            over, under = grid_kw > self._import_limit_kw + _NOISE_KW, grid_kw < self._export_limit_kw - _NOISE_KW
            peak = int(np.argmax(grid_kw))
            note = f"peak {amount(grid_kw[peak], 'kW')} on {moment(self._index[peak])}"
            note = note if grid_kw[peak] > _NOISE_KW else "no import"
            if (over | under).any():
                note += f"; beyond the limit for {duration(int((over | under).sum()) * self._step_s)}"
            chart = self._timed(run.name, "kW", low, high, self._whole, note, 150)
            chart.area("area flow", np.minimum(grid_kw, 0), np.maximum(grid_kw, 0))
            chart.area("area excess", *np.where(over, [self._import_limit_kw, grid_kw], np.nan))
            chart.area("area excess", *np.where(under, [grid_kw, self._export_limit_kw], np.nan))
            for limit_kw in limits:
                chart.line("line limit", limit_kw)
            charts.append(chart)
        legend = [("area flow", "Import (above zero) and export (below)"), ("area excess", "Beyond the limit")]
        return self._figure(charts, [*legend, ("line limit", self._limit_label())])

    def shapes(self) -> Figure | None:
        """The load duration curve and the mean day."""
        if self._data.islanded or len(self._index) * self._step_s < 2 * 86_400:
            return None
        grids = [self._series(run, "grid_kw") for run in self._runs]
        steady = [limit for limit in self._limits_in_sight(grids) if np.ptp(limit) == 0]
        shares = [(share / 4, percent(share / 4)) for share in range(5)]
        size = (230, FULL_WIDTH // 2)
        note = "share of the time at or above a power"
        ranked = Chart("Duration curve", "kW", *extent(*grids, *steady), shares, note, *size)
        hour = self._index.hour.to_numpy()
        days = [np.bincount(hour, grid_kw, 24) / np.bincount(hour, minlength=24) for grid_kw in grids]
        hours = [(h / 24, f"{h:02}:00") for h in range(0, 25, 6)]
        mean_day = Chart("Mean day", "kW", *extent(*days), hours, "by local hour", *size)
        for limit_kw in steady:
            ranked.line("line limit", limit_kw)
        for run, grid_kw, day_kw in zip(self._runs, grids, days, strict=True):
            ranked.line(self._style(run), np.sort(grid_kw)[::-1])
            mean_day.line(self._style(run), day_kw)
        return self._figure([ranked, mean_day], [*self._run_legend(), ("line limit", "Limit")])

    def stacks(self) -> Figure | None:
        part = self.close_up
        layers = [{kind: self._series(run, f"{kind}_kw")[part] for kind in LAYERS} for run in self._runs]
        sums = [side(list(own.values()), 0).sum(axis=0) for own in layers for side in (np.minimum, np.maximum)]
        shed = [self._series(run, "unserved_kw")[part] for run in self._runs]
        tops = [top + shed_kw for top, shed_kw in zip(sums[1::2], shed, strict=True)]
        limits = [limit[part] for limit in self._limits_in_sight(sums)]
        low, high = extent(*sums, *tops, *limits)
        charts = []
        for run, own, shed_kw in zip(self._runs, layers, shed, strict=True):
            chart = self._timed(run.name, "kW", low, high, part, run.role, 190)
            above = below = np.zeros(len(shed_kw))
            for kind, power_kw in own.items():
                power_kw = np.where(np.abs(power_kw) > _NOISE_KW, power_kw, 0)
                chart.area(f"area {kind}", above, above := above + np.maximum(power_kw, 0), peaks=False)
                chart.area(f"area {kind}", below + np.minimum(power_kw, 0), below, peaks=False)
                below = below + np.minimum(power_kw, 0)
            chart.area("area excess", *np.where(shed_kw > _NOISE_KW, [above, above + shed_kw], np.nan))
            for limit_kw in limits:
                chart.line("line limit", limit_kw)
            if not self._data.islanded:
                chart.line("line net", self._series(run, "grid_kw")[part])
            charts.append(chart)
        legend = [(f"area {kind}", label) for kind, label in LAYERS.items()]
        legend += [("area excess", "Demand shed"), ("line net", "At the grid connection"), ("line limit", "Limit")]
        return self._figure(charts, legend)

    def prices(self, part: slice | None = None) -> Figure | None:
        part = part or self._whole
        prices = {key: self._context(key)[part] for key in _PRICES}
        if not any(np.isfinite(values).any() for values in prices.values()):
            return None
        unit = f"{self._data.result['currency']}/kWh"
        key, shown = next((key, values) for key, values in prices.items() if np.isfinite(values).any())
        least, mean, most = (amount(float(of(shown)), unit, 3) for of in (np.nanmin, np.nanmean, np.nanmax))
        note = f"{_PRICES[key].lower()} " + (mean if least == most else f"from {least} to {most}, mean {mean}")
        chart = self._timed("Prices", unit, *extent(*prices.values()), part, note, 170)
        by_day = len(shown) * self._step_s > _EVERY_PRICE_UP_TO_S
        if by_day:
            days = pd.DataFrame(prices).groupby(self._index[part].tz_localize(None).normalize().to_numpy())
            chart.area("area spread", *(days[key].transform(end).to_numpy() for end in ("min", "max")))
            prices = {key: days[key].transform("mean").to_numpy() for key in prices}
        for name in reversed(prices):
            chart.line(f"line {name}", prices[name])
        legend = [(f"line {name}", label + ", daily mean" * by_day) for name, label in _PRICES.items()]
        return self._figure([chart], [*legend, ("area spread", f"{_PRICES[key]}, daily range")], only="prices")

    def charge(self) -> Figure | None:
        charts = []
        for key, title, note in (
            ("battery_soc", "Batteries", "all together"),
            ("car_soc", "Cars", "mean of those plugged in"),
        ):
            chart = self._timed(title, "%", 0, 100, self.close_up, f"state of charge, {note}", 180)
            for run in self._runs:
                chart.line(self._style(run), 100 * self._series(run, key)[self.close_up])
            charts.append(chart)
        return self._figure([chart for chart in charts if chart.paths], self._run_legend())

    def _close_up(self) -> slice:
        """The whole of a short period, or else three local days around the baseline's hardest moment."""
        if len(self._index) * self._step_s <= _WHOLE_UP_TO_S:
            return self._whole
        baseline = self._cast.baseline
        strain_kw = self._series(baseline, "unserved_kw" if self._data.islanded else "grid_kw")
        if self._data.islanded and strain_kw.sum() < NOTICEABLE_KWH:
            strain_kw = self._series(baseline, "load_kw") + self._series(baseline, "charger_kw")
        day = self._index.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
        first = np.clip(day[np.argmax(strain_kw)] - 1, day[0], day[-1] + 1 - _CLOSE_UP_DAYS)
        return slice(*np.searchsorted(day, [first, first + _CLOSE_UP_DAYS]).tolist())

    def _limits_in_sight(self, series: list[Floats]) -> list[Floats]:
        """The root's limits, but for any so far off that drawing it would flatten the rest."""
        low, high = extent(*series)
        reach_kw = 3 * max(high, -low)
        limits = [np.where(np.abs(kw) <= reach_kw, kw, np.nan) for kw in (self._import_limit_kw, self._export_limit_kw)]
        return [] if self._data.islanded else [limit for limit in limits if np.isfinite(limit).any()]

    def _limit_label(self) -> str:
        parts = []
        for way in ("import", "export"):
            limit_kw = self._context(f"{way}_limit_kw")
            if len(known := limit_kw[np.isfinite(limit_kw)]):
                sizes = dict.fromkeys(amount(size, "kW") for size in (known.min(), known.max()))
                parts.append(f"{way} {' to '.join(sizes)}")
        return f"Limit: {', '.join(parts)}"

    def _timed(self, title: str, unit: str, low: float, high: float, part: slice, note: str, height: int) -> Chart:
        return Chart(title, unit, low, high, time_ticks(self._index[part], self._step_s), note, height)

    def _figure(self, charts: list[Chart], legend: list[tuple[str, str]], only: str | None = None) -> Figure | None:
        drawn = {style for chart in charts for style, _ in chart.paths}
        made_up = [key for key in self._data.result.get("made_up_inputs", []) if only in (None, key)]
        label = listing([_INPUTS.get(key, key) for key in made_up])
        return Figure(charts, [entry for entry in legend if entry[0] in drawn], label) if charts else None

    def _style(self, run: Run) -> str:
        return f"line run{self._runs.index(run) % _LINE_STYLES}"

    def _run_legend(self) -> list[tuple[str, str]]:
        return [(self._style(run), run.name) for run in self._runs]

    def _series(self, run: Run, column: str) -> Floats:
        return self._data.totals[run.name][column].to_numpy(float)

    def _context(self, column: str) -> Floats:
        return self._data.context[column].to_numpy(float)
