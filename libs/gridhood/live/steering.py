"""Turns readings into commands, once a second. docs/live.md gives the safety argument that this follows.

Each second it compares the devices with their limits, estimates the load that is not steered, has the guard share what
is left, lowers limits at once, and raises them as far as the meters show room.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Bools, Floats, sum_by
from gridhood.live.equipment import ROUNDING, Equipment
from gridhood.live.fallback import Fallback
from gridhood.live.grants import Command, Grants
from gridhood.live.journal import Channels, Journal
from gridhood.live.links import Timing
from gridhood.live.metering import DeviceReadings, MeterReadings, Meters
from gridhood.live.plausibility import PlausibilityCheck
from gridhood.live.setpoints import KEEP, NEED_RANK, SPARE_RANK
from gridhood.live.sharing import Sharing, Situation, Targets
from gridhood.scenario.inputs import Inputs

_NOTICEABLE = 0.02  # kW or A
_SMALLEST_RAISE_A = 0.45
_ANY_FEED_KW = -1e6
_PROBE_SHARE = 0.05  # of its rating: how much more a generator at its cap is thought to have


@dataclass(frozen=True)
class Contribution:
    """Bounds on what each steered device adds to the meters' readings, in kW."""

    low: Floats
    likely_high: Floats  # less what it was told to give up long enough ago: if that still shows, it is a fixed load
    high: Floats
    reserved: Floats  # the most that it may draw from now on, if it is told nothing more


@dataclass(frozen=True)
class _Assessment:
    """How each steered device stands in this second. Power is real: a car's share of its charger's limit."""

    now_s: float
    is_read: Bools
    in_force: Bools  # its last limit holds
    can_steer: Bools
    share: Floats
    per_kw: Floats
    limit_kw: Floats
    soc: Floats
    lasting_kw: Floats  # as in `Situation`
    on_meters: Contribution


class Steering:
    """The control loop of one site. Arrays are by row of the equipment, unless they say otherwise."""

    metered: MeterReadings

    def __init__(
        self, inputs: Inputs, equipment: Equipment, channels: Channels, timing: Timing, grants: Grants, sends: bool
    ) -> None:
        self._channels, self._timing, self.grants, self._sends = channels, timing, grants, sends
        count = len(equipment.device)
        self.fallback = Fallback(inputs.tree.working, equipment, grants)
        self.held_kw = self.safe_kw  # the most for a device that lacks a plan or a reading
        self.rebase(inputs, equipment)
        self.readings = DeviceReadings(count)
        self.plausibility = PlausibilityCheck(inputs.tree.size, timing)
        self.lacks_plan = False  # the controller plans, and no plan holds
        self._timeout_s = np.where(equipment.is_charger, timing.charger_timeout_s, timing.meter_timeout_s)
        self._soc_channel = channels.soc[equipment.device]
        self._has_soc = channels.has(self._soc_channel)
        self._start_soc: tuple[int, Floats] = -1, np.empty(0)  # a step, and what was first read in it

        self.is_ignoring, self.is_blind, self.is_moving = np.zeros((3, count), bool)
        self.ignored_s = np.full(count, -np.inf)  # when a reading last showed it beyond its limit
        self._least_kw, self._most_kw = np.zeros((2, count))  # of the limits since a reading last confirmed one
        self._settled_s = np.full(count, -np.inf)  # the time of that reading
        self._newest_meter_s = -np.inf
        self._at_newest_meter_kw = np.zeros(count)  # the least that each device drew at that reading

        # [group, quantity]: the load that is not steered.
        self.fixed = np.full((inputs.tree.size, 4), np.inf)
        self._seen_fixed = np.full_like(self.fixed, np.nan)  # as a meter last showed it
        self.least_fixed = self._seen_fixed  # if each device that is not read draws all that it may
        self._last_shared: tuple[tuple[object, ...], Situation, Targets] | None = None

    def rebase(self, inputs: Inputs, equipment: Equipment) -> None:
        """Newer inputs for the same site."""
        self._inputs, self._equipment = inputs, equipment
        self._meters = Meters(inputs, equipment, self._channels)
        self.fallback.rebase(inputs.tree.working, equipment)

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
        return bool(self.readings.power_kw[row] <= cap_kw - _PROBE_SHARE / 2 * self._equipment.rated_kw[row])

    def tolerance_kw(self, limit_kw: Floats) -> Floats:
        """Mains voltage is up to 10% above the nominal one, and a car may pass its limit by an amp."""
        return np.maximum(0.1 * np.abs(limit_kw), np.where(self._equipment.is_charger, self._equipment.amp_kw, 0.3))

    def tick(self, journal: Journal, sharing: Sharing, is_wanted: Bools, step: int, now_s: float) -> list[Command]:
        """`is_wanted` is false for chargers with no car, or one that has all it asked for."""
        is_capped = self._equipment.is_capped
        self.metered = self._meters.look(journal, now_s)
        self.grants.expire(now_s)
        self.readings.narrow(self.metered.oldest_s[self._equipment.group])
        devices = self._assess(journal, sharing, now_s)
        self._check_meters(journal, devices)
        is_measured = self._estimate_fixed(devices)

        self.is_blind = self._below_silent_meter(sharing.limit) | ~devices.is_read
        self.is_blind |= self._has_soc & np.isnan(devices.soc)
        self.fallback.update(is_wanted)
        is_held = self._hold(devices, sharing, is_wanted)
        situation = Situation(
            fixed=self.fixed + self._totals(devices, devices.on_meters.reserved * ~devices.can_steer),
            unsure=self._unsure(devices, is_measured),
            is_free=devices.can_steer & is_wanted,
            is_blind=is_held,
            safe_kw=self.held_kw,
            available_kw=self._available_kw(devices),
            start_soc=self._soc_at_start(journal, step),
            lasting_kw=devices.lasting_kw,
        )
        targets = self._targets(sharing, situation)

        next_kw = self._toward_targets(devices, sharing, targets)
        next_kw = np.where(is_capped, self._caps_kw(targets.power_kw, situation), next_kw)
        next_kw = self.fallback.allowed(np.where(devices.can_steer | is_capped, next_kw / devices.share, 0))
        return self._commands(next_kw, targets.setpoint_kw / devices.share, now_s)

    # What the devices do

    def _assess(self, journal: Journal, sharing: Sharing, now_s: float) -> _Assessment:
        equipment, grants = self._equipment, self.grants
        is_read, in_force = self.is_read(now_s), grants.in_force(now_s)
        # Any car may be at a charger that cannot be reached.
        share = np.where(grants.is_linked, sharing.cars.share, 1)
        per_kw = np.where(grants.is_linked[:, None], sharing.cars.per_kw, equipment.per_kw[equipment.device])
        limit_kw = grants.limit_kw * share
        soc = journal.fresh(now_s)[self._soc_channel]
        lasting_kw = self._lasting_kw(soc)
        if self._sends:
            has_run_empty = (limit_kw < 0) & (lasting_kw[0] == 0)  # which is no disobedience
            self._watch(limit_kw, in_force & ~has_run_empty, now_s)
        can_steer = grants.is_linked & ~grants.has_failed & ~self.is_ignoring
        on_meters = self._contribution(limit_kw, grants.promised_kw(now_s) * share, is_read, can_steer & in_force)
        return _Assessment(now_s, is_read, in_force, can_steer, share, per_kw, limit_kw, soc, lasting_kw, on_meters)

    def _lasting_kw(self, soc: Floats) -> Floats:
        hours = (self._timing.meter_timeout_s + self._timing.follow_s) / 3600
        lasting_kw = np.full((2, len(soc)), [[-np.inf], [np.inf]])
        for kind, live, rows in self._equipment.kinds:
            if (own_kw := live.lasting_kw(self._inputs.models[kind], soc[rows], hours)) is not None:
                lasting_kw[:, rows] = own_kw
        return lasting_kw

    def _soc_at_start(self, journal: Journal, step: int) -> Floats:
        if self._start_soc[0] != step or np.isnan(self._start_soc[1][self._has_soc]).any():
            self._start_soc = step, journal.value[self._soc_channel]
        return np.nan_to_num(self._start_soc[1])

    def _watch(self, limit_kw: Floats, must_obey: Bools, now_s: float) -> None:
        """Compare each device's reading with its limit."""
        readings, changed_s, tolerance_kw = self.readings, self.grants.changed_s, self.tolerance_kw(limit_kw)
        over_kw = readings.power_kw - limit_kw
        is_late = readings.time_s >= changed_s + self._timing.follow_s
        is_near = np.abs(over_kw) <= tolerance_kw
        has_settled = self.is_moving & (is_late | (is_near & (readings.time_s > changed_s)))
        self.is_moving &= ~has_settled
        self._settled_s[has_settled] = readings.time_s[has_settled]
        is_beyond = np.where(self._equipment.is_capped, -over_kw, over_kw) > tolerance_kw
        self.ignored_s[must_obey & is_late & is_beyond & ~self.grants.is_pending] = now_s
        # It is told to stop, and trusted again once it has obeyed for a while.
        self.is_ignoring = (now_s - self.ignored_s < self._timing.lease_s) | (self.is_ignoring & is_beyond)
        self._least_kw = np.where(self._is_in_passing, np.minimum(self._least_kw, limit_kw), limit_kw)
        self._most_kw = np.where(self.is_moving, np.maximum(self._most_kw, limit_kw), limit_kw)

    @property
    def _is_in_passing(self) -> Bools:
        """The meters may have caught it on its way, in a dip that its own readings never showed."""
        return self.is_moving | (self.metered.oldest_s[self._equipment.group] < self._settled_s)

    def _contribution(self, limit_kw: Floats, promised_kw: Floats, is_read: Bools, obeys: Bools) -> Contribution:
        is_charger, is_capped, is_linked = self._equipment.is_charger, self._equipment.is_capped, self.grants.is_linked
        low, high = self.readings.low_kw * is_read, self.readings.high_kw * is_read
        if not self._sends:
            # Room is kept for an unreachable device as if commands were sent, or shadow would promise too much.
            reserved = np.where(~is_linked & ~is_capped, np.maximum(high, promised_kw), high)
            return Contribution(low, high, high, reserved)
        low = np.where(self._is_in_passing & ~is_capped, np.minimum(low, self._least_kw), low)
        high = np.where(self.is_moving & ~is_capped, np.maximum(high, self._most_kw), high)
        # What a charger draws beyond its limit, as it does at a high voltage, counts as a fixed load.
        low = np.where(obeys & is_charger, np.minimum(low, limit_kw), low)
        low = np.where(is_charger & ~is_linked, 0, low)
        promised_kw = np.where(is_capped, high, promised_kw)
        high = np.where(is_read & is_linked, high, np.maximum(high, promised_kw))
        is_due = self.metered.oldest_s[self._equipment.group] >= self.grants.changed_s + self._timing.follow_s
        likely_high = np.where(obeys & is_due & ~is_capped, np.clip(limit_kw, low, high), high)
        return Contribution(low, likely_high, high, np.where(obeys, promised_kw, np.maximum(promised_kw, high)))

    def _available_kw(self, devices: _Assessment) -> Floats:
        """What each generator gives, and a little more if it is at its cap."""
        equipment, power_kw = self._equipment, self.readings.power_kw * devices.is_read
        at_cap = devices.in_force & self._sends & (power_kw <= devices.limit_kw + _NOTICEABLE)
        return np.maximum(-(power_kw + at_cap * _PROBE_SHARE * equipment.rated_kw), 0) * equipment.is_capped

    # What the meters show

    def _own(self, devices: _Assessment, power_kw: Floats) -> Floats:
        """[group, quantity]: what this power of the devices adds to their own groups."""
        return sum_by(self._equipment.group, devices.per_kw * power_kw[:, None], self._inputs.tree.size)

    def _totals(self, devices: _Assessment, power_kw: Floats) -> Floats:
        """And to all groups above them."""
        return self._inputs.tree.totals(self._own(devices, power_kw))

    def _rest_of_meters(self, devices: _Assessment, power_kw: Floats) -> Floats:
        """[group, quantity]: what the meters show beside this power of the devices. NaN without a reading."""
        return np.maximum(self.metered.flows - self._totals(devices, power_kw), self.metered.least)

    def _check_meters(self, journal: Journal, devices: _Assessment) -> None:
        """Note a new reading, and drop those that cannot be right."""
        equipment, low_kw = self._equipment, devices.on_meters.low
        if (newest_s := journal.time_s[self._channels.meters].max()) != self._newest_meter_s:
            self._newest_meter_s, self._at_newest_meter_kw = newest_s, low_kw
        drawn_kw = np.where(devices.is_read | equipment.is_charger, low_kw, _ANY_FEED_KW)
        below_kw = self._inputs.tree.totals_of(equipment.group, drawn_kw)
        self.metered = self.plausibility.checked(self.metered, below_kw, devices.now_s)

    def _estimate_fixed(self, devices: _Assessment) -> Bools:
        """fixed = meter - steered devices, kept as it was while that is consistent. Says where a meter shows it."""
        self.least_fixed = self._rest_of_meters(devices, devices.on_meters.likely_high)
        estimate = np.clip(self.fixed, self.least_fixed, self._rest_of_meters(devices, devices.on_meters.low))
        is_measured = ~np.isnan(estimate)
        self._seen_fixed = np.where(is_measured, estimate, self._seen_fixed)
        self.fixed = self._meters.filled(estimate, self.metered.others, self._seen_fixed)
        return is_measured

    def _unsure(self, devices: _Assessment, is_measured: Bools) -> Floats:
        """Generation cannot count on room that is only kept, nor on a load that no meter shows."""
        kept_kw = np.maximum(devices.on_meters.reserved - np.maximum(devices.on_meters.low, 0), 0) * ~devices.can_steer
        return self._totals(devices, kept_kw) + np.maximum(self.fixed - self.metered.least, 0) * ~is_measured

    def _below_silent_meter(self, limit: Floats) -> Bools:
        """Chargers need only the meters that guard a limit. Other devices need every meter above them."""
        tree, group, is_silent = self._inputs.tree, self._equipment.group, self.metered.is_silent
        at_limit = tree.nearest(np.count_nonzero(is_silent & np.isfinite(limit), axis=1) > 0)[group] >= 0
        return at_limit | ((tree.nearest(is_silent[:, 0])[group] >= 0) & ~self._equipment.is_charger)

    # What the devices should get

    def _hold(self, devices: _Assessment, sharing: Sharing, is_wanted: Bools) -> Bools:
        """Set `held_kw`, and say which devices keep to it for lack of a plan or a reading."""
        is_charger, is_free = self._equipment.is_charger, devices.can_steer & is_wanted
        is_held = self.is_blind | self.lacks_plan
        if not (is_held & is_free & is_charger).any():
            self.held_kw = self.safe_kw
            return is_held
        self.held_kw = self.fallback.in_turns(sharing.cars.has_need, is_free, devices.now_s)
        # With a meter but no room at the loads' peak, no turn would ever come.
        return self.is_blind | (is_held & ~(is_charger & self.fallback.has_no_room))

    def _targets(self, sharing: Sharing, now: Situation) -> Targets:
        """Shared out again only when something has changed, since on most seconds nothing has."""
        basis, last = (sharing, self.grants.keeps_limit.tobytes(), self.safe_kw.tobytes()), self._last_shared
        if last is None or last[0] != basis or not _is_alike(last[1], now):
            last = self._last_shared = basis, now, self._within_fallback(sharing, now)
        return last[2]

    def _within_fallback(self, sharing: Sharing, now: Situation) -> Targets:
        """What chargers whose limits do not expire cannot be given goes to the others."""
        targets, keeps, share = sharing.targets(now), self.grants.keeps_limit, sharing.cars.share
        if not (keeps & now.is_free).any():
            return targets
        is_free = now.is_free | (self.grants.is_linked & (self.grants.limit_kw == 0))
        wanted_kw, ranks = targets.power_kw / share, targets.ranges[[SPARE_RANK, NEED_RANK]]
        fitted_kw = self.fallback.fitted(is_free, wanted_kw, targets.ranges[KEEP] / share, ranks)
        if not (fitted_kw < wanted_kw - ROUNDING).any():
            return targets
        held = replace(now, is_blind=now.is_blind | keeps, safe_kw=np.where(keeps, fitted_kw, now.safe_kw))
        return replace(sharing.targets(held), setpoint_kw=targets.setpoint_kw)

    # What they are told

    def _toward_targets(self, devices: _Assessment, sharing: Sharing, targets: Targets) -> Floats:
        """Lowering goes out at once. Raising waits until the meters show the room for it."""
        equipment, low_kw, target_kw = self._equipment, devices.on_meters.low, targets.power_kw
        # A device with no limit in force starts from what it draws.
        drawn_kw = targets.quantise(low_kw + 0.1 * equipment.amp_kw * equipment.is_charger * (low_kw > 0))
        lowered_kw = np.minimum(np.where(devices.in_force, devices.limit_kw, drawn_kw), target_kw)
        may_rise = devices.can_steer & (target_kw > lowered_kw + ROUNDING) & ~equipment.is_capped
        may_rise &= ~equipment.is_charger | self._is_worth_raising(lowered_kw, targets, devices.now_s)
        if not self._sends:
            return np.where(may_rise, target_kw, lowered_kw)
        may_rise &= (devices.in_force | ~equipment.is_charger) & ~self.grants.is_pending
        if not may_rise.any():
            return lowered_kw
        bound = self._granted_bound(devices, sharing.is_short)
        return sharing.raised(lowered_kw, np.where(may_rise, target_kw, lowered_kw), targets, bound)

    def _is_worth_raising(self, from_kw: Floats, targets: Targets, now_s: float) -> Bools:
        """Chargers are not raised for every flicker of the meter: many write each profile to flash."""
        is_large = targets.power_kw - from_kw >= _SMALLEST_RAISE_A * self._equipment.amp_kw
        has_rested = now_s - self.grants.changed_s >= 2 * self._timing.follow_s
        reaches_setpoint = targets.power_kw >= targets.setpoint_kw - ROUNDING
        return (from_kw == 0) | reaches_setpoint | (is_large & has_rested)

    def _granted_bound(self, devices: _Assessment, is_short: bool) -> Floats:
        """[group, quantity]: the meter's reading, plus all that has been granted and was not being drawn at it."""
        span, power_kw = devices.on_meters, self.readings.power_kw
        has_settled = self._equipment.is_charger & devices.can_steer & devices.in_force
        has_settled &= devices.is_read & ~self.is_moving
        # Where every second unused costs a car energy, a charger's own meter may show that it has come down.
        is_sure = has_settled & is_short
        then_kw = np.where(is_sure, np.maximum(self._at_newest_meter_kw, span.low), span.low)
        now_kw = np.where(is_sure, np.maximum(np.minimum(power_kw, devices.limit_kw), span.low), span.low)
        on_meters = self._rest_of_meters(devices, then_kw) + self._totals(devices, np.maximum(span.reserved, now_kw))
        # For a group without a meter there is no other reading to wait for.
        granted = self._own(devices, np.maximum(span.reserved, np.where(has_settled, power_kw, span.high)))
        at_least = self._seen_fixed + self._inputs.tree.totals(granted)
        return self._meters.filled(on_meters, self.metered.others + granted, at_least)

    def _caps_kw(self, target_kw: Floats, now: Situation) -> Floats:
        """A generator that need not be curtailed is left free, or under an export limit a little room to rise."""
        safe_kw, rated_kw = self.safe_kw, self._equipment.rated_kw
        is_curtailed = target_kw > -now.available_kw + _NOTICEABLE
        free_kw = np.where(safe_kw > rated_kw, np.minimum(target_kw + _PROBE_SHARE * rated_kw, safe_kw), rated_kw)
        return np.where(now.is_blind | ~now.is_free, safe_kw, np.where(is_curtailed, target_kw, free_kw))

    def _commands(self, limit_kw: Floats, setpoint_kw: Floats, now_s: float) -> list[Command]:
        equipment, grants, commands = self._equipment, self.grants, []
        is_slight = ~equipment.is_charger & (np.abs(limit_kw - grants.limit_kw) < _NOTICEABLE) & (limit_kw != 0)
        is_slight &= ~equipment.is_capped | (limit_kw < grants.limit_kw)  # or it would stay just over an export limit
        rounded_kw = np.round(limit_kw / equipment.step_kw) * equipment.step_kw + 0.0
        limit_kw = np.where(is_slight, grants.limit_kw, rounded_kw)
        then_kw = np.where(grants.keeps_limit, limit_kw, self.safe_kw)
        for row in np.flatnonzero(grants.due(limit_kw, then_kw, now_s)).tolist():
            path = self._inputs.devices.paths[equipment.device[row]]
            reason = self._reason(row, limit_kw[row], setpoint_kw[row], now_s)
            values = float(limit_kw[row]), float(then_kw[row]), float(equipment.amp_kw[row])
            commands.append(grants.send(row, path, *values, reason, now_s))
            self.is_moving[row] |= grants.changed_s[row] == now_s
        return commands

    def _reason(self, row: int, limit_kw: float, setpoint_kw: float, now_s: float) -> str:
        if self.is_ignoring[row] or self.grants.has_failed[row]:
            return "not_following"
        if self.is_blind[row]:
            return "no_readings"
        if self.lacks_plan:
            return "no_plan"
        if abs(limit_kw - self.grants.limit_kw[row]) <= ROUNDING and now_s < self.grants.until_s[row]:
            return "renewal"
        is_cut = limit_kw < setpoint_kw - self._equipment.step_kw[row] and not self._equipment.is_capped[row]
        return "limit" if is_cut else "plan"


def _is_alike(before: Situation, now: Situation) -> bool:
    return (
        np.abs(before.fixed - now.fixed).max() < _NOTICEABLE
        and np.abs(before.unsure - now.unsure).max() < _NOTICEABLE
        and np.array_equal(before.is_free, now.is_free)
        and np.array_equal(before.is_blind, now.is_blind)
        and np.array_equal(before.safe_kw, now.safe_kw)
        and np.abs(before.available_kw - now.available_kw).max(initial=0) < _NOTICEABLE
        and np.array_equal(before.lasting_kw, now.lasting_kw)
    )
