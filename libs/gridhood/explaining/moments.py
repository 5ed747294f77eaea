"""Explains why a group or a device drew what it did at one moment."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.words import amount, listing
from gridhood.devices.parts import Role
from gridhood.devices.registry import kind_of, kinds_in
from gridhood.explaining.charts import limit_chart, price_chart
from gridhood.explaining.explainers import explainer_of
from gridhood.explaining.explanation import Explanation, ExplanationChart, ExplanationTable, Row
from gridhood.explaining.limits import DRAWS_KW
from gridhood.explaining.network.bounds import causes, is_passed
from gridhood.explaining.replayed_step import ReplayedStep
from gridhood.explaining.words import capital, when
from gridhood.forecasting.issues import issue_steps
from gridhood.forecasting.prices import publication
from gridhood.results.report.device_types import label_of

_MOST_DEVICES, _MOST_CONNECTIONS = 12, 6
_SURPRISE_SHARE, _SURPRISE_KW = 0.1, 0.1


def of_device(replayed: ReplayedStep, device: int) -> Explanation:
    devices, trace = replayed.inputs.devices, replayed.trace
    path, group = devices.paths[device], int(devices.group[device])
    explainer = explainer_of(kind_of(devices.types[device]))
    expected_kw = _expected_kw(replayed)
    figures = {"power_kw": float(replayed.device_kw[device])}
    details = _plan_words(replayed)
    if not np.isnan(expected_kw[device]):
        figures["expected_kw"] = float(expected_kw[device])
        verb = "expected" if explainer.is_forecast else "had planned"
        details.append(f"It {verb} that {path} {_flow(expected_kw[device])}.")
    what = f"On {when(replayed.timeline, replayed.step)} {path} {_flow(figures['power_kw'])}"
    return Explanation(
        about="moment",
        sentence=f"{what}: {explainer.reason(replayed, device)}.",
        details=details + _surprises(replayed, expected_kw, np.arange(len(devices.paths)) != device),
        path=path,
        time=replayed.timeline.time(replayed.step),
        figures=figures,
        charts=[
            ExplanationChart.of(
                "Power", "kW", replayed.timeline, trace.first, {path: trace.steps.device_kw[:, device]}
            ),
            *(limit_chart(trace, limit) for limit in replayed.full(group)[:1]),
            *(bound.chart(trace) for bound in replayed.tight(group)[:1]),
            *price_chart(trace, replayed.prices(group)),
        ],
    )


def of_group(replayed: ReplayedStep, group: int) -> Explanation:
    if group == 0 and replayed.inputs.tree.is_divided:
        return _of_connections(replayed)
    trace, below = replayed.trace, replayed.below(group)
    path = replayed.inputs.tree.paths[group]
    power_kw = float(trace.net_kw[group, replayed.index])
    expected_kw = _expected_kw(replayed)
    binding = replayed.binding(group)
    limits = [limit for limit in replayed.limits_above(group) if limit.is_export == (power_kw < 0)]

    details = [f"{capital(replayed.limit_words(limit))}." for limit in limits if limit not in binding[:1]]
    if (unserved_kw := trace.steps.unserved_kw[replayed.index]) >= DRAWS_KW:
        details.append(f"{amount(unserved_kw, 'kW')} of the site's demand went unserved.")

    charted = (binding or limits)[:1]
    charts = [limit_chart(trace, limit) for limit in charted]
    if not any(limit.group == group and not limit.in_amps for limit in charted):  # which shows the power already
        charts.insert(
            0, ExplanationChart.of("Power", "kW", replayed.timeline, trace.first, {path: trace.net_kw[group]})
        )

    reason = _group_reason(replayed, group)
    details += [f"{capital(words)}." for words in replayed.network_words(group) if words not in reason]
    for bound in replayed.tight(group)[:1]:
        details += causes(bound, trace, replayed.index)
        charts.append(bound.chart(trace))

    what = f"On {when(replayed.timeline, replayed.step)} {path} {_flow(power_kw)}{_breakdown(replayed, below)}"
    return Explanation(
        about="moment",
        sentence=f"{what}: {reason}.",
        details=details + _plan_words(replayed) + _surprises(replayed, expected_kw, below),
        path=path,
        time=replayed.timeline.time(replayed.step),
        figures={"power_kw": power_kw},
        table=_largest_devices(replayed, expected_kw, below),
        charts=charts + price_chart(trace, replayed.prices(group)),
    )


def _of_connections(replayed: ReplayedStep) -> Explanation:
    """The whole of a site with several grid connections, each of which has its own reason. The busiest come first."""
    tree, trace, below = replayed.inputs.tree, replayed.trace, replayed.below(0)
    net_kw, expected_kw = trace.net_kw[:, replayed.index], _expected_kw(replayed)
    import_kw, export_kw = (float(np.maximum(sign * net_kw[tree.connections], 0).sum()) for sign in (1, -1))
    told = sorted(tree.connections.tolist(), key=lambda group: -abs(net_kw[group]))[:_MOST_CONNECTIONS]
    details = [
        f"{tree.paths[group]} {_flow(net_kw[group])}{_breakdown(replayed, replayed.below(group))}: "
        f"{_group_reason(replayed, group)}."
        for group in told
    ]
    if (unserved_kw := trace.steps.unserved_kw[replayed.index]) >= DRAWS_KW:
        details.append(f"{amount(unserved_kw, 'kW')} of the site's demand went unserved.")
    flows = listing([_flow(kw) for kw in (import_kw, -export_kw) if abs(kw) >= DRAWS_KW]) or _flow(0)
    lines = {tree.paths[group]: trace.net_kw[group] for group in told}
    return Explanation(
        about="moment",
        sentence=f"On {when(replayed.timeline, replayed.step)} the site's grid connections {flows}.",
        details=details + _plan_words(replayed) + _surprises(replayed, expected_kw, below),
        path=tree.paths[0],
        time=replayed.timeline.time(replayed.step),
        figures={"power_kw": float(net_kw[0]), "import_kw": import_kw, "export_kw": export_kw},
        table=_largest_devices(replayed, expected_kw, below),
        charts=[ExplanationChart.of("Power", "kW", replayed.timeline, trace.first, lines)],
    )


def _flow(power_kw: float) -> str:
    if abs(power_kw) < DRAWS_KW:
        return "drew nothing"
    return f"{'drew' if power_kw > 0 else 'gave'} {amount(abs(power_kw), 'kW')}"


def _expected_kw(replayed: ReplayedStep) -> Floats:
    """By device, what the plan in force had for this step. NaN where that is not known."""
    expected_kw = np.full(len(replayed.device_kw), np.nan)
    if not replayed.decision or not replayed.planning:
        return expected_kw
    plan = replayed.decision.plan
    for kind in kinds_in(replayed.inputs.models):
        schedule = plan.schedules[kind]
        if schedule is not None and (planned := kind.set_points_kw(replayed.inputs.models[kind], schedule)):
            expected_kw[planned.device] = planned.power_kw[:, replayed.step - plan.first]
        explainer_of(kind).fill_expected_kw(replayed, replayed.planning, plan, expected_kw)
    return expected_kw if plan.asked_kw is None else np.where(np.isnan(plan.asked_kw), expected_kw, plan.asked_kw)


def _by_type(replayed: ReplayedStep, among: Bools) -> dict[str, Bools]:
    """These devices by their type."""
    types = np.array(replayed.inputs.devices.types, str)
    return {name: among & (types == name) for name in dict.fromkeys(types[among].tolist())}


def _noun(device_type: str) -> str:
    label = label_of(device_type)
    return label if label.isupper() else label.lower()


def _breakdown(replayed: ReplayedStep, among: Bools) -> str:
    """Such as " (3 kW for cars, less 1 kW from solar)"."""
    totals_kw = {_noun(name): replayed.device_kw[own].sum() for name, own in _by_type(replayed, among).items()}
    drawn = [f"{amount(power_kw, 'kW')} for {noun}" for noun, power_kw in totals_kw.items() if power_kw >= DRAWS_KW]
    given = [f"{amount(-power_kw, 'kW')} from {noun}" for noun, power_kw in totals_kw.items() if power_kw <= -DRAWS_KW]
    words = ", less ".join(filter(None, [listing(drawn), listing(given)]))
    return f" ({words})" if words else ""


def _group_reason(replayed: ReplayedStep, group: int) -> str:
    binding, name = replayed.binding(group), replayed.controller_name
    habits = _habits(replayed, group)
    full = [*(replayed.limit_words(limit) for limit in binding[:1]), *replayed.network_words(group)[:1]]
    is_passed_here = binding and replayed.excess(binding[0]) > DRAWS_KW
    if is_passed_here or any(is_passed(one, replayed.trace.flow, replayed.index) for one in replayed.tight(group)[:1]):
        passed = full[0 if is_passed_here else -1]
        if replayed.holds_limits:
            return f"{passed}, since control cannot turn the rest down"
        return ", and ".join([f"{passed}, since {name} ignores limits", *habits])
    if replayed.has_plans or replayed.is_cut_off(group):
        return replayed.pressures(group)
    if full and replayed.holds_limits:
        return f"{full[0]}, so whatever could wait was held back"
    return f"{listing(habits) or 'every device followed its own demand'}, since {name} does not heed prices"


def _habits(replayed: ReplayedStep, group: int) -> list[str]:
    """What the devices that drew power in the group do when no plan steers them."""
    drawing = _by_type(replayed, replayed.below(group) & (replayed.device_kw > DRAWS_KW))
    habits = (explainer_of(kind_of(name)).habit_words(int(own.sum())) for name, own in drawing.items())
    return [words for words in habits if words]


def _plan_words(replayed: ReplayedStep) -> list[str]:
    """When the plan in force was made, and why then."""
    if not replayed.decision:
        return []
    plan, controller = replayed.decision.plan, replayed.replay.controller
    made = f"The plan in force was made on {when(replayed.timeline, plan.first)}"
    if plan.fallback:
        return [f"{made}. It failed, so the site ran as under earliest."]
    if controller.foresight == "perfect":
        return [f"{made}, knowing the future."]
    follows_an_event = plan.first > 0 and controller.replan == "events" and plan.asked_kw is None
    occasion = _occasion(replayed, plan.first) if follows_an_event else None
    return [f"{made}, {occasion}." if occasion else f"{made}."]


def _occasion(replayed: ReplayedStep, step: int) -> str | None:
    """The event that called for a new plan in that step."""
    inputs = replayed.inputs
    if step in inputs.news:
        kinds = [kind for kind in kinds_in(inputs.models) if step in kind.news(inputs.models[kind])]
        return f"on news of {explainer_of(kinds[0]).news if kinds else 'an outage'}"
    if inputs.has_prices and publication(inputs.timeline, step - 1)[1] == step:
        return "when new prices came"
    return "on a new forecast" if step % issue_steps(inputs.timeline) == 0 else None


def _surprises(replayed: ReplayedStep, expected_kw: Floats, among: Bools) -> list[str]:
    """The types of device that were not as the plan had them. Storage is left out, since it follows the others."""
    found = []
    for name, own in _by_type(replayed, among & ~replayed.inputs.devices.have_role(Role.STORAGE)).items():
        planned_kw, actual_kw = abs(expected_kw[own].sum()), abs(replayed.device_kw[own].sum())
        if abs(planned_kw - actual_kw) > max(_SURPRISE_SHARE * planned_kw, _SURPRISE_KW):
            way = "from" if expected_kw[own].sum() + replayed.device_kw[own].sum() < 0 else "for"
            found.append(f"{amount(planned_kw, 'kW')} {way} {_noun(name)} and met {amount(actual_kw, 'kW')}")
    return [f"The plan reckoned with {', with '.join(found)}."] if found else []


def _largest_devices(replayed: ReplayedStep, expected_kw: Floats, among: Bools) -> ExplanationTable | None:
    active = np.flatnonzero(among & (np.abs(replayed.device_kw) >= DRAWS_KW))
    if not len(active):
        return None
    largest = active[np.argsort(-np.abs(replayed.device_kw[active]), kind="stable")][:_MOST_DEVICES]
    rows: list[Row] = [
        {
            "path": replayed.inputs.devices.paths[device],
            "power_kw": float(replayed.device_kw[device]),
            "expected_kw": None if np.isnan(expected_kw[device]) else float(expected_kw[device]),
        }
        for device in largest
    ]
    columns = {"path": "Device", "power_kw": "Power (kW)"}
    if replayed.has_plans:
        columns["expected_kw"] = "In the plan (kW)"
    title = "What drew and gave power"
    if len(active) > len(rows):
        title += f" (the largest {len(rows)} of {len(active)})"
    return ExplanationTable(title=title, columns=columns, rows=rows)
