"""Hands a question to the study that answers it."""

from collections.abc import Container

from gridhood.scenario.loading import Scenario
from gridhood.studies.capacity.study import check_capacity, run_capacity
from gridhood.studies.findings import Study
from gridhood.studies.home.study import check_home, run_home
from gridhood.studies.jobs import Dispatcher
from gridhood.studies.questions import CapacityQuestion, HomeQuestion, Question, SweepQuestion
from gridhood.studies.size.study import check_size, run_size
from gridhood.studies.sweep.study import check_sweep, run_sweep


def check_question(scenario: Scenario, question: Question, objects: Container[str] = ()) -> None:
    """Refuses what can be refused without reading any data. `objects` names the user's own controllers."""
    if isinstance(question, SweepQuestion):
        names = check_sweep(scenario, question)[1]
    elif isinstance(question, CapacityQuestion):
        check_capacity(scenario, question)
        names = question.controllers or []
    elif isinstance(question, HomeQuestion):
        check_home(scenario, question)
        names = [question.controller]
    else:
        check_size(scenario, question)
        names = [question.controller]
    scenario.controllers([name for name in names if name not in objects])


def run_study(scenario: Scenario, question: Question, dispatcher: Dispatcher) -> Study:
    if isinstance(question, SweepQuestion):
        return run_sweep(scenario, question, dispatcher)
    if isinstance(question, CapacityQuestion):
        return run_capacity(scenario, question, dispatcher)
    if isinstance(question, HomeQuestion):
        return run_home(scenario, question, dispatcher)
    return run_size(scenario, question, dispatcher)
