"""What the answer says about drivers: what the controller was told, and what asking them is worth."""

from gridhood.core.words import NOTICEABLE_KWH, amount, listing
from gridhood.results.report.runs import HALF_CENT, ComparedRuns, Run, asking_pairs


def asking_remarks(compared: ComparedRuns, currency: str, has_made_up_drivers: bool) -> list[str]:
    if not has_made_up_drivers and (pairs := asking_pairs(compared.runs)):
        return [_worth(compared, unasked, asked, currency) for unasked, asked in pairs]
    subject = compared.subject
    if subject.type == "earliest" or subject.record.get("known") not in ("stated", "habit"):
        return []
    if subject.record["known"] == "stated":
        return [f"{subject.quoted} counts on every driver to state a departure and an energy."]
    habits = f"Drivers state nothing, so {subject.quoted} goes by their habits."
    if has_made_up_drivers:
        return [f"{habits} Only recorded sessions can show what asking them is worth."]
    return [f"{habits} Add the controller smart-asked to see what asking them is worth."]


def upper_estimates(compared: ComparedRuns) -> list[str]:
    """For made-up sessions, which are so easy to guess that they cannot show what asking is worth."""
    guessing = [
        run
        for run in compared.runs
        if run.record.get("known") in ("habit", "mixed") and run.record.get("foresight") and not run.knows_future
    ]
    if not guessing:
        return []
    gain = f"the {'saving' if compared.priced else 'gain'} under {listing([run.quoted for run in guessing])}"
    return [
        f"Made-up drivers are more regular than real ones, so {gain} is an upper estimate unless drivers state "
        "their needs."
    ]


def _worth(compared: ComparedRuns, unasked: Run, asked: Run, currency: str) -> str:
    opening = "Asking each driver for a departure and an energy"
    lacks_kwh = [run.total("ev_unmet_kwh") for run in (asked, unasked)]
    cars = "cars lack {} in place of {}".format(*(amount(kwh, "kWh") for kwh in lacks_kwh))
    differs = abs(lacks_kwh[0] - lacks_kwh[1]) >= NOTICEABLE_KWH
    runs = f"{asked.quoted} against {unasked.quoted}"
    if not compared.priced:
        return f"{opening} ({runs}) " + (f"means that {cars}." if differs else "changes nothing in what cars lack.")
    saving = compared.saving(asked, unasked)
    if abs(saving) < HALF_CENT:
        worth = "saves nothing"
    else:
        worth = f"is worth {amount(saving, currency, 2)}" if saving > 0 else f"costs {amount(-saving, currency, 2)}"
    return f"{opening} {worth} ({runs})" + (f", and {cars}." if differs else ".")
