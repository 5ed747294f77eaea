"""The keys of an appliance."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridhood.core.keys import Duration, Moment, NonNegative, invalid, seconds
from gridhood.data.values import Labelled
from gridhood.devices.keys import Appearance, DeviceKeys, Footprint


class CycleSpec(Labelled):
    """One cycle of an appliance: its power profile, and the window in which it may start."""

    earliest_start: Moment
    latest_start: Moment
    profile_kw: Annotated[list[NonNegative], Field(min_length=1)]
    """One value a step, or one for each profile_step."""
    profile_step: Duration | None = None
    """How long each value of the profile lasts. Default: the scenario's step."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.profile_step and not 0 < seconds(self.profile_step) * len(self.profile_kw) <= 7 * 86_400:
            raise invalid("the programme must last from 1s to a week", "Correct profile_step", "profile_step")
        return self


class ApplianceSpec(DeviceKeys):
    """A machine whose programme can start later but not be interrupted."""

    is_shed = True
    has_known_habit = True
    appearance = Appearance(
        title="Appliance",
        layer="Appliances",
        counted=("appliance", "appliances"),
        icon="M5 3h14v18H5zM12 10a4 4 0 1 0 0 8a4 4 0 0 0 0-8M8 6.5h2",
        colours=("#a15bb0", "#c38ad0"),
        order=20,
        starters={"Appliance": {"runs": []}},
    )

    type: Literal["appliance"]
    runs: list[CycleSpec]

    @property
    def footprint(self) -> Footprint:
        return Footprint(has_events=True, columns_per_step=0.5)
