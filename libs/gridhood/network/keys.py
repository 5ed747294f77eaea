"""The keys of a group's connection: its phases, the grid operator's timed limits, and outages."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from gridhood.core.keys import Keys, Moment, NonNegative, Positive, invalid

Network = Literal["tn-400", "it-230"]


def _upper(phase: Any) -> Any:
    return phase.upper() if isinstance(phase, str) else phase


def _distinct(phases: list[str]) -> list[str]:
    if len(set(phases)) < len(phases):
        raise invalid("a phase is named twice", "Name each of L1, L2 and L3 at most once")
    return phases


_PhaseList = Annotated[
    list[Annotated[Literal["L1", "L2", "L3"], BeforeValidator(_upper)]], Field(min_length=1), AfterValidator(_distinct)
]


def _listed(value: Any) -> Any:
    if isinstance(value, str) and not value.startswith("rotate"):
        raise invalid(f"'{value}' is not a list of phases", "Write a list such as [L1], or rotate")
    return value


PhasesSpec = Annotated[
    Annotated[_PhaseList, Tag("<list>")] | Annotated[Literal["rotate", "rotate-three"], Tag("<word>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<word>"),
    BeforeValidator(_listed),
]


class TimedLimit(Keys):
    """A limit that the grid operator sets for a while."""

    start: Moment
    end: Moment
    """Exclusive. The limit holds in every step that it touches."""
    import_kw: NonNegative | None = None
    """The most net power that the group may draw meanwhile."""
    export_kw: NonNegative | None = None
    """The most net power that the group may feed back meanwhile."""
    penalty_per_kwh: Positive | None = None
    """With this, the limit may be passed at this price. Default: it is as hard as any other."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.import_kw is None and self.export_kw is None:
            raise invalid("the limit is not given", "Add import_kw or export_kw")
        return self


class Outage(Keys):
    """A time without the grid, in which all behind the connection is an island."""

    start: Moment
    end: Moment
    """Exclusive. The outage holds in every step that it touches."""
    announced_at: Moment | None = None
    """When controllers learn of it. Default: never; they notice it once it has begun, and do not know its end."""
