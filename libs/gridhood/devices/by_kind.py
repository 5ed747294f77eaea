"""Mappings from a kind of device to that kind's own data. A lookup has the kind's type: `models[BATTERY]`."""

from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar

from gridhood.core.stored import stored_as

Model = TypeVar("Model")
State = TypeVar("State")
Known = TypeVar("Known")
Schedule = TypeVar("Schedule")


class Key(Generic[Model, State, Known, Schedule]):
    """What the mappings need of a kind: its name, which is stored, and the types of its data."""

    name: str


@dataclass(frozen=True)
class _ByKind:
    """An immutable mapping, keyed by the kind's name so that it can be stored."""

    by_name: dict[str, object] = field(default_factory=dict)

    def __contains__(self, kind: Key[Any, Any, Any, Any]) -> bool:
        return kind.name in self.by_name

    def __bool__(self) -> bool:
        return bool(self.by_name)

    def replaced(self, kind: Key[Any, Any, Any, Any], value: object) -> Self:
        """A copy in which this kind has another value."""
        return replace(self, by_name=self.by_name | {kind.name: value})


@stored_as("models")
@dataclass(frozen=True)
class Models(_ByKind):
    """The devices of each kind, with the whole truth of the period."""

    def __getitem__(self, kind: Key[Model, Any, Any, Any]) -> Model:
        return self.by_name[kind.name]  # type: ignore[return-value]


@stored_as("states")
@dataclass(frozen=True)
class States(_ByKind):
    """What the devices of each kind carry from one step to the next."""

    def __getitem__(self, kind: Key[Any, State, Any, Any]) -> State:
        return self.by_name[kind.name]  # type: ignore[return-value]


@dataclass(frozen=True)
class Observations(_ByKind):
    """What a controller may know of each kind, over its horizon."""

    def __getitem__(self, kind: Key[Any, Any, Known, Any]) -> Known:
        return self.by_name[kind.name]  # type: ignore[return-value]


@stored_as("schedules")
@dataclass(frozen=True)
class Schedules(_ByKind):
    """Each kind's part of a plan. A kind without one follows its habit."""

    def __getitem__(self, kind: Key[Any, Any, Any, Schedule]) -> Schedule | None:
        return self.by_name.get(kind.name)  # type: ignore[return-value]
