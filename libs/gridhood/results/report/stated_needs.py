"""What the answer says about drivers: what the controller was told, and what asking them is worth."""

from gridhood.core.words import NOTICEABLE_KWH, amount
from gridhood.results.report.runs import HALF_CENT, ComparedRuns, Run, asking_pairs


def asking_remarks(compared: ComparedRuns, currency: str) -> list[str]:
    if pairs := asking_pairs(compared.runs):
        return [_worth(compared, unasked, asked, currency) for unasked, asked in pairs]
    subject = compared.subject
    if subject.type == "earliest" or subject.record.get("known") not in ("stated", "habit"):
        return []
    if subject.record["known"] == "stated":
        return [f"{subject.quoted} counts on every driver to state a departure and an energy."]
    return [
        f"Drivers state nothing, so {subject.quoted} goes by their habits. "
        "Add the controller smart-asked to see what asking them is worth."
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
