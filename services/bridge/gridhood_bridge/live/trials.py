"""Checks on a charger's own meter whether it follows a schedule of several periods. It takes seconds, once.

A car that draws well above the minimum is sent a schedule that falls to the minimum at once. A car that draws much less
than its limit is sent that limit as a single period, in case the charger has been ignoring the longer schedules.
"""

from dataclasses import dataclass

from gridhood.live.dialect import Periods
from gridhood.live.grants import Command
from gridhood.live.plant import Schedule
from gridhood.live.stays import IDLE_KW, Stay
from gridhood_bridge.live.limiter import Limiter, schedule_of
from gridhood_bridge.live.samples import CLOCK_SLACK_S
from gridhood_bridge.live.site import LiveSite

_CLEAR_A = 3  # a change of this size cannot be mistaken
_FALL_AFTER_S = 2
_MOST_FALLS = 3  # that are tried in one transaction


@dataclass(frozen=True)
class Trial:
    command: Command
    is_fall: bool
    due_s: float
    threshold_kw: float  # the power that it should fall below, or might rise above


class Trials:
    def __init__(self, site: LiveSite, path: str, limiter: Limiter) -> None:
        self._site, self._keeper, self._path, self._limiter = site, site.keeper, path, limiter
        self._row = site.keeper.rows[path]
        self._trial: Trial | None = None
        self.begin_transaction()

    def begin_transaction(self) -> None:
        self._falls_left, self._rises_left = _MOST_FALLS, 1

    def watch(self, now_s: float) -> None:
        if not self._trial and self._limiter.dialect.periods in (Periods.SEEN, Periods.IGNORED):
            return
        keeper, row = self._keeper, self._row
        command, stay = keeper.grants.last(row), keeper.books.open.get(self._path)
        if not command or not stay or stay.is_paused or (self._trial and self._trial.command is not command):
            self._trial = None
        elif self._trial:
            self._judge(self._trial, stay, now_s)
        elif command.limit_kw > 0 and not (keeper.steering.is_moving[row] or keeper.steering.is_ignoring[row]):
            is_read = stay.power_s > keeper.grants.changed_s[row]
            if is_read and command.until_s - now_s > keeper.timing.lease_s / 2 + 2 * keeper.timing.follow_s:
                self._begin(command, stay, now_s)

    def _begin(self, command: Command, stay: Stay, now_s: float) -> None:
        keeper, dialect = self._keeper, self._limiter.dialect
        share, min_kw = keeper.share(self._row), float(keeper.equipment.min_kw[self._row])
        clear_kw = _CLEAR_A * command.amp_kw * share
        # Only in an older transaction does it show whether a Relative schedule counts from its start.
        is_young = dialect.is_relative and now_s - (stay.transaction_s or now_s) < 3 * keeper.timing.follow_s
        is_short = stay.power_kw < command.limit_kw * share - clear_kw / 2
        if self._rises_left and is_short and dialect.falls_back:
            self._rises_left -= 1
            self._trial = Trial(command, False, now_s, stay.power_kw + clear_kw / 3)
            self._send(command, [(now_s, command.limit_kw)], now_s, stay.power_kw)
        elif self._falls_left and not is_young and stay.power_kw >= min_kw * share + clear_kw:
            self._falls_left -= 1
            fall_s = now_s + _FALL_AFTER_S
            self._trial = Trial(command, True, fall_s + CLOCK_SLACK_S, min_kw * share + clear_kw / 2)
            schedule = [(now_s, command.limit_kw), (fall_s, min_kw), (command.until_s, min(command.safe_kw, min_kw))]
            self._send(command, schedule[: dialect.most_periods], self._trial.due_s, min_kw * share)

    def _judge(self, trial: Trial, stay: Stay, now_s: float) -> None:
        follow_s, dialect = self._keeper.timing.follow_s, self._limiter.dialect
        is_above, is_late = stay.power_kw > trial.threshold_kw, stay.power_s >= trial.due_s + follow_s
        has_moved = stay.power_s > trial.due_s and is_above != trial.is_fall
        if not (has_moved or is_late or now_s > trial.due_s + self._keeper.timing.charger_timeout_s):
            return
        self._trial = None
        if is_above and (has_moved or is_late):
            dialect.periods = Periods.IGNORED
        elif has_moved and stay.power_kw > IDLE_KW:  # a car that has stopped proves nothing
            dialect.periods = Periods.SEEN
        self._send(trial.command, schedule_of(trial.command), now_s, stay.power_kw)
        self._limiter.tell_guard()

    def _send(self, command: Command, schedule: Schedule, at_s: float, least_kw: float) -> None:
        self._keeper.steering.expect_change(self._row, at_s, least_kw)
        self._site.exchange(self._limiter.vary(command, schedule))
