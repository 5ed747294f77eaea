"""A live run's plan: how long it holds, and when the next is due. That is when a simulation would make one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.charger.constraints import CarSchedule
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.state import CarState, EndedSessions
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.charger.tracking import are_far_behind
from gridhood.devices.registry import kinds_in
from gridhood.devices.stepping import StepContext
from gridhood.live.requests import requests_in
from gridhood.live.setpoints import context_at
from gridhood.live.state_estimation import StateEstimate
from gridhood.scenario.controllers import ControllerSpec

PLAN_LIFE_S = 1800
_NOTICEABLE = 0.05  # kWh, kW or steps


@stored_as("live.plan_basis")
@dataclass(frozen=True)
class PlanBasis:
    """What a plan was made on. When any of it changes, a new plan is due."""

    session_terms: Floats  # [session, term]: its departure, need, highest power and priority
    spot_per_kwh: Floats  # for a day from the plan's start. A provider may publish them later than is usual
    requests: Floats  # the bookings and the appliances' cycles

    @classmethod
    def of(cls, known: StateEstimate, first: int) -> Self:
        inputs, sessions = known.inputs, known.inputs.models[CHARGER].sessions
        need_kwh = np.where(np.isnan(sessions.guessed_kwh), sessions.need_kwh, sessions.guessed_kwh)
        return cls(
            session_terms=np.column_stack([sessions.departure, need_kwh, sessions.max_kw, sessions.priority]),
            spot_per_kwh=inputs.period(inputs.spot_per_kwh)[first : first + inputs.timeline.steps_per_day].copy(),
            requests=requests_in(inputs),
        )


@stored_as("live.plan")
@dataclass(frozen=True)
class LivePlan:
    """A plan as the bridge follows it: tied to real sessions, and void unless it is renewed in time."""

    plan: Plan
    session_ids: Ints  # of the sessions that it was made for, in their order
    renewed: int = 0  # the last step at which it was found to be still good
    on_events: bool = True
    basis: PlanBasis | None = None  # without one it cannot be renewed

    @classmethod
    def of(cls, plan: Plan, spec: ControllerSpec, known: StateEstimate) -> Self:
        return cls(plan, known.session_ids, plan.first, spec.replan == "events", PlanBasis.of(known, plan.first))

    @property
    def as_of(self) -> int:
        return max(self.plan.first, self.renewed)

    @property
    def waits(self) -> bool:
        """A car that it does not know may wait for the next plan, which comes within a step."""
        return self.on_events or self.plan.expires == self.plan.first + 1

    def holds_at(self, step: int, step_s: int) -> bool:
        """It is replaced or renewed at every step. One that is not expires, at the latest where its set-points end."""
        plan = self.plan
        lengths: list[float] = [plan.caps.import_kw.shape[1]] if plan.caps else []
        for kind in kinds_in(plan.schedules):
            if kind.live and (schedule := plan.schedules[kind]) is not None:
                lengths.append(kind.live.schedule_steps(schedule))
        is_recent = plan.first <= step < self.as_of + max(PLAN_LIFE_S // step_s, 2)
        return is_recent and all(step < plan.first + length for length in lengths)

    def for_sessions(self, ids: list[int]) -> Plan:
        """With its sessions numbered as these are."""
        if (cars := self.plan.schedules[CHARGER]) is None:
            return self.plan
        rows = {id: row for row, id in enumerate(ids)}
        planned = [*self.session_ids.tolist(), -1]  # the last stands for a car that has not come
        session = [rows.get(planned[one], -1) for one in cars.session.tolist()]
        return self.plan.with_schedule(CHARGER, replace(cars, session=np.array(session, np.int64)))

    def kept(self, known: StateEstimate) -> Self | None:
        """Renewed for the estimate's step, or None if a new plan is due.

        More plans would not be the controller that was studied, and each may raise the month's peak a little.
        """
        step = known.site_state.step
        if step >= self.plan.expires or not self.holds_at(step, known.inputs.timeline.step_s):
            return None
        if not self._has_same_basis(known):
            return None
        has_new_session = not np.isin(known.session_ids, self.session_ids).all()
        if self.on_events and (has_new_session or self._has_strayed(known)):
            return None
        return replace(self, renewed=step)

    def _has_same_basis(self, known: StateEstimate) -> bool:
        """No price or request is new, no driver has stated something else, and nothing was learned of a car."""
        if (then := self.basis) is None:
            return False
        now, here = PlanBasis.of(known, self.plan.first), known.site_state.states[CHARGER].session
        _, row_now, row_then = np.intersect1d(known.session_ids[here], self.session_ids, return_indices=True)
        return (
            np.array_equal(then.spot_per_kwh, now.spot_per_kwh[: len(then.spot_per_kwh)], equal_nan=True)
            and np.array_equal(then.requests, now.requests)
            and not (np.abs(now.session_terms[here[row_now]] - then.session_terms[row_then]) > _NOTICEABLE).any()
        )

    def _has_strayed(self, known: StateEstimate) -> bool:
        """In the step that has just ended, by the judgement of each kind's stepper."""
        plan, inputs, step = self.for_sessions(known.session_ids.tolist()), known.inputs, known.site_state.step
        if (index := step - 1 - plan.first) < 0 or (cars := plan.schedules[CHARGER]) is None:
            return False
        steps = StepContext(inputs.timeline, step - 1, step, inputs.tree.working, inputs.devices, inputs.models)
        for kind in (kind for kind in kinds_in(plan.schedules) if kind is not CHARGER):
            stepper = kind.stepper(inputs.models[kind], known.site_state.states[kind], plan.schedules[kind], steps)
            if stepper and stepper.has_strayed(index):
                return True
        return self._have_cars_strayed(known, cars)

    def _have_cars_strayed(self, known: StateEstimate, schedule: CarSchedule) -> bool:
        """Those that have left in the step count too."""
        inputs, step = known.inputs, known.site_state.step
        sessions, gained_kwh = inputs.models[CHARGER].sessions, np.zeros(len(known.session_ids))
        for part in (known.site_state.states[CHARGER], EndedSessions.of(known.steps.events)):
            gained_kwh[part.session] = part.gained_kwh
        were_here = np.flatnonzero(sessions.actual_departure > step - 1)
        state = CarState(len(sessions), were_here, gained_kwh[were_here], *np.zeros((2, len(were_here))))
        stepper = CarStepper(sessions, state, schedule, context_at(inputs, step - 1, self.waits))
        behind_kwh, is_surprised = stepper.look_back(step - 1, _NOTICEABLE)
        lack_kwh = np.maximum(sessions.need_kwh - gained_kwh, 0)[were_here]
        return is_surprised or are_far_behind(behind_kwh, float(lack_kwh.sum()))
