"""The routes for a site's measurements. A request is checked as a whole, and stored as a whole or not at all."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Self

import numpy as np
from fastapi import APIRouter, Query, Request
from pydantic import Field, model_validator

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.keys import Duration, Fraction, Keys, Moment, Number, Text, Zone, invalid, seconds
from gridhood.core.timeline import to_epoch_s
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.parsers.opening import open_table
from gridhood.data.formats.series.readings import read_series
from gridhood.data.formats.sources import SeriesFile
from gridhood.devices.parts import Role
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario
from gridhood_kit.bundles import open_bundle
from gridhood_kit.cache import LruCache
from gridhood_kit.http.fields import API, Id, RequestBody, ResponseBody, file_answer, moment
from gridhood_kit.http.paging import Page, SeriesPaging
from gridhood_kit.http.roles import CurrentCaller
from gridhood_kit.service import Service
from gridhood_scenario import readings
from gridhood_scenario.live_sites import check_may_measure
from gridhood_scenario.repository import ScenarioRepository

MAX_READINGS = 100_000
MAX_SERIES_DAYS = 20_000  # paths times days, in one request
MAX_SPAN_DAYS = 800
_CLOCK_SLACK_S = 3600
_STANDBY_KW = 0.05

_FILE_BODY = {"requestBody": {"required": True, **file_answer("application/octet-stream")["responses"][200]}}
PathName = Annotated[str, Query(min_length=1, max_length=1000, pattern=r"^[^\x00]*$", description="Such as grid/house")]


class Reading(Keys):
    """The measured power or state of charge of one group or device."""

    path: Text
    """A group or a device, such as grid/house."""
    time: Moment
    """The start of the interval. Without an offset it is local to the site."""
    step: Duration | None = None
    """The length of an interval. Default: the scenario's step."""
    power_kw: Number | Annotated[list[Number | None], Field(min_length=1, max_length=1_100_000)] | None = None
    """The mean over the interval, positive when drawn; or a list for intervals in a row, with null for a gap."""
    soc: Fraction | None = None
    """The state of charge of a battery, or of the car at a charger, at `time`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.power_kw is None and self.soc is None:
            raise invalid("it has no value", "Add power_kw or soc")
        if self.step and not 1 <= seconds(self.step) <= DAY_S:
            raise invalid(f"a step of {self.step} is outside 1s to 1d", "Write one such as 15min")
        return self


class Readings(RequestBody):
    """Readings to store. If one is refused, none is stored."""

    readings: Annotated[list[Reading], Field(min_length=1, max_length=MAX_READINGS)]


class Stored(ResponseBody):
    """What came of storing readings."""

    values: int
    """How many were stored."""
    warnings: list[str]


class StoredReading(ResponseBody):
    """One stored value: the mean power over `step_s` from `time`, or the state of charge at `time`."""

    path: str
    time: datetime
    step_s: float | None = None
    power_kw: float | None = None
    soc: float | None = None


@dataclass(frozen=True)
class _SitePaths:
    """What readings are checked against: the site's groups and devices, its time zone and its step."""

    paths: set[str]
    generators: set[str]  # their readings are negative
    stores: set[str]  # these have a state of charge: storage, and chargers for their cars
    timezone: str
    step_s: int

    @classmethod
    def of(cls, scenario: Scenario) -> "_SitePaths":
        layout = Layout(scenario)
        devices = {device.path: device.spec for device in layout.devices}
        return cls(
            paths={group.path for group in layout.groups} | devices.keys(),
            generators={path for path, spec in devices.items() if spec.role == Role.GENERATION},
            stores={path for path, spec in devices.items() if spec.role == Role.STORAGE or spec.type == "charger"},
            timezone=scenario.timeline.timezone,
            step_s=scenario.timeline.step_s,
        )

    def check_path(self, path: str, key: str) -> None:
        if path not in self.paths:
            raise InputError(f"the site has no '{path[:100]}'", choose_from(path, sorted(self.paths), "paths"), key=key)


def _curves(batch: Readings, site: _SitePaths, warnings: list[str]) -> readings.Curves:
    spans: defaultdict[tuple[str, str], list[tuple[Any, Any, Any]]] = defaultdict(list)
    for number, reading in enumerate(batch.readings):
        key = f"readings[{number}]"
        path = reading.path
        site.check_path(path, f"{key}.path")
        start_s = round(to_epoch_s(reading.time, site.timezone, warnings))
        if reading.soc is not None:
            if path not in site.stores:
                raise InputError(f"'{path}' is no battery or charger", "Remove soc", key=f"{key}.soc")
            spans[path, "soc"].append(([start_s], [start_s + 1], [reading.soc]))
        if reading.power_kw is not None:
            power_kw = np.atleast_1d(np.array(reading.power_kw, float))
            edges_s = start_s + (seconds(reading.step) if reading.step else site.step_s) * np.arange(len(power_kw) + 1)
            spans[path, "power_kw"].append((edges_s[:-1], edges_s[1:], power_kw))
    return {name: _joined(name[0], some) for name, some in spans.items()}


def _joined(path: str, spans: list[tuple[Any, Any, Any]]) -> Curve:
    table = np.array([np.concatenate(column) for column in zip(*spans, strict=True)], float)
    if not (table := np.unique(table[:, ~np.isnan(table[2])], axis=1)).size:
        raise InputError(f"the readings of '{path}' are all null", "Leave them out", key="readings")
    start_s, end_s, values = table
    if len(overlaps := np.flatnonzero(end_s[:-1] > start_s[1:])):
        cause = f"two readings of '{path}' overlap at {moment(start_s[overlaps[0] + 1]).isoformat()}"
        raise InputError(cause, "Give each its true step, and times with an offset", key="readings")
    return Curve.of_spans(start_s, end_s, values)


def _check(curves: readings.Curves, site: _SitePaths, key: str) -> None:
    for (path, quantity), curve in curves.items():
        if (last_s := curve.edges_s[:-1][~np.isnan(curve.values)][-1]) > wallclock.now_s() + _CLOCK_SLACK_S:
            cause = f"a reading of '{path}' lies in the future, {(last_s - wallclock.now_s()) / 3600:.0f} h from now"
            raise InputError(cause, "Check its time, time zone and step", key=key)
        is_output = quantity == "power_kw" and path in site.generators
        if is_output and np.nanmax(curve.values) > max(_STANDBY_KW, -np.nanmin(curve.values)):
            cause = f"'{path}' is said to draw {np.nanmax(curve.values):g} kW"
            raise InputError(cause, "Give generation as a negative number, as in results and plans", key=key)
    if sum(np.ptp(curve.edges_s) / DAY_S for curve in curves.values()) > MAX_SERIES_DAYS:
        raise InputError(f"paths times days is over {MAX_SERIES_DAYS:,}", "Post them in parts", key=key)


def _page(curves: list[tuple[str, str, Curve]], offset: int, limit: int) -> tuple[list[StoredReading], int]:
    items = []
    total = 0
    for path, quantity, curve in curves:
        known = np.flatnonzero(~np.isnan(curve.values))
        for at in known[max(offset - total, 0) : max(offset + limit - total, 0)]:
            step_s = curve.edges_s[at + 1] - curve.edges_s[at] if quantity == "power_kw" else None
            value = {quantity: curve.values[at]}
            items.append(StoredReading(path=path, time=moment(curve.edges_s[at]), step_s=step_s, **value))
        total += len(known)
    return items, total


def measurement_routes(service: Service, repository: ScenarioRepository) -> APIRouter:
    router = APIRouter(prefix=f"{API}/scenarios/{{id}}/measurements", tags=["scenarios"])
    threads = service.threads
    known: LruCache[str, _SitePaths] = LruCache(200_000)

    async def paths_of(id: str) -> _SitePaths:
        bundle = (await repository.find(id))["bundle"]
        if site := known.get(bundle):
            return site
        site = await threads.run(_SitePaths.of, await open_bundle(service.peers, threads, bundle))
        return known.put(bundle, site, len(site.paths))

    async def keep(id: str, curves: readings.Curves, warnings: list[str]) -> Stored:
        async with service.database.transaction() as transaction:
            changed_s = await readings.store(transaction, id, curves)
        warnings[:0] = [
            f"These readings replaced other values of '{path}', for {span_s / 3600:.4g} h in all."
            for path, span_s in changed_s.items()
        ]
        count = sum(int(np.sum(~np.isnan(curve.values))) for curve in curves.values())
        return Stored(values=count, warnings=list(dict.fromkeys(warnings))[:20])

    @router.post("", status_code=201)
    async def add_measurements(id: Id, batch: Readings, caller: CurrentCaller) -> Stored:
        """Store readings for forecasts, schedules and KPIs. One for a time that has a reading replaces it."""
        await check_may_measure(service.peers, id, caller)
        site = await paths_of(id)
        warnings = list[str]()
        curves = await threads.run(_curves, batch, site, warnings)
        _check(curves, site, "readings")
        return await keep(id, curves, warnings)

    @router.post("/file", status_code=201, openapi_extra=_FILE_BODY)
    async def add_measurements_from_file(
        id: Id,
        path: PathName,
        request: Request,
        caller: CurrentCaller,
        column: Annotated[str | None, Query(max_length=1000)] = None,
        unit: Annotated[str | None, Query(max_length=100)] = None,
        timezone: Zone | None = None,
    ) -> Stored:
        """Store a meter's export as one path's power. It is read like a scenario's series, so output is positive."""
        await check_may_measure(service.peers, id, caller)
        site = await paths_of(id)
        content = await request.body()
        site.check_path(path, "path")
        sign = -1 if path in site.generators else 1

        def read() -> tuple[Curve, list[str]]:
            table = open_table(content, "the file")
            source = SeriesFile(file=table.file, column=column, unit=unit, timezone=timezone)
            reading = read_series(table, source, "power", site.timezone)
            warnings = reading.remarks(table, lambda start_s, _: np.ones(np.shape(start_s), bool))
            return Curve(reading.curve.edges_s, sign * reading.curve.values), warnings

        curve, warnings = await service.job_runner.read({"the file": content}, read)
        _check({(path, "power_kw"): curve}, site, "body")
        return await keep(id, {(path, "power_kw"): curve}, warnings)

    @router.get("")
    async def list_measurements(
        id: Id,
        pager: SeriesPaging,
        path: Annotated[str | None, Query(max_length=1000, pattern=r"^[^\x00]*$")] = None,
        start: Annotated[Moment | None, Query(description="Default: a week before the end")] = None,
        end: Annotated[Moment | None, Query(description="Exclusive. Default: now")] = None,
    ) -> Page[StoredReading]:
        """By path and then by time."""
        zone = (await paths_of(id)).timezone
        end_s = round(to_epoch_s(end, zone, []) if end else wallclock.now_s() + _CLOCK_SLACK_S + DAY_S)
        start_s = round(to_epoch_s(start, zone, []) if start else min(end_s, wallclock.now_s()) - 7 * DAY_S)
        if not 0 < end_s - start_s <= MAX_SPAN_DAYS * DAY_S:
            raise InputError(f"the end is not within {MAX_SPAN_DAYS} days after the start", "Change it", key="end")
        stored = await readings.load(service.database, id, start_s, end_s, path)
        curves = [(one, name, curve) for name in ("power_kw", "soc") for one, curve in getattr(stored, name).items()]
        items, total = _page(sorted(curves, key=lambda entry: entry[:2]), pager.offset, pager.limit)
        return Page(items=items, total=total, next=pager.next_url(total))

    return router
