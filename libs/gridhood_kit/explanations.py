"""What the clock hands the optimiser, so that a run can be explained from its checkpoints."""

from typing import Any

from pydantic import BaseModel

from gridhood.explaining.question import Question


class StoredCheckpoint(BaseModel):
    """The hashes of the steps that end at `stop_step`, and of the simulator's state after them."""

    stop_step: int
    steps: str
    state: str


class ExplanationRequest(BaseModel):
    """A question about a finished run, with all that is needed to replay it.

    `inputs` and `forecasts` name the forecast service's blobs, and the checkpoints name the clock's.
    """

    question: Question
    controller: dict[str, Any]
    inputs: str
    forecasts: str
    checkpoints: list[StoredCheckpoint]
    earliest_step: int
