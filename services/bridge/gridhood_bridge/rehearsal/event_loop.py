"""A rehearsal as a discrete-event simulation. Time jumps to each event, and stands still while messages travel."""

import math
from collections.abc import Callable

import numpy as np

from gridhood.control.plan import PlanRequest
from gridhood.core.stored import pack
from gridhood.devices.charger.kind import CHARGER
from gridhood.live.limit_monitor import LimitMonitor
from gridhood.live.links import TICK_S
from gridhood.live.plans import LivePlan
from gridhood.live.plant import Plant
from gridhood.live.requests import Booking
from gridhood.live.sessions import Need
from gridhood.live.state_estimation import Observed, estimate_state
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood_bridge.live.site import LiveSite
from gridhood_bridge.rehearsal.faults import Fault
from gridhood_bridge.rehearsal.optimiser import Optimiser
from gridhood_bridge.rehearsal.testbed import Testbed


class EventLoop:
    """Takes a rehearsal through its period, and plays the clock service, the drivers and the faults."""

    def __init__(
        self, plant: Plant, testbed: Testbed, optimiser: Optimiser, spec: ControllerSpec, faults: list[Fault]
    ) -> None:
        assert testbed.site
        self._plant, self._testbed, self._spec, self._faults = plant, testbed, spec, faults
        self._optimiser, self._timing = optimiser, testbed.site.controller.timing
        self.monitor = LimitMonitor(plant, self._timing)
        self.alerts: dict[tuple[str, str], float] = {}  # by kind and path, when each was first raised
        self.plans = self.plans_lost = 0
        self._active: set[str] = set()
        self._stated: set[int] = set()
        self._bookings = _bookings_of(plant.inputs)
        self._chargers = {one.device: one for one in testbed.chargers}

    async def play(self, progress: Callable[[float], None]) -> Observed:
        plant, testbed, timeline = self._plant, self._testbed, self._plant.inputs.timeline
        # Meters are as slow as they may safely be, and are read just before each step's loads change.
        meter_every_s = max(math.floor(self._timing.meter_timeout_s * 2 / 3), 1)
        meter_s, tick_s, step_s = plant.now_s, plant.now_s, plant.now_s
        while True:
            now_s = plant.now_s
            await self._inject_faults()
            is_meter_time = now_s >= meter_s
            has_news = await testbed.report(is_meter_time)
            if now_s >= timeline.end_s:
                assert testbed.site
                return testbed.site.controller.observed(timeline.steps)
            if is_meter_time:
                meter_s = now_s + meter_every_s - (now_s + 1 - timeline.start_s) % meter_every_s
            if site := testbed.site:
                self._book(site)
                self._state_needs(site)
                if now_s >= step_s and self._spec.plans:
                    await self._plan(site)
                if has_news or now_s >= min(tick_s, step_s):
                    version = site.controller.tracker.version
                    await testbed.tick()
                    tick_s = now_s + TICK_S if site.controller.tracker.version != version else self._next_tick_s(site)
            if now_s >= step_s:
                step_s += timeline.step_s
                progress(plant.step / timeline.steps)
            edges_s = [time_s for fault in self._faults for time_s in (fault.start_s, fault.end_s)]
            next_s = min(plant.next_change_s(), *(time_s for time_s in (meter_s, tick_s, *edges_s) if time_s > now_s))
            self.monitor.watch(next_s - now_s, bool(self._active & {"restart", "dropped-connection"}))
            plant.advance(next_s)

    def _next_tick_s(self, site: LiveSite) -> float:
        """Of the guard's seconds, those with news: after a command, and when a reading is to be asked for."""
        now_s, controller = self._plant.now_s, site.controller
        for alert in [*controller.alerts.values(), *site.notices]:
            self.alerts.setdefault((alert.kind, alert.path), alert.since_s)
        changed_s, follow_s = controller.grants.changed_s, self._timing.follow_s
        moving_s = changed_s[controller.steering.is_moving]
        waiting_s = [one.since_s + follow_s / 2 for one in controller.statuses.values() if one.name == "Preparing"]
        later_s = [
            changed_s + TICK_S,
            changed_s + follow_s / 2,
            changed_s + follow_s / 2 + TICK_S,
            moving_s + follow_s,
            moving_s + follow_s + TICK_S,
        ]
        times_s = np.concatenate([*later_s, waiting_s, [site.saved_s + site.ownership_s / 2]])
        return float(times_s[times_s > now_s].min(initial=np.inf))

    def _state_needs(self, site: LiveSite) -> None:
        """Each driver says on arrival what the scenario has them state."""
        plant, sessions, timeline = (
            self._plant,
            self._plant.inputs.models[CHARGER].sessions,
            self._plant.inputs.timeline,
        )
        for session in set(plant.session[plant.session >= 0].tolist()) - self._stated:
            path = plant.inputs.devices.paths[sessions.device[session]]
            tracker, charger = site.controller.tracker, self._chargers.get(int(sessions.device[session]))
            known = tracker.open.get(path)
            if charger:
                is_seen = charger.is_online and (known is not None or charger.is_waiting)
            else:
                is_seen = known is not None and known.arrival_s >= plant.arrival_s[session] - 1
            if not is_seen:
                continue
            self._stated.add(session)
            if not sessions.by_habit[session]:
                departure_s = timeline.start_s + float(sessions.departure[session]) * timeline.step_s
                tracker.state(path, Need(departure_s, max(float(sessions.need_kwh[session]), 0), "driver", plant.now_s))
            elif not known:  # where a tag does not start the charger, the link does
                tracker.allow(path, plant.now_s)
            site.saved_s -= site.ownership_s / 4  # as the driver's route saves at once
            if not known:
                self._testbed.central.before_tick(site)

    def _book(self, site: LiveSite) -> None:
        """The scenario's bookings are made, changed and cancelled when it says."""
        timeline, tracker = self._plant.inputs.timeline, site.controller.tracker
        now = (self._plant.now_s - timeline.start_s) / timeline.step_s
        for booking, made, ended in self._bookings:
            is_held = booking in tracker.ledger.bookings
            if not is_held and made <= now < ended:
                tracker.ask(booking)
            elif is_held and now > ended:
                tracker.cancel(booking.id, [booking.path])

    async def _plan(self, site: LiveSite) -> None:
        """What the clock does at each step of a live run."""
        known = estimate_state(self._plant.inputs, site.controller.observed(self._plant.step))
        if live := site.controller.plan and site.controller.plan.kept(known):
            live = live if self._optimiser.is_alive else None
        elif plan := await self._optimiser.plan(known.inputs, PlanRequest(self._spec, known.site_state)):
            live, self.plans = LivePlan.of(plan, self._spec, known), self.plans + 1
        if live:
            site.controller.adopt(live)
            await site.save(plan=pack(live))
        else:
            self.plans_lost += 1

    async def _inject_faults(self) -> None:
        plant, testbed = self._plant, self._testbed
        active = {fault.name for fault in self._faults if fault.start_s <= plant.now_s < fault.end_s}
        began, ended, self._active = active - self._active, self._active - active, active
        testbed.devices.are_meters_silent = "silent-meter" in active
        if "ignoring-charger" in began | ended:
            plant.is_ignoring[:] = False
            if "ignoring-charger" in began and len(plant.delivered_kwh):
                plant.is_ignoring[_neediest_held_back(plant)] = True
            plant.advance(plant.now_s)
        if "lost-optimiser" in began:
            self._optimiser.kill()
        if "lost-optimiser" in ended and self._spec.plans:
            self._optimiser.start()
        if "restart" in began:
            await testbed.kill_bridge()
        if "restart" in ended:
            await testbed.start_bridge()
        if "dropped-connection" in active and began | ended:
            by_power = sorted(
                testbed.chargers, key=lambda charger: (charger.is_online, -plant.power_kw[charger.device])
            )
            await testbed.disconnect(by_power[: math.ceil(len(by_power) / 3)])
        if "dropped-connection" in ended:
            await testbed.connect(testbed.chargers)


def _bookings_of(inputs: Inputs) -> list[tuple[Booking, float, float]]:
    """Each with the steps from and until which it stands."""
    chargers, timeline, found = inputs.models[CHARGER], inputs.timeline, list[tuple[Booking, float, float]]()
    kept = chargers.sessions.take(
        (chargers.sessions.known_from < chargers.sessions.arrival) & ~chargers.sessions.by_habit
    )
    for booked, until in ((kept, kept.arrival), (chargers.bookings, chargers.booked_until)):
        for row in range(len(booked)):
            times = booked.arrival[row], booked.departure[row], booked.known_from[row]
            arrival_s, departure_s, made_s = (timeline.start_s + float(one) * timeline.step_s for one in times)
            path, need_kwh = inputs.devices.paths[booked.device[row]], max(float(booked.need_kwh[row]), 0)
            booking = Booking(str(len(found)), path, arrival_s, departure_s, need_kwh, made_s)
            found.append((booking, float(booked.known_from[row]), float(until[row])))
    return found


def _neediest_held_back(plant: Plant) -> int:
    """The charger whose car lacks most. One that is allowed full power has no limit to ignore, so it comes last."""
    sessions = plant.inputs.models[CHARGER].sessions
    lack_kwh = np.append(sessions.need_kwh - plant.delivered_kwh, -np.inf)[plant.session]
    is_held_back = (lack_kwh > 1e-3) & (plant.limit_kw < 0.9 * sessions.max_kw[plant.session])
    return int(np.lexsort((-lack_kwh, ~is_held_back))[0])
