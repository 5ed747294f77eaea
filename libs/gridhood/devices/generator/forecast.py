"""Weather forecasts as predictions of PV and wind output, scaled to what each generator has really given."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.history import circular_moving_average, past
from gridhood.core.timeline import Timeline
from gridhood.data.formats.sources import WeatherField
from gridhood.data.physics.pv import PvModel, Sky
from gridhood.data.physics.wind import WindModel, wind_kw
from gridhood.data.pinned import PinnedWeather
from gridhood.data.predictions import Predictions
from gridhood.data.weather import Weather, WeatherIssue
from gridhood.devices.generator.model import Generators
from gridhood.devices.weather import nearest_place

_REACH_S = 3 * DAY_S
_DAYS_BACK = 14
# A generator known only by its meter is taken to be like one of these, and gets its size from the measurements.
_ANY_PV = PvModel(peak_kw=1)
_ANY_WIND = WindModel(rotor_radius_m=2, hub_height_m=30)

Model = tuple[PvModel | WindModel, float, float]  # with latitude and longitude
Issue = tuple[int, int, np.ndarray]  # the step from which it is known, its first step, and [model, step] in kW


def weather_predictions(
    generators: Generators, available_kw: Floats, loads: int, pinned: PinnedWeather, timeline: Timeline
) -> list[Predictions]:
    """One entry for each place that has forecasts. `generators` still has its models."""
    if not any(pinned.issues):
        return []
    modelled = {one.row: one for one in generators.modelled}
    # By place, the generators that share a model. One that is known only by its meter stands alone.
    alike: dict[int, dict[object, tuple[Model, list[int]]]] = {}
    for row, is_pv in enumerate(generators.is_pv):
        if one := modelled.get(row):
            model: Model = (one.pv or one.wind or _ANY_PV, round(one.latitude, 1), round(one.longitude, 1))
            place = nearest_place(pinned, one.latitude, one.longitude)
        else:
            place = 0
            latitude, longitude = pinned.coordinates[place]
            model = (_ANY_PV if is_pv else _ANY_WIND, latitude, longitude)
        alike.setdefault(place, {}).setdefault(repr(model) if one else row, (model, []))[1].append(row)
    result = []
    for place, classes in alike.items():
        models, rows = zip(*classes.values(), strict=True)
        if issues := _as_power(pinned.issues[place], models, timeline):
            samples = [same[0] for same in rows]
            is_sized = np.array([row in modelled for row in samples])
            issues = _scaled(issues, available_kw[samples], is_sized, generators.is_pv[samples], timeline)
            row_of_target = np.repeat(np.arange(len(rows)), [len(same) for same in rows])
            result.append(Predictions.of(loads + np.concatenate(rows), row_of_target, issues, final=False))
    return result


def _as_power(issues: list[WeatherIssue], models: tuple[Model, ...], timeline: Timeline) -> list[Issue]:
    """In order of issue. Issues that do not overlap go through the physics together, which is much faster."""
    whole = timeline.with_history()
    result = []
    useful = [one for one in issues if whole.start_s - _REACH_S < one.issued_s < whole.end_s]
    for batch in _batches(useful):
        power_kw = np.array(list(_outputs_kw(_joined(batch), models, timeline)), np.float32)
        for one in batch:
            first, stop = (min(max((at - whole.start_s) // whole.step_s, 0), whole.steps) for at in _span_s(one))
            known_from = -((timeline.start_s - one.issued_s) // timeline.step_s)
            values = power_kw[:, first:stop].copy()
            result.append((one.issued_s, (known_from, first - timeline.history_steps, values)))
    return [issue for _, issue in sorted(result, key=lambda pair: pair[0])]


def _outputs_kw(weather: Weather, models: tuple[Model, ...], timeline: Timeline) -> Iterator[Floats]:
    skies: dict[tuple[float, float], Sky] = {}
    sunny = weather.ghi_w_m2 is not None or (weather.dni_w_m2 is not None and weather.dhi_w_m2 is not None)
    for model, latitude, longitude in models:
        if isinstance(model, WindModel) and weather.wind_speed_m_s is not None:
            yield wind_kw(model, weather, timeline)
        elif isinstance(model, PvModel) and sunny:
            if (latitude, longitude) not in skies:
                skies[latitude, longitude] = Sky(weather, latitude, longitude, timeline)
            yield skies[latitude, longitude].pv_kw(model)
        else:
            yield np.full(timeline.history_steps + timeline.steps, np.nan)


def _quantities(weather: Weather) -> dict[str, Floats]:
    return {name: values for name in get_args(WeatherField) if (values := getattr(weather, name)) is not None}


def _span_s(issue: WeatherIssue) -> tuple[int, int]:
    weather = issue.weather
    intervals = max(map(len, _quantities(weather).values()), default=0)
    wanted = max((issue.issued_s + _REACH_S - weather.start_s) // weather.step_s, 0)
    return weather.start_s, weather.start_s + min(intervals, wanted) * weather.step_s


def _batches(issues: list[WeatherIssue]) -> list[list[WeatherIssue]]:
    """Batches of issues of one form, in which each has a gap before the next."""
    batches: dict[object, list[list[WeatherIssue]]] = {}
    for issue in issues:
        weather, (start_s, end_s) = issue.weather, _span_s(issue)
        if end_s > start_s:
            form = weather.step_s, start_s % weather.step_s, weather.wind_height_m, *_quantities(weather)
            alike = batches.setdefault(form, [])
            if free := next((batch for batch in alike if _span_s(batch[-1])[1] < start_s), None):
                free.append(issue)
            else:
                alike.append([issue])
    return [batch for alike in batches.values() for batch in alike]


def _joined(batch: list[WeatherIssue]) -> Weather:
    base = batch[0].weather
    spans = (np.array([_span_s(issue) for issue in batch]) - base.start_s) // base.step_s
    joined = {name: np.full(spans[-1, 1], np.nan) for name in _quantities(base)}
    for issue, (first, stop) in zip(batch, spans, strict=True):
        for name, values in _quantities(issue.weather).items():
            joined[name][first:stop] = values[: stop - first]
    return replace(base, **joined)  # type: ignore[arg-type]


def _scaled(
    issues: list[Issue], true_kw: Floats, is_sized: np.ndarray, is_pv: np.ndarray, timeline: Timeline
) -> list[Issue]:
    """Multiply each issue by measured over predicted energy in the two weeks before it; for PV, by time of day."""
    day, history = timeline.steps_per_day, timeline.history_steps
    result = []
    predicted_kw = np.full(true_kw.shape, np.nan)
    for known_from, first, values in issues:
        both = np.array([past(timeline, one, known_from or -1, _DAYS_BACK * day) for one in (true_kw, predicted_kw)])
        both = np.where(np.isnan(both).any(axis=0), 0, both).reshape(2, len(values), _DAYS_BACK, day)
        seen, expected = circular_moving_average(both.sum(axis=2), day // 24)
        # A model of the right size starts with a day's worth of trust.
        trust = is_sized[:, None] * np.nansum(values, axis=1, keepdims=True) / max(values.shape[1], 1) + 1e-9
        overall = (seen.mean(axis=1, keepdims=True) + trust) / (expected.mean(axis=1, keepdims=True) + trust)
        overall[~is_sized & (expected.sum(axis=1) <= 0)] = np.nan
        weight = 0.3 * expected.max(axis=1, keepdims=True) + trust
        gain = np.where(is_pv[:, None], (seen + weight * overall) / (expected + weight), overall)
        slots = (first - (known_from or -1) + np.arange(values.shape[1])) % day
        result.append((known_from, first, (values * gain[:, slots]).astype(np.float32)))
        ahead = values[:, max(known_from - first, 0) :]
        later = predicted_kw[:, history + max(known_from, first) :][:, : ahead.shape[1]]
        np.copyto(later, ahead, where=~np.isnan(ahead))
    return result
