"""Why a battery charged or discharged in one step."""

from gridhood.core.words import NOTICEABLE_KWH, amount, percent
from gridhood.devices.battery.kind import BATTERY
from gridhood.explaining.explainer import DeviceExplainer, row_of
from gridhood.explaining.replayed_step import ReplayedStep


class BatteryExplainer(DeviceExplainer):
    """Goes by the surplus or demand around the battery, and by its state of charge."""

    def reason(self, replayed: ReplayedStep, device: int) -> str:
        batteries = replayed.inputs.models[BATTERY]
        row = row_of(device, batteries.device)
        group = int(batteries.group[row])
        schedule = replayed.decision.plan.schedules[BATTERY] if replayed.decision else None
        balance = _balance_words(replayed, device, int(schedule.watches[row]) if schedule else group)
        charge = _charge_words(replayed, row)
        if replayed.has_plans:
            return f"{replayed.pressures(group)}; {balance}; {charge}"
        rule = f"under {replayed.controller_name} it stores surplus and covers demand, and {balance}"
        full = [replayed.limit_words(limit) for limit in replayed.full(group)[:1] if replayed.holds_limits]
        full += replayed.network_words(group)[: replayed.holds_limits]
        return "; ".join([rule, *full, charge])


def _balance_words(replayed: ReplayedStep, device: int, group: int) -> str:
    """The power of the group that the battery balances, without its own."""
    rest_kw = replayed.trace.net_kw[group, replayed.index] - replayed.device_kw[device]
    flow = "drew" if rest_kw >= 0 else "had a surplus of"
    return f"the rest of {replayed.inputs.tree.paths[group]} {flow} {amount(abs(rest_kw), 'kW')}"


def _charge_words(replayed: ReplayedStep, row: int) -> str:
    batteries = replayed.inputs.models[BATTERY]
    stored_kwh = replayed.trace.steps.channels_of(BATTERY, replayed.inputs)[replayed.index, row]
    words = f"it ended the step at {percent(stored_kwh / batteries.capacity_kwh[row])}"
    if stored_kwh <= batteries.low_kwh[row] + NOTICEABLE_KWH:
        return f"{words}, its lowest level"
    if stored_kwh >= batteries.high_kwh[row] - NOTICEABLE_KWH:
        return f"{words}, its highest level"
    return words


EXPLAINER = BatteryExplainer()
