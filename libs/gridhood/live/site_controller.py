"""The controller of one live site. Readings and answers go in, and `tick` gives the commands."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.devices.live import History
from gridhood.devices.parts import Role
from gridhood.live.alerts import Alert, carried_on, faults, troubles, without_fallback
from gridhood.live.car_learning import CarLearning, Offer
from gridhood.live.grants import Command, Grants
from gridhood.live.idle_cars import WakeUpOffers
from gridhood.live.journal import MAX_RUN_STEPS, Channels, Journal
from gridhood.live.links import Links
from gridhood.live.plans import LivePlan
from gridhood.live.requests import Cycle, has_begun, with_cycles
from gridhood.live.safe_limits import equipment_of
from gridhood.live.session_table import SessionTable
from gridhood.live.sessions import IDLE_KW, Ledger, LiveSession, Need, SessionTracker
from gridhood.live.setpoints import PluggedCars
from gridhood.live.sharing import Sharing
from gridhood.live.state_estimation import Observed
from gridhood.live.status import ChargerStatus
from gridhood.live.steering import Steering
from gridhood.scenario.inputs import Inputs


@dataclass
class Memory:
    """What outlives a process and a run: the sessions, and the safe limit that each device was last told."""

    ledger: Ledger = field(default_factory=Ledger)
    told_safe_kw: dict[str, float] = field(default_factory=dict)


class SiteController:
    """Holds all that is known of a running site, and passes it to the control loop once a second."""

    def __init__(self, inputs: Inputs, links: Links, sends: bool, expects_plans: bool, memory: Memory, now_s: float):
        self.links, self.timing, self.sends = links, links.timing, sends
        self._expects_plans, self._began_s = expects_plans, now_s
        self._take(inputs)
        equipment, timeline, devices = self.equipment, inputs.timeline, inputs.devices
        self.paths = [devices.paths[device] for device in equipment.device]
        self.rows = {path: row for row, path in enumerate(self.paths)}
        self.charger_paths = self.paths[equipment.chargers]
        self._generator_paths = {devices.paths[one] for one in np.flatnonzero(devices.have_role(Role.GENERATION))}

        self.channels = Channels(inputs, links)
        self.journal = Journal(self.channels, timeline.start_s, timeline.step_s, self.timing.meter_timeout_s)
        rated_kw = dict(zip(self.charger_paths, equipment.rated_kw[equipment.chargers].tolist(), strict=True))
        memory.ledger.cycles = [one for one in memory.ledger.cycles if one.path in links.programmes]
        self.tracker = SessionTracker(memory.ledger, timeline, rated_kw, self.timing.charger_timeout_s)
        self._learning, self._wake_ups = CarLearning(), WakeUpOffers()

        self._told_before = memory.told_safe_kw
        told_safe_kw = np.array([memory.told_safe_kw.get(path, np.nan) for path in self.paths], float)
        self.grants = Grants(equipment, self.timing, told_safe_kw, now_s)
        self.steering = Steering(self.inputs, equipment, self.channels, self.timing, self.grants, sends)
        self.plan: LivePlan | None = None
        self.alerts: dict[tuple[str, str], Alert] = {}
        self.statuses: dict[str, ChargerStatus] = {}  # by path, as OCPP chargers have said since they connected
        self._shared: tuple[tuple[object, ...], Sharing] | None = None
        self._asked_s = np.full(len(self.paths), -np.inf)

    def _take(self, inputs: Inputs) -> None:
        connected = self.links.applied_to(inputs, at_full_power=True)
        self.equipment = equipment_of(connected, self.links)
        self.inputs, self._table = connected, SessionTable(connected)

    def rebase(self, inputs: Inputs) -> None:
        """The same site from the same start, reaching further ahead."""
        self._take(inputs)
        self.steering.rebase(self.inputs, self.equipment)
        self._shared = None

    def adopt(self, plan: LivePlan) -> None:
        self.plan, self._shared = plan, None

    @property
    def memory(self) -> Memory:
        """In shadow nothing is sent, so the devices still fall back to what they were told before."""
        if not self.sends:
            return Memory(self.tracker.ledger, self._told_before)
        told = zip(self.paths, self.grants.told_safe_kw.tolist(), strict=True)
        return Memory(self.tracker.ledger, {path: kw for path, kw in told if not math.isnan(kw)})

    def step_at(self, time_s: float) -> int:
        timeline = self.inputs.timeline
        return min(max(math.floor((time_s - timeline.start_s) / timeline.step_s), 0), timeline.steps - 1)

    def plan_at(self, now_s: float) -> LivePlan | None:
        timeline = self.inputs.timeline
        step = math.floor((now_s - timeline.start_s) / timeline.step_s)
        return self.plan if self.plan and self.plan.holds_at(step, timeline.step_s) else None

    # Readings

    def read(self, path: str, quantity: str, time_s: float, value: float, has_counter: bool = True) -> bool:
        """Take a reading in kW, A, kWh or as a fraction. Says whether it showed a counter to be reset or to jump."""
        if path not in self._table.chargers:
            self._note_in_journal(path, quantity, time_s, -value if path in self._generator_paths else value)
        elif quantity == "power":
            self._note_charging(self.rows[path], time_s, max(value, 0))
            self.tracker.draw(path, time_s, value, has_counter)
        elif quantity == "energy":
            return self.tracker.count(path, time_s, value)
        elif quantity == "plugged":
            if value and path not in self.tracker.open:
                self.arrive(path, time_s)
            elif not value and path in self.tracker.open:
                self.leave(path, time_s)
        elif quantity == "soc":
            self._note_car_soc(path, time_s, value)
        else:
            self._learning.note_current(path, quantity, value)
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
        self._learning.unplug(path)
        if self.links.parts[path].ocpp:
            self._note_charging(self.rows[path], time_s, 0.0)

    def _note_in_journal(self, path: str, quantity: str, time_s: float, value: float) -> None:
        self.journal.note(self.channels.number[path, quantity], time_s, value)
        if quantity == "power" and path in self.rows:
            self.steering.readings.note(self.rows[path], time_s, value)
            if (channel := self.channels.number.get((path, "at_cap"))) is not None:
                self.journal.note(channel, time_s, self.sends and self.steering.is_at_cap(self.rows[path], time_s))

    def _note_charging(self, row: int, time_s: float, power_kw: float) -> None:
        readings = self.steering.readings
        if time_s >= readings.time_s[row] and (more_kw := power_kw - readings.power_kw[row]):
            for channel in self.channels.meters[self.inputs.tree.lineages[self.equipment.group[row]], 0].tolist():
                self.journal.switch(channel, time_s, more_kw)
        readings.note(row, time_s, power_kw)

    def _note_car_soc(self, path: str, time_s: float, soc: float) -> None:
        """need = delivered + (target_soc - soc) x capacity / efficiency, unless the driver has stated one."""
        link, session = self.links.parts[path], self.tracker.open.get(path)
        if session and link.car_capacity_kwh and session.need.source != "driver":
            lack_kwh = max(link.target_soc - soc, 0) * link.car_capacity_kwh / self._table.chargers[path].efficiency
            need_kwh = session.energy_kwh(time_s, self.timing.charger_timeout_s) + lack_kwh
            if session.need.source != "car" or abs(need_kwh - session.need.energy_kwh) > 0.02 * link.car_capacity_kwh:
                self.tracker.state(path, Need(session.need.departure_s, need_kwh, "car", time_s))

    # Each second

    def tick(self, now_s: float) -> list[Command]:
        step, plan = self.step_at(now_s), self.plan_at(now_s)
        self._note_free_chargers(now_s)
        is_wanted = self._is_wanted(now_s)
        self._learn(now_s)
        sharing = self._sharing(plan, is_wanted, now_s)
        self.steering.lacks_plan = self._expects_plans and not plan
        commands = self.steering.tick(self.journal, sharing, is_wanted, step, now_s)
        if not self.sends:
            for command in commands:
                self.grants.answer(command, True)
        self.alerts = carried_on(self.alerts, self._present_alerts(now_s))
        return commands

    def _note_free_chargers(self, now_s: float) -> None:
        """An OCPP charger with no transaction reports nothing, and draws nothing."""
        for row, path in enumerate(self.charger_paths, self.equipment.chargers.start):
            if path not in self.tracker.open and self.grants.is_linked[row] and self.links.parts[path].ocpp:
                self.steering.readings.note(row, now_s - self.timing.meter_timeout_s, 0.0)

    def _is_wanted(self, now_s: float) -> Bools:
        """By row: all but the chargers that have no car which may charge and lacks energy."""
        is_wanted = ~self.equipment.is_charger
        for path, session in self.tracker.open.items():
            done_kwh = session.energy_kwh(now_s, self.timing.charger_timeout_s)
            may_lack = session.need.source == "habit" or done_kwh < session.need.energy_kwh - 1e-3
            is_wanted[self.rows[path]] = may_lack and session.is_allowed
        return is_wanted

    def _learn(self, now_s: float) -> None:
        grants, steering = self.grants, self.steering
        is_settled = steering.readings.time_s >= grants.changed_s + self.timing.follow_s
        is_settled &= grants.in_force(now_s) & ~steering.is_ignoring
        for path, session in self.tracker.open.items():
            row, status, offer = self.rows[path], self.statuses.get(path), None
            if self.sends and is_settled[row] and grants.limit_kw[row] > IDLE_KW and not session.is_paused:
                offer = Offer(grants.limit_kw[row] * self.share(row), self.equipment.amp_kw[row] * self.share(row))
            is_faulty = status is not None and status.is_faulty
            if self._learning.learn(session, self._table.chargers[path], offer, is_faulty, now_s):
                self.tracker.touch(session)

    def _sharing(self, plan: LivePlan | None, is_wanted: Bools, now_s: float) -> Sharing:
        """It is made anew only when something that the set-points depend on has changed."""
        timeline, equipment, open_sessions = self.inputs.timeline, self.equipment, self.tracker.open.values()
        steps = range(self.step_at(now_s), self.step_at(now_s + self.timing.follow_s + 1) + 1)
        quarter = 4 * (now_s - timeline.start_s) // timeline.step_s  # a car that was kept waiting catches up
        overdue = sum(session.need.departure_s <= now_s for session in open_sessions)
        offered = self._offers_due(now_s)
        running_kw = self.grants.limit_kw * (self.steering.readings.power_kw > equipment.running_above_kw)
        key = (
            steps,
            id(plan),
            quarter,
            self.tracker.version,
            overdue,
            offered,
            is_wanted.tobytes(),
            running_kw.tobytes(),
        )
        if self._shared is None or self._shared[0] != key:
            sessions = sorted(open_sessions, key=lambda session: session.arrival_s)
            own_plan = plan.for_sessions([session.id for session in sessions]) if plan else None
            plugged = PluggedCars(self.inputs, equipment, self._table, sessions, steps.start, now_s)
            cars = plugged.setpoints(own_plan, waits=not plan or plan.waits, offered=offered)
            inputs, history = with_cycles(self.inputs, self.tracker.ledger.cycles), partial(self._history, steps.start)
            self._shared = key, Sharing(inputs, equipment, own_plan, steps, cars, running_kw, history)
        return self._shared[1]

    def _offers_due(self, now_s: float) -> frozenset[int]:
        idle = [one for one in self.tracker.open.values() if one.is_full and one.id not in self._learning.at_faulty]
        return self._wake_ups.due([(one, self.grants.limit_kw[self.rows[one.path]] > IDLE_KW) for one in idle], now_s)

    def _present_alerts(self, now_s: float) -> list[Alert]:
        """Devices have the reaction time to connect, and the first plan has a step."""
        found, age_s = list(faults(self.statuses)), now_s - self._began_s
        if age_s > self.timing.reaction_s:
            lacks_plan = self.steering.lacks_plan and age_s > self.inputs.timeline.step_s
            found += troubles(self.inputs, self.equipment, self.steering, self.step_at(now_s), lacks_plan, now_s)
            for path in (self.paths[row] for row in np.flatnonzero(self.grants.keeps_limit)):
                found.append(without_fallback(path, self.tracker.ledger.sockets[path].dialect, now_s))
        return found

    # What others ask

    def share(self, row: int) -> float:
        """How much of a charger's limit its car takes: a third, if it uses one phase of three."""
        return float(self._shared[1].cars.share[row]) if self._shared else 1.0

    def has_begun(self, cycle: Cycle, now_s: float) -> bool:
        return has_begun(self.inputs, cycle, self._history(self.step_at(now_s)).power_kw)

    def _history(self, steps: int) -> History:
        return self.channels.history(self.journal.means(steps), self.inputs.timeline)

    def unconfirmed(self, now_s: float) -> list[str]:
        """The chargers to ask for a reading: soon, to let the next raise go ahead, and again when their time is up."""
        changed_s, follow_s = self.grants.changed_s, self.timing.follow_s
        ask_s = changed_s + np.where(now_s >= changed_s + follow_s, follow_s, follow_s / 2)
        due = self.steering.is_moving & (self._asked_s < ask_s) & (now_s >= ask_s)
        self._asked_s[due] = now_s
        return [self.paths[row] for row in np.flatnonzero(due) if self.sends and self.paths[row] in self.tracker.open]

    def observed(self, steps: int) -> Observed:
        """The run's first steps, as far as is known now."""
        steps, timeline, ledger = min(steps, MAX_RUN_STEPS), self.inputs.timeline, self.tracker.ledger
        end_s = timeline.start_s + steps * timeline.step_s
        sessions = [
            session
            for session in ledger.sessions.values()
            if session.path in self._table.chargers
            and not session.is_turned_away
            and session.arrival_s <= end_s
            and (session.left_s or math.inf) > timeline.start_s
        ]
        sessions.sort(key=lambda session: session.arrival_s)
        return Observed(self.links, self.journal.means(steps), sessions, self.tracker.standing(end_s), ledger.cycles)
