"""Why a group or a device drew what it did at one moment."""

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.core.words import amount, count, listing
from gridhood.explaining import devices
from gridhood.explaining.bottlenecks import DRAWS_KW
from gridhood.explaining.charts import limit_chart, price_chart
from gridhood.explaining.explanation import Explanation, ExplanationChart, ExplanationTable, Row
from gridhood.explaining.limits import Limit
from gridhood.explaining.replayed_step import Scene
from gridhood.explaining.words import capital, when

_KINDS = {
    "load": "loads",
    "charger": "cars",
    "thermal": "heating and cooling",
    "appliance": "appliances",
    "battery": "batteries",
    "pv": "PV",
    "wind": "wind",
}
_MOST_DEVICES = 12


def of_device(scene: Scene, device: int) -> Explanation:
    inputs, power_kw, expected_kw = scene.inputs, float(scene.device_kw[device]), scene.expected_kw[device]
    path, group, details = inputs.devices.paths[device], int(inputs.devices.group[device]), scene.plan_words()
    if not np.isnan(expected_kw):
        is_forecast = inputs.devices.types[device] in ("load", "pv", "wind")
        details.append(f"It {'expected' if is_forecast else 'had planned'} that {path} {_flow(expected_kw)}.")
    series = {path: scene.trace.steps.device_kw[:, device]}
    charts = [ExplanationChart.of("Power", "kW", scene.timeline, scene.trace.first, series)]
    charts += [limit_chart(scene.trace, limit) for limit in scene.full(group)[:1]]
    return Explanation(
        about="moment",
        sentence=f"On {when(scene.timeline, scene.step)} {path} {_flow(power_kw)}: {devices.reason(scene, device)}.",
        details=details + _surprises(scene, np.arange(len(scene.device_kw)) != device),
        path=path,
        time=scene.timeline.time(scene.step),
        figures={"power_kw": power_kw} | ({} if np.isnan(expected_kw) else {"expected_kw": float(expected_kw)}),
        charts=charts + price_chart(scene.trace, scene.prices(group)),
    )


def of_group(scene: Scene, group: int) -> Explanation:
    inputs, trace, below = scene.inputs, scene.trace, scene.below(group)
    path, power_kw = inputs.tree.paths[group], float(trace.net_kw[group, scene.at])
    kinds = {name: float(scene.device_kw[own].sum()) for name, own in _by_kind(scene, below).items()}
    drawn = [f"{amount(kw, 'kW')} for {name}" for name, kw in kinds.items() if kw >= DRAWS_KW]
    given = [f"{amount(-kw, 'kW')} from {name}" for name, kw in kinds.items() if kw <= -DRAWS_KW]
    parts = ", less ".join(filter(None, [listing(drawn), listing(given)]))
    sentence = f"On {when(scene.timeline, scene.step)} {path} {_flow(power_kw)}" + f" ({parts})" * bool(parts)
    limits = [one for one in scene.limits_above(group) if one.is_export == (power_kw < 0)]
    details = [f"{capital(scene.limit_words(one))}." for one in limits if one not in _pressed(scene, group)[:1]]
    if (unserved_kw := trace.steps.unserved_kw[scene.at]) >= DRAWS_KW:
        details.append(f"{amount(unserved_kw, 'kW')} of the site's demand went unserved.")
    series = {path: trace.net_kw[group]}
    charts = [limit_chart(trace, limit) for limit in (_pressed(scene, group) or limits)[:1]]
    if not any(limit.group == group and not limit.in_amps for limit in (_pressed(scene, group) or limits)[:1]):
        charts.insert(0, ExplanationChart.of("Power", "kW", scene.timeline, trace.first, series))
    return Explanation(
        about="moment",
        sentence=f"{sentence}: {_why(scene, group)}.",
        details=details + scene.plan_words() + _surprises(scene, below),
        path=path,
        time=scene.timeline.time(scene.step),
        figures={"power_kw": power_kw},
        table=_largest(scene, below),
        charts=charts + price_chart(trace, scene.prices(group)),
    )


def _flow(power_kw: float) -> str:
    if abs(power_kw) < DRAWS_KW:
        return "drew nothing"
    return f"{'drew' if power_kw > 0 else 'gave'} {amount(abs(power_kw), 'kW')}"


def _by_kind(scene: Scene, among: Bools) -> dict[str, Bools]:
    types = np.array(scene.inputs.devices.types, str)
    return {_KINDS.get(kind, kind): among & (types == kind) for kind in dict.fromkeys(types[among].tolist())}


def _pressed(scene: Scene, group: int) -> list[Limit]:
    """The full limits at or above the group, those that were passed first."""
    return sorted(scene.full(group) + scene.full(group, export=True), key=lambda one: scene.excess(one) <= DRAWS_KW)


def _why(scene: Scene, group: int) -> str:
    pressed, types = _pressed(scene, group), np.array(scene.inputs.devices.types, str)
    cars = int(((types == "charger") & scene.below(group) & (scene.device_kw > DRAWS_KW)).sum())
    habit = f"{count(cars, 'car')} charged as soon as {'it' if cars == 1 else 'they'} could"
    if pressed and scene.excess(pressed[0]) > DRAWS_KW:
        cause = "control cannot turn the rest down" if scene.holds_limits else f"{scene.name} ignores limits"
        return f"{scene.limit_words(pressed[0])}, since {cause}" + f", and {habit}" * (cars and not scene.holds_limits)
    if scene.plans or scene.is_cut_off(group):
        return devices.pressures(scene, group)
    if pressed and scene.holds_limits:
        return f"{scene.limit_words(pressed[0])}, so whatever could wait was held back"
    return (habit if cars else "every device followed its own demand") + f", since {scene.name} does not heed prices"


def _surprises(scene: Scene, among: Bools) -> list[str]:
    """Where the loads, the weather or the cars were not as the plan had them."""
    found = []
    for name, own in _by_kind(scene, among).items():
        expected_kw, actual_kw = abs(scene.expected_kw[own].sum()), abs(scene.device_kw[own].sum())
        if name != "batteries" and abs(expected_kw - actual_kw) > max(0.1 * expected_kw, 0.1):
            found.append(f"{amount(expected_kw, 'kW')} of {name} and met {amount(actual_kw, 'kW')}")
    return [f"The plan reckoned with {', with '.join(found)}."] if found else []


def _largest(scene: Scene, below: Bools) -> ExplanationTable | None:
    moving = np.flatnonzero(below & (np.abs(scene.device_kw) >= DRAWS_KW))
    order = moving[np.argsort(-np.abs(scene.device_kw[moving]), kind="stable")][:_MOST_DEVICES]
    rows: list[Row] = [
        {
            "path": scene.inputs.devices.paths[device],
            "power_kw": float(scene.device_kw[device]),
            "expected_kw": None if np.isnan(scene.expected_kw[device]) else float(scene.expected_kw[device]),
        }
        for device in order
    ]
    columns = {"path": "Device", "power_kw": "Power (kW)"} | (
        {"expected_kw": "In the plan (kW)"} if scene.plans else {}
    )
    title = "What drew and gave power" + f" (the largest {len(rows)} of {len(moving)})" * (len(moving) > len(rows))
    return ExplanationTable(title=title, columns=columns, rows=rows) if rows else None
