"""Whether a site fits its limits, for someone who reads one line."""

from dataclasses import dataclass
from typing import Literal

from gridhood.core.words import NOTICEABLE_KWH, listing
from gridhood.results.report.runs import ComparedRuns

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


def verdict(runs: ComparedRuns, has_limits: bool, islanded: bool) -> Verdict | None:
    """None where there is nothing to fit in, or the figures cannot be relied on."""
    run, baseline = runs.subject, runs.baseline
    if not (has_limits or islanded) or not all(check["passed"] for check in run.entries("checks")):
        return None
    under = f"Under {run.quoted}"
    short = [words for key, words in _SHORTFALLS.items() if run.total(key) >= NOTICEABLE_KWH]
    if run.total("overload_kwh") >= NOTICEABLE_KWH:
        return Verdict("bad", "It does not fit", f"{under}, {listing(['a limit is passed', *short])}.")
    if run.total("unserved_kwh") >= NOTICEABLE_KWH:
        return Verdict("bad", "Supply falls short", f"{under}, {listing(short)}.")
    # A session that is too brief leaves a car short on any connection, so this is not put down to the limits.
    if short:
        return Verdict("warn", "Not all demand is met", f"{under}, no limit is passed, but {listing(short)}.")
    reason = f"{under}, {'no limit is passed and ' if has_limits else ''}all demand is met in this period."
    if run.knows_future:
        return Verdict("warn", "It fits with hindsight", f"{reason} No real controller knows the future as it does.")
    if baseline.type == "uncontrolled" and baseline.total("overload_kwh") >= NOTICEABLE_KWH:
        return Verdict("good", "It fits, with control", f"{reason} Without control, a limit is passed.")
    return Verdict("good", "It fits" if has_limits else "Supply is enough", reason)
