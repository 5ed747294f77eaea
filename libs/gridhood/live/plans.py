"""A live run's plan: how long it holds, and when the next is due. That is when a simulation would make one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.stepper import are_far_off
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.state import CarState, EndedSessions
from gridhood.devices.charger.stepper import CarStepper, are_far_behind
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.thermal.kind import THERMAL
from gridhood.live.state_estimation import StateEstimate
from gridhood.scenario.controllers import ControllerSpec

PLAN_LIFE_S = 1800
_NOTICEABLE = 0.05  # kWh, kW or steps


@stored_as("live.plan")
@dataclass(frozen=True)
class LivePlan:
    plan: Plan
    session_ids: Ints  # of the sessions that it was made for, in their order
    renewed: int = 0  # the last step at which it was found to be still good
    on_events: bool = True
    # What it was made on:
    terms: Floats | None = None
    spot_per_kwh: Floats | None = None
    requests: Floats | None = None

    @classmethod
    def of(cls, plan: Plan, spec: ControllerSpec, known: StateEstimate) -> Self:
        made_on = _terms(known), _prices(known, plan.first), _requests(known)
        return cls(plan, known.session_ids, plan.first, spec.replan == "events", *made_on)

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
        batteries_kw = battery.power_kw if (battery := plan.schedules[BATTERY]) else None
        heaters_kw = thermal.power_kw if (thermal := plan.schedules[THERMAL]) else None
        tables = batteries_kw, plan.caps.import_kw if plan.caps else None, plan.schedules[GENERATOR], heaters_kw
        ends = [plan.first + table.shape[1] for table in tables if table is not None]
        return plan.first <= step < min([self.as_of + max(PLAN_LIFE_S // step_s, 2), *ends])

    def for_sessions(self, ids: list[int]) -> Plan:
        """With its sessions numbered as these sessions are."""
        if (cars := self.plan.schedules[CHARGER]) is None:
            return self.plan
        rows = {id: row for row, id in enumerate(ids)}
        planned = [*self.session_ids.tolist(), -1]  # the last stands for a car that has not come
        session = [rows.get(planned[one], -1) for one in cars.session.tolist()]
        return self.plan.with_schedule(CHARGER, replace(cars, session=np.array(session, np.int64)))

    def kept(self, known: StateEstimate) -> Self | None:
        """Renewed for the account's step, or None if a new plan is due.

        More plans would not be the controller that was studied, and each may raise the month's peak a little.
        """
        step, prices = known.site_state.step, self.spot_per_kwh
        if step >= self.plan.expires or not self.holds_at(step, known.inputs.timeline.step_s) or prices is None:
            return None
        if not np.array_equal(prices, _prices(known, self.plan.first)[: len(prices)], equal_nan=True):
            return None
        if self.requests is not None and not np.array_equal(self.requests, _requests(known)):
            return None
        is_new = not np.isin(known.session_ids, self.session_ids).all()
        if self._has_other_terms(known) or (self.on_events and (is_new or self._has_strayed(known))):
            return None
        return replace(self, renewed=step)

    def _has_other_terms(self, known: StateEstimate) -> bool:
        """A driver has stated something else, or more has been learned of a car."""
        assert self.terms is not None
        here, terms = known.site_state.states[CHARGER].session, _terms(known)
        if terms.shape[1] != self.terms.shape[1]:  # it was stored by another version
            return True
        _, now, then = np.intersect1d(known.session_ids[here], self.session_ids, return_indices=True)
        return bool((np.abs(terms[here[now]] - self.terms[then]) > _NOTICEABLE).any())

    def _has_strayed(self, known: StateEstimate) -> bool:
        """In the step that has just ended."""
        plan, inputs, state = (
            self.for_sessions(known.session_ids.tolist()),
            known.inputs,
            known.site_state.states[CHARGER],
        )
        if (index := known.site_state.step - 1 - plan.first) < 0 or (cars := plan.schedules[CHARGER]) is None:
            return False
        if are_far_off(inputs.models[BATTERY], plan.schedules[BATTERY], index, known.site_state.states[BATTERY]):
            return True
        s, step, gained_kwh = inputs.models[CHARGER].sessions, known.site_state.step, np.zeros(len(known.session_ids))
        ended = EndedSessions.of(known.steps.events)
        gained_kwh[state.session], gained_kwh[ended.session] = state.gained_kwh, ended.gained_kwh
        were_here = np.flatnonzero(s.actual_departure > step - 1)
        then = CarState(len(s), were_here, gained_kwh[were_here], *np.zeros((2, len(were_here))))
        stepper = CarStepper(s, then, cars, inputs.tree.working, inputs.timeline, self.waits)
        stepper.look_back(step - 1, _NOTICEABLE)
        lack_kwh = np.maximum(s.need_kwh - gained_kwh, 0)[were_here]
        return stepper.surprised or are_far_behind(stepper.behind_kwh, lack_kwh.sum)


def _terms(known: StateEstimate) -> Floats:
    """[session, term]."""
    s = known.inputs.models[CHARGER].sessions
    need_kwh = np.where(np.isnan(s.guessed_kwh), s.need_kwh, s.guessed_kwh)
    return np.column_stack([s.departure, need_kwh, s.max_kw, s.priority])


def _requests(known: StateEstimate) -> Floats:
    """The bookings and the appliances' runs, as one row of numbers."""
    told, runs = known.inputs.models[CHARGER].bookings, known.inputs.models[APPLIANCE]
    return np.concatenate(
        [told.device, told.arrival, told.departure, told.need_kwh, runs.device, runs.first, runs.last]
    )


def _prices(known: StateEstimate, first: int) -> Floats:
    """For a day from that step. A provider may publish them later than is usual."""
    inputs = known.inputs
    return inputs.period(inputs.spot_per_kwh)[first : first + inputs.timeline.steps_per_day].copy()
