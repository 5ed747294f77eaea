"""Folds what happened, step by step, into the totals that KPIs, bills and the report are made from."""

import numpy as np

from gridhood.arrays import Floats
from gridhood.control.guard import SLACK_KW
from gridhood.simulation.steps import Steps, stores
from gridhood.site.inputs import Inputs

KINDS = ("load", "appliance", "thermal", "charger", "battery", "pv", "wind")
TOTALS = (
    "grid_kw",
    *(f"{kind}_kw" for kind in KINDS),
    "curtailed_kw",
    "unserved_kw",
    "overload_kw",
    "battery_soc",
    "car_soc",
)


def group_kw(inputs: Inputs, steps: Steps) -> Floats:
    """[group, step]. An island's net is zero by construction, so only rounding is dropped there."""
    net_kw = inputs.tree.totals_of(inputs.devices.group, steps.device_kw.T)
    return np.where(inputs.tree.islanded[:, None] & (np.abs(net_kw) <= 2 * SLACK_KW), 0, net_kw)


class Ledger:
    """Feed it the same slices, and it gives the same figures to the last digit."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        steps, size, sessions = inputs.timeline.steps, inputs.tree.size, len(inputs.chargers.sessions)
        self.totals = {name: np.full(steps, np.nan) for name in TOTALS}
        self.meter_kw = [np.zeros((len(meters.group), steps)) for meters in inputs.meters]
        self.peak_import_kw, self.peak_export_kw, self.peak_loading = np.zeros((3, size))
        self.overload_kwh, self.overload_hours = np.zeros((2, size))
        self.gained_kwh, self.delivered_kwh = np.zeros((2, sessions))
        self.battery_kwh = inputs.batteries.initial_kwh
        self.wear_cost = self.flex_unmet_kwh = self.clipped_kwh = self.solve_seconds = self.gap = 0.0
        self.device_cost = self.penalty_cost = 0.0
        self.plans = self.fallback_plans = 0
        self.skipped_runs: list[int] = []
        self.warnings: dict[str, None] = {}
        types = np.array(inputs.devices.types, str)
        self._of_kind = {kind: np.flatnonzero(types == kind) for kind in KINDS}

    def add(self, steps: Steps, net_kw: Floats) -> None:
        inputs, totals, batteries, step_h = self.inputs, self.totals, self.inputs.batteries, self.inputs.timeline.step_h
        window = slice(steps.first, steps.first + steps.count)
        totals["grid_kw"][window] = net_kw[0]
        for kind, devices in self._of_kind.items():
            totals[f"{kind}_kw"][window] = steps.device_kw[:, devices].sum(axis=1)
        totals["curtailed_kw"][window], totals["unserved_kw"][window] = steps.curtailed_kw, steps.unserved_kw
        for meter_kw, meters in zip(self.meter_kw, inputs.meters, strict=True):
            meter_kw[:, window] = net_kw[meters.group]
        self._add_limits(net_kw, steps.line_a, window)
        self.wear_cost += float(steps.wear_cost.sum())
        self.device_cost += float(steps.device_cost.sum())
        generators = inputs.generators
        self.device_cost -= float((steps.device_kw[:, generators.device] * generators.cost_per_kwh).sum()) * step_h
        if count := len(batteries.device):
            totals["battery_soc"][window] = steps.stored_kwh[:, :count].sum(axis=1) / batteries.capacity_kwh.sum()
            self.battery_kwh = steps.stored_kwh[-1, :count]
            discharged_kw = np.maximum(-steps.device_kw[:, batteries.device], 0)
            self.wear_cost += float((discharged_kw * batteries.wear_per_kwh).sum()) * step_h
        if steps.stored_kwh.shape[1] > count:
            self._add_car_soc(steps, window)
        self.gained_kwh[steps.session], self.delivered_kwh[steps.session] = steps.gained_kwh, steps.delivered_kwh
        self.flex_unmet_kwh += float(steps.flex_unmet_kwh.sum())
        self.clipped_kwh += float(steps.clipped_kwh.sum())
        self.solve_seconds += float(steps.solve_seconds.sum())
        self.gap += float(steps.gap.sum())
        self.plans += len(steps.fallback)
        self.fallback_plans += int(steps.fallback.sum())
        self.skipped_runs += steps.skipped_runs.tolist()
        self.warnings |= dict.fromkeys(steps.warnings)

    def _add_limits(self, net_kw: Floats, line_a: Floats, window: slice) -> None:
        tree, step_h = self.inputs.tree, self.inputs.timeline.step_h
        limit_kw = np.where(
            net_kw > 0,
            *(one.between(window.start, window.stop) for one in (tree.import_limit_kw, tree.export_limit_kw)),
        )
        over_kw = np.abs(net_kw) - limit_kw
        loading = np.abs(net_kw) / np.where(limit_kw > 0, limit_kw, np.inf)
        if phases := tree.phases:
            fused, line_a = phases.fused, line_a.T.reshape(len(phases.fused), 3, -1)
            over_kw[fused] = np.maximum(over_kw[fused], phases.overload_kw(line_a, window.start))
            limit_a = phases.limit_a.between(window.start, window.stop)[fused]
            loading[fused] = np.maximum(loading[fused], line_a.max(axis=1) / np.where(limit_a > 0, limit_a, np.inf))
        if tree.soft_limits:
            self.penalty_cost += float(tree.soft_limits.penalty_per_h(net_kw, window.start).sum()) * step_h
        over_kw[over_kw <= 10 * SLACK_KW] = 0
        self.totals["overload_kw"][window] = over_kw.sum(axis=0)
        self.overload_kwh += over_kw.sum(axis=1) * step_h
        self.overload_hours += (over_kw > 0).sum(axis=1) * step_h
        np.maximum(self.peak_import_kw, net_kw.max(axis=1), out=self.peak_import_kw)
        np.maximum(self.peak_export_kw, -net_kw.min(axis=1), out=self.peak_export_kw)
        np.maximum(self.peak_loading, loading.max(axis=1), out=self.peak_loading)

    def _add_car_soc(self, steps: Steps, window: slice) -> None:
        s, batteries = self.inputs.chargers.sessions, len(self.inputs.batteries.device)
        chargers = stores(self.inputs)[batteries:]
        capacity_kwh = np.full((steps.count, len(chargers)), np.nan)
        here = ~np.isnan(s.stored_kwh) & (s.arrival < window.stop) & (s.actual_departure > window.start)
        for stay in np.flatnonzero(here):
            capacity_kwh[max(int(s.arrival[stay]) - window.start, 0) :, chargers.searchsorted(s.device[stay])] = (
                s.capacity_kwh[stay]
            )
        soc = steps.stored_kwh[:, batteries:] / capacity_kwh
        plugged = (~np.isnan(soc)).sum(axis=1)
        self.totals["car_soc"][window] = np.where(plugged > 0, np.nansum(soc, axis=1) / np.maximum(plugged, 1), np.nan)
