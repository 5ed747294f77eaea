"""What it costs a controller, in generation and in service, to hold the voltage band and the rated currents."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.core.words import NOTICEABLE_KWH, amount, percent
from gridhood.results.accounts.terms import SessionLog
from gridhood.results.network_curtailment import TIGHT
from gridhood.results.rates import outer_rates
from gridhood.results.recording import RunRecord
from gridhood.results.report.runs import ComparedRuns
from gridhood.scenario.inputs import Inputs


def network_cost(inputs: Inputs, compared: ComparedRuns, records: dict[str, RunRecord]) -> dict[str, Any] | None:
    """The entry of result.json. None where nothing is controlled, or the network is never tight.

    It is tight in the steps in which the run is near one of its limits, or the uncontrolled run is beyond one. What
    is curtailed then counts, as does what the sessions of those steps and the appliances of the next day lack, each
    less that of the uncontrolled run. Other limits and negative prices can have a part in it, so it is then a bound.
    """
    run, baseline = compared.subject, compared.baseline
    if not run.network or run.type == "uncontrolled":
        return None
    own, free = records[run.name], records[baseline.name] if baseline.type == "uncontrolled" else None
    is_tight = own.totals["network_excess"] > -TIGHT
    if free:
        is_tight |= free.totals["network_excess"] > 0
    if not is_tight.any():
        return None
    curtailed_kwh, unmet_kwh = np.maximum(
        _given_up_kwh(inputs, own, is_tight) - (_given_up_kwh(inputs, free, is_tight) if free else 0), 0
    ).tolist()
    if run.network_trouble_h and max(curtailed_kwh, unmet_kwh) < NOTICEABLE_KWH:
        return None  # nothing was held
    rates = outer_rates(inputs)
    is_bound = bool(run.total("hours_at_limit") or (rates and (rates[1][is_tight] < 0).any()))
    bound = "at most " if is_bound else ""
    curtailed, unmet = "no generation", "no demand"
    if curtailed_kwh >= NOTICEABLE_KWH:
        share = curtailed_kwh / max(run.total("generation_kwh", "curtailed_kwh"), curtailed_kwh)
        curtailed = f"{bound}{amount(curtailed_kwh, 'kWh')} of generation ({percent(share, 1)})"
    if unmet_kwh >= NOTICEABLE_KWH:
        unmet = f"{bound}{amount(unmet_kwh, 'kWh')} of demand"
    aim = "For the sake of" if run.network_trouble_h else "To hold"
    return {
        "controller": run.name,
        "curtailed_kwh": round(curtailed_kwh, 6),
        "unmet_kwh": round(unmet_kwh, 6),
        "is_upper_bound": is_bound,
        "sentence": f"{aim} the voltage band and the rated currents, {run.quoted} curtails {curtailed} and leaves "
        f"{unmet} unmet.",
    }


def _given_up_kwh(inputs: Inputs, record: RunRecord, is_tight: Bools) -> np.ndarray:
    """What was curtailed, and what was not delivered though there was time for it."""
    timeline, sessions, log = inputs.timeline, SessionLog.of(inputs), record.run_log
    before = np.append(0, is_tight.cumsum())
    arrival, departure = (np.clip(time, 0, timeline.steps) for time in (sessions.arrival, sessions.actual_departure))
    was_there = before[np.ceil(departure).astype(np.int64)] > before[np.floor(arrival).astype(np.int64)]
    unreachable_kwh = np.maximum(sessions.wanted_kwh - sessions.max_kw * (departure - arrival) * timeline.step_h, 0)
    cars_kwh = np.maximum(log.unmet_kwh - unreachable_kwh, 0)[was_there].sum()
    follows = before[1:] > before[np.maximum(np.arange(timeline.steps) - timeline.steps_per_day, 0)]
    others_kwh = log.site_wide["flex_unmet_kwh"][follows].sum()
    return np.array([log.site_wide["curtailed_kwh"][is_tight].sum(), cars_kwh + others_kwh])
