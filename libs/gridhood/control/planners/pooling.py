"""Plans many alike batteries behind one meter as a single large one.

It is the same problem while they are of one make, equally full, and no home's own limit binds. Otherwise it
is a little hopeful, and the guard takes off what does not fit. So only plans on forecasts are pooled.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, Ints, classes, sum_by
from gridhood.devices.battery.constraints import BatterySchedule
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.planning import PlanningInputs

POOL_FROM = 8
_PLACES = ("device", "group", "serves")
# With more pools than this, batteries share one if they differ by less than these steps.
_ROUGH_FROM = 24
_AVERAGED = {"charge_efficiency": 0.04, "discharge_efficiency": 0.04, "wear_per_kwh": 0.01}
_POWER_STEP = 0.3  # in the logarithm of the power per kWh
_LEVEL_STEP = 0.25  # of the capacity
_TAPERED_LEVEL_STEP = 0.5


@dataclass(frozen=True)
class BatteryPools:
    planning: PlanningInputs  # with the pools in place of the batteries
    _batteries: Batteries
    _energy_kwh: Floats
    _pool: Ints  # of each battery

    @classmethod
    def of(cls, planning: PlanningInputs) -> "BatteryPools | None":
        b, energy_kwh = planning.known[BATTERY], planning.states[BATTERY]
        if len(b.device) < POOL_FROM or planning.horizon.exact:
            return None
        settings = {field.name: getattr(b, field.name) for field in fields(b) if field.name not in _PLACES}
        relative = {name: values / b.capacity_kwh if _adds_up(name) else values for name, values in settings.items()}
        outside = (energy_kwh < b.low_kwh - 1e-6) | (energy_kwh > b.high_kwh + 1e-6)
        phases, group = planning.tree.phases, _pooling_groups(planning)
        place = [
            group,
            b.device * 0 if phases is None else phases.wiring[b.device],
            (outside | ~b.is_plain) * (b.device + 1),
        ]
        # A pool of full and empty ones would seem half full, and so free of the tapers that hold each of them back.
        tapered = b.taper_top + b.taper_bottom > 0
        place.append(tapered * np.round(energy_kwh / b.capacity_kwh / _TAPERED_LEVEL_STEP))
        # The state to start from is the one of now, and the one to end with matters only at the period's end.
        ignored = ("initial_kwh",) if planning.horizon.ends_period else ("initial_kwh", "final_kwh")
        parameters = {name: values for name, values in relative.items() if name not in ignored}
        first, pool = classes([*place, *parameters.values()])
        if len(first) > _ROUGH_FROM:
            first, pool = classes([*place, *(_roughly(name, values) for name, values in parameters.items())])
        if len(first) == len(pool):
            return None
        size_kwh = sum_by(pool, b.capacity_kwh, len(first))
        pooled: dict[str, Any] = {name: values[first] for name, values in settings.items()}
        pooled |= {name: sum_by(pool, values, len(first)) for name, values in settings.items() if _adds_up(name)}
        for name in _AVERAGED:
            pooled[name] = sum_by(pool, settings[name] * b.capacity_kwh, len(first)) / size_kwh
        pooled_kwh = sum_by(pool, energy_kwh, len(first))
        serves = np.where(b.is_plain, group, b.serves)[first]
        batteries = Batteries(device=b.device[first], group=group[first], serves=serves, **pooled)
        return cls(planning.with_devices(BATTERY, batteries, pooled_kwh), b, energy_kwh, pool)

    def split(self, plan: Plan) -> Plan:
        """Charging is shared by the room that each battery has left, and discharging by what it holds."""
        own, pools, pool, whole = self._batteries, self.planning.known[BATTERY], self._pool, plan.schedules[BATTERY]
        assert whole
        energy_kwh = np.column_stack([self.planning.states[BATTERY], whole.energy_kwh])
        full = _fullness(pools, energy_kwh)
        before, after = full[:, :-1], full[:, 1:]
        evening_out = np.minimum((1 - after + 1e-9) / (1 - before + 1e-9), (after + 1e-9) / (before + 1e-9))
        lasting = np.column_stack([np.ones(len(full)), np.cumprod(evening_out, axis=1)])
        apart = (_fullness(own, self._energy_kwh[:, None]) - full[pool, :1]) * lasting[pool]
        apart_kwh = apart * (own.high_kwh - own.low_kwh)[:, None]
        share = (own.capacity_kwh / pools.capacity_kwh[pool])[:, None]
        charging = whole.power_kw[pool] > 0
        kwh_per_kw = np.where(charging, own.charge_efficiency[:, None], 1 / own.discharge_efficiency[:, None])
        extra_kw = np.diff(apart_kwh) / kwh_per_kw / self.planning.horizon.step_h

        def each(pool_kw: Floats) -> Floats:
            return pool_kw[pool] * share + extra_kw * (pool_kw[pool] != 0)

        own_kwh = whole.energy_kwh[pool] * share + apart_kwh[:, 1:]
        power_kw, low_kw, high_kw = each(whole.power_kw), each(whole.low_kw), each(whole.high_kw)
        thresholds = whole.thresholds and whole.thresholds.take(pool)
        split = BatterySchedule(power_kw, own_kwh, low_kw, high_kw, whole.watches[pool], thresholds, whole.makes_up)
        return plan.with_schedule(BATTERY, split)


def _roughly(name: str, values: np.ndarray) -> np.ndarray:
    if name.endswith("_kw"):
        return np.round(np.log(np.maximum(values, 1e-9)) / _POWER_STEP)
    step = _LEVEL_STEP if _adds_up(name) else _AVERAGED.get(name)
    return np.round(values / step) if step else values


def _adds_up(name: str) -> bool:
    return name.endswith(("_kw", "_kwh")) and "_per_" not in name


def _fullness(batteries: Batteries, energy_kwh: Floats) -> Floats:
    """From 0 to 1 over the band."""
    band_kwh = np.maximum(batteries.high_kwh - batteries.low_kwh, 1e-9)
    return np.clip((energy_kwh - batteries.low_kwh[:, None]) / band_kwh[:, None], 0, 1)


def _pooling_groups(o: PlanningInputs) -> Ints:
    """A battery moves up out of a home that is no meter, and whose limits leave room for its full power."""
    tree, b = o.tree, o.known[BATTERY]
    import_kw, export_kw = tree.working.limits_kw(o.horizon.first, o.horizon.stop, False)
    load_kw = sum_by(o.loads.group, o.loads.power_kw, tree.size)
    output_kw = sum_by(o.generators.group, o.generators.power_kw, tree.size)
    roomy = (import_kw - load_kw).min(axis=1) >= 2 * sum_by(b.group, b.max_charge_kw, tree.size)
    roomy &= (export_kw - output_kw).min(axis=1) >= sum_by(b.group, b.max_discharge_kw, tree.size)
    roomy &= (tree.parent >= 0) & (tree.stop == np.arange(tree.size) + 1)
    roomy[o.meter_groups] = False
    return np.where(roomy[b.group] & b.is_plain, tree.parent[b.group], b.group)
