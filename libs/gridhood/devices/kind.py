"""The interface of a kind of device. The rest of Gridhood knows a device only through it.

A kind has four sorts of data, each for all its devices at once:

    Model     its parameters and series, with the whole truth of the period
    State     what it carries from one step to the next; None if there is nothing
    Known     what a controller may know of the model at one moment
    Schedule  its part of a plan

Models, states and schedules are stored, so they are arrays, or dataclasses with `@stored_as`. Only `build` has to be
written: every other method has a default.
"""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.document import KeyPath
from gridhood.core.keys import Known as DriversKnown
from gridhood.core.notes import Notes
from gridhood.core.timeline import Timeline
from gridhood.data.pinned import PinnedWeather
from gridhood.data.resolver import Resolver
from gridhood.devices.backup import Backup
from gridhood.devices.building import BuildContext
from gridhood.devices.by_kind import Key, Known, Model, Schedule, State
from gridhood.devices.forking import Fork
from gridhood.devices.keys import DeviceKeys
from gridhood.devices.live import LiveModel
from gridhood.devices.parts import Devices, Profiles
from gridhood.devices.planned import Carried, DayStart, PlannedSteps
from gridhood.devices.planning import Constraints, ObserveContext, PlanningInputs, ProgramContext
from gridhood.devices.recorded import Checker, LogEntries, RecordedSteps, RunContext
from gridhood.devices.stepping import Events, StepContext, Stepper

# Channels with a fixed meaning. Each value is the amount of one step, and KPIs and bills add it up over the devices.
RUNNING_COST = "running_cost"  # money that is paid outside the meter's bill, such as for fuel and starts
DIRECT_CO2 = "direct_co2_kg"  # a generator with this channel burns fuel, so its output never counts as green
AMOUNTS = (RUNNING_COST, DIRECT_CO2)

_UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True)
class Channel:
    """A series `PATH.QUANTITY` that some devices have beside their power."""

    quantity: str  # with its unit, such as energy_kwh
    device: Ints
    before: Floats | float = np.nan  # its value in the steps before a fork added the device


class DeviceKind(Key[Model, State, Known, Schedule]):
    """All that Gridhood needs to simulate and plan one kind of device."""

    specs: tuple[type[DeviceKeys], ...] = ()  # its keys in a scenario, a class for each `type`
    # Lower numbers come first. In a program, that is the order in which either-or rules are repaired. In a step, it is
    # the order in which set-points are made, and in which the guard takes devices of equal rank.
    program_order = 35
    step_order = 45
    can_be_delayed = False  # its draws are jobs that wait for a start, so its columns cost no money, only time
    demand_noun = ""  # what its devices can be left short of as `flex_unmet_kwh`, such as "heat"
    live: LiveModel[Model, State, Schedule] | None = None  # without one, a site with such a device cannot run live

    # From keys to arrays

    def split(self, spec: Any, key: KeyPath, path: str, resolver: Resolver) -> list[str]:
        """The endings of the paths, where one entry of a scenario stands for several devices."""
        return [""]

    def build(self, site: BuildContext) -> Model:
        """The devices of this kind. There may be none."""
        raise NotImplementedError

    def advice(self, site: BuildContext) -> list[str]:
        """Warnings about keys that are valid, but probably not what their author meant."""
        return []

    def members(self, model: Model) -> set[str | None]:
        """Those who are billed for its use, beside the devices' owners."""
        return set()

    def with_weather(self, model: Model, weather: PinnedWeather, timeline: Timeline) -> tuple[Model, Notes]:
        """The weather is fetched after the site is built. Add here what follows from it."""
        return model, Notes()

    def habit_kw(self, model: Model, devices: list[int], timeline: Timeline) -> Floats | float:
        """What these devices draw together if nothing steers them, over history and period. NaN is unknown.

        It is taken out of a meter file that `includes` them, where their keys have `has_known_habit`.
        """
        return 0.0

    def wanted_kw(self, model: Model, devices: list[int], timeline: Timeline) -> Floats | float:
        """The same with what they want but cannot draw, such as a job that the period's end cuts off.

        Studies estimate the demand from it.
        """
        return self.habit_kw(model, devices, timeline)

    def initial_state(self, model: Model, step: int, timeline: Timeline) -> State:
        """For a start at this step."""
        return None  # type: ignore[return-value]

    def backup(self, model: Model, timeline: Timeline) -> Backup | None:
        """Those of its devices that can supply power on demand. Without this, shedding may look cheaper than they."""
        return None

    # What a controller knows

    def as_known(self, model: Model, known: DriversKnown | None, timeline: Timeline) -> Model:
        """With guesses in place of what nobody states. A controller without foresight is run on this."""
        return model

    def news(self, model: Model) -> frozenset[int]:
        """The steps at whose start a controller learns of something that calls for a new plan."""
        return frozenset()

    def news_waits_until(self, schedule: Schedule | None, first: int, timeline: Timeline) -> int:
        """The step before which such news would change nothing that is done, under a plan from step `first`."""
        return first + 1

    def horizon_end(self, model: Model, state: State, first: int, stop: int, exact: bool) -> int:
        """The step up to which a plan must reach, to finish what falls due from `first` up to `stop`."""
        return stop

    def observe(self, model: Model, state: State, at: ObserveContext) -> Known:
        """What a controller may know. A model that holds the future, such as the weather, must forecast it here."""
        return model  # type: ignore[return-value]

    # In a plan

    def columns_per_step(self, model: Model) -> float:
        """About how many columns it adds to a program, to judge whether a period can be planned at once."""
        return 0

    def fixed_kw(self, planning: PlanningInputs) -> Profiles | None:
        """Power over the horizon that no plan can change."""
        return None

    def curtailable_kw(self, planning: PlanningInputs) -> Profiles | None:
        """Power that flows unless the kind's columns turn it down. It is negative."""
        return None

    def nominal_kw(self, planning: PlanningInputs) -> Profiles | None:
        """What its steered devices usually draw, for a planner that takes them as given."""
        return None

    def add_to(self, site: ProgramContext) -> Constraints[Schedule] | None:
        """Add its columns and rows, from `site.planning.known[self]` and `site.planning.states[self]`."""
        return None

    def add_planned_kw(self, planning: PlanningInputs, schedule: Schedule, device_kw: Floats) -> None:
        """Add the schedule's power to a table [device, step of the horizon]."""

    def set_points_kw(self, model: Model, schedule: Schedule) -> Profiles | None:
        """The whole power that the schedule gives each device, from the plan's first step. It is shown to users."""
        return None

    # In a step

    def unsteered_kw(self, model: Model, first: int, stop: int, timeline: Timeline) -> Profiles | None:
        """The true power, in these steps, of the devices that nothing steers."""
        return None

    def stepper(self, model: Model, state: State, schedule: Schedule | None, steps: StepContext) -> Stepper | None:
        """None if there is nothing to steer."""
        return None

    def channels(self, model: Model) -> list[Channel]:
        """The series that `Stepper.record` fills in."""
        return []

    # In a result

    total_names: tuple[str, ...] = ()  # of the site's series that `totals` can give

    def checker(self, model: Model, run: RunContext) -> Checker | None:
        """Tests what the devices did against their physics."""
        return None

    def inflexible_kw(self, model: Model, steps: RecordedSteps) -> Profiles | None:
        """The power that the guard could not move, which the check of the limits excuses.

        A kind whose stepper is a `Switch` gives here what it added as fixed, such as an engine's least power.
        """
        return self.unsteered_kw(model, steps.first, steps.stop, steps.timeline)

    def totals(self, model: Model, steps: RecordedSteps) -> dict[str, Floats]:
        """Series for the whole site's charts, beside the power of each type."""
        return {}

    def energy_cost(self, model: Model, steps: RecordedSteps) -> Floats | float:
        """By step and for the whole site, of devices with a price per kWh and no channel `RUNNING_COST`."""
        return 0.0

    def log_entries(self, model: Model, events: Events, run: RunContext, stop: int) -> list[LogEntries]:
        """What happened before step `stop`, for the run's log."""
        return []

    def warnings(self, model: Model, events: Events, run: RunContext) -> list[str]:
        """Of a finished run."""
        return []

    def parameters(self, model: Model, timeline: Timeline) -> list[tuple[str, str]]:
        """Rows for the report's table of what was simulated, each a heading and its text."""
        return []

    # Its state by device, for a user's controller, for the `state` of a request for a plan, and for the next day

    state_name = "state"  # of a state that is one array, with its unit, such as temperature_c

    def state_table(self, state: State) -> dict[str, np.ndarray]:
        """The state's own arrays by name, each with a row for each of `state_devices`. By default, all of them.

        A value must keep its meaning from day to day, which a step's number does not.
        """
        return {self.state_name: state} if isinstance(state, np.ndarray) else _arrays_of(state)

    def state_devices(self, model: Model | Known, devices: Devices) -> Ints:
        """`model.device`, or else the site's devices of this kind."""
        if (device := getattr(model, "device", None)) is not None:
            return device
        return np.flatnonzero(np.isin(devices.types, [spec.type_name() for spec in self.specs]))

    def state_bounds(self, model: Model) -> dict[str, tuple[Floats | float, Floats | float]]:
        """The least and the most that a user may state, for entries of `state_table`."""
        return {}

    def set_soc(self, model: Model, state: State, device: int, soc: float, step: int) -> bool:
        """Change the state to a stated state of charge. False if that is no device of this kind, or it has none."""
        return False

    # In a plan that is handed out

    def as_forecast(self, model: Model, planning: PlanningInputs) -> tuple[Model, State]:
        """A model in which the forecasts come true, and its state. The simulator is run on it to make such a plan.

        By default that is what `observe` gave, if it gave a model. That must then cover the rest of the period.
        """
        known = planning.known[self]
        return known if isinstance(known, type(model)) else model, planning.states[self]

    def schedule_from(self, planning: PlanningInputs, steps: RecordedSteps, final_state: State) -> Schedule | None:
        """What the devices did in that simulation, for a kind whose `expected_kpis` or `hand_over` reads a schedule."""
        return None

    def expected_kpis(self, schedule: Schedule | None, planned: PlannedSteps) -> dict[str, float]:
        """What it adds to the plan's KPIs. The channels `RUNNING_COST` and `DIRECT_CO2` count without this."""
        return {}

    def hand_over(self, schedule: Schedule | None, planned: PlannedSteps) -> Carried:
        """What a day's plan leaves to the next. By default, `state_table` at the day's end."""
        planning = planned.planning
        if not self.state_table(planning.states[self]):
            return {}
        paths = [
            planning.devices.paths[device] for device in self.state_devices(planning.known[self], planning.devices)
        ]
        table = self.state_table(planned.final_state())
        return {name: dict(zip(paths, values, strict=True)) for name, values in table.items()}

    def take_over(self, model: Model, state: State, carried: Carried, day: DayStart) -> None:
        """Change a fresh state to what the day before left. A device that is new, or has other sizes, stays fresh."""
        for name, values in self.state_table(state).items():
            low, high = (
                np.broadcast_to(bound, len(values)) for bound in self.state_bounds(model).get(name, _UNBOUNDED)
            )
            for row, device in enumerate(self.state_devices(model, day.devices)):
                path = day.devices.paths[device]
                value = carried.get(name, {}).get(path)
                if value is not None and np.shape(value) == values[row].shape and name not in day.stated.get(path, ()):
                    values[row] = np.clip(value, low[row], high[row])

    # In a fork

    def spliced(self, old: Model, new: Model, fork: Fork) -> Model:
        """A model for the original's past and the edited site's future."""
        return new

    def carried(self, old: Model, new: Model, state: State, fresh: State, fork: Fork) -> State:
        """The original's state on the spliced model. By default each array has a row for each of `model.device`."""
        if state is None:
            return fresh
        return _with_rows(fresh, state, fork.rows(old.device, new.device))  # type: ignore[attr-defined]

    def carried_events(self, old: Model, events: Events, fork: Fork) -> Events:
        """The events of the original's steps, where they name rows of its model."""
        return events


AnyKind = DeviceKind[Any, Any, Any, Any]


def copy_of(state: Any) -> Any:
    """A state that can be changed without changing this one."""
    if hasattr(state, "copy"):
        return state.copy()
    if is_dataclass(state) and not isinstance(state, type):
        return replace(state, **{field.name: copy_of(getattr(state, field.name)) for field in fields(state)})
    return state


def _arrays_of(state: Any, prefix: str = "") -> dict[str, np.ndarray]:
    """The arrays in a dataclass. Those of an inner one are named OUTER.INNER."""
    arrays: dict[str, np.ndarray] = {}
    for field in fields(state) if is_dataclass(state) else ():
        value, name = getattr(state, field.name), prefix + field.name
        arrays |= {name: value} if isinstance(value, np.ndarray) else _arrays_of(value, f"{name}.")
    return arrays


def _with_rows(fresh: Any, old: Any, row: Ints) -> Any:
    if isinstance(fresh, np.ndarray):
        values = fresh.copy()
        values[row[row >= 0]] = old[row >= 0]
        return values
    names = [field.name for field in fields(fresh)]
    return replace(fresh, **{name: _with_rows(getattr(fresh, name), getattr(old, name), row) for name in names})
