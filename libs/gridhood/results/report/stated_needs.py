"""What the answer says about drivers: what the controller was told, and what asking them is worth."""

from gridhood.core.words import NOTICEABLE_KWH, amount
from gridhood.results.report.runs import ComparedRuns, Run, asking_pairs

_CENT = 0.005


def asking_remarks(cast: ComparedRuns, currency: str) -> list[str]:
    if pairs := asking_pairs(cast.runs):
        return [_worth(cast, unasked, asked, currency) for unasked, asked in pairs]
    subject = cast.subject
    if subject.type == "earliest" or subject.record.get("known") not in ("stated", "habit"):
        return []
    if subject.record["known"] == "stated":
        return [f"{_named(subject)} counts on every driver to state a departure and an energy."]
    return [
        f"Drivers state nothing, so {_named(subject)} goes by their habits. "
        "Add the controller smart-asked to see what asking them is worth."
    ]


def _worth(cast: ComparedRuns, unasked: Run, asked: Run, currency: str) -> str:
    opening = "Asking each driver for a departure and an energy"
    lacks_kwh = [run.total("ev_unmet_kwh") for run in (asked, unasked)]
    cars = "cars lack {} in place of {}".format(*(amount(kwh, "kWh") for kwh in lacks_kwh))
    differs = abs(lacks_kwh[0] - lacks_kwh[1]) >= NOTICEABLE_KWH
    runs = f"{_named(asked)} against {_named(unasked)}"
    if not cast.priced:
        return f"{opening} ({runs}) " + (f"means that {cars}." if differs else "changes nothing in what cars lack.")
    saving = cast.saving(asked, unasked)
    if abs(saving) < _CENT:
        worth = "saves nothing"
    else:
        worth = f"is worth {amount(saving, currency, 2)}" if saving > 0 else f"costs {amount(-saving, currency, 2)}"
    return f"{opening} {worth} ({runs})" + (f", and {cars}." if differs else ".")


def _named(run: Run) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{run.name}\N{RIGHT DOUBLE QUOTATION MARK}"
