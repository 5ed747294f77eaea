"""Turns readings into commands, once a second. docs/live.md gives the argument that this follows."""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Bools, Floats, sum_by
from gridhood.devices.battery.kind import BATTERY
from gridhood.live.equipment import ROUNDING, Equipment
from gridhood.live.fallback import Fallback
from gridhood.live.grants import Command, Grants
from gridhood.live.journal import Channels, Journal
from gridhood.live.links import Timing
from gridhood.live.metering import DeviceReadings, MeterReadings, Meters
from gridhood.live.plausibility import PlausibilityCheck
from gridhood.live.sharing import Sharing, Situation
from gridhood.scenario.inputs import Inputs

_NOTICEABLE = 0.02  # kW or A
_SMALLEST_RAISE_A = 0.45
_ANY_FEED_KW = -1e6
_PROBE_SHARE = 0.05  # of its rating: how much more a generator at its cap is thought to have


@dataclass(frozen=True)
class Range:
    """What each steered device contributes to the meters' readings, in kW."""

    low: Floats
    likely_high: Floats  # less what it was told to give up long enough ago: if that still shows, it is a fixed load
    high: Floats
    reserved: Floats  # the most that it may draw from now on, if it is told nothing more


class Steering:
    def __init__(self, inputs: Inputs, e: Equipment, channels: Channels, timing: Timing, grants: Grants) -> None:
        self._timing, self._channels, self.grants, count = timing, channels, grants, len(e.device)
        self.fallback = Fallback(inputs.tree.working, e, grants)
        self.held_kw = self.safe_kw  # the most for a device that lacks a plan or a reading
        self.rebase(inputs, e)
        self._is_charger, self._is_generator = e.mask(e.chargers), e.mask(e.generators)
        self._timeout_s = np.where(self._is_charger, timing.charger_timeout_s, timing.meter_timeout_s)
        self.readings, self.plausibility = DeviceReadings(count), PlausibilityCheck(inputs.tree.size, timing)
        self.is_ignoring, self.is_blind, self.is_moving = np.zeros((3, count), bool)
        self.ignored_s = np.full(count, -np.inf)  # when a reading last showed it beyond its limit
        self._least_kw, self._most_kw = np.zeros((2, count))  # of the limits since a reading last confirmed one
        self._settled_s = np.full(count, -np.inf)  # the time of that reading
        self.fixed = np.full((inputs.tree.size, 4), np.inf)
        self._seen_fixed = np.full_like(self.fixed, np.nan)
        self.least_fixed = self._seen_fixed  # if each device that is not read draws all that it may
        self._shared: tuple[tuple[object, ...], Situation, tuple[Floats, Floats, Floats]] | None = None
        # The time of the meters' newest reading, and the least that each device drew at it.
        self._metered_kw: tuple[float, Floats] = -np.inf, np.zeros(count)
        self.lacks_plan = False  # the controller plans, and no plan holds
        self.metered: MeterReadings

    def rebase(self, inputs: Inputs, e: Equipment) -> None:
        """Newer inputs for the same site."""
        self._inputs, self._e, self._meters = inputs, e, Meters(inputs, e, self._channels)
        self.fallback.rebase(inputs.tree.working, e)

    @property
    def safe_kw(self) -> Floats:
        return self.fallback.safe_kw

    def expect_change(self, row: int, at_s: float, least_kw: float) -> None:
        """A charger's power may move then without a new command, so what it frees is given to no other."""
        self.grants.changed_s[row], self.is_moving[row] = at_s, True
        self._least_kw[row] = min(self._least_kw[row], least_kw)

    def try_again(self, row: int) -> None:
        """A charger that ignored its limit gets it in another form, and is trusted as soon as it obeys that."""
        self.ignored_s[row] = -np.inf
        self.grants.forget(row)

    def is_read(self, now_s: float) -> Bools:
        return now_s - self.readings.time_s <= self._timeout_s

    def is_at_cap(self, row: int, now_s: float) -> bool:
        """A generator that could perhaps give more. One that is left room to rise is not."""
        cap_kw = self.grants.limit_kw[row] if now_s < self.grants.until_s[row] else self.grants.told_safe_kw[row]
        return bool(self.readings.power_kw[row] <= cap_kw - _PROBE_SHARE / 2 * self._e.rated_kw[row])

    def tolerance_kw(self, limit_kw: Floats) -> Floats:
        """Mains voltage is up to 10% above the nominal one, and a car may pass its limit by an amp."""
        return np.maximum(0.1 * np.abs(limit_kw), np.where(self._is_charger, self._e.amp_kw, 0.3))

    def tick(
        self, journal: Journal, sharing: Sharing, is_wanted: Bools, stored_kwh: Floats, sends: bool, now_s: float
    ) -> list[Command]:
        """`is_wanted` is false for chargers with no car, or one that has all it asked for."""
        e, grants, tree, readings = self._e, self.grants, self._inputs.tree, self.readings
        self.metered = seen = self._meters.look(journal, now_s)
        grants.expire(now_s)
        readings.narrow(seen.oldest_s[e.group])
        is_read = self.is_read(now_s)
        in_force = grants.in_force(now_s)
        share = np.where(grants.is_linked, sharing.cars.share, 1)
        per_kw = np.where(grants.is_linked[:, None], sharing.cars.per_kw, e.per_kw[e.device])
        limit_kw = grants.limit_kw * share
        stored_now_kwh = (
            journal.fresh(now_s)[self._channels.soc[e.device[e.batteries]]] * self._inputs.models[BATTERY].capacity_kwh
        )
        if sends:
            is_able = in_force.copy()  # a battery that has run empty is not disobeying
            is_able[e.batteries] &= (limit_kw[e.batteries] >= 0) | (
                stored_now_kwh > self._inputs.models[BATTERY].low_kwh
            )
            self._watch(limit_kw, is_able, now_s)
        can_steer = grants.is_linked & ~grants.has_failed & ~self.is_ignoring
        span = self._range(limit_kw, grants.promised_kw(now_s) * share, is_read, can_steer & in_force, sends)

        if (newest_s := journal.time_s[self._channels.meters].max()) != self._metered_kw[0]:
            self._metered_kw = newest_s, span.low

        def own(power_kw: Floats) -> Floats:
            return sum_by(e.group, per_kw * power_kw[:, None], tree.size)

        drawn_kw = np.where(is_read | self._is_charger, span.low, _ANY_FEED_KW)
        self.metered = seen = self.plausibility.checked(seen, tree.totals_of(e.group, drawn_kw), now_s)

        # What is not steered: the meter less the steered devices, kept as it was while that is consistent.
        least, most = (np.maximum(seen.flows - tree.totals(own(kw)), seen.least) for kw in (span.likely_high, span.low))
        estimate, self.least_fixed = np.clip(self.fixed, least, most), least
        self._seen_fixed = np.where(np.isnan(estimate), self._seen_fixed, estimate)
        self.fixed = self._meters.filled(estimate, seen.others, self._seen_fixed)

        self.is_blind = self._blind(seen, sharing.limit) | ~is_read
        self.is_blind[e.batteries] |= np.isnan(stored_now_kwh)
        self.fallback.update(is_wanted)
        is_held, self.held_kw = self.is_blind | self.lacks_plan, self.safe_kw
        if (is_held & can_steer & is_wanted & self._is_charger).any():
            self.held_kw = self.fallback.in_turns(sharing.cars.has_need, can_steer & is_wanted, now_s)
            # With a meter but no room at the loads' peak, no turn would ever come.
            is_held = self.is_blind | (is_held & ~(self._is_charger & self.fallback.has_no_room))
        # Generation cannot count on room that is only kept, nor on a load that no meter shows.
        unsure = tree.totals(own(np.maximum(span.reserved - np.maximum(span.low, 0), 0) * ~can_steer))
        unsure += np.maximum(self.fixed - seen.least, 0) * np.isnan(estimate)
        situation = Situation(
            self.fixed + tree.totals(own(span.reserved * ~can_steer)),
            unsure[:, 0],
            can_steer & is_wanted,
            is_held,
            self.held_kw,
            self._available_kw(limit_kw, is_read, in_force & sends),
            np.nan_to_num(stored_kwh),
            self._lasting_kw(stored_now_kwh),
            unsure[:, 1:],
        )
        target_kw, setpoint_kw, ranges = self._targets(sharing, situation)

        # Lowering goes out at once. Raising waits until the meters show the room for it.
        held_kw = np.where(
            in_force, limit_kw, sharing.quantise(span.low + 0.1 * e.amp_kw * self._is_charger * (span.low > 0))
        )
        next_kw = np.minimum(held_kw, target_kw)
        may_rise = can_steer & (target_kw > next_kw + ROUNDING) & ~self._is_generator
        may_rise &= (
            ~self._is_charger
            | (next_kw == 0)
            | (target_kw >= setpoint_kw - ROUNDING)
            | self._has_rested(next_kw, target_kw, now_s)
        )
        if not sends:
            next_kw = np.where(may_rise, target_kw, next_kw)
        elif (may_rise := may_rise & (in_force | ~self._is_charger) & ~grants.is_pending).any():
            # Where every second unused costs a car energy, a charger's own meter may show that it has come down.
            has_settled = self._is_charger & can_steer & in_force & is_read & ~self.is_moving
            is_sure = has_settled & sharing.is_short
            then_kw = np.where(is_sure, np.maximum(self._metered_kw[1], span.low), span.low)
            now_kw = np.where(is_sure, np.maximum(np.minimum(readings.power_kw, limit_kw), span.low), span.low)
            on_meters = np.maximum(seen.flows - tree.totals(own(then_kw)), seen.least)
            on_meters += tree.totals(own(np.maximum(span.reserved, now_kw)))
            # For a group without a meter there is no other reading to wait for.
            granted = own(np.maximum(span.reserved, np.where(has_settled, readings.power_kw, span.high)))
            bound = self._meters.filled(on_meters, seen.others + granted, self._seen_fixed + tree.totals(granted))
            next_kw = sharing.raised(next_kw, np.where(may_rise, target_kw, next_kw), ranges, bound)
        next_kw[e.generators] = self._caps_kw(target_kw, situation)
        next_kw = self.fallback.allowed(np.where(can_steer | self._is_generator, next_kw / share, 0))
        return self._commands(next_kw, setpoint_kw / share, now_s)

    def _watch(self, limit_kw: Floats, in_force: Bools, now_s: float) -> None:
        """Compare each device's reading with its limit."""
        readings, changed_s, tolerance_kw = self.readings, self.grants.changed_s, self.tolerance_kw(limit_kw)
        is_late = readings.time_s >= changed_s + self._timing.follow_s
        is_near = np.abs(readings.power_kw - limit_kw) <= tolerance_kw
        has_settled = self.is_moving & (is_late | (is_near & (readings.time_s > changed_s)))
        self.is_moving &= ~has_settled
        self._settled_s[has_settled] = readings.time_s[has_settled]
        is_beyond = (
            np.where(self._is_generator, limit_kw - readings.power_kw, readings.power_kw - limit_kw) > tolerance_kw
        )
        self.ignored_s[in_force & is_late & is_beyond & ~self.grants.is_pending] = now_s
        # It is told to stop, and trusted again once it has obeyed for a while.
        self.is_ignoring = (now_s - self.ignored_s < self._timing.lease_s) | (self.is_ignoring & is_beyond)
        self._least_kw = np.where(self._is_in_passing, np.minimum(self._least_kw, limit_kw), limit_kw)
        self._most_kw = np.where(self.is_moving, np.maximum(self._most_kw, limit_kw), limit_kw)

    @property
    def _is_in_passing(self) -> Bools:
        """The meters may have caught it on its way, in a dip that its own readings never showed."""
        return self.is_moving | (self.metered.oldest_s[self._e.group] < self._settled_s)

    def _range(self, limit_kw: Floats, promised_kw: Floats, is_read: Bools, obeys: Bools, sends: bool) -> Range:
        low, high = self.readings.low_kw * is_read, self.readings.high_kw * is_read
        if not sends:
            # Room is kept for an unreachable device as if commands were sent, or shadow would promise too much.
            is_away = ~self.grants.is_linked & ~self._is_generator
            return Range(low, high, high, np.where(is_away, np.maximum(high, promised_kw), high))
        low = np.where(self._is_in_passing & ~self._is_generator, np.minimum(low, self._least_kw), low)
        high = np.where(self.is_moving & ~self._is_generator, np.maximum(high, self._most_kw), high)
        # What a charger draws beyond its limit, as it does at a high voltage, counts as a fixed load.
        low = np.where(obeys & self._is_charger, np.minimum(low, limit_kw), low)
        low = np.where(self._is_charger & ~self.grants.is_linked, 0, low)
        promised_kw = np.where(self._is_generator, high, promised_kw)
        high = np.where(is_read & self.grants.is_linked, high, np.maximum(high, promised_kw))
        is_due = self.metered.oldest_s[self._e.group] >= self.grants.changed_s + self._timing.follow_s
        likely = np.where(obeys & is_due & ~self._is_generator, np.clip(limit_kw, low, high), high)
        return Range(low, likely, high, np.where(obeys, promised_kw, np.maximum(promised_kw, high)))

    def _blind(self, seen: MeterReadings, limit: Floats) -> Bools:
        """Below a silent meter that guards a limit. Batteries and generators need every meter above them."""
        tree, group = self._inputs.tree, self._e.group
        for_cars = tree.nearest(np.count_nonzero(seen.is_silent & np.isfinite(limit), axis=1) > 0)[group] >= 0
        return for_cars | ((tree.nearest(seen.is_silent[:, 0])[group] >= 0) & ~self._is_charger)

    def _lasting_kw(self, stored_kwh: Floats) -> Floats:
        b, hours = self._inputs.models[BATTERY], (self._timing.meter_timeout_s + self._timing.follow_s) / 3600
        out_kw = np.fmax(stored_kwh - b.low_kwh, 0) * b.discharge_efficiency / hours
        in_kw = np.fmax(b.high_kwh - stored_kwh, 0) / b.charge_efficiency / hours
        return np.array([-np.minimum(out_kw, b.max_discharge_kw), np.minimum(in_kw, b.max_charge_kw)])

    def _available_kw(self, limit_kw: Floats, is_read: Bools, in_force: Bools) -> Floats:
        part, power_kw = self._e.generators, self.readings.power_kw * is_read
        at_cap = in_force & (power_kw <= limit_kw + _NOTICEABLE)
        return np.maximum(-(power_kw + at_cap * _PROBE_SHARE * self._e.rated_kw), 0)[part]

    def _caps_kw(self, target_kw: Floats, now: Situation) -> Floats:
        """A generator that need not be curtailed is left free, or under an export limit a little room to rise."""
        part, e = self._e.generators, self._e
        safe_kw, rated_kw = self.safe_kw[part], e.rated_kw[part]
        is_curtailed = target_kw[part] > -now.available_kw + _NOTICEABLE
        free_kw = np.where(safe_kw > rated_kw, np.minimum(target_kw[part] + _PROBE_SHARE * rated_kw, safe_kw), rated_kw)
        caps_kw = np.where(is_curtailed, target_kw[part], free_kw)
        return np.where((now.is_blind | ~now.is_free)[part], safe_kw, caps_kw)

    def _targets(self, sharing: Sharing, now: Situation) -> tuple[Floats, Floats, Floats]:
        """Shared out again only when something has changed, since on most seconds nothing has."""
        basis = sharing, self.grants.keeps_limit.tobytes(), self.safe_kw.tobytes()
        if self._shared is None or self._shared[0] != basis or not _is_alike(self._shared[1], now):
            self._shared = basis, now, self._within_fallback(sharing, now)
        return self._shared[2]

    def _within_fallback(self, sharing: Sharing, now: Situation) -> tuple[Floats, Floats, Floats]:
        """What chargers whose limits do not expire cannot be given goes to the others."""
        (target_kw, setpoint_kw, ranges), keeps, share = (
            sharing.targets(now),
            self.grants.keeps_limit,
            sharing.cars.share,
        )
        if (keeps & now.is_free).any():
            is_free = now.is_free | (self.grants.is_linked & (self.grants.limit_kw == 0))
            fitted_kw = self.fallback.fitted(is_free, target_kw / share, ranges[2] / share, ranges[3:5])
            if (fitted_kw < target_kw / share - ROUNDING).any():
                held = replace(now, is_blind=now.is_blind | keeps, safe_kw=np.where(keeps, fitted_kw, now.safe_kw))
                target_kw, _, ranges = sharing.targets(held)
        return target_kw, setpoint_kw, ranges

    def _has_rested(self, from_kw: Floats, to_kw: Floats, now_s: float) -> Bools:
        """Chargers are not raised for every flicker of the meter: many write each profile to flash."""
        is_worth = to_kw - from_kw >= _SMALLEST_RAISE_A * self._e.amp_kw
        return is_worth & (now_s - self.grants.changed_s >= 2 * self._timing.follow_s)

    def _commands(self, limit_kw: Floats, setpoint_kw: Floats, now_s: float) -> list[Command]:
        e, grants, commands = self._e, self.grants, []
        is_slight = ~self._is_charger & (np.abs(limit_kw - grants.limit_kw) < _NOTICEABLE) & (limit_kw != 0)
        is_slight &= ~self._is_generator | (limit_kw < grants.limit_kw)  # or it would stay just over an export limit
        limit_kw = np.where(is_slight, grants.limit_kw, np.round(limit_kw / e.step_kw) * e.step_kw + 0.0)
        then_kw = np.where(grants.keeps_limit, limit_kw, self.safe_kw)
        for row in np.flatnonzero(grants.due(limit_kw, then_kw, now_s)).tolist():
            if self.is_ignoring[row] or grants.has_failed[row]:
                reason = "not_following"
            elif self.is_blind[row]:
                reason = "no_readings"
            elif self.lacks_plan:
                reason = "no_plan"
            elif abs(limit_kw[row] - grants.limit_kw[row]) <= ROUNDING and now_s < grants.until_s[row]:
                reason = "renewal"
            else:
                reason = (
                    "limit"
                    if limit_kw[row] < setpoint_kw[row] - e.step_kw[row] and not self._is_generator[row]
                    else "plan"
                )
            path = self._inputs.devices.paths[e.device[row]]
            values = float(limit_kw[row]), float(then_kw[row]), float(e.amp_kw[row])
            commands.append(grants.send(row, path, *values, reason, now_s))
            self.is_moving[row] |= grants.changed_s[row] == now_s
        return commands


def _is_alike(before: Situation, now: Situation) -> bool:
    return (
        np.abs(before.fixed - now.fixed).max() < _NOTICEABLE
        and np.abs(before.unsure_kw - now.unsure_kw).max() < _NOTICEABLE
        and np.abs(np.subtract(before.unsure_a, now.unsure_a)).max() < _NOTICEABLE
        and np.array_equal(before.is_free, now.is_free)
        and np.array_equal(before.is_blind, now.is_blind)
        and np.array_equal(before.safe_kw, now.safe_kw)
        and np.abs(before.available_kw - now.available_kw).max(initial=0) < _NOTICEABLE
        and np.array_equal(before.lasting_kw, now.lasting_kw)
    )
