"""Reading a scenario: its text, its keys and its period."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ValidationError

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S, day_span, local_day
from gridhood.core.document import Document, KeyPath
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from, faults
from gridhood.core.files import Files, FolderFiles
from gridhood.core.keys import seconds
from gridhood.core.timeline import Timeline, to_epoch_s
from gridhood.data.formats.sources import DataFile
from gridhood.scenario.controllers import ControllerSpec, is_preset, preset_names
from gridhood.scenario.device_types import DevicePlugins
from gridhood.scenario.models import apply_models
from gridhood.scenario.spec import GroupSpec, ScenarioSpec, scenario_spec_with

if TYPE_CHECKING:
    import pandas as pd

HISTORY_DAYS = 14
MAX_STEPS = 1_100_000  # two years of minutes
MAX_PARTS = 50_000
MAX_PART_STEPS = 100_000_000
MAX_CABLES = 10_000
MAX_CABLE_STEPS = 50_000_000

Span = tuple[int, int]  # from and to, in epoch seconds


class Scenario:
    """A site, a period and the controllers to compare, with valid keys. Its data files are read when it runs."""

    def __init__(self, source: Document, files: Files, day: date | None = None, span: Span | None = None) -> None:
        """`day` is the one to plan for, in a scenario with a schedule. Without a period it defaults to tomorrow.

        `span` is the time of a live run, which takes the place of the period.
        """
        self._source = source
        self.files = files
        self.warnings: list[str] = []
        if not isinstance(source.data, dict):
            raise source.error((), "this is not a scenario", "Give a mapping with location, period and grid")
        data, self._origins = apply_models(source)

        def step_starts() -> "pd.DatetimeIndex":
            """A plug-in's device may need the steps, which do not depend on any device."""
            if not hasattr(self, "timeline"):
                self._validate(ScenarioSpec, data | {"grid": {}})
                self._set_timeline(day, span)
            return self.timeline.index()

        device_plugins = DevicePlugins(step_starts, self.error)
        if "grid" in data:
            data = data | {"grid": device_plugins.resolved(data["grid"], ("grid",))}
        self.warnings.clear()
        self._validate(scenario_spec_with(device_plugins.specs), data)
        self._set_timeline(day, span)
        self.check_size(_count_parts(self.spec.grid))
        self._check_cables(_count_cables(self.spec.grid))

    def _validate(self, keys: type[ScenarioSpec], data: dict[str, Any]) -> None:
        try:
            self.spec = keys.model_validate(data)
        except ValidationError as error:
            first, *others = (self.error(*fault) for fault in faults(error, keys, data))
            first.others = others
            raise first from None

    def _set_timeline(self, day: date | None, span: Span | None) -> None:
        self.day = day if self.spec.schedule else None
        self.span = span
        if not self.day and not self.spec.period and not span:
            self.day = local_day(wallclock.now_s(), self.spec.location.timezone) + timedelta(1)
        if span:
            self.timeline = self._timeline_over(span)
        elif self.day:
            self.timeline = self._timeline_around(self.day)
        else:
            self.timeline = self._timeline_of_period()

    def __repr__(self) -> str:
        return f"<Scenario {self.spec.name!r}: {self.timeline.steps} steps from {self.timeline.time(0).isoformat()}>"

    @property
    def text(self) -> str:
        return self._source.text

    @property
    def document(self) -> dict[str, Any]:
        return self._source.data

    @property
    def currency(self) -> str:
        return self.spec.currency

    @property
    def has_prices(self) -> bool:
        return self.spec.prices is not None

    @property
    def has_weather(self) -> bool:
        return self.spec.weather is not None

    def error(self, path: KeyPath, cause: str, remedy: str) -> InputError:
        """Names the line of this key, or of the entry of `models` that it came from."""
        for length in range(len(path), 0, -1):
            if path[:length] in self._origins:
                path = self._origins[path[:length]] + path[length:]
                break
        return self._source.error(path, cause, remedy)

    def file_names(self) -> list[str]:
        return sorted(set(file_names(self.spec)))

    def source_paths(self) -> list[Path]:
        """The files on this machine that the scenario was made from."""
        if not isinstance(self.files, FolderFiles):
            return []
        return [self.files.folder / name for name in [Path(self._source.name).name, *self.file_names()]]

    def controllers(self, names: Sequence[str] | None = None) -> list[ControllerSpec]:
        """The scenario's own controllers, or the named ones: its own first, and then the presets."""
        own = {controller.name: controller for controller in self.spec.controllers}
        for name in names or ():
            if name not in own and not is_preset(name):
                remedy = choose_from(name, {*own, *preset_names()}, "controllers")
                raise InputError(f"there is no controller '{name}'", remedy, key="controllers")
        return [own.get(name) or ControllerSpec.model_validate(name) for name in dict.fromkeys(names or own)]

    def check_size(self, parts: int) -> None:
        """Refuse a site with so many groups and devices, if it would not fit in memory."""
        steps = self.timeline.history_steps + self.timeline.steps
        if parts > MAX_PARTS:
            cause = f"the site has {parts:,} groups and devices; the most is {MAX_PARTS:,}"
            raise self.error(("grid",), cause, "Lower a `count`")
        if parts * steps > MAX_PART_STEPS:
            cause = f"{parts:,} groups and devices x {steps:,} steps (history included) is over {MAX_PART_STEPS:,}"
            raise self.error(("period",), cause, "Shorten the period, lengthen the step or lower a `count`")

    def _check_cables(self, cables: int) -> None:
        """Each has its flow solved, and its series kept, in every step."""
        if cables > MAX_CABLES:
            cause = f"the site has {cables:,} cables; the most is {MAX_CABLES:,}"
            raise self.error(("grid",), cause, "Lower a `count`, or join cables that are in line")
        if cables * self.timeline.steps > MAX_CABLE_STEPS:
            cause = f"{cables:,} cables x {self.timeline.steps:,} steps is over {MAX_CABLE_STEPS:,}"
            raise self.error(
                ("period",), cause, "Shorten the period, lengthen the step or join cables that are in line"
            )

    def _timeline_over(self, span: Span) -> Timeline:
        steps = self.spec.period or self.spec.schedule
        assert steps
        step_s, zone = seconds(steps.step), self.spec.location.timezone
        return Timeline(span[0], step_s, (span[1] - span[0]) // step_s, zone, HISTORY_DAYS * DAY_S // step_s)

    def _timeline_around(self, day: date) -> Timeline:
        """With the day before and the day after, so that a night's charging is planned as a whole."""
        assert self.spec.schedule
        zone, step_s = self.spec.location.timezone, seconds(self.spec.schedule.step)
        start_s, end_s = day_span(day - timedelta(1), zone)[0], day_span(day + timedelta(1), zone)[1]
        return Timeline(start_s, step_s, (end_s - start_s) // step_s, zone, HISTORY_DAYS * DAY_S // step_s)

    def _timeline_of_period(self) -> Timeline:
        assert self.spec.period
        period, zone = self.spec.period, self.spec.location.timezone
        start_s, end_s = (round(to_epoch_s(moment, zone, self.warnings)) for moment in (period.start, period.end))
        step_s = seconds(period.step)
        steps, rest_s = divmod(end_s - start_s, step_s)
        if end_s <= start_s:
            raise self.error(("period", "end"), "the end is not after the start", "Set a later end; it is exclusive")
        if rest_s:
            cause = f"the period is not a whole number of {period.step} steps"
            raise self.error(("period", "end"), cause, f"Move the end back by {rest_s / 60:g} min")
        if steps > MAX_STEPS:
            cause = f"the period has {steps:,} steps; the most is {MAX_STEPS:,}"
            raise self.error(("period",), cause, "Shorten it or lengthen the step")
        return Timeline(start_s, step_s, steps, zone, HISTORY_DAYS * DAY_S // step_s)


def parse_scenario(
    content: bytes | str, files: Files, name: str = "scenario", day: date | None = None, span: Span | None = None
) -> Scenario:
    """As `load_scenario`, from a text. `name` is what its errors call the file."""
    return Scenario(Document(content, name), files, day, span)


def load_scenario(path: str | PathLike[str]) -> Scenario:
    """Read a YAML or JSON scenario file. Raises `InputError` with the place, the cause and the remedy."""
    file = Path(path)
    content = FolderFiles(Path.cwd()).read(str(file))
    return parse_scenario(content, FolderFiles(file.expanduser().absolute().parent), str(file))


def _count_parts(group: GroupSpec) -> int:
    inside = sum(1 if device.count is None else device.count for device in group.devices)
    return (1 if group.count is None else group.count) * (1 + inside + sum(map(_count_parts, group.groups)))


def _count_cables(group: GroupSpec) -> int:
    return (1 if group.count is None else group.count) * (bool(group.cable) + sum(map(_count_cables, group.groups)))


def file_names(value: Any) -> Iterator[str]:
    if isinstance(value, DataFile):
        yield from value.files
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from file_names(item)
