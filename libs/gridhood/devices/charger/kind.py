"""Chargers, with the cars that come to them, as a kind of device."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats, spans
from gridhood.core.document import KeyPath
from gridhood.core.keys import Known
from gridhood.core.timeline import Timeline
from gridhood.core.words import amount, count
from gridhood.data.resolver import Resolver
from gridhood.devices.building import BuildContext
from gridhood.devices.charger.advice import stuck_below_minimum
from gridhood.devices.charger.checks import ChargerChecker
from gridhood.devices.charger.constraints import CarConstraints, CarSchedule
from gridhood.devices.charger.copies import copy_sessions
from gridhood.devices.charger.files import SessionFiles
from gridhood.devices.charger.forking import spliced_chargers
from gridhood.devices.charger.handover import hand_over_cars, take_over_cars
from gridhood.devices.charger.keys import ChargerSpec
from gridhood.devices.charger.knowledge import known_cars, last_departure, with_guesses
from gridhood.devices.charger.known import Cars
from gridhood.devices.charger.live import LiveChargers
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.rehearsal import only_known_cars, planned_lack_kwh, schedule_from_power
from gridhood.devices.charger.reporting import comings_and_goings, mean_soc, shortfall_warnings
from gridhood.devices.charger.state import CarState
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.forking import Fork
from gridhood.devices.kind import Channel, DeviceKind
from gridhood.devices.planned import Carried, DayStart, PlannedSteps
from gridhood.devices.planning import ObserveContext, PlanningInputs, ProgramContext
from gridhood.devices.recorded import LogEntries, RecordedSteps, RunContext
from gridhood.devices.stepping import Events, StepContext


class ChargerKind(DeviceKind[Chargers, CarState, Cars, CarSchedule]):
    """What is steered and planned is a charging session, so states and schedules have a row for each car."""

    name = "charger"
    live = LiveChargers()
    specs = (ChargerSpec,)
    program_order = 50
    step_order = 50
    total_names = ("car_soc",)

    def split(self, spec: ChargerSpec, key: KeyPath, path: str, resolver: Resolver) -> list[str]:
        """A pool makes several chargers, and so does an operator's export with `split_by`."""
        if spec.pool:
            return [str(number + 1) for number in range(spec.pool.chargers)]
        return list(resolver.shared(SessionFiles).drivers(spec, key, path)) if spec.file else [""]

    def build(self, site: BuildContext) -> Chargers:
        placed = site.of_type("charger")
        copy_sessions(placed, site.resolver)
        return Chargers.of(placed, site.resolver, site.tree)

    def advice(self, site: BuildContext) -> list[str]:
        return stuck_below_minimum(site.of_type("charger"), site.tree)

    def members(self, model: Chargers) -> set[str | None]:
        return {label.member for label in model.session_labels}

    def initial_state(self, model: Chargers, step: int, timeline: Timeline) -> CarState:
        return CarState.at(model.sessions, step, timeline.step_h)

    def as_known(self, model: Chargers, known: Known | None, timeline: Timeline) -> Chargers:
        return with_guesses(model, known, timeline)

    def news(self, model: Chargers) -> frozenset[int]:
        return model.news

    def news_waits_until(self, schedule: CarSchedule | None, first: int, timeline: Timeline) -> int:
        return schedule.rests_until(first, timeline.step_h) if schedule else first + 1

    def horizon_end(self, model: Chargers, state: CarState, first: int, stop: int, exact: bool) -> int:
        return last_departure(model, state, first, stop, exact)

    def observe(self, model: Chargers, state: CarState, at: ObserveContext) -> Cars:
        return known_cars(model, state, at)

    def columns_per_step(self, model: Chargers) -> float:
        """A car is taken to be plugged in for half of the time."""
        return len(model.chargers) / 2

    def add_to(self, site: ProgramContext) -> CarConstraints:
        return CarConstraints(site, site.planning.known[self])

    def add_planned_kw(self, planning: PlanningInputs, schedule: CarSchedule, device_kw: Floats) -> None:
        car, step = spans(schedule.start, schedule.start + np.diff(schedule.first))
        cells = planning.known[self].sessions.device[car], step - planning.horizon.first
        np.add.at(device_kw, cells, schedule.power_kw)

    def stepper(self, model: Chargers, state: CarState, schedule: CarSchedule | None, steps: StepContext) -> CarStepper:
        return CarStepper(model.sessions, state, schedule, steps)

    def channels(self, model: Chargers) -> list[Channel]:
        return [Channel("energy_kwh", model.sessions.soc_devices)]

    def checker(self, model: Chargers, run: RunContext) -> ChargerChecker:
        return ChargerChecker(model, len(run.devices.paths))

    def totals(self, model: Chargers, steps: RecordedSteps) -> dict[str, Floats]:
        return {"car_soc": mean_soc(model.sessions, steps)} if steps.channel_values.size else {}

    def log_entries(self, model: Chargers, events: Events, run: RunContext, stop: int) -> list[LogEntries]:
        return comings_and_goings(model.sessions, events, run, stop)

    def warnings(self, model: Chargers, events: Events, run: RunContext) -> list[str]:
        return shortfall_warnings(model.sessions, events, run)

    def parameters(self, model: Chargers, timeline: Timeline) -> list[tuple[str, str]]:
        if not len(model.sessions):
            return []
        wanted = amount(np.maximum(model.sessions.need_kwh, 0).sum(), "kWh")
        return [("Cars", f"{count(len(model.sessions), 'session')} that want {wanted}")]

    def state_table(self, state: CarState) -> dict[str, np.ndarray]:
        """Its state is by session, and not by device."""
        return {}

    def set_soc(self, model: Chargers, state: CarState, device: int, soc: float, step: int) -> bool:
        """Of the car that is there at this step, if its session states a state of charge."""
        sessions = model.sessions
        if device not in sessions.device:
            return False
        state.admit(int(sessions.arrival.searchsorted(step, "right")))
        for row, session in enumerate(state.session):
            if sessions.device[session] == device and not np.isnan(sessions.stored_kwh[session]):
                stored_kwh = soc * sessions.capacity_kwh[session] - sessions.stored_kwh[session]
                state.gained_kwh[row] = stored_kwh / sessions.efficiency[session]
                return True
        return False

    def as_forecast(self, model: Chargers, planning: PlanningInputs) -> tuple[Chargers, CarState]:
        sessions, state = only_known_cars(planning.known[self], planning.states[self])
        return replace(model, sessions=sessions), state

    def schedule_from(self, planning: PlanningInputs, steps: RecordedSteps, final_state: CarState) -> CarSchedule:
        return schedule_from_power(planning.known[self], steps.device_kw.T, planning.horizon)

    def expected_kpis(self, schedule: CarSchedule | None, planned: PlannedSteps) -> dict[str, float]:
        cars, step_h = planned.planning.known[self], planned.planning.horizon.step_h
        return {
            "ev_energy_kwh": float(planned.device_kw[np.unique(cars.sessions.device)].sum()) * step_h,
            "ev_unmet_kwh": float(planned_lack_kwh(cars, schedule, planned.stop).sum()),
        }

    def hand_over(self, schedule: CarSchedule | None, planned: PlannedSteps) -> Carried:
        return hand_over_cars(planned.planning.known[self], schedule, planned)

    def take_over(self, model: Chargers, state: CarState, carried: Carried, day: DayStart) -> None:
        take_over_cars(model.sessions, state, carried, day)

    def spliced(self, old: Chargers, new: Chargers, fork: Fork) -> Chargers:
        return spliced_chargers(old, new, fork)

    def carried(self, old: Chargers, new: Chargers, state: CarState, fresh: CarState, fork: Fork) -> CarState:
        """Sessions keep their numbers in a fork."""
        return state


CHARGER = ChargerKind()
KINDS = (CHARGER,)
