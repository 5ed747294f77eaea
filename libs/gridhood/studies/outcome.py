"""Reduces a run to the few figures that a study keeps of it."""

from collections.abc import Callable

import numpy as np
from pydantic import BaseModel

from gridhood.core.arrays import Bools, Floats
from gridhood.core.words import NOTICEABLE_KWH
from gridhood.forecasting.unmet import unmet_per_kwh
from gridhood.network.guard import SLACK_KW
from gridhood.network.phases import PHASE_NAMES, three_phase_kw
from gridhood.network.surges import IN_KW, Surges
from gridhood.results.accounts.limit_use import AT_LIMIT
from gridhood.results.accounts.terms import SiteTerms
from gridhood.results.recording import RunRecord
from gridhood.results.report.network_words import network_troubles
from gridhood.results.report.runs import Run
from gridhood.scenario.inputs import Inputs
from gridhood.studies.network_findings import (
    Curtailment,
    NetworkFinding,
    generator_paths,
    tight_limits,
    worst_curtailment,
)
from gridhood.studies.period_end import can_catch_up
from gridhood.studies.service_level import reach_kwh

Column = Callable[[str], Floats]

# Whole amps and minimum currents can leave this much of a limit unused although a car is waiting for more.
_NEARLY_FULL = 0.9


class LimitStress(BaseModel):
    """A limit that was passed, or that was full while a car that left short was there."""

    path: str
    key: str  # import_limit_kw, export_limit_kw, import_limit_a or export_limit_a
    limit: float
    phase: str | None
    peak: float
    hours_over: float
    hours_full: float
    by_hour: list[float]  # those hours, by the local hour of the day


class Outcome(BaseModel):
    """A run's KPIs, its charging sessions that ended short, and the limits that were in the way."""

    kpis: dict[str, float | None]
    warnings: list[str]
    made_up: list[str]
    sessions: int
    short_shares: list[float]
    """For each session that ended short, what it got of the energy that its charger could have given it."""
    beyond_reach: int
    """Sessions that wanted more than their charger gives in that time."""
    stresses: list[LimitStress]
    unmet_per_kwh: float | None = None
    turned_away: int = 0
    """Of the short sessions, those that got no charger in a pool."""
    network_troubles: list[str] = []
    """A clause for each kind of the network's limits that was passed, the gravest first."""
    network: list[NetworkFinding] = []
    """The limits that were passed or reached."""
    worst_curtailment: Curtailment | None = None
    reused: bool = False
    is_stopped: bool = False
    """It lost the service level before its end, and has no figures."""

    @classmethod
    def stopped(cls) -> "Outcome":
        return cls(
            kpis={}, warnings=[], made_up=[], sessions=0, short_shares=[], beyond_reach=0, stresses=[], is_stopped=True
        )

    def kpi(self, key: str) -> float:
        return self.kpis[key] or 0.0

    @property
    def unmet_kwh(self) -> float:
        return sum(map(self.kpi, ("ev_unmet_kwh", "flex_unmet_kwh", "unserved_kwh")))

    def at_unmet_price(self, per_kwh: float) -> "Outcome":
        """With undelivered energy at a price that is no lower than its own, so that it compares with another site's."""
        more = max(per_kwh - (per_kwh if self.unmet_per_kwh is None else self.unmet_per_kwh), 0) * self.unmet_kwh
        raised = {
            key: self.kpi(key) + more for key in ("unmet_cost", "adjusted_cost") if self.kpis.get(key) is not None
        }
        return self.model_copy(update={"kpis": self.kpis | raised})


def needed_columns(inputs: Inputs) -> set[str]:
    """The series that an outcome may be made from."""
    of_groups = {f"{path}.{name}" for path in inputs.tree.paths for name in ("power_kw", "l1_a", "l2_a", "l3_a")}
    return of_groups | {f"{path}.power_kw" for path in generator_paths(inputs)}


def outcome_of(inputs: Inputs, record: RunRecord, column: Column) -> Outcome:
    """`column` gives each series of `needed_columns` by name."""
    terms, summary = SiteTerms.of(inputs), record.summary
    sessions = terms.sessions
    most_kwh = reach_kwh(terms)
    due_kwh = np.minimum(sessions.wanted_kwh, most_kwh)
    got_kwh = sessions.wanted_kwh - record.run_log.unmet_kwh
    is_short = (due_kwh - got_kwh > NOTICEABLE_KWH) & ~can_catch_up(inputs, record.run_log.unmet_kwh)
    waiting = np.zeros(inputs.timeline.steps, bool)
    for arrival, departure in zip(sessions.arrival[is_short], sessions.actual_departure[is_short], strict=True):
        waiting[max(int(arrival), 0) : int(np.ceil(departure))] = True
    warnings = list(inputs.notes.warnings)
    warnings += [f"A run failed a check: {check['detail']}" for check in summary["checks"] if not check["passed"]]
    if summary["fallback_plans"]:
        warnings.append("Some plans failed; the site ran as under `earliest` meanwhile.")
    run = Run(record.name, summary)
    return Outcome(
        kpis=summary["kpis"],
        warnings=warnings,
        made_up=list(inputs.notes.made_up.values()),
        unmet_per_kwh=unmet_per_kwh(inputs),
        sessions=int((due_kwh > NOTICEABLE_KWH).sum()),
        short_shares=sorted((got_kwh[is_short] / np.maximum(due_kwh[is_short], 1e-9)).round(6).tolist()),
        beyond_reach=int((sessions.wanted_kwh - most_kwh > NOTICEABLE_KWH).sum()),
        turned_away=int((is_short & (sessions.max_kw == 0)).sum()),
        stresses=_stresses(inputs, column, Surges.of(record.run_log.surges), waiting),
        network_troubles=network_troubles(run) if run.network else [],
        network=tight_limits(inputs, run.network),
        worst_curtailment=worst_curtailment(inputs, column),
    )


def _stresses(inputs: Inputs, column: Column, surges: Surges, waiting: Bools) -> list[LimitStress]:
    """The worst comes first."""
    tree, timeline = inputs.tree, inputs.timeline
    hour, found = timeline.index().hour.to_numpy(), []

    def add_if_stressed(group: int, key: str, phase: str | None, load: Floats, limit: Floats) -> None:
        usable = limit * (1 if tree.usable is None else tree.usable[group])
        is_export = key.startswith("export")
        own = (surges.group == group) & (surges.phase == (PHASE_NAMES.index(phase) if phase else IN_KW))
        load = -load if is_export else load.copy()
        np.maximum.at(load, surges.step[own], -surges.peak[own] if is_export else surges.peak[own])
        over = load > limit + 100 * SLACK_KW
        full = (load >= AT_LIMIT * usable) & (load > 0)
        if waiting.any() and not is_export:
            full = (load >= _NEARLY_FULL * usable) & waiting
        steps = over if over.any() else full
        if steps.any():
            by_hour = np.bincount(hour[steps], minlength=24) * timeline.step_h
            found.append(
                LimitStress(
                    path=tree.paths[group],
                    key=key,
                    phase=phase,
                    limit=limit[steps].min(),
                    peak=load[steps].max(),
                    hours_over=over.sum() * timeline.step_h,
                    hours_full=full.sum() * timeline.step_h,
                    by_hour=by_hour.tolist(),
                )
            )

    for group in np.flatnonzero(~tree.islanded).tolist():
        path, phases = tree.paths[group], tree.phases
        for direction, limits_kw in (("import", tree.import_limit_kw), ("export", tree.export_limit_kw)):
            limit_kw = limits_kw.table[limits_kw.row[group]]
            if phases and group in phases.limited_groups:
                limits_a = phases.limit_a if direction == "import" else phases.feed_limit_a
                limit_a = limits_a.table[limits_a.row[group]]
                for phase in PHASE_NAMES:
                    add_if_stressed(group, f"{direction}_limit_a", phase, column(f"{path}.{phase.lower()}_a"), limit_a)
                fuse_kw = three_phase_kw(limit_a, phases.is_it[group])
                limit_kw = np.where(limit_kw < fuse_kw - SLACK_KW, limit_kw, np.inf)
            if np.isfinite(limit_kw).any():
                add_if_stressed(group, f"{direction}_limit_kw", None, column(f"{path}.power_kw"), limit_kw)
    return sorted(found, key=lambda one: (-one.hours_over, -one.hours_full, -one.peak / max(one.limit, 1e-9)))[:12]
