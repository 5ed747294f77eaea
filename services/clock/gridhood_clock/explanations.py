"""The routes that explain a finished run. The clock has the checkpoints, and the optimiser makes the plans again."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import ConfigDict

from gridhood.core.errors import InputError
from gridhood.core.keys import Text
from gridhood.explaining.explanation import Explanation, render
from gridhood.explaining.question import Question, usual_controller
from gridhood.scenario.controllers import ControllerSpec
from gridhood_clock.record import read_run
from gridhood_clock.tables import checkpoints
from gridhood_kit.explanations import ExplanationRequest, StoredCheckpoint
from gridhood_kit.http.fields import API, Id
from gridhood_kit.http.problems import Problem
from gridhood_kit.peers import Peers
from gridhood_kit.store.database import Database
from gridhood_kit.work_context import while_caller_waits


class RunQuestion(Question):
    """What to explain about a run, and for which of its controllers."""

    model_config = ConfigDict(defer_build=False)

    controller: Text | None = None
    """Default: the first that plans on forecasts."""


def explanation_routes(database: Database, peers: Peers) -> APIRouter:
    router = APIRouter(prefix=f"{API}/runs/{{id}}", tags=["runs"])

    @router.get("/explanation")
    async def explain_run(id: Id, asked: Annotated[RunQuestion, Query()]) -> Explanation:
        """Why a car, a device or a moment went as it did; what each limit is worth; or the gap to `bound` by cause."""
        run = await read_run(database, id)
        if not run.is_simulated:
            raise Problem(409, f"Only a run that has reached its end can be explained, and this one is {run.status}.")
        specs = [ControllerSpec.model_validate(spec) for spec in run.specs]
        names = [spec.name for spec in specs]
        name = asked.controller or usual_controller(specs).name
        if name not in names:
            raise InputError("the run has no such controller", f"Choose among {', '.join(names)}", key="controller")
        rows = await database.rows(checkpoints.select().filter_by(run_id=id, controller=name).order_by("first_step"))
        order = ExplanationRequest(
            question=Question(about=asked.about, path=asked.path, time=asked.time),
            controller=run.specs[names.index(name)],
            inputs=run.parts["inputs"],
            forecasts=run.parts["forecasts"],
            checkpoints=[StoredCheckpoint.model_validate(dict(row)) for row in rows],
            earliest_step=run.earliest_step,
        )
        async with while_caller_waits():
            return Explanation.model_validate(await peers.ask("optimiser", "/internal/explanations", order))

    @router.get("/explanation.html", response_class=Response)
    async def explain_run_as_report(id: Id, asked: Annotated[RunQuestion, Query()]) -> Response:
        """The same, as a page that stands on its own."""
        headers = {"content-disposition": 'attachment; filename="explanation.html"'}
        return Response(render(await explain_run(id, asked)), headers=headers, media_type="text/html")

    return router
