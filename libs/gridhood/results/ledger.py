"""Notes what a simulation knows beyond its series, and the site's totals for the charts."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridhood.control.approximation import Approximations
from gridhood.core.arrays import Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.reporting import session_energy
from gridhood.devices.charger.state import EndedSessions
from gridhood.devices.parts import Devices
from gridhood.devices.registry import kinds_in
from gridhood.devices.stepping import Events
from gridhood.network.guard import SLACK_KW
from gridhood.network.surges import no_surges
from gridhood.network.tree import Tree
from gridhood.results.accounts.terms import RunLog
from gridhood.results.by_kind import recorded_for
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

# The API promises `TYPE_kw` of these for every run, also where the site has no such device.
_ALWAYS_LISTED = ("load", "appliance", "thermal", "charger", "battery", "pv", "wind")


def listed_types(devices: Devices) -> list[str]:
    """The types of device that have a total `TYPE_kw`."""
    return list(dict.fromkeys([*_ALWAYS_LISTED, *devices.types]))


def totals_by_type(devices: Devices, device_kw: Floats) -> dict[str, Floats]:
    """`TYPE_kw` by step, from [step, device]."""
    types = np.array(devices.types, str)
    return {f"{name}_kw": device_kw[:, types == name].sum(axis=1) for name in listed_types(devices)}


def group_kw(inputs: Inputs, steps: Steps) -> Floats:
    """[group, step]. An island's net is zero by construction, so only rounding is dropped there."""
    net_kw = inputs.tree.summed_at_root(steps.net_kw(inputs))
    return np.where(inputs.tree.islanded[:, None] & (np.abs(net_kw) <= 2 * SLACK_KW), 0, net_kw)


def _connection_names(tree: Tree) -> list[str]:
    return [f"{tree.paths[group]}.power_kw" for group in tree.own_connections]


def grid_totals(tree: Tree, net_kw: Floats) -> dict[str, Floats]:
    """`grid_kw` by step, and `PATH.power_kw` of each group with a grid connection of its own."""
    return {"grid_kw": net_kw[0], **dict(zip(_connection_names(tree), net_kw[tree.own_connections], strict=True))}


def exchanged_kw(tree: Tree, totals: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The site's import and export by step, from those totals. One connection's export is not another's import."""
    net_kw = np.array([totals[name] for name in _connection_names(tree) or ["grid_kw"]])
    return np.maximum(net_kw, 0).sum(axis=0), np.maximum(-net_kw, 0).sum(axis=0)


def joined_events(parts: Sequence[Events]) -> Events:
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.concatenate([part[name] for part in parts if name in part]) for name in names}


class Ledger:
    """Collects a run's totals, events and solver statistics. Equal slices give equal figures, to the last digit."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self._kinds = inputs, kinds_in(inputs.models)
        steps = inputs.timeline.steps
        of_types = [f"{name}_kw" for name in listed_types(inputs.devices)]
        of_kinds = [name for kind in self._kinds for name in kind.total_names]
        names = ["grid_kw", *_connection_names(inputs.tree), *of_types, "curtailed_kw", "unserved_kw", *of_kinds]
        self.totals = {name: np.full(steps, np.nan) for name in names}
        self._site_wide = {name: np.zeros(steps) for name in ("flex_unmet_kwh", "car_wear_cost", "device_cost")}
        self.delivered_kwh = np.zeros(len(inputs.models[CHARGER].sessions))  # filled in as each session ends
        self.clipped_kwh = self.rescued_kwh = self.solve_seconds = self.gap = 0.0
        self.plans = self.fallback_plans = 0
        self._events: list[Events] = []
        self._surges = [no_surges()]
        self.approximations = Approximations()
        self.warnings: dict[str, None] = {}

    def add(self, steps: Steps, net_kw: Floats) -> None:
        """`net_kw` is [group, step]."""
        self._add_series(steps, net_kw)
        ended = EndedSessions.of(steps.events)
        self.delivered_kwh[ended.session] = ended.delivered_kwh
        self._events.append({name: column.copy() for name, column in steps.events.items()})
        self.clipped_kwh += float(steps.clipped_kwh.sum())
        self.rescued_kwh += float(steps.rescued_kwh.sum())
        self._surges.append(steps.surges)
        self.solve_seconds += float(steps.solve_seconds.sum())
        self.gap += float(np.nansum(steps.gap))
        self.approximations.add(steps.methods, steps.gap)
        self.plans += len(steps.fallback)
        self.fallback_plans += int(steps.fallback.sum())
        self.warnings |= dict.fromkeys(steps.warnings)

    @property
    def events(self) -> Events:
        return joined_events(self._events)

    def run_log(self, is_baseline: bool) -> RunLog:
        step_h = self.inputs.timeline.step_h
        losses = {f"{name}_kwh": self.totals[f"{name}_kw"] * step_h for name in ("curtailed", "unserved")}
        unmet_kwh = session_energy(self.inputs.models[CHARGER].sessions, self.events)[1]
        return RunLog(
            self.delivered_kwh, unmet_kwh, self._site_wide | losses, is_baseline, np.concatenate(self._surges)
        )

    def _add_series(self, steps: Steps, net_kw: Floats) -> None:
        inputs, window = self.inputs, slice(steps.first, steps.first + steps.count)
        totals = {"curtailed_kw": steps.curtailed_kw, "unserved_kw": steps.unserved_kw}
        totals |= grid_totals(inputs.tree, net_kw) | totals_by_type(inputs.devices, steps.device_kw)
        device_cost = steps.device_cost
        for kind in self._kinds:
            model, recorded = inputs.models[kind], recorded_for(kind, inputs, steps)
            totals |= kind.totals(model, recorded)
            device_cost = device_cost + kind.energy_cost(model, recorded)
        for name, values in totals.items():
            self.totals[name][window] = values
        self._site_wide["device_cost"][window] = device_cost
        self._site_wide["car_wear_cost"][window] = steps.wear_cost
        self._site_wide["flex_unmet_kwh"][window] = steps.flex_unmet_kwh
