"""Sums a result up in a sentence, and in the few remarks that qualify it."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from gridhood.core.clocks import whole_years
from gridhood.core.words import NOTICEABLE_KWH, amount, count, listing, percent, period_length
from gridhood.results.report.caveats import guard_work, hidden_overload, higher_peak, serves_less, shortfall
from gridhood.results.report.network_words import network_alerts, network_remarks, network_sentence
from gridhood.results.report.runs import HALF_CENT, ComparedRuns, Run, asking_pairs
from gridhood.results.report.stated_needs import asking_remarks, upper_estimates

_MOST_BILLS = 3


@dataclass(frozen=True)
class Answer:
    """What a result comes to, as the report, the terminal and the web app say it."""

    sentence: str
    remarks: list[str]
    alerts: list[str]
    verdict: dict[str, str] | None = None
    highlights: list[str] = field(default_factory=list)
    """Where they apply: a doubt about made-up drivers, the network's cost, the cost per year and the worst week."""

    @property
    def lines(self) -> list[str]:
        """All but the remarks and alerts, as plain text."""
        opening = ["{title}. {reason}".format(**self.verdict)] if self.verdict else []
        return [*opening, self.sentence, *self.highlights]


def answer_of(result: dict[str, Any]) -> Answer:
    """From the content of result.json, which has no verdict, cost per year or worst week in release 0.1.0."""
    compared, currency = ComparedRuns.of(result), result["currency"]
    start, end = (datetime.fromisoformat(result["period"][edge]) for edge in ("start", "end"))
    period_s, has_made_up_drivers = (end - start).total_seconds(), "sessions" in result.get("made_up_inputs", [])
    told = answer(compared, currency, period_length(period_s), result.get("islanded", False), has_made_up_drivers)
    highlights = upper_estimates(compared) if has_made_up_drivers else []
    if held := result.get("network_cost"):
        highlights.append(held["sentence"])
    if per_year := result.get("cost_per_year"):
        years = whole_years(period_s) or 1
        cost = _yearly_cost(compared, per_year, currency) + _beyond_bills(compared.subject, years, currency)
        highlights.append(_separate_bills(compared.subject, years, currency) + cost)
    if week := result.get("worst_week"):
        highlights.append(week["sentence"])
    remarks = [*told.remarks, *(result.get("assumptions") or [])]
    return replace(told, remarks=remarks, verdict=result.get("verdict"), highlights=highlights)


def _yearly_cost(compared: ComparedRuns, per_year: dict[str, float], currency: str) -> str:
    subject, baseline = compared.subject, compared.baseline
    own, before = per_year[subject.name], per_year[baseline.name]
    verb, verb_before = ("earns" if cost <= -HALF_CENT else "costs" for cost in (own, before))
    meters = len(_outer_bills(subject))
    payer = f"Over all {meters:,} meters together, the site" if meters > 1 else "The site"
    text = f"{payer} {verb} {amount(abs(own), currency, 0)} a year under {subject.quoted}"
    if subject is baseline:
        return f"{text}."
    other = f"{'' if verb == verb_before else f'{verb_before} '}{amount(abs(before), currency, 0)}"
    return f"{text}, and {other} under {baseline.quoted}."


def _outer_bills(run: Run) -> list[dict[str, Any]]:
    return [bill for bill in run.entries("bills") if bill["outermost"]]


def _separate_bills(run: Run, years: int, currency: str) -> str:
    """With a few meters, each one's bill comes first, since their sum is no one's cost."""
    if not 1 < len(bills := _outer_bills(run)) <= _MOST_BILLS:
        return ""
    each = [
        f"{bill['meter']} {'earns' if bill['total'] <= -HALF_CENT else 'pays'} "
        f"{amount(abs(bill['total']) / years, currency, 0)} a year"
        for bill in bills
    ]
    return f"Each meter has its own bill: under {run.quoted}, {listing(each)}. "


def _beyond_bills(run: Run, years: int, currency: str) -> str:
    """Why the cost per year is not the bill."""
    if (unbilled := (run.total("adjusted_cost") - run.total("cost")) / years) < 0.5:
        return ""
    return f" Under {run.quoted} that includes {_unbilled(run, amount(unbilled, currency, 0))}."


def _unbilled(run: Run, money: str) -> str:
    example = "fuel" if run.total("running_cost") >= HALF_CENT else "wear"
    return f"{money} that is on no meter's bill, such as {example} and energy not delivered"


def answer(
    compared: ComparedRuns, currency: str, period: str, islanded: bool, has_made_up_drivers: bool = False
) -> Answer:
    subject, baseline = compared.subject, compared.baseline
    overload = _beside(compared, _overload(subject), subject.total("overload_kwh"), baseline.total("overload_kwh"))
    if serves_less(subject, baseline):
        if compared.priced:
            claim = f"with that counted, it {_money(compared, subject, baseline, currency)}"
        else:
            claim = _unpriced(subject, baseline, islanded)
        sentences = [f"Over {period}, {shortfall(subject, baseline)}.", f"{_capital(claim)}, with {overload}."]
    else:
        unmet = _beside(compared, "unmet demand", subject.unmet_kwh, baseline.unmet_kwh)
        sentences = [f"Over {period}, {_claim(compared, currency, islanded)}, with {overload} and {unmet}."]
    sentences += network_sentence(compared)
    if compared.priced:
        sentences += higher_peak(subject, baseline)
    sentences += guard_work(subject)
    remarks = [
        *asking_remarks(compared, currency, has_made_up_drivers),
        *_remarks(compared, currency, islanded),
        *_caveats_of_others(compared),
        *network_remarks(compared),
    ]
    return Answer(" ".join(sentences), remarks, [*_alerts(compared), *network_alerts(compared)])


def _overload(run: Run) -> str:
    """The name of overload_kwh, in which cables and transformers have no part."""
    return "overload of a group's limit" if run.network else "overload"


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _claim(compared: ComparedRuns, currency: str, islanded: bool) -> str:
    subject, baseline = compared.subject, compared.baseline
    if not compared.priced:
        return _unpriced(subject, baseline, islanded)
    if subject is not baseline:
        return f"{subject.quoted} {_money(compared, subject, baseline, currency)}"
    cost = subject.total("adjusted_cost")
    claim = (
        f"the site {'earns' if cost <= -HALF_CENT else 'pays'} {amount(abs(cost), currency, 2)} under {subject.quoted}"
    )
    unbilled = cost - subject.total("cost")
    counted = f", counting {_unbilled(subject, amount(unbilled, currency, 2))}"
    return claim + counted if unbilled >= HALF_CENT else claim


def _comparison(compared: ComparedRuns, run: Run, against: Run, currency: str) -> str:
    """Where the run serves less, that comes first."""
    money = _money(compared, run, against, currency)
    if not serves_less(run, against):
        return f"{run.quoted} {money}"
    return (
        f"{run.quoted} delivers {amount(run.unmet_kwh - against.unmet_kwh, 'kWh')} less and, with that counted, {money}"
    )


def _money(compared: ComparedRuns, run: Run, against: Run, currency: str) -> str:
    saving, share = compared.saving(run, against), compared.saving_share(run, against)
    size = amount(abs(saving), currency, 2) + (f" ({percent(abs(share), 1)})" if share is not None else "")
    earning = max(run.total("adjusted_cost"), against.total("adjusted_cost")) <= -HALF_CENT
    if abs(saving) < HALF_CENT:
        return f"{'earns' if earning else 'costs'} the same as {against.quoted}"
    if earning:
        return f"earns {size} {'more' if saving > 0 else 'less'} than {against.quoted}"
    return f"saves {size} against {against.quoted}" if saving > 0 else f"costs {size} more than {against.quoted}"


def _unpriced(subject: Run, baseline: Run, islanded: bool) -> str:
    """The claim for a site without a tariff: its peak, or what an island curtails."""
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


def _beside(compared: ComparedRuns, what: str, own_kwh: float, baseline_kwh: float) -> str:
    """Such as "3 kWh of overload (down from 8 kWh)"."""
    own = _some(what, own_kwh)
    if compared.subject is compared.baseline or max(own_kwh, baseline_kwh) < NOTICEABLE_KWH:
        return own
    if amount(own_kwh, "kWh") == amount(baseline_kwh, "kWh"):
        return f"{own} (unchanged)"
    before = amount(baseline_kwh, "kWh") if baseline_kwh >= NOTICEABLE_KWH else "none"
    return f"{own} ({'down' if own_kwh < baseline_kwh else 'up'} from {before})"


def _remarks(compared: ComparedRuns, currency: str, islanded: bool) -> list[str]:
    subject, remarks = compared.subject, []
    if subject.knows_future:
        remarks.append(f"{subject.quoted} knows the future, as no real controller does; expect less in practice.")
    if subject is compared.baseline:
        remarks.append("Only one controller was run, so there is nothing to compare it with.")
    if not compared.priced:
        return remarks if islanded else [*remarks, "The site has no tariff, so no cost is stated."]
    return [*remarks, *_other_runs(compared, currency), *_what_costs_hold(compared, currency)]


def _other_runs(compared: ComparedRuns, currency: str) -> list[str]:
    """Load management, perfect foresight, and any run that is cheaper than the subject."""
    subject, baseline, remarks = compared.subject, compared.baseline, []
    mentioned = [subject, baseline, *(asked for _, asked in asking_pairs(compared.runs))]
    for run in (run for run in compared.runs if run not in mentioned):
        state = f"{_some(_overload(run), run.total('overload_kwh'))} and {_some('unmet demand', run.unmet_kwh)}"
        if run.type == "earliest":
            comparison = _comparison(compared, subject, run, currency)
            remarks.append(f"{comparison}, which manages load without prices and has {state}.")
        elif run.knows_future:
            comparison = _comparison(compared, run, baseline, currency)
            remarks.append(f"Knowing the future, as no real controller does, {comparison}, with {state}.")
        elif compared.saving(run, subject) >= HALF_CENT:
            remarks.append(f"{_comparison(compared, run, subject, currency)}, with {state}.")
    overloads_more = baseline.total("overload_kwh") > subject.total("overload_kwh") + NOTICEABLE_KWH
    overloads_more |= baseline.network_trouble_h > subject.network_trouble_h
    if compared.saving(subject) <= -HALF_CENT and overloads_more:
        remarks.append(f"{baseline.quoted} is cheaper, but exceeds limits, and no cost is put on that.")
    return remarks


def _what_costs_hold(compared: ComparedRuns, currency: str) -> list[str]:
    """How the amounts differ from the bills."""
    remarks = []
    if any(abs(run.total("adjusted_cost") - run.total("cost")) >= HALF_CENT for run in compared.runs):
        remarks.append(
            "Amounts are adjusted costs. They add to the bill any battery wear and running cost, and any energy that "
            "cars, appliances or batteries were left short of, so that serving less never looks like saving."
        )
    short = [run for run in (compared.subject, *compared.runs) if run.unmet_kwh >= NOTICEABLE_KWH]
    if with_price := [run for run in short if run.kpi("unmet_cost") is not None]:
        remarks.append(_unmet_price(with_price[0], currency))
    elif any(run.total("unserved_kwh") >= NOTICEABLE_KWH for run in compared.runs):  # a result without that KPI
        remarks.append("No cost is put on demand that was shed on an island.")
    return remarks


def _unmet_price(run: Run, currency: str) -> str:
    return (
        f"Under {run.quoted}, what was not delivered counts as {amount(run.total('unmet_cost'), currency, 2)}. "
        "The scenario's unmet_per_kwh sets its price."
    )


def _caveats_of_others(compared: ComparedRuns) -> list[str]:
    """The caveats about the runs other than the subject, whose own are in the answer's sentence."""
    others = [run for run in compared.runs if run is not compared.subject]
    peaks = [text for run in others if not run.knows_future for text in higher_peak(run, compared.baseline)]
    return [*peaks, *(text for run in others for text in guard_work(run)), *hidden_overload(compared)]


def _alerts(compared: ComparedRuns) -> list[str]:
    alerts = []
    for run in compared.runs:
        if failed := [check["name"] for check in run.entries("checks") if not check["passed"]]:
            alerts.append(
                f"{run.quoted} failed {count(len(failed), 'check')} ({', '.join(failed)}). "
                "Do not rely on its figures before reading the checks below."
            )
    return alerts
