"""The answer in a sentence, and the few sentences that qualify it."""

from dataclasses import dataclass

from gridhood.core.words import NOTICEABLE_KWH, amount, count, percent
from gridhood.results.report.caveats import guard_work, hidden_overload, higher_peak, serves_less, shortfall
from gridhood.results.report.runs import ComparedRuns, Run, asking_pairs
from gridhood.results.report.stated_needs import asking_remarks

_CENT = 0.005


@dataclass(frozen=True)
class Answer:
    sentence: str
    remarks: list[str]
    alerts: list[str]


def answer(cast: ComparedRuns, currency: str, period: str, islanded: bool) -> Answer:
    subject, baseline = cast.subject, cast.baseline
    overload = _beside(cast, "overload", subject.total("overload_kwh"), baseline.total("overload_kwh"))
    if serves_less(subject, baseline):
        claim = _unpriced(subject, baseline, islanded)
        claim = f"with that counted, it {_money(cast, subject, baseline, currency)}" if cast.priced else claim
        sentences = [f"Over {period}, {shortfall(subject, baseline)}.", f"{_capital(claim)}, with {overload}."]
    else:
        unmet = _beside(cast, "unmet demand", subject.unmet_kwh, baseline.unmet_kwh)
        sentences = [f"Over {period}, {_claim(cast, currency, islanded)}, with {overload} and {unmet}."]
    sentences += higher_peak(subject, baseline) * cast.priced + guard_work(subject)
    remarks = [*asking_remarks(cast, currency), *_remarks(cast, currency, islanded), *_of_service(cast)]
    return Answer(" ".join(sentences), remarks, _alerts(cast))


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _claim(cast: ComparedRuns, currency: str, islanded: bool) -> str:
    subject, baseline = cast.subject, cast.baseline
    if not cast.priced:
        return _unpriced(subject, baseline, islanded)
    if subject is not baseline:
        return f"{subject.quoted} {_money(cast, subject, baseline, currency)}"
    cost = subject.total("adjusted_cost")
    claim = f"the site {'earns' if cost <= -_CENT else 'pays'} {amount(abs(cost), currency, 2)} under {subject.quoted}"
    unbilled = cost - subject.total("cost")
    counted = f", counting {amount(unbilled, currency, 2)} that is on no bill, such as wear and energy not delivered"
    return claim + counted * (unbilled >= _CENT)


def _compared(cast: ComparedRuns, run: Run, against: Run, currency: str) -> str:
    """Where the run serves less, that comes first."""
    money = _money(cast, run, against, currency)
    if not serves_less(run, against):
        return f"{run.quoted} {money}"
    return (
        f"{run.quoted} delivers {amount(run.unmet_kwh - against.unmet_kwh, 'kWh')} less and, with that counted, {money}"
    )


def _money(cast: ComparedRuns, run: Run, against: Run, currency: str) -> str:
    saving, share = cast.saving(run, against), cast.saving_share(run, against)
    size = amount(abs(saving), currency, 2) + (f" ({percent(abs(share), 1)})" if share is not None else "")
    earning = max(run.total("adjusted_cost"), against.total("adjusted_cost")) <= -_CENT
    if abs(saving) < _CENT:
        return f"{'earns' if earning else 'costs'} the same as {against.quoted}"
    if earning:
        return f"earns {size} {'more' if saving > 0 else 'less'} than {against.quoted}"
    return f"saves {size} against {against.quoted}" if saving > 0 else f"costs {size} more than {against.quoted}"


def _unpriced(subject: Run, baseline: Run, islanded: bool) -> str:
    key, unit = ("curtailed_kwh", "kWh") if islanded else ("peak_import_kw", "kW")
    now, before = amount(subject.total(key), unit), amount(baseline.total(key), unit)
    surges = any(one.get("overload_within_steps_kwh") for run in (subject, baseline) for one in run.entries("limits"))
    peak = "the meter records" if surges else "the site draws"
    claim = f"the island curtails {now} of generation" if islanded else f"{peak} at most {now}"
    if subject is baseline:
        return f"{claim} under {subject.quoted}"
    return f"{claim} under {subject.quoted}, {'as' if now == before else f'against {before}'} under {baseline.quoted}"


def _some(what: str, energy_kwh: float) -> str:
    return f"{amount(energy_kwh, 'kWh')} of {what}" if energy_kwh >= NOTICEABLE_KWH else f"no {what}"


def _beside(cast: ComparedRuns, what: str, own_kwh: float, baseline_kwh: float) -> str:
    own = _some(what, own_kwh)
    if cast.subject is cast.baseline or max(own_kwh, baseline_kwh) < NOTICEABLE_KWH:
        return own
    if amount(own_kwh, "kWh") == amount(baseline_kwh, "kWh"):
        return f"{own} (unchanged)"
    before = amount(baseline_kwh, "kWh") if baseline_kwh >= NOTICEABLE_KWH else "none"
    return f"{own} ({'down' if own_kwh < baseline_kwh else 'up'} from {before})"


def _remarks(cast: ComparedRuns, currency: str, islanded: bool) -> list[str]:
    subject, baseline, remarks = cast.subject, cast.baseline, []
    if subject.knows_future:
        remarks.append(f"{subject.quoted} knows the future, as no real controller does; expect less in practice.")
    if subject is baseline:
        remarks.append("Only one controller was run, so there is nothing to compare it with.")
    if not cast.priced:
        return remarks if islanded else [*remarks, "The site has no tariff, so no cost is stated."]

    told = [subject, baseline, *(asked for _, asked in asking_pairs(cast.runs))]
    others = [run for run in cast.runs if run not in told]
    for run in others:
        state = f"{_some('overload', run.total('overload_kwh'))} and {_some('unmet demand', run.unmet_kwh)}"
        if run.type == "earliest":
            comparison = _compared(cast, subject, run, currency)
            remarks.append(f"{comparison}, which manages load without prices and has {state}.")
        elif run.knows_future:
            comparison = _compared(cast, run, baseline, currency)
            remarks.append(f"Knowing the future, as no real controller does, {comparison}, with {state}.")
        elif cast.saving(run, subject) >= _CENT:
            remarks.append(f"{_compared(cast, run, subject, currency)}, with {state}.")
    if cast.saving(subject) <= -_CENT and baseline.total("overload_kwh") > subject.total("overload_kwh") + _CENT:
        remarks.append(f"{baseline.quoted} is cheaper, but exceeds limits, and no cost is put on that.")
    if any(abs(run.total("adjusted_cost") - run.total("cost")) >= _CENT for run in cast.runs):
        remarks.append(
            "Amounts are adjusted costs. They add to the bill any battery wear, and any energy that cars, appliances "
            "or batteries were left short of, so that serving less never looks like saving."
        )
    if short := [
        run for run in (subject, *cast.runs) if run.unmet_kwh >= NOTICEABLE_KWH and run.kpi("unmet_cost") is not None
    ]:
        remarks.append(_unmet_price(short[0], currency))
    elif any(run.total("unserved_kwh") >= NOTICEABLE_KWH for run in cast.runs):  # a result without that KPI
        remarks.append("No cost is put on demand that was shed on an island.")
    return remarks


def _unmet_price(run: Run, currency: str) -> str:
    return (
        f"Under {run.quoted}, what was not delivered counts as {amount(run.total('unmet_cost'), currency, 2)}. "
        "The scenario's unmet_per_kwh sets its price."
    )


def _of_service(cast: ComparedRuns) -> list[str]:
    """The answer's own sentences are about the subject."""
    others = [run for run in cast.runs if run is not cast.subject]
    peaks = [text for run in others if not run.knows_future for text in higher_peak(run, cast.baseline)]
    return [*peaks, *(text for run in others for text in guard_work(run)), *hidden_overload(cast)]


def _alerts(cast: ComparedRuns) -> list[str]:
    alerts = []
    for run in cast.runs:
        if failed := [check["name"] for check in run.entries("checks") if not check["passed"]]:
            alerts.append(
                f"{run.quoted} failed {count(len(failed), 'check')} ({', '.join(failed)}). "
                "Do not rely on its figures before reading the checks below."
            )
    return alerts
