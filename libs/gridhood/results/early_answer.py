"""The answer for a long period under the controllers that need no plan, which is there long before the planners'."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridhood.core.timeline import Timeline
from gridhood.results.recording import RunRecord
from gridhood.results.views.first_weeks import first_weeks_stop
from gridhood.results.views.verdict import Verdict
from gridhood.results.writing import result_document
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs


def early_controllers(timeline: Timeline, specs: Sequence[ControllerSpec]) -> list[str]:
    """Those that give an early answer: none unless one of them manages load, and a long closed loop follows."""
    rules = [spec for spec in specs if not spec.plans]
    is_slow = first_weeks_stop(timeline) and any(spec.is_closed_loop for spec in specs)
    return [spec.name for spec in rules] if is_slow and any(spec.type != "uncontrolled" for spec in rules) else []


@dataclass(frozen=True)
class EarlyAnswer:
    """What a run of only `controllers` would answer. It covers the whole period, but the others may do better."""

    controllers: list[str]
    verdict: Verdict | None
    sentence: str
    highlights: list[str]
    """The cost per year and the worst week, where the period has them."""
    alerts: list[str]

    @classmethod
    def of(cls, inputs: Inputs, records: Sequence[RunRecord]) -> "EarlyAnswer":
        from gridhood.results.report.answer import answer_of

        document = result_document(inputs, records)
        told = answer_of(document)
        verdict = Verdict(**document["verdict"]) if document["verdict"] else None
        return cls([record.name for record in records], verdict, told.sentence, told.highlights, told.alerts)
