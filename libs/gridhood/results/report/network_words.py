"""What a run's power flow comes to, in plain words and in volts."""

from datetime import datetime
from typing import Any

from gridhood.core.words import NOTICEABLE_KWH, amount, decimals_apart, duration, listing, moment, number, percent
from gridhood.results.report.runs import ComparedRuns, Run

Finding = dict[str, Any]


def place(path: str) -> str:
    """Without the root, which every path starts with."""
    return path.partition("/")[2] or "the busbar"


def volts(finding: Finding, key: str = "value") -> str:
    """A limit that is passed by a hair gets the decimals that show it, as does the value."""
    scale, decimals = finding["volts_per_pu"], 1
    if finding["hours"]:
        decimals = decimals_apart(finding["value"] * scale, finding["limit"] * scale, 1)
    return amount(finding[key] * scale, "V", decimals)


def time_of(finding: Finding) -> str:
    return moment(datetime.fromisoformat(finding["time"]))


def network_troubles(run: Run) -> list[str]:
    """A clause for each kind of limit that is passed, at its worst place. A flow that fails hides the others."""
    network = run.network
    if failed := network.get("not_converged"):
        length = duration(3600 * run.total("not_converged_h"))
        return [
            f"the power flow has no solution for {length}, first on {time_of(failed)} at {place(failed['path'])}: "
            "the network cannot carry that power"
        ]
    troubles = []
    for key, verb, way in (("voltage_max", "passes", "up"), ("voltage_min", "falls below", "down")):
        if (found := network.get(key)) and found["hours"]:
            is_beyond = (found["value"] > found["limit"]) == (way == "up")
            passed = f"{verb} {volts(found, 'limit')}" if is_beyond else "leaves the band that it had before the fork"
            claim = f"{place(found['path'])} {passed}"
            troubles.append(_with_circumstances(claim, found, f"{way} to {volts(found)}"))
    for key in ("transformer", "cable"):
        if (found := network.get(key)) and found["hours"]:
            decimals = decimals_apart(found["value"], found["limit"], 0)
            claim = f"{branch_name(key, found['path'])} passes its {amount(found['limit'], 'A', decimals)}"
            troubles.append(_with_circumstances(claim, found, f"up to {amount(found['value'], 'A', decimals)}"))
    if run.network_trouble_h and not troubles:  # before a fork that changed the limit
        troubles.append("a limit of the network is passed")
    return troubles


def branch_name(branch: str, path: str) -> str:
    if branch == "cable":
        return f"the cable to {place(path)}"
    return f"the transformer of {place(path)}" if "/" in path else "the transformer"


def _with_circumstances(claim: str, found: Finding, extreme: str) -> str:
    phase = f" on {found['phase']}" if found["phase"] else ""
    return f"{claim}{phase} {found['when']} ({extreme}, for {duration(3600 * found['hours'])} in all)"


def network_sentence(compared: ComparedRuns) -> list[str]:
    """The range of the voltage, the highest loading and the losses under the controller that the answer is about."""
    subject, baseline = compared.subject, compared.baseline
    if not (own := _voltage_range(subject)):
        return []
    before = _voltage_range(baseline) or own
    clauses = [f"The voltage ranges from {own}" + (f" ({before} under {baseline.quoted})" if before != own else "")]
    if (loading := subject.kpi("cable_loading_max")) is not None:
        clauses.append(f"the fullest cable reaches {percent(loading)} of its rating")
    if (loading := subject.kpi("transformer_loading_max")) is not None:
        clauses.append(f"the transformer is loaded to {percent(loading)}")
    if (losses_kwh := subject.total("losses_kwh")) >= NOTICEABLE_KWH:
        clauses.append(f"the network loses {amount(losses_kwh, 'kWh')}")
    return [f"{listing(clauses)}."]


def _voltage_range(run: Run) -> str:
    """Empty if there is no voltage, or some of it is only estimated."""
    buses = [bus for bus in run.network.get("buses", []) if bus["voltage_min_pu"] is not None]
    if not buses or run.network["not_converged"]:
        return ""
    lowest_v = min(bus["voltage_min_pu"] * bus["volts_per_pu"] for bus in buses)
    highest_v = max(bus["voltage_max_pu"] * bus["volts_per_pu"] for bus in buses)
    return f"{number(lowest_v, 1)} to {amount(highest_v, 'V', 1)}"


def network_alerts(compared: ComparedRuns) -> list[str]:
    return [
        f"Under {run.quoted}, {network_troubles(run)[0]}. Voltages, currents and losses in those steps are estimates "
        "that understate."
        for run in compared.runs
        if run.network.get("not_converged")
    ]


def network_remarks(compared: ComparedRuns) -> list[str]:
    """The troubles of the runs that the verdict does not speak of, and what was assumed of the source."""
    remarks = [
        f"Under {run.quoted}, {listing(troubles)}."
        for run in compared.runs
        if run not in (compared.subject, compared.baseline) and (troubles := network_troubles(run))
    ]
    if compared.subject.network.get("has_two_cases"):
        remarks.append(
            "Without source_voltage_pu, the lowest voltages are those with the medium voltage at 0.965 pu, and the "
            "highest those at 1.055 pu."
        )
    return remarks
