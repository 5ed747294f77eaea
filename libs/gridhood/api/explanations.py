"""`gridhood.explain`, which says why a run went as it did."""

from collections.abc import Callable
from datetime import datetime
from os import PathLike

from gridhood.explaining.answering import answer
from gridhood.explaining.explanation import Explanation
from gridhood.explaining.question import About, Question, usual_controller
from gridhood.explaining.replay import Replay
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import Scenario, load_scenario
from gridhood.simulation.choosing import Choice, chosen_controllers


def explain(
    scenario: Scenario | str | PathLike[str],
    path: str | None = None,
    time: datetime | str | None = None,
    *,
    about: About | None = None,
    controller: Choice | None = None,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Explanation:
    """Say why a run went as it did: for a car, a device or a moment, or `about` its `limits`, `network` or `gap`.

    With no arguments it explains a voltage or cable past its limit, the car that left shortest, or else the hardest
    moment. The controller is given as for `simulate`; a controller of your own must decide from its snapshot alone,
    since it is asked again.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    question = Question.checked(about=about, path=path, time=time)
    choice = usual_controller(scenario.controllers()).name if controller is None else controller
    spec, planner = chosen_controllers(scenario, [choice])[0]
    inputs = prepare(scenario, seed)
    return answer(Replay(inputs, spec, issued_on_demand(inputs), planner), question, progress or (lambda _: None))
