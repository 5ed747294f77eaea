"""Notes what a simulation knows beyond its series, and the site's totals for the charts."""

import numpy as np

from gridhood.control.approximation import Approximations
from gridhood.core.arrays import Floats
from gridhood.devices.appliance.stepper import skipped_cycles
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.state import EndedSessions
from gridhood.devices.generator.kind import GENERATOR
from gridhood.network.guard import SLACK_KW
from gridhood.network.surges import no_surges
from gridhood.results.accounts.facts import unmet_kwh
from gridhood.results.accounts.terms import RunLog
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

KINDS = ("load", "appliance", "thermal", "charger", "battery", "pv", "wind")
TOTALS = (
    "grid_kw",
    *(f"{kind}_kw" for kind in KINDS),
    "curtailed_kw",
    "unserved_kw",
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
        steps, sessions = inputs.timeline.steps, len(inputs.models[CHARGER].sessions)
        self.totals = {name: np.full(steps, np.nan) for name in TOTALS}
        self._site_wide = {name: np.zeros(steps) for name in ("flex_unmet_kwh", "car_wear_cost", "device_cost")}
        self.gained_kwh, self.delivered_kwh = np.zeros((2, sessions))
        self.clipped_kwh = self.rescued_kwh = self.solve_seconds = self.gap = 0.0
        self.plans = self.fallback_plans = 0
        self.skipped_runs: list[int] = []
        self._surges = [no_surges()]
        self.approximations = Approximations()
        self.warnings: dict[str, None] = {}
        types = np.array(inputs.devices.types, str)
        self._of_kind = {kind: np.flatnonzero(types == kind) for kind in KINDS}

    def add(self, steps: Steps, net_kw: Floats) -> None:
        inputs, totals, batteries, step_h = (
            self.inputs,
            self.totals,
            self.inputs.models[BATTERY],
            self.inputs.timeline.step_h,
        )
        window = slice(steps.first, steps.first + steps.count)
        totals["grid_kw"][window] = net_kw[0]
        for kind, devices in self._of_kind.items():
            totals[f"{kind}_kw"][window] = steps.device_kw[:, devices].sum(axis=1)
        totals["curtailed_kw"][window], totals["unserved_kw"][window] = steps.curtailed_kw, steps.unserved_kw
        output_kw, generators = -steps.device_kw[:, inputs.models[GENERATOR].device], inputs.models[GENERATOR]
        self._site_wide["device_cost"][window] = (
            steps.device_cost + (output_kw * generators.cost_per_kwh).sum(axis=1) * step_h
        )
        self._site_wide["car_wear_cost"][window] = steps.wear_cost
        self._site_wide["flex_unmet_kwh"][window] = steps.flex_unmet_kwh
        if len(batteries.device):
            totals["battery_soc"][window] = (
                steps.channels_of(BATTERY, inputs).sum(axis=1) / batteries.capacity_kwh.sum()
            )
        if steps.channels_of(CHARGER, inputs).size:
            self._add_car_soc(steps, window)
        ended = EndedSessions.of(steps.events)
        self.gained_kwh[ended.session], self.delivered_kwh[ended.session] = ended.gained_kwh, ended.delivered_kwh
        self.clipped_kwh += float(steps.clipped_kwh.sum())
        self.rescued_kwh += float(steps.rescued_kwh.sum())
        self._surges.append(steps.surges)
        self.solve_seconds += float(steps.solve_seconds.sum())
        self.gap += float(np.nansum(steps.gap))
        self.approximations.add(steps.methods, steps.gap)
        self.plans += len(steps.fallback)
        self.fallback_plans += int(steps.fallback.sum())
        self.skipped_runs += skipped_cycles(steps.events).tolist()
        self.warnings |= dict.fromkeys(steps.warnings)

    def run_log(self, is_baseline: bool) -> RunLog:
        losses = {
            f"{name}h": self.totals[name] * self.inputs.timeline.step_h for name in ("curtailed_kw", "unserved_kw")
        }
        lack_kwh = unmet_kwh(self.inputs.models[CHARGER].sessions.need_kwh, self.gained_kwh)
        return RunLog(self.delivered_kwh, lack_kwh, self._site_wide | losses, is_baseline, np.concatenate(self._surges))

    def _add_car_soc(self, steps: Steps, window: slice) -> None:
        s = self.inputs.models[CHARGER].sessions
        chargers = s.soc_devices
        capacity_kwh = np.full((steps.count, len(chargers)), np.nan)
        here = ~np.isnan(s.stored_kwh) & (s.arrival < window.stop) & (s.actual_departure > window.start)
        for stay in np.flatnonzero(here):
            capacity_kwh[max(int(s.arrival[stay]) - window.start, 0) :, chargers.searchsorted(s.device[stay])] = (
                s.capacity_kwh[stay]
            )
        soc = steps.channels_of(CHARGER, self.inputs) / capacity_kwh
        plugged = (~np.isnan(soc)).sum(axis=1)
        self.totals["car_soc"][window] = np.where(plugged > 0, np.nansum(soc, axis=1) / np.maximum(plugged, 1), np.nan)
