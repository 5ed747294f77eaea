"""A rehearsal's time. It jumps from one event to the next, and stands still while messages are on their way."""

import math
from collections.abc import Callable

import numpy as np

from gridhood.control.plan import PlanRequest
from gridhood.core.stored import pack
from gridhood.devices.charger.kind import CHARGER
from gridhood.live.fuses import Fuses
from gridhood.live.links import TICK_S
from gridhood.live.observed import Observed, account
from gridhood.live.plans import LivePlan
from gridhood.live.plant import Plant
from gridhood.live.requests import Booking
from gridhood.live.stays import Need
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood_bridge.live.site import LiveSite
from gridhood_bridge.rehearsal.faults import Fault
from gridhood_bridge.rehearsal.optimiser import Optimiser
from gridhood_bridge.rehearsal.stage import Stage


class Performance:
    def __init__(
        self, plant: Plant, stage: Stage, optimiser: Optimiser, spec: ControllerSpec, faults: list[Fault]
    ) -> None:
        assert stage.site
        self._plant, self._stage, self._spec, self._faults = plant, stage, spec, faults
        self._optimiser, self._timing = optimiser, stage.site.keeper.timing
        self.fuses = Fuses(plant, self._timing)
        self.alerts: dict[tuple[str, str], float] = {}  # by kind and path, when each was first raised
        self.plans = self.plans_lost = 0
        self._active: set[str] = set()
        self._stated: set[int] = set()
        self._bookings = _bookings_of(plant.inputs)
        self._chargers = {one.device: one for one in stage.chargers}

    async def play(self, site_state: Callable[[float], None]) -> Observed:
        plant, stage, timeline = self._plant, self._stage, self._plant.inputs.timeline
        # Meters are as slow as they may safely be, and are read just before each step's loads change.
        meter_every_s = max(math.floor(self._timing.meter_timeout_s * 2 / 3), 1)
        meter_s, tick_s, step_s = plant.now_s, plant.now_s, plant.now_s
        while True:
            now_s = plant.now_s
            await self._stage_faults()
            is_meter_time = now_s >= meter_s
            has_news = await stage.report(is_meter_time)
            if now_s >= timeline.end_s:
                assert stage.site
                return stage.site.keeper.observed(timeline.steps)
            if is_meter_time:
                meter_s = now_s + meter_every_s - (now_s + 1 - timeline.start_s) % meter_every_s
            if site := stage.site:
                self._book(site)
                self._state_needs(site)
                if now_s >= step_s and self._spec.plans:
                    await self._plan(site)
                if has_news or now_s >= min(tick_s, step_s):
                    version = site.keeper.books.version
                    await stage.tick()
                    tick_s = now_s + TICK_S if site.keeper.books.version != version else self._next_tick_s(site)
            if now_s >= step_s:
                step_s += timeline.step_s
                site_state(plant.step / timeline.steps)
            edges_s = [time_s for fault in self._faults for time_s in (fault.start_s, fault.end_s)]
            next_s = min(plant.next_change_s(), *(time_s for time_s in (meter_s, tick_s, *edges_s) if time_s > now_s))
            self.fuses.watch(next_s - now_s, bool(self._active & {"restart", "dropped-connection"}))
            plant.advance(next_s)

    def _next_tick_s(self, site: LiveSite) -> float:
        """Of the guard's seconds, those with news: after a command, and when a reading is to be asked for."""
        now_s, keeper = self._plant.now_s, site.keeper
        for alert in [*keeper.alerts.values(), *site.notices]:
            self.alerts.setdefault((alert.kind, alert.path), alert.since_s)
        changed_s, follow_s = keeper.grants.changed_s, self._timing.follow_s
        moving_s = changed_s[keeper.steering.is_moving]
        waiting_s = [one.since_s + follow_s / 2 for one in keeper.statuses.values() if one.name == "Preparing"]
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
        plant, s, timeline = self._plant, self._plant.inputs.models[CHARGER].sessions, self._plant.inputs.timeline
        for stay in set(plant.stay[plant.stay >= 0].tolist()) - self._stated:
            path = plant.inputs.devices.paths[s.device[stay]]
            books, charger = site.keeper.books, self._chargers.get(int(s.device[stay]))
            known = books.open.get(path)
            if charger:
                is_seen = charger.is_online and (known is not None or charger.is_waiting)
            else:
                is_seen = known is not None and known.arrival_s >= plant.arrival_s[stay] - 1
            if not is_seen:
                continue
            self._stated.add(stay)
            if not s.by_habit[stay]:
                departure_s = timeline.start_s + float(s.departure[stay]) * timeline.step_s
                books.state(path, Need(departure_s, max(float(s.need_kwh[stay]), 0), "driver", plant.now_s))
            elif not known:  # where a tag does not start the charger, the link does
                books.allow(path, plant.now_s)
            site.saved_s -= site.ownership_s / 4  # as the driver's route saves at once
            if not known:
                self._stage.central.before_tick(site)

    def _book(self, site: LiveSite) -> None:
        """The scenario's bookings are made, changed and cancelled when it says."""
        timeline, books = self._plant.inputs.timeline, site.keeper.books
        now = (self._plant.now_s - timeline.start_s) / timeline.step_s
        for booking, made, ended in self._bookings:
            is_held = booking in books.book.bookings
            if not is_held and made <= now < ended:
                books.ask(booking)
            elif is_held and now > ended:
                books.cancel(booking.id, [booking.path])

    async def _plan(self, site: LiveSite) -> None:
        """What the clock does at each step of a live run."""
        known = account(self._plant.inputs, site.keeper.observed(self._plant.step))
        if live := site.keeper.plan and site.keeper.plan.kept(known):
            live = live if await self._optimiser.is_alive() else None
        elif plan := await self._optimiser.plan(known.inputs, PlanRequest(self._spec, known.site_state)):
            live, self.plans = LivePlan.of(plan, self._spec, known), self.plans + 1
        if live:
            site.keeper.adopt(live)
            await site.save(plan=pack(live))
        else:
            self.plans_lost += 1

    async def _stage_faults(self) -> None:
        plant, stage = self._plant, self._stage
        active = {fault.name for fault in self._faults if fault.start_s <= plant.now_s < fault.end_s}
        began, ended, self._active = active - self._active, self._active - active, active
        stage.devices.are_meters_silent = "silent-meter" in active
        if "ignoring-charger" in began | ended:
            plant.is_ignoring[:] = False
            if "ignoring-charger" in began and len(plant.delivered_kwh):
                lack_kwh = np.append(plant.inputs.models[CHARGER].sessions.need_kwh - plant.delivered_kwh, -np.inf)
                plant.is_ignoring[lack_kwh[plant.stay].argmax()] = True
            plant.advance(plant.now_s)
        if "lost-optimiser" in began:
            await self._optimiser.kill()
        if "lost-optimiser" in ended and self._spec.plans:
            self._optimiser.start()
        if "restart" in began:
            await stage.kill_bridge()
        if "restart" in ended:
            await stage.start_bridge()
        if "dropped-connection" in active and began | ended:
            by_power = sorted(stage.chargers, key=lambda charger: (charger.is_online, -plant.power_kw[charger.device]))
            await stage.disconnect(by_power[: math.ceil(len(by_power) / 3)])
        if "dropped-connection" in ended:
            await stage.connect(stage.chargers)


def _bookings_of(inputs: Inputs) -> list[tuple[Booking, float, float]]:
    """Each with the steps from and until which it stands."""
    chargers, timeline, found = inputs.models[CHARGER], inputs.timeline, list[tuple[Booking, float, float]]()
    kept = chargers.sessions.take(
        (chargers.sessions.known_from < chargers.sessions.arrival) & ~chargers.sessions.by_habit
    )
    for stays, until in ((kept, kept.arrival), (chargers.bookings, chargers.booked_until)):
        for row in range(len(stays)):
            times = stays.arrival[row], stays.departure[row], stays.known_from[row]
            arrival_s, departure_s, made_s = (timeline.start_s + float(one) * timeline.step_s for one in times)
            path, need_kwh = inputs.devices.paths[stays.device[row]], max(float(stays.need_kwh[row]), 0)
            booking = Booking(str(len(found)), path, arrival_s, departure_s, need_kwh, made_s)
            found.append((booking, float(stays.known_from[row]), float(until[row])))
    return found
