"""Checks on a charger's own meter whether it follows a schedule of several periods. It takes seconds, once.

A car that draws well above the minimum is sent a schedule that falls to the minimum at once. A car that draws much less
than its limit is sent that limit as a single period, in case the charger has been ignoring the longer schedules.
"""

from dataclasses import dataclass

from gridhood.live.dialect import Periods
from gridhood.live.grants import Command, LimitSchedule
from gridhood.live.sessions import IDLE_KW, LiveSession
from gridhood_bridge.live.limiter import Limiter, schedule_of
from gridhood_bridge.live.samples import CLOCK_SLACK_S
from gridhood_bridge.live.site import LiveSite

_CLEAR_A = 3  # a change of this size cannot be mistaken
_FALL_AFTER_S = 2
_MOST_FALLS = 3  # that are tried in one transaction


@dataclass(frozen=True)
class Trial:
    """A test schedule that is under way, and what the meter should show of it."""

    command: Command
    is_fall: bool
    due_s: float
    threshold_kw: float  # the power that it should fall below, or might rise above


class Trials:
    """Begins and judges the trials of one connector."""

    def __init__(self, site: LiveSite, path: str, limiter: Limiter) -> None:
        self._site, self._controller, self._path, self._limiter = site, site.controller, path, limiter
        self._row = site.controller.rows[path]
        self._trial: Trial | None = None
        self.begin_transaction()

    def begin_transaction(self) -> None:
        self._falls_left, self._rises_left = _MOST_FALLS, 1

    def watch(self, now_s: float) -> None:
        if not self._trial and self._limiter.dialect.periods in (Periods.SEEN, Periods.IGNORED):
            return
        controller, row = self._controller, self._row
        command, session = controller.grants.last(row), controller.tracker.open.get(self._path)
        if not command or not session or session.is_paused or (self._trial and self._trial.command is not command):
            self._trial = None
        elif self._trial:
            self._judge(self._trial, session, now_s)
        elif command.limit_kw > 0 and not (controller.steering.is_moving[row] or controller.steering.is_ignoring[row]):
            is_read = session.power_s > controller.grants.changed_s[row]
            if is_read and command.until_s - now_s > controller.timing.lease_s / 2 + 2 * controller.timing.follow_s:
                self._begin(command, session, now_s)

    def _begin(self, command: Command, session: LiveSession, now_s: float) -> None:
        controller, dialect = self._controller, self._limiter.dialect
        share, min_kw = controller.share(self._row), float(controller.equipment.min_kw[self._row])
        clear_kw = _CLEAR_A * command.amp_kw * share
        # Only in an older transaction does it show whether a Relative schedule counts from its start.
        is_young = dialect.is_relative and now_s - (session.transaction_s or now_s) < 3 * controller.timing.follow_s
        is_short = session.power_kw < command.limit_kw * share - clear_kw / 2
        if self._rises_left and is_short and dialect.falls_back:
            self._rises_left -= 1
            self._trial = Trial(command, False, now_s, session.power_kw + clear_kw / 3)
            self._send(command, [(now_s, command.limit_kw)], now_s, session.power_kw)
        elif self._falls_left and not is_young and session.power_kw >= min_kw * share + clear_kw:
            self._falls_left -= 1
            fall_s = now_s + _FALL_AFTER_S
            self._trial = Trial(command, True, fall_s + CLOCK_SLACK_S, min_kw * share + clear_kw / 2)
            schedule = [(now_s, command.limit_kw), (fall_s, min_kw), (command.until_s, min(command.safe_kw, min_kw))]
            self._send(command, schedule[: dialect.most_periods], self._trial.due_s, min_kw * share)

    def _judge(self, trial: Trial, session: LiveSession, now_s: float) -> None:
        follow_s, dialect = self._controller.timing.follow_s, self._limiter.dialect
        is_above, is_late = session.power_kw > trial.threshold_kw, session.power_s >= trial.due_s + follow_s
        has_moved = session.power_s > trial.due_s and is_above != trial.is_fall
        if not (has_moved or is_late or now_s > trial.due_s + self._controller.timing.charger_timeout_s):
            return
        self._trial = None
        if is_above and (has_moved or is_late):
            dialect.periods = Periods.IGNORED
        elif has_moved and session.power_kw > IDLE_KW:  # a car that has stopped proves nothing
            dialect.periods = Periods.SEEN
        self._send(trial.command, schedule_of(trial.command), now_s, session.power_kw)
        self._limiter.tell_guard()

    def _send(self, command: Command, schedule: LimitSchedule, at_s: float, least_kw: float) -> None:
        self._controller.steering.expect_change(self._row, at_s, least_kw)
        self._site.exchange(self._limiter.vary(command, schedule))
