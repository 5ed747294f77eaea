"""What a solver process can be asked to do."""

import copy
import json
import time
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any, TypeVar

from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.core.stored import pack, unpack
from gridhood.forecasting.issues import ForecastBatch, Forecasts
from gridhood.plans.daily import Handover, plan_day
from gridhood.plans.single import PlanQuery, plan_once
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.measurements import Measurements
from gridhood.simulation.simulator import State, advance
from gridhood.simulation.steps import Steps
from gridhood_kit.checkpoint_state import CheckpointState
from gridhood_kit.events.internal import request_digest
from gridhood_kit.explanations import ExplanationRequest
from gridhood_kit.worker_jobs import CachingJobs
from gridhood_optimiser.prefetch import Batch

T = TypeVar("T")

# Another job may have to wait this long, and one plan more.
BATCH_S = 0.2
# So many of a street's plans fit into one event.
BATCH_PLANS = 16
# Before the name of a blob that the clock holds.
OF_CLOCK = "clock:"


class Jobs(CachingJobs):
    """Makes plans and explanations in a solver process. Inputs and forecasts are named by their hashes."""

    def _inputs(self, name: str) -> Inputs:
        return self.load(name, lambda content: unpack(Inputs, content))

    def _forecasts(self, forecasts: str) -> Forecasts:
        def batch(number: int) -> ForecastBatch:
            name = self.load(forecasts, json.loads)[number]
            return self.load(name, lambda content: unpack(ForecastBatch, content))

        return batch

    def plans_for_run(self, inputs: str, forecasts: str, request: bytes, looks_ahead: bool) -> Batch:
        """Looking ahead, each plan is followed as the clock will follow it, which gives the next request."""
        site = self._inputs(inputs)
        issued = self._forecasts(forecasts)
        asked = unpack(PlanRequest, request)
        plans = dict[str, Plan]()
        until_s = time.monotonic() + BATCH_S
        while True:
            plans[request_digest(request)] = plan = make_plan(site, issued, asked)
            following = _next_request(site, asked, plan) if looks_ahead else None
            if not following or len(plans) == BATCH_PLANS or time.monotonic() > until_s:
                content = pack(plans if len(plans) > 1 else plan)
                return Batch(content, len(plans), pack(following) if following else None)
            asked = following
            request = pack(following)

    def explain(self, text: str) -> bytes:
        from gridhood.explaining.answering import answer
        from gridhood.explaining.replay import Checkpoint, Replay

        def stored(kind: type[T], name: str) -> Callable[[], T]:
            # Unpacked arrays are read-only, and the simulator works in place.
            return lambda: copy.deepcopy(self.load(OF_CLOCK + name, partial(unpack, kind)))

        order = ExplanationRequest.model_validate_json(text)
        replay = Replay(
            self._inputs(order.inputs),
            ControllerSpec.model_validate(order.controller),
            self._forecasts(order.forecasts),
            checkpoints=[
                Checkpoint(one.stop_step, stored(Steps, one.steps), stored(CheckpointState, one.state))
                for one in order.checkpoints
            ],
            earliest_step=order.earliest_step,
        )
        return answer(replay, order.question).model_dump_json().encode()

    def single_plan(self, inputs: str, query: dict[str, Any]) -> bytes:
        return json.dumps(plan_once(self._inputs(inputs), PlanQuery.model_validate(query)).to_json()).encode()

    def daily_plan(
        self, inputs: str, day: date, query: dict[str, Any], measured: bytes | None, before: bytes | None
    ) -> bytes:
        """The plan as one line of JSON, and after it the packed handover. A day's inputs are not needed again."""
        answer, handover = plan_day(
            unpack(Inputs, self.fetch(inputs)),
            day,
            PlanQuery.model_validate(query),
            unpack(Measurements, measured) if measured else None,
            unpack(Handover, before) if before else None,
        )
        return json.dumps(answer.to_json()).encode() + b"\n" + pack(handover)


def _next_request(inputs: Inputs, asked: PlanRequest, plan: Plan) -> PlanRequest | None:
    return advance(inputs, State(asked.controller, asked.site_state, None), plan, inputs.timeline.steps)[1].request
