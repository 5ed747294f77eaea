"""What an answer must say beside the money: less service, a higher peak, and work that the guard did."""

from gridhood.core.words import NOTICEABLE_KWH, amount, percent
from gridhood.results.report.runs import ComparedRuns, Run

_RESCUED_SHARE = 0.05  # of the cars' energy
_HIDDEN_SHARE = 0.1  # of the overload
_PEAK_RISE_SHARE, _PEAK_RISE_KW = 0.05, 0.1


def serves_less(run: Run, against: Run) -> bool:
    return run.unmet_kwh - against.unmet_kwh >= NOTICEABLE_KWH


def shortfall(run: Run, against: Run) -> str:
    """For a run that serves less."""
    before = amount(against.unmet_kwh, "kWh") if against.unmet_kwh >= NOTICEABLE_KWH else "none"
    return (
        f"{run.quoted} leaves {amount(run.unmet_kwh, 'kWh')} of demand unmet, against {before} under {against.quoted}"
    )


def higher_peak(run: Run, against: Run) -> list[str]:
    before_kw, now_kw = (one.total("peak_import_kw") for one in (against, run))
    if now_kw - before_kw < max(_PEAK_RISE_SHARE * before_kw, _PEAK_RISE_KW):
        return []
    return [f"{run.quoted} raises the peak from {amount(before_kw, 'kW')} to {amount(now_kw, 'kW')}."]


def guard_work(run: Run) -> list[str]:
    rescued_kwh, cars_kwh = run.record.get("rescued_kwh") or 0.0, run.total("ev_energy_kwh")
    if rescued_kwh < max(_RESCUED_SHARE * cars_kwh, NOTICEABLE_KWH):
        return []
    share = f" ({percent(rescued_kwh / cars_kwh)} of their energy)" if cars_kwh >= rescued_kwh - NOTICEABLE_KWH else ""
    return [f"The guard gave the cars {amount(rescued_kwh, 'kWh')}{share} that {run.quoted} did not ask for."]


def hidden_overload(compared: ComparedRuns) -> list[str]:
    """Overload that a chart of the steps' means does not show."""
    key = "overload_within_steps_kwh"
    for run in (compared.subject, compared.baseline):
        limits = [limit for limit in run.entries("limits") if limit.get(key, 0) >= NOTICEABLE_KWH]
        hidden_kwh = sum(limit[key] for limit in limits)
        if hidden_kwh > _HIDDEN_SHARE * run.total("overload_kwh"):
            text = (
                f"Under {run.quoted}, {amount(hidden_kwh, 'kWh')} of the overload flows while cars come, go or finish, "
                "and shows in no step's mean."
            )
            worst = max(limits, key=lambda limit: limit["peak_loading"])
            if worst["peak_loading"] > 1:
                text += f" {worst['path']} reaches {percent(worst['peak_loading'])} of its limit."
            return [text]
    return []
