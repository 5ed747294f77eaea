"""A study's edit of a scenario, which is run without ever being stored as a scenario of its own."""

from pydantic import BaseModel

from gridhood_kit.events.internal import FrozenScenario


class Variant(BaseModel):
    """Asks the scenario service to freeze an edited text for one run of a study."""

    of: FrozenScenario
    """Whose data files it uses."""
    text: str
    controller: str
    seed: int
    study: str
    holder: str | None = None
