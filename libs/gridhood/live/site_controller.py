"""One live site as the bridge keeps it. Readings and answers go in, and `tick` gives the commands."""

import math
from dataclasses import dataclass, field

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.generator.kind import GENERATOR
from gridhood.live.alerts import Alert, carried_on, faults, troubles, without_fallback
from gridhood.live.commanded import RUNNING_KW, run_starts, with_loads
from gridhood.live.equipment import Equipment
from gridhood.live.grants import Command, Grants
from gridhood.live.idle_cars import WakeUpOffers
from gridhood.live.journal import MAX_RUN_STEPS, Channels, Journal
from gridhood.live.links import Links
from gridhood.live.plans import LivePlan
from gridhood.live.requests import Cycle, with_cycles
from gridhood.live.session_table import SessionTable
from gridhood.live.sessions import IDLE_KW, Ledger, LiveSession, Need, SessionTracker
from gridhood.live.setpoints import car_setpoints
from gridhood.live.sharing import Sharing
from gridhood.live.state_estimation import Observed
from gridhood.live.status import ChargerStatus
from gridhood.live.steering import Steering
from gridhood.scenario.inputs import Inputs

_CURRENT_A = 1.0
_FULL_AFTER_S = 60


@dataclass
class Memory:
    """What outlives a process and a run, beside the sessions."""

    ledger: Ledger = field(default_factory=Ledger)
    told_safe_kw: dict[str, float] = field(default_factory=dict)


class SiteController:
    def __init__(self, inputs: Inputs, links: Links, sends: bool, expects_plans: bool, memory: Memory, now_s: float):
        self.links, self.sends, self.timing, self._expects_plans = links, sends, links.timing, expects_plans
        self._take(inputs)
        e, timeline, self._began_s = self.equipment, inputs.timeline, now_s
        self.paths = [inputs.devices.paths[device] for device in e.device]
        self.rows = {path: row for row, path in enumerate(self.paths)}
        self.channels = Channels(inputs, links)
        self.journal = Journal(self.channels, timeline.start_s, timeline.step_s, self.timing.meter_timeout_s)
        rated_kw = dict(zip(self.paths[e.chargers], e.rated_kw[e.chargers].tolist(), strict=True))
        memory.ledger.cycles = [one for one in memory.ledger.cycles if one.path in links.programmes]
        self.tracker = SessionTracker(memory.ledger, timeline, rated_kw, self.timing.charger_timeout_s)
        self._told_before = memory.told_safe_kw
        told_safe_kw = np.array([memory.told_safe_kw.get(path, np.nan) for path in self.paths], float)
        self.grants = Grants(e, self.timing, told_safe_kw, now_s)
        self.steering = Steering(self.inputs, e, self.channels, self.timing, self.grants)
        self.plan: LivePlan | None = None
        self.alerts: dict[tuple[str, str], Alert] = {}
        self.statuses: dict[
            str, ChargerStatus
        ] = {}  # by path, of the OCPP chargers that have said since they connected
        self._outputs = {inputs.devices.paths[device] for device in inputs.models[GENERATOR].device}
        self._currents_a: dict[str, dict[str, float]] = {}
        self._idle_since_s: dict[int, float] = {}
        self._ranges = WakeUpOffers()
        self._at_faulty: set[int] = set()  # the sessions that rest because of their chargers
        self._stored: tuple[int, Floats] = -1, np.empty(0)
        self._shared: tuple[tuple[object, ...], Sharing] | None = None
        self._asked_s = np.full(len(e.device), -np.inf)

    def _take(self, inputs: Inputs) -> None:
        connected = self.links.applied_to(inputs, at_full_power=True)
        self.equipment, self.inputs, self._table = (
            Equipment.of(connected, self.links),
            connected,
            SessionTable(connected),
        )

    def rebase(self, inputs: Inputs) -> None:
        """The same site from the same start, reaching further ahead."""
        self._take(inputs)
        self.steering.rebase(self.inputs, self.equipment)
        self._shared = None

    @property
    def memory(self) -> Memory:
        """In shadow nothing is sent, so the devices still fall back to what they were told before."""
        told = zip(self.paths, self.grants.told_safe_kw.tolist(), strict=True)
        return Memory(
            self.tracker.ledger,
            {path: kw for path, kw in told if not math.isnan(kw)} if self.sends else self._told_before,
        )

    def step_at(self, time_s: float) -> int:
        timeline = self.inputs.timeline
        return min(max(math.floor((time_s - timeline.start_s) / timeline.step_s), 0), timeline.steps - 1)

    def plan_at(self, now_s: float) -> LivePlan | None:
        timeline = self.inputs.timeline
        step = math.floor((now_s - timeline.start_s) / timeline.step_s)
        return self.plan if self.plan and self.plan.holds_at(step, timeline.step_s) else None

    def read(self, path: str, quantity: str, time_s: float, value: float, has_counter: bool = True) -> bool:
        """Take a reading in kW, A, kWh or as a fraction. Says whether it showed a counter to be reset or to jump."""
        if path not in self._table.chargers:
            value = -value if path in self._outputs else value
            self.journal.note(self.channels.number[path, quantity], time_s, value)
            if quantity == "power" and path in self.rows:
                self.steering.readings.note(self.rows[path], time_s, value)
                if (held := self.channels.number.get((path, "held"))) is not None:
                    self.journal.note(held, time_s, self.sends and self.steering.is_at_cap(self.rows[path], time_s))
        elif quantity == "power":
            self._draw(self.rows[path], time_s, max(value, 0))
            self.tracker.draw(path, time_s, value, has_counter)
        elif quantity == "energy":
            return self.tracker.count(path, time_s, value)
        elif quantity == "plugged":
            if bool(value) != (path in self.tracker.open):
                (self.arrive if value else self.leave)(path, time_s)
        elif quantity == "soc":
            self._take_soc(path, time_s, value)
        else:
            self._currents_a.setdefault(path, {})[quantity] = value
        return False

    def arrive(self, path: str, time_s: float, counter_kwh: float | None = None) -> LiveSession:
        self.leave(path, time_s, counter_kwh)
        self._unplugged(path, time_s)
        return self.tracker.arrive(path, time_s, counter_kwh)

    def leave(self, path: str, time_s: float, counter_kwh: float | None = None) -> None:
        if path in self.tracker.open and self.links.parts[path].ocpp:
            self.grants.forget(self.rows[path])
        self._unplugged(path, time_s)
        self.tracker.leave(path, time_s, counter_kwh)

    def _unplugged(self, path: str, time_s: float) -> None:
        self._currents_a.pop(path, None)
        if self.links.parts[path].ocpp:
            self._draw(self.rows[path], time_s, 0.0)

    def _draw(self, row: int, time_s: float, power_kw: float) -> None:
        readings = self.steering.readings
        if time_s >= readings.time_s[row] and (more_kw := power_kw - readings.power_kw[row]):
            for channel in self.channels.meters[self.inputs.tree.lineages[self.equipment.group[row]], 0].tolist():
                self.journal.switch(channel, time_s, more_kw)
        readings.note(row, time_s, power_kw)

    def _take_soc(self, path: str, time_s: float, soc: float) -> None:
        link, session = self.links.parts[path], self.tracker.open.get(path)
        if session and link.car_capacity_kwh and session.need.source != "driver":
            lack_kwh = max(link.target_soc - soc, 0) * link.car_capacity_kwh / self._table.chargers[path].efficiency
            need_kwh = session.energy_kwh(time_s, self.timing.charger_timeout_s) + lack_kwh
            if session.need.source != "car" or abs(need_kwh - session.need.energy_kwh) > 0.02 * link.car_capacity_kwh:
                self.tracker.state(path, Need(session.need.departure_s, need_kwh, "car", time_s))

    def tick(self, now_s: float) -> list[Command]:
        e, step, plan, readings = self.equipment, self.step_at(now_s), self.plan_at(now_s), self.steering.readings
        is_wanted, overdue = ~e.mask(e.chargers), 0
        start_s, step_s = self.inputs.timeline.start_s, self.inputs.timeline.step_s
        for row in range(e.chargers.start, e.chargers.stop):
            if session := self.tracker.open.get(self.paths[row]):
                done_kwh = session.energy_kwh(now_s, self.timing.charger_timeout_s)
                is_wanted[row] = session.need.source == "habit" or done_kwh < session.need.energy_kwh - 1e-3
                is_wanted[row] &= session.is_allowed
                overdue += session.need.departure_s <= now_s
            elif self.grants.is_linked[row] and self.links.parts[self.paths[row]].ocpp:
                readings.note(row, now_s - self.timing.meter_timeout_s, 0.0)  # with no transaction it reports nothing
        self._learn(now_s)
        offered = self._offers_due(now_s)
        ahead = self.step_at(now_s + self.timing.follow_s + 1)
        quarter = 4 * (now_s - start_s) // step_s  # a car that was kept waiting catches up
        running_kw = self.grants.limit_kw * (e.mask(e.appliances) & (readings.power_kw > RUNNING_KW))
        of_cars = self.tracker.version, overdue, offered, is_wanted.tobytes()
        key = step, ahead, id(plan), quarter, of_cars, running_kw.tobytes()
        if self._shared is None or self._shared[0] != key:
            sessions = sorted(self.tracker.open.values(), key=lambda session: session.arrival_s)
            own_plan = plan.for_sessions([session.id for session in sessions]) if plan else None
            waits = not plan or plan.waits
            cars = car_setpoints(self.inputs, e, self._table, sessions, own_plan, waits, offered, step, now_s)
            if e.heaters.start < len(e.device):
                asked = with_cycles(self.inputs, self.tracker.ledger.cycles)
                cars = with_loads(cars, asked, e, own_plan, self._measured_kw(step), running_kw)
            self._shared = key, Sharing(self.inputs, e, cars, own_plan, step, ahead)
        sharing, self.steering.lacks_plan = self._shared[1], self._expects_plans and not plan
        commands = self.steering.tick(self.journal, sharing, is_wanted, self._stored_kwh(step), self.sends, now_s)
        for command in () if self.sends else commands:
            self.grants.answer(command, True)
        found = list(faults(self.statuses))
        if now_s - self._began_s > self.timing.reaction_s:
            lacks_plan = self.steering.lacks_plan and now_s - self._began_s > self.inputs.timeline.step_s
            found += troubles(self.inputs, e, self.steering, step, lacks_plan, now_s)
            for path in (self.paths[row] for row in np.flatnonzero(self.grants.keeps_limit)):
                found.append(without_fallback(path, self.tracker.ledger.sockets[path].dialect, now_s))
        self.alerts = carried_on(self.alerts, found)
        return commands

    def share(self, row: int) -> float:
        """How much of a charger's limit its car takes: a third, if it uses one phase of three."""
        return float(self._shared[1].cars.share[row]) if self._shared else 1.0

    def has_begun(self, cycle: Cycle, now_s: float) -> bool:
        asked = with_cycles(self.inputs, [cycle])
        return asked is not self.inputs and run_starts(asked, self._measured_kw(self.step_at(now_s)))[-1] >= 0

    def _measured_kw(self, steps: int) -> Floats:
        """[step, device], and NaN where nothing was measured."""
        return self.journal.means(steps)[:-1, self.channels.power]

    def adopt(self, plan: LivePlan) -> None:
        self.plan, self._shared = plan, None

    def unconfirmed(self, now_s: float) -> list[str]:
        """The chargers to ask for a reading: soon, to let the next raise go ahead, and again when their time is up."""
        changed_s, follow_s = self.grants.changed_s, self.timing.follow_s
        ask_s = changed_s + np.where(now_s >= changed_s + follow_s, follow_s, follow_s / 2)
        due = self.steering.is_moving & (self._asked_s < ask_s) & (now_s >= ask_s)
        self._asked_s[due] = now_s
        return [self.paths[row] for row in np.flatnonzero(due) if self.sends and self.paths[row] in self.tracker.open]

    def observed(self, steps: int) -> Observed:
        """The run's first steps, as far as is known now."""
        steps, timeline = min(steps, MAX_RUN_STEPS), self.inputs.timeline
        end_s = timeline.start_s + steps * timeline.step_s
        sessions = [
            session
            for session in self.tracker.ledger.sessions.values()
            if session.path in self._table.chargers
            and not session.is_turned_away
            and session.arrival_s <= end_s
            and (session.left_s or math.inf) > timeline.start_s
        ]
        sessions.sort(key=lambda session: session.arrival_s)
        return Observed(
            self.links, self.journal.means(steps), sessions, self.tracker.standing(end_s), self.tracker.ledger.cycles
        )

    def _stored_kwh(self, step: int) -> Floats:
        if self._stored[0] != step or np.isnan(self._stored[1]).any():
            batteries = self.inputs.models[BATTERY]
            self._stored = step, self.journal.value[self.channels.soc[batteries.device]] * batteries.capacity_kwh
        return self._stored[1]

    def _offers_due(self, now_s: float) -> frozenset[int]:
        resting = [
            session for session in self.tracker.open.values() if session.is_full and session.id not in self._at_faulty
        ]
        return self._ranges.due([(one, self.grants.limit_kw[self.rows[one.path]] > IDLE_KW) for one in resting], now_s)

    def _learn(self, now_s: float) -> None:
        """What a car makes of its limit: how many phases it uses, whether it takes less, and whether it is full."""
        e, grants, steering = self.equipment, self.grants, self.steering
        is_settled = steering.readings.time_s >= grants.changed_s + self.timing.follow_s
        is_settled &= grants.in_force(now_s) & ~steering.is_ignoring
        for path, session in self.tracker.open.items():
            row, before = self.rows[path], (session.phase_count, session.max_kw, session.is_full)
            lines = len(self._table.chargers[path].phases)
            loaded = sum(amps > _CURRENT_A for amps in self._currents_a.get(path, {}).values())
            if loaded and lines == 3:
                session.phase_count = max(
                    session.phase_count or 0, 1 if loaded == 2 and self._table.chargers[path].is_it else loaded
                )
            if session.power_kw > IDLE_KW or session.id in self._at_faulty:
                session.is_full = False
                self._idle_since_s.pop(session.id, None)
                self._at_faulty.discard(session.id)
            if session.power_kw <= IDLE_KW and (status := self.statuses.get(path)) and status.is_faulty:
                session.is_full = True
                self._at_faulty.add(session.id)
            elif self.sends and is_settled[row] and grants.limit_kw[row] > IDLE_KW and not session.is_paused:
                share = self.share(row)
                amp_kw, limit_kw = e.amp_kw[row] * share, grants.limit_kw[row] * share
                if session.power_kw <= IDLE_KW:
                    session.is_full = now_s - self._idle_since_s.setdefault(session.id, now_s) >= _FULL_AFTER_S
                elif session.power_kw > limit_kw - amp_kw:
                    session.max_kw = None if limit_kw >= (session.max_kw or 0) - amp_kw else session.max_kw
                # Without currents, a car on one phase of three looks like one that takes less.
                elif (loaded or lines < 3) and session.power_kw + 3 * amp_kw < min(
                    limit_kw, session.max_kw or math.inf
                ):
                    session.max_kw = session.power_kw + 2 * amp_kw
            if before != (session.phase_count, session.max_kw, session.is_full):
                self.tracker.touch(session)
