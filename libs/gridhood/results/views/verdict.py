"""Whether a site fits its limits, for someone who reads one line."""

from dataclasses import dataclass
from typing import Literal

from gridhood.core.clocks import DAY_S
from gridhood.core.words import NOTICEABLE_KWH, listing, percent, period_length, some
from gridhood.results.network_curtailment import MOST_CURTAILED_SHARE
from gridhood.results.report.network_words import network_troubles, place
from gridhood.results.report.runs import ComparedRuns, Run

_YEAR_S = 365 * DAY_S - 3600
_SHORTFALLS = {
    "ev_unmet_kwh": "cars leave short of charge",
    "flex_unmet_kwh": "appliances get less than they need",
    "unserved_kwh": "demand is shed",
}


@dataclass(frozen=True)
class Verdict:
    """A headline on whether the site fits, with its reason."""

    tone: Literal["good", "warn", "bad"]
    title: str
    reason: str


def verdict(runs: ComparedRuns, has_limits: bool, islanded: bool, period_s: float) -> Verdict | None:
    """None where there is nothing to fit in, or the figures cannot be relied on."""
    run, baseline = runs.subject, runs.baseline
    has_limits |= bool(run.network)
    if not (has_limits or islanded) or not (_is_sound(run) or run.total("not_converged_h")):
        return None
    if trouble := _trouble(run):
        if not (other := _fitting_instead(runs)):
            return trouble
        is_asked = other.record.get("known") == "stated" != run.record.get("known")
        asked = " That counts on every driver to state a departure and an energy." if is_asked else ""
        reason = f"{_all_is_well(other, has_limits, period_s)}{asked} {trouble.reason}"
        return Verdict("warn", f"{'It fits' if has_limits else 'Supply is enough'} under {other.quoted}", reason)
    reason = _all_is_well(run, has_limits, period_s)
    if run.knows_future:
        return Verdict("warn", "It fits with hindsight", f"{reason} No real controller knows the future as it does.")
    if baseline.type == "uncontrolled" and (passed := _passed(baseline, "a limit is passed")):
        return Verdict("good", "It fits, with control", f"{reason} Without control, {listing(passed)}.")
    return Verdict("good", "It fits" if has_limits else "Supply is enough", reason)


def _is_sound(run: Run) -> bool:
    return all(check["passed"] for check in run.entries("checks"))


def _passed(run: Run, overload: str) -> list[str]:
    """A clause for each sort of limit that is passed. `overload` is that for the groups' own."""
    return [overload] * (run.total("overload_kwh") >= NOTICEABLE_KWH) + network_troubles(run)


def _trouble(run: Run) -> Verdict | None:
    under = f"Under {run.quoted}"
    short = [words for key, words in _SHORTFALLS.items() if run.total(key) >= NOTICEABLE_KWH]
    over = [entry["path"] for entry in run.entries("connections") if entry["overload_kwh"] >= NOTICEABLE_KWH]
    if passed := _passed(run, f"a limit is passed at or behind {some(over)}" if over else "a limit is passed"):
        return Verdict("bad", "It does not fit", f"{under}, {listing([*passed, *short])}.")
    if run.total("unserved_kwh") >= NOTICEABLE_KWH:
        return Verdict("bad", "Supply falls short", f"{under}, {listing(short)}.")
    # A session that is too brief leaves a car short on any connection, so this is not put down to the limits.
    curtailed = _too_much_curtailed(run)
    if short:
        reason = f"{under}, no limit is passed, but {listing(short)}."
        return Verdict("warn", "Not all demand is met", f"{reason} Besides, {curtailed}" if curtailed else reason)
    if curtailed:
        return Verdict("warn", "Not all generation fits", f"{under}, no limit is passed, but {curtailed}")
    return None


def _too_much_curtailed(run: Run) -> str:
    """Empty unless the network costs some generator more than a capacity study allows by default."""
    found = run.network.get("curtailment")
    if run.type == "uncontrolled" or not found or found["share"] <= MOST_CURTAILED_SHARE + 1e-6:
        return ""
    week = " in its worst week" if found["week"] else ""
    return (
        f"{percent(found['site_share'], 1)} of the generation is curtailed to hold the network's limits. "
        f"The most is lost by {place(found['path'])}: {percent(found['share'], 1)} of its output"
        f"{week}, where up to {percent(MOST_CURTAILED_SHARE)} counts as fitting."
    )


def _fitting_instead(runs: ComparedRuns) -> Run | None:
    """Another controller that could be installed and has no trouble. One that asks nothing of drivers comes first."""
    real = [run for run in runs.runs if not run.knows_future and run.type != "uncontrolled" and _is_sound(run)]
    fitting = [run for run in real if not _trouble(run)]
    return min(fitting, key=lambda run: (run.record.get("known") == "stated", run.total("adjusted_cost")), default=None)


def _all_is_well(run: Run, has_limits: bool, period_s: float) -> str:
    when = f"over {period_length(period_s)}" if period_s >= _YEAR_S else "in this period, which is less than a year"
    held = ["the voltage stays in its band"] * bool(run.network) + ["no limit is passed"] * has_limits
    return f"Under {run.quoted}, {listing([*held, 'all demand is met'])} {when}."
