"""Aligns a site's logs on one timeline, and adds what its meters saw beyond the measured devices."""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.core.timeline import Timeline, to_epoch_s
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.sources import Fill
from gridhood.interop.logs import Logs
from gridhood.interop.measured.gaps import FILLED_IN_WORDS, filled
from gridhood.interop.measured.options import MeasuredOptions
from gridhood.scenario.drafts import new_id
from gridhood.scenario.loading import MAX_STEPS

MAX_CELLS = 40_000_000
_NOISE_KW = 1e-6
# Over a gap, a battery gives back about what it takes.
_USUAL_FILLS: dict[str, Fill] = {"pv": "day_before", "wind": "day_before", "thermal": "day_before", "battery": "zero"}


@dataclass(frozen=True)
class Resampled:
    """A log's mean power in the steps from `first`, and the share of each step that was measured."""

    first: int
    power_kw: Floats
    known: Floats

    @classmethod
    def of(cls, curve: Curve, timeline: Timeline) -> "Resampled":
        begin, end = ((curve.edges_s[[0, -1]] - timeline.start_s) / timeline.step_s).clip(0, timeline.steps)
        edges_s = timeline.start_s + np.arange(math.floor(begin), math.ceil(end) + 1) * timeline.step_s
        cut = curve.cut(edges_s[0], edges_s[-1]) if end > begin else None
        if not cut:
            return cls(0, np.empty(0), np.empty(0))
        own = Timeline(int(edges_s[0]), timeline.step_s, len(edges_s) - 1, timeline.timezone)
        power_kw, known = (own.resample(cut.edges_s, one) for one in (np.nan_to_num(cut.values), ~np.isnan(cut.values)))
        return cls(math.floor(begin), power_kw, known)

    @property
    def steps(self) -> slice:
        return slice(self.first, self.first + len(self.power_kw))


def timeline_of(logs: Logs, options: MeasuredOptions, timezone: str) -> Timeline:
    """The whole steps that the outermost meters cover, or without meters, every step that anything touches."""
    step_s = seconds(options.step) if options.step else logs.step_s
    metered = [path for path in logs.groups if path in logs.power_kw]
    outer = [path for path in metered if path.count("/") == min(one.count("/") for one in metered)]
    spans = [logs.power_kw[path].trimmed(0).edges_s[[0, -1]] for path in outer or logs.power_kw if _has(logs, path)]
    if not outer:
        spans += [np.array([session.arrival_s, session.left_s]) for session in logs.sessions]
        spans += [cycle.power_kw.edges_s[[0, -1]] for cycle in logs.cycles]
    if not spans:
        raise InputError("there are no usable readings", "Check the files with `gridhood check-data`")
    start_s, end_s = (
        float(edge_s) if moment is None else to_epoch_s(moment, timezone, [])
        for moment, edge_s in ((options.start, np.min(spans)), (options.end, np.max(spans)))
    )
    if end_s <= np.min(spans) or start_s >= np.max(spans):
        raise InputError("there are no readings in that range", "Change start or end", key="start")
    grid_s = 900 if step_s % 900 == 0 and outer else step_s  # every zone's hours start on a quarter of UTC's
    first_s = (math.ceil if outer else math.floor)(start_s / grid_s) * grid_s
    steps = (math.floor if outer else math.ceil)((end_s - first_s) / step_s)
    if steps < 1:
        raise InputError("the readings do not fill one step", "Give more of them, or a shorter step", key="step")
    if steps > MAX_STEPS or steps * (2 * len(logs.groups) + len(logs.devices)) > MAX_CELLS:
        raise InputError(f"{steps:,} steps are too many", "Give a start and an end, or a longer step", key="step")
    return Timeline(first_s, step_s, steps, timezone)


def _has(logs: Logs, path: str) -> bool:
    return not np.isnan(logs.power_kw[path].values).all()


def align(logs: Logs, timeline: Timeline, fill: Fill | None = None) -> dict[str, Floats]:
    """The power of every part. Adds a load `rest` to each group whose meter saw more or less than its parts."""
    power_kw = {path: np.zeros(timeline.steps) for path in [*logs.groups, *logs.devices]}
    metered_kw = {}
    for path, curve in logs.power_kw.items():
        resampled, own_kw = Resampled.of(curve, timeline), np.full(timeline.steps, np.nan)
        known = np.where(resampled.known > 0, resampled.known, np.nan)
        if path in logs.devices and len(known):  # its log may begin and end within a step
            known[[0, -1]] = np.ceil(known[[0, -1]].round(9))
        own_kw[resampled.steps] = resampled.power_kw / known
        if path in logs.groups:
            metered_kw[path] = own_kw
        else:
            power_kw[path] = _whole(logs, path, own_kw, timeline, fill)
    events = [(session.charger, session.power_kw) for session in logs.sessions]
    events += [(cycle.appliance, cycle.power_kw) for cycle in logs.cycles]
    for path, curve in events:
        resampled = Resampled.of(curve, timeline)
        power_kw[path][resampled.steps] += resampled.power_kw
    for path in logs.devices:
        power_kw[path.rpartition("/")[0]] += power_kw[path]
    for path in reversed(logs.groups):
        if path in metered_kw:
            rest_kw = _whole(logs, path, metered_kw[path] - power_kw[path], timeline, fill)
            _add_rest(logs, power_kw, path, rest_kw, timeline.step_h)
        if "/" in path:
            power_kw[path.rpartition("/")[0]] += power_kw[path]
    return {path: values.round(9) + 0.0 for path, values in power_kw.items()}


def _whole(logs: Logs, path: str, power_kw: Floats, timeline: Timeline, fill: Fill | None) -> Floats:
    """A device's power, or what a meter saw beyond its devices, with its gaps filled and a warning about them."""
    if not (lacking := np.isnan(power_kw)).any():
        return power_kw
    kind = logs.devices.get(path, {}).get("type", "")
    stated = logs.fills.get(path) or fill
    method = stated or _USUAL_FILLS.get(kind, "week_before")
    lacks = f"{path} has no readings for {lacking.sum() * timeline.step_h:,.2f} h"
    beyond_kw = 0 if kind == "pv" or lacking.all() else float(np.nanmean(power_kw))
    whole_kw, how = filled(power_kw, method, timeline, beyond_kw), FILLED_IN_WORDS[method]
    if lacking.mean() > 0.5 and not stated:
        if path == logs.root:
            remedy = "Give a start and an end that it has readings for, or say how to fill its gaps with `fill`"
            raise InputError(f"{lacks}, which is most of the time", remedy, key="start")
        # It may have been installed late, or have logged only while it ran.
        whole_kw, how = np.nan_to_num(power_kw), "taken as zero, since that is most of the time"
    added_kwh = abs(whole_kw[lacking].sum()) * timeline.step_h
    beyond = " beyond its measured devices" if path in logs.groups and logs.devices else ""
    logs.warnings.append(f"{lacks}, which are {how}: {added_kwh:,.1f} kWh{beyond}.")
    return whole_kw


def counterflow_kw(logs: Logs, net_kw: Floats, timeline: Timeline) -> Floats:
    """What both registers of the root's meter counted in each step, beyond its net power."""
    both_kw = np.zeros(timeline.steps)
    if logs.export_kw:
        resampled = Resampled.of(logs.export_kw, timeline)
        export_kw = resampled.power_kw / np.maximum(resampled.known, 1e-12)
        both_kw[resampled.steps] = np.maximum(export_kw - np.maximum(-net_kw[resampled.steps], 0), 0)
    return both_kw.round(8)


def _add_rest(logs: Logs, power_kw: dict[str, Floats], group: str, rest_kw: Floats, step_h: float) -> None:
    if np.abs(rest_kw).max() > _NOISE_KW or (logs.export_kw and not logs.devices):
        path = f"{group}/" + new_id("rest", {one.removeprefix(f"{group}/") for one in power_kw})
        logs.devices[path], power_kw[path] = {"type": "load"}, rest_kw
        power_kw[group] += rest_kw
        if (below_kwh := -np.minimum(rest_kw, 0).sum() * step_h) > 0.1:
            logs.warnings.append(
                f"{path}, the meter less the known devices, is below zero by {below_kwh:,.1f} kWh in all: "
                "some generation is not measured, or a device did not draw when it is said to."
            )
