"""What a run is charged for the energy that it did not deliver, so that serving less is never the cheaper way."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.core.paths import lies_in
from gridhood.results.accounts.tally import Tally
from gridhood.tariffs.tariff import Tariff


class Shortfall:
    """Prices the shortfalls of one group. `meters` are the numbers of its outermost meters in the tally."""

    def __init__(self, tally: Tally, meters: list[int], import_per_kwh: Floats) -> None:
        self._tally, self._terms, self._meters = tally, tally.terms, meters
        self._import_per_kwh = import_per_kwh

    def cost_by_step(self, car_kwh: Floats, other_kwh: Floats, shed_kwh: Floats, battery_kwh: Floats) -> Floats:
        """`car_kwh` is by session and `battery_kwh` by battery. Appliances, heating and shed demand are by step."""
        terms, sessions = self._terms, self._tally.sessions
        short = sessions[car_kwh[sessions] > 0]
        last_step, day = terms.last_step[short], terms.timeline.steps_per_day
        cost = np.zeros(terms.timeline.steps)
        if terms.unmet_rule == "mean_import_price":
            np.add.at(cost, last_step, car_kwh[short])
            cost[-1] += battery_kwh.sum()
            return (cost + other_kwh) * max(float(self._import_per_kwh.mean()), 0)

        per_kwh = np.full(len(cost), terms.unmet_per_kwh)
        if terms.unmet_rule == "at_least":
            per_kwh = np.maximum(per_kwh, self._dearest_per_kwh())
        cost += shed_kwh * per_kwh
        if other_kwh.any():  # it could have been drawn at any time in the day before it was missed
            cost += other_kwh * sliding_window_view(np.pad(per_kwh, (day - 1, 0)), day).max(axis=1)
        np.add.at(cost, last_step, self._car_costs(short, car_kwh[short], per_kwh))
        cost[-1] += self.refilling_cost(battery_kwh)
        return cost

    def _dearest_per_kwh(self) -> Floats:
        """By step: the most that a kWh costs at any meter, as import or as export forgone, with a limit's penalty."""
        terms, steps = self._terms, self._terms.timeline.steps
        tariffs = {tariff.name: tariff for _, tariff in (self._tally.meters[meter] for meter in self._meters)}
        dearest = np.zeros(steps)
        for tariff in tariffs.values():
            dearest = np.maximum(dearest, np.maximum(*tariff.rates(terms.spot_per_kwh, 0, steps)))
        if soft := terms.tree.soft_limits:
            limit, step = soft.cells(0, steps)
            penalty = np.zeros(steps)
            np.maximum.at(penalty, step, soft.penalty_per_kwh[limit] * (soft.sign[limit] > 0))
            dearest += penalty
        return dearest

    def _car_costs(self, short: Ints, unmet_kwh: Floats, per_kwh: Floats) -> Floats:
        """Each session's unmet energy at the highest price of its steps, or its part of what the bill was spared."""
        terms, sessions = self._terms, self._terms.sessions
        last = terms.last_step[short]
        which, step = spans(np.clip(np.floor(sessions.arrival[short]).astype(np.int64), 0, last), last + 1)
        price = np.zeros(len(short))
        np.maximum.at(price, which, per_kwh[step])
        costs = unmet_kwh * price
        if terms.unmet_rule == "stated" or not len(short):
            return costs
        paths = [terms.devices.paths[device] for device in sessions.device[short]]
        for meter in self._meters:
            path, tariff = self._tally.meters[meter]
            if not any(charge.has_constraints for charge in tariff.charges):
                continue  # prices per kWh alone, which `price` covers
            own = np.flatnonzero([lies_in(one, path) for one in paths])
            if len(own):
                spared = self._spared(tariff, self._tally.meter_kw[meter], short[own], unmet_kwh[own])
                costs[own] += max(spared - costs[own].sum(), 0) * unmet_kwh[own] / unmet_kwh[own].sum()
        return costs

    def _spared(self, tariff: Tariff, net_kw: Floats, short: Ints, unmet_kwh: Floats) -> float:
        """How much higher the bill would be, peak charges included, had the missing energy been charged uncontrolled.

        That is at the times from arrival that full power would take. What a session is too brief for adds nothing.
        """
        terms, sessions, timeline = self._terms, self._terms.sessions, self._terms.timeline
        max_kw, wanted_kwh = sessions.max_kw[short], sessions.wanted_kwh[short]
        possible_kwh = np.minimum(wanted_kwh, max_kw * terms.plugged_h[short])
        missing_kwh = np.maximum(unmet_kwh - (wanted_kwh - possible_kwh), 0)
        begin = np.maximum(sessions.arrival[short], 0)
        end = np.minimum(begin + possible_kwh / np.maximum(max_kw, 1e-9) / timeline.step_h, timeline.steps)
        which, step = spans(np.floor(begin).astype(np.int64), np.ceil(end).astype(np.int64))
        share = np.minimum(end[which], step + 1) - np.maximum(begin[which], step)
        power_kw = max_kw * missing_kwh / np.maximum(possible_kwh, 1e-9)
        more_kw = np.bincount(step, share * power_kw[which], timeline.steps)
        return self._bill(tariff, net_kw + more_kw) - self._bill(tariff, net_kw)

    def _bill(self, tariff: Tariff, net_kw: Floats) -> float:
        return sum(line.amount for line in tariff.bill(net_kw, self._terms.spot_per_kwh, self._terms.timeline))

    def refilling_cost(self, battery_kwh: Floats) -> float:
        """With the losses of charging, at the last 24 hours' mean import price, or what the bill was spared if more.

        On an island with a dispatchable supply, the price is that supply's.
        """
        terms, efficiency = self._terms, self._terms.batteries.charge_efficiency
        per_kwh = max(float(self._import_per_kwh[-terms.timeline.steps_per_day :].mean()), 0)
        bought_kwh = battery_kwh / efficiency[self._tally.batteries]
        cost = float(bought_kwh.sum()) * per_kwh
        if len(terms.backup_per_kwh):
            group = terms.devices.group[terms.batteries.device[self._tally.batteries]]
            cost += float(bought_kwh @ np.maximum(terms.backup_per_kwh[group] - per_kwh, 0))
        paths = [terms.devices.paths[device] for device in terms.batteries.device[self._tally.batteries]]
        if not bought_kwh.any():
            return cost
        for meter in self._meters:
            path, tariff = self._tally.meters[meter]
            if not any(charge.has_constraints for charge in tariff.charges):
                continue
            if own_kwh := float(bought_kwh[[lies_in(one, path) for one in paths]].sum()):
                cost += max(self._refill_spared(tariff, self._tally.meter_kw[meter], own_kwh) - own_kwh * per_kwh, 0)
        return cost

    def _refill_spared(self, tariff: Tariff, net_kw: Floats, bought_kwh: float) -> float:
        """What it adds to the bill in the last 24 hours: the less of drawn evenly, and where the load is lowest."""
        timeline = self._terms.timeline
        earlier_kw, day_kw = net_kw[: -timeline.steps_per_day], net_kw[-timeline.steps_per_day :]
        sum_kw = bought_kwh / timeline.step_h
        level_kw = ((np.sort(day_kw).cumsum() + sum_kw) / np.arange(1, len(day_kw) + 1)).min()
        refilled = day_kw + sum_kw / len(day_kw), np.maximum(day_kw, level_kw)
        return min(self._bill(tariff, np.append(earlier_kw, one)) for one in refilled) - self._bill(tariff, net_kw)
