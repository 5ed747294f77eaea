"""Describes the report's figures. The panels of one figure share their scale, so controllers compare at a glance."""

import numpy as np
import pandas as pd

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.words import NOTICEABLE_KWH, amount, duration, listing, moment, percent
from gridhood.devices.parts import Role
from gridhood.results.charts import styles
from gridhood.results.charts.description import (
    Band,
    Chart,
    Figure,
    NumberAxis,
    Series,
    StepLine,
    TimeAxis,
    extent,
    on_one_scale,
)
from gridhood.results.report.data import ReportData
from gridhood.results.report.device_types import shown_types
from gridhood.results.report.runs import ComparedRuns, Run

_NOISE_KW = 1e-4
_WHOLE_UP_TO_S = 4 * DAY_S + 3600
_CLOSE_UP_DAYS = 3
_EVERY_PRICE_UP_TO_S = 45 * DAY_S
_INPUTS = {"sessions": "car sessions"}  # made-up inputs whose key is not their name
_PRICES = {
    "import_per_kwh": ("Import price", styles.IMPORT_PRICE),
    "export_per_kwh": ("Export pay", styles.EXPORT_PRICE),
    "spot_per_kwh": ("Day-ahead price", styles.SPOT_PRICE),
}
_STATES_OF_CHARGE = {"battery_soc": ("Batteries", "all together"), "car_soc": ("Cars", "mean of those plugged in")}


class Figures:
    """The figures of one result. Each method gives one, or None where the site has nothing to show in it."""

    def __init__(self, data: ReportData, compared: ComparedRuns) -> None:
        self._data = data
        self._baseline = compared.baseline
        self._runs = [run for run in compared.runs if run.name in data.totals]
        self._index: pd.DatetimeIndex = data.context.index
        self._step_s = int(data.result["period"]["step_s"])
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
        event = "shortage" if self._data.islanded and self._total(self._baseline, "unserved_kw").any() else "load"
        return (
            f"These charts show {duration(len(index) * self._step_s)} from {moment(index[0])}, around the highest "
            f"{event} under {self._baseline.quoted}."
        )

    def connection(self) -> Figure | None:
        """The power at the grid connection under each controller, against its limits."""
        if self._data.islanded:
            return None
        limits_kw = self._limits_in_sight([self._total(run, "grid_kw") for run in self._runs])
        return self._figure(on_one_scale([self._connection_chart(run, limits_kw) for run in self._runs]))

    def _connection_chart(self, run: Run, limits_kw: list[Floats]) -> Chart:
        grid_kw = self._total(run, "grid_kw")
        is_over = grid_kw > self._import_limit_kw + _NOISE_KW
        is_under = grid_kw < self._export_limit_kw - _NOISE_KW
        peak = int(np.argmax(grid_kw))
        note = "no import"
        if grid_kw[peak] > _NOISE_KW:
            note = f"peak {amount(grid_kw[peak], 'kW')} on {moment(self._index[peak])}"
        if steps_beyond := int((is_over | is_under).sum()):
            note += f"; beyond the limit for {duration(steps_beyond * self._step_s)}"
        flow_label = "Import (above zero) and export (below)"
        series: list[Series] = [
            Band(np.minimum(grid_kw, 0), np.maximum(grid_kw, 0), style=styles.FLOW, label=flow_label),
            _excess(np.where(is_over, self._import_limit_kw, np.nan), grid_kw, "Beyond the limit"),
            _excess(np.where(is_under, grid_kw, np.nan), self._export_limit_kw, "Beyond the limit"),
            *_limit_lines(limits_kw, self._limit_label()),
        ]
        return Chart(run.name, "kW", self._time_axis(self._whole), series, note, height=150)

    def load_shapes(self) -> Figure | None:
        """The load duration curve and the mean day."""
        if self._data.islanded or len(self._index) * self._step_s < 2 * DAY_S:
            return None
        grids_kw = [self._total(run, "grid_kw") for run in self._runs]
        steady_kw = [limit_kw for limit_kw in self._limits_in_sight(grids_kw) if np.ptp(limit_kw) == 0]
        duration_curve = Chart(
            "Duration curve",
            "kW",
            NumberAxis(0, 1, ticks={quarter / 4: percent(quarter / 4) for quarter in range(5)}),
            [*self._run_lines([np.sort(grid_kw)[::-1] for grid_kw in grids_kw]), *_limit_lines(steady_kw, layer=-1)],
            "share of the time at or above a power",
            height=230,
        )
        hours = self._index.hour.to_numpy()
        steps_by_hour = np.bincount(hours, minlength=24)
        mean_day = Chart(
            "Mean day",
            "kW",
            NumberAxis(0, 24, ticks={hour: f"{hour:02}:00" for hour in range(0, 25, 6)}),
            self._run_lines([np.bincount(hours, grid_kw, 24) / steps_by_hour for grid_kw in grids_kw]),
            "by local hour",
            height=230,
        )
        return Figure([duration_curve, mean_day], is_side_by_side=True, made_up=self._made_up())

    def power_by_type(self) -> Figure | None:
        """The power of each type of device in the close-up, stacked up and down from zero."""
        stacks = [self._stack(run) for run in self._runs]
        edges_kw = [edge_kw for stack in stacks for band in stack for edge_kw in band.bounds]
        limits_kw = [limit_kw[self.close_up] for limit_kw in self._limits_in_sight(edges_kw)]
        charts = []
        for run, stack in zip(self._runs, stacks, strict=True):
            shed_kw = self._total(run, "unserved_kw")[self.close_up]
            top_kw = np.max([np.zeros(len(shed_kw)), *(band.upper for band in stack)], axis=0)
            series: list[Series] = [*stack]
            series.append(_excess(np.where(shed_kw > _NOISE_KW, top_kw, np.nan), top_kw + shed_kw, "Demand shed"))
            if not self._data.islanded:
                grid_kw = self._total(run, "grid_kw")[self.close_up]
                label = "Import less export, all connections" if self._data.connections else "At the grid connection"
                series.append(StepLine(grid_kw, style=styles.NET_POWER, label=label, layer=1))
            series += _limit_lines(limits_kw)
            charts.append(Chart(run.name, "kW", self._time_axis(self.close_up), series, run.role, height=190))
        return self._figure(on_one_scale(charts))

    def _stack(self, run: Run) -> list[Band]:
        """Two bands for each type: what it draws, on top of the others', and what it gives, below the others'."""
        bands = []
        top_kw = bottom_kw = np.zeros(len(self._index[self.close_up]))
        for shown in shown_types(self._data.roles):
            power_kw = self._total(run, shown.column)[self.close_up]
            power_kw = np.where(np.abs(power_kw) > _NOISE_KW, power_kw, 0)
            new_top_kw = top_kw + np.maximum(power_kw, 0)
            new_bottom_kw = bottom_kw + np.minimum(power_kw, 0)
            for lower_kw, upper_kw in ((top_kw, new_top_kw), (new_bottom_kw, bottom_kw)):
                bands.append(Band(lower_kw, upper_kw, is_stacked=True, style=shown.style, label=shown.label))
            top_kw, bottom_kw = new_top_kw, new_bottom_kw
        return bands

    def prices(self, steps: slice | None = None) -> Figure | None:
        """In these steps, or else in the whole period. A long time is shown by the day."""
        steps = steps or self._whole
        prices = {key: self._context(key)[steps] for key in _PRICES}
        main = next((key for key, values in prices.items() if np.isfinite(values).any()), None)
        if main is None:
            return None
        unit = f"{self._data.result['currency']}/kWh"
        name = _PRICES[main][0]
        least, mean, most = (amount(float(of(prices[main])), unit, 3) for of in (np.nanmin, np.nanmean, np.nanmax))
        note = f"{name.lower()} " + (mean if least == most else f"from {least} to {most}, mean {mean}")
        if len(prices[main]) * self._step_s > _EVERY_PRICE_UP_TO_S:
            days = pd.DataFrame(prices).groupby(self._index[steps].tz_localize(None).normalize().to_numpy())
            series = _price_lines({key: days[key].transform("mean").to_numpy() for key in prices}, ", daily mean")
            lowest, highest = (days[main].transform(end).to_numpy() for end in ("min", "max"))
            series.append(Band(lowest, highest, style=styles.RANGE, label=f"{name}, daily range", layer=-1))
        else:
            series = _price_lines(prices)
        return Figure([Chart("Prices", unit, self._time_axis(steps), series, note)], made_up=self._made_up("prices"))

    def states_of_charge(self) -> Figure | None:
        charts = []
        for column, (title, note) in _STATES_OF_CHARGE.items():
            if all(column in self._data.totals[run.name] for run in self._runs):
                lines = self._run_lines([100 * self._total(run, column)[self.close_up] for run in self._runs])
                axis = self._time_axis(self.close_up)
                charts.append(Chart(title, "%", axis, lines, f"state of charge, {note}", y_range=(0, 100), height=180))
        return self._figure([chart for chart in charts if chart.shown])

    def _close_up(self) -> slice:
        """The whole of a short period, or else three local days around the baseline's hardest moment."""
        if len(self._index) * self._step_s <= _WHOLE_UP_TO_S:
            return self._whole
        day = self._index.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
        first = np.clip(day[np.argmax(self._strain_kw())] - 1, day[0], day[-1] + 1 - _CLOSE_UP_DAYS)
        return slice(*np.searchsorted(day, [first, first + _CLOSE_UP_DAYS]).tolist())

    def _strain_kw(self) -> Floats:
        """The baseline's import. For an island it is the demand that was shed or, if none was, the consumption."""
        if self._data.connections:
            return self._data.exchange_kw(self._baseline.name).clip(lower=0).to_numpy(float).sum(axis=1)
        if not self._data.islanded:
            return self._total(self._baseline, "grid_kw")
        shed_kw = self._total(self._baseline, "unserved_kw")
        if shed_kw.sum() >= NOTICEABLE_KWH:
            return shed_kw
        consumers = [f"{name}_kw" for name, role in self._data.roles.items() if role == Role.CONSUMPTION]
        return self._data.totals[self._baseline.name][consumers].to_numpy(float).sum(axis=1)

    def _limits_in_sight(self, powers_kw: list[Floats]) -> list[Floats]:
        """The root's limits, but for any so far off that drawing it would flatten the rest."""
        if self._data.islanded:
            return []
        low_kw, high_kw = extent(*powers_kw)
        reach_kw = 3 * max(high_kw, -low_kw)
        limits_kw = [
            np.where(np.abs(limit_kw) <= reach_kw, limit_kw, np.nan)
            for limit_kw in (self._import_limit_kw, self._export_limit_kw)
        ]
        return [limit_kw for limit_kw in limits_kw if np.isfinite(limit_kw).any()]

    def _limit_label(self) -> str:
        parts = []
        for direction in ("import", "export"):
            limit_kw = self._context(f"{direction}_limit_kw")
            if len(known_kw := limit_kw[np.isfinite(limit_kw)]):
                sizes = dict.fromkeys(amount(size_kw, "kW") for size_kw in (known_kw.min(), known_kw.max()))
                parts.append(f"{direction} {' to '.join(sizes)}")
        return f"Limit: {', '.join(parts)}"

    def _run_lines(self, values_by_run: list[Floats]) -> list[Series]:
        return [
            StepLine(values, style=styles.of_run(number), label=run.name)
            for number, (run, values) in enumerate(zip(self._runs, values_by_run, strict=True))
        ]

    def _time_axis(self, steps: slice) -> TimeAxis:
        return TimeAxis(self._index[steps], self._step_s)

    def _figure(self, charts: list[Chart]) -> Figure | None:
        return Figure(charts, made_up=self._made_up()) if charts else None

    def _made_up(self, only: str | None = None) -> str:
        keys = [key for key in self._data.result.get("made_up_inputs", []) if only in (None, key)]
        return listing([_INPUTS.get(key, key) for key in keys])

    def _total(self, run: Run, column: str) -> Floats:
        return self._data.totals[run.name][column].to_numpy(float)

    def _context(self, column: str) -> Floats:
        return self._data.context[column].to_numpy(float)


def _excess(lower_kw: Floats, upper_kw: Floats, label: str) -> Band:
    """Only in the steps in which `lower_kw` is a number."""
    return Band(lower_kw, np.where(np.isnan(lower_kw), np.nan, upper_kw), style=styles.EXCESS, label=label)


def _limit_lines(limits_kw: list[Floats], label: str = "Limit", layer: int = 0) -> list[Series]:
    return [StepLine(limit_kw, style=styles.LIMIT, label=label, layer=layer) for limit_kw in limits_kw]


def _price_lines(prices: dict[str, Floats], suffix: str = "") -> list[Series]:
    """The first price lies on top."""
    return [
        StepLine(prices[key], style=style, label=label + suffix, layer=len(_PRICES) - place)
        for place, (key, (label, style)) in enumerate(_PRICES.items())
    ]
