"""The answer in a sentence, and the few sentences that qualify it."""

from dataclasses import dataclass

from gridhood.results.report.asking import asking_remarks
from gridhood.results.report.runs import Cast, Run, asking_pairs
from gridhood.results.report.words import NOTICEABLE_KWH, amount, count, percent

_CENT = 0.005


@dataclass(frozen=True)
class Answer:
    sentence: str
    remarks: list[str]
    alerts: list[str]


def answer(cast: Cast, currency: str, period: str, islanded: bool) -> Answer:
    subject, baseline = cast.subject, cast.baseline
    if cast.priced and subject is baseline:
        cost = subject.total("adjusted_cost")
        outcome = f"{'earns' if cost <= -_CENT else 'pays'} {amount(abs(cost), currency, 2)}"
        claim = f"the site {outcome} under {_named(subject)}"
    elif cast.priced:
        claim = f"{_named(subject)} {_money(cast, subject, baseline, currency)}"
    else:
        claim = _unpriced(subject, baseline, islanded)
    overload = _beside(cast, "overload", subject.total("overload_kwh"), baseline.total("overload_kwh"))
    unmet = _beside(cast, "unmet demand", subject.unmet_kwh, baseline.unmet_kwh)
    sentence = f"Over {period}, {claim}, with {overload} and {unmet}."
    return Answer(sentence, [*asking_remarks(cast, currency), *_remarks(cast, currency, islanded)], _alerts(cast))


def _named(run: Run) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{run.name}\N{RIGHT DOUBLE QUOTATION MARK}"


def _money(cast: Cast, run: Run, against: Run, currency: str) -> str:
    saving, share = cast.saving(run, against), cast.saving_share(run, against)
    size = amount(abs(saving), currency, 2) + (f" ({percent(abs(share), 1)})" if share is not None else "")
    earning = max(run.total("adjusted_cost"), against.total("adjusted_cost")) <= -_CENT
    if abs(saving) < _CENT:
        return f"{'earns' if earning else 'costs'} the same as {_named(against)}"
    if earning:
        return f"earns {size} {'more' if saving > 0 else 'less'} than {_named(against)}"
    return f"saves {size} against {_named(against)}" if saving > 0 else f"costs {size} more than {_named(against)}"


def _unpriced(subject: Run, baseline: Run, islanded: bool) -> str:
    key, unit = ("curtailed_kwh", "kWh") if islanded else ("peak_import_kw", "kW")
    now, before = amount(subject.total(key), unit), amount(baseline.total(key), unit)
    claim = f"the island curtails {now} of generation" if islanded else f"the site draws at most {now}"
    if subject is baseline:
        return f"{claim} under {_named(subject)}"
    return f"{claim} under {_named(subject)}, {'as' if now == before else f'against {before}'} under {_named(baseline)}"


def _some(what: str, energy_kwh: float) -> str:
    return f"{amount(energy_kwh, 'kWh')} of {what}" if energy_kwh >= NOTICEABLE_KWH else f"no {what}"


def _beside(cast: Cast, what: str, own_kwh: float, baseline_kwh: float) -> str:
    own = _some(what, own_kwh)
    if cast.subject is cast.baseline or max(own_kwh, baseline_kwh) < NOTICEABLE_KWH:
        return own
    if amount(own_kwh, "kWh") == amount(baseline_kwh, "kWh"):
        return f"{own} (unchanged)"
    before = amount(baseline_kwh, "kWh") if baseline_kwh >= NOTICEABLE_KWH else "none"
    return f"{own} ({'down' if own_kwh < baseline_kwh else 'up'} from {before})"


def _remarks(cast: Cast, currency: str, islanded: bool) -> list[str]:
    subject, baseline, remarks = cast.subject, cast.baseline, []
    if subject.knows_future:
        remarks.append(f"{_named(subject)} knows the future, as no real controller does; expect less in practice.")
    if subject is baseline:
        remarks.append("Only one controller was run, so there is nothing to compare it with.")
    if not cast.priced:
        return remarks if islanded else [*remarks, "The site has no tariff, so no cost is stated."]

    told = [subject, baseline, *(asked for _, asked in asking_pairs(cast.runs))]
    others = [run for run in cast.runs if run not in told]
    for run in others:
        state = f"{_some('overload', run.total('overload_kwh'))} and {_some('unmet demand', run.unmet_kwh)}"
        if run.type == "earliest":
            comparison = _money(cast, subject, run, currency)
            remarks.append(f"{_named(subject)} {comparison}, which manages load without prices and has {state}.")
        elif run.knows_future:
            comparison = _money(cast, run, baseline, currency)
            remarks.append(f"Knowing the future, as no real controller does, {_named(run)} {comparison}, with {state}.")
        elif cast.saving(run, subject) >= _CENT:
            remarks.append(f"{_named(run)} {_money(cast, run, subject, currency)}, with {state}.")
    if cast.saving(subject) <= -_CENT and baseline.total("overload_kwh") > subject.total("overload_kwh") + _CENT:
        remarks.append(f"{_named(baseline)} is cheaper, but exceeds limits, and no cost is put on that.")
    if any(abs(run.total("adjusted_cost") - run.total("cost")) >= _CENT for run in cast.runs):
        remarks.append(
            "Amounts are adjusted costs. They add to the bill any battery wear, and any energy that cars, appliances "
            "or batteries were left short of, so that serving less never looks like saving."
        )
    if any(run.total("unserved_kwh") >= NOTICEABLE_KWH for run in cast.runs):
        remarks.append("No cost is put on demand that was shed on an island.")
    return remarks


def _alerts(cast: Cast) -> list[str]:
    alerts = []
    for run in cast.runs:
        if failed := [check["name"] for check in run.entries("checks") if not check["passed"]]:
            alerts.append(
                f"{_named(run)} failed {count(len(failed), 'check')} ({', '.join(failed)}). "
                "Do not rely on its figures before reading the checks below."
            )
    return alerts
