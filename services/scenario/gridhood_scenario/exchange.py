"""Scenarios from and to GreenCharge's format, from pandapower and from measured data; the KPIs of stored readings."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood.core.document import Document
from gridhood.core.errors import InputError
from gridhood.core.timeline import to_epoch_s
from gridhood.data.formats.folders import Export, unzipped
from gridhood.interop.greencharge.exporting import ExportOptions, export_scenario
from gridhood.interop.greencharge.importing import ImportOptions, import_scenario
from gridhood.interop.measured.options import MeasuredOptions
from gridhood.interop.measured.sources import from_readings, from_upload
from gridhood.interop.measured.terms import Terms
from gridhood.interop.pandapower.importing import NetworkOptions, import_network
from gridhood.results.kpis.query import KpiQuery
from gridhood.scenario.drafts import Draft
from gridhood.scenario.inputs import prepare
from gridhood_kit.bundles import open_bundle
from gridhood_kit.http.fields import API, Id, ResponseBody, attachment, file_answer
from gridhood_kit.http.scope import makes_site
from gridhood_kit.http.uploads import Files, JsonOptions, TermsFile, by_name
from gridhood_kit.memory import size_within
from gridhood_kit.peer_collector import PeerCollector
from gridhood_kit.service import Service
from gridhood_scenario import readings
from gridhood_scenario.creation import save_as_new
from gridhood_scenario.measurements import MAX_SPAN_DAYS
from gridhood_scenario.repository import ScenarioRepository, files_mb
from gridhood_scenario.uploads import Upload

Words = Annotated[str | None, Query(max_length=1000)]

# For the KPIs of stored readings. A value is one step of one group or device.
_COPIES_OF_READINGS = 4
_BYTES_PER_MEASURED_VALUE = 110


class Converted(ResponseBody):
    """The scenario that was made from the uploaded files."""

    id: str
    warnings: list[str]
    """What was assumed or left out."""


class Exported(ResponseBody):
    """The files that an export in GreenCharge's format holds."""

    files: list[str]
    warnings: list[str]
    """What the format cannot hold."""


def exchange_routes(service: Service, repository: ScenarioRepository) -> APIRouter:
    router = APIRouter(prefix=f"{API}/scenarios", tags=["scenarios"])
    threads = service.threads
    collector = PeerCollector(service.peers, threads)

    async def store(draft: Draft, request: Request, response: Response) -> Converted:
        text = await threads.run(lambda: draft.text)
        saved = await save_as_new(repository, Upload(text.encode(), files=draft.files), request, response)
        return Converted(id=saved.id, warnings=draft.warnings)

    async def export(id: str, day: str | None) -> Export:
        options = ExportOptions.checked({"day": day})
        scenario = await open_bundle(service.peers, threads, (version := await repository.find(id))["bundle"])
        size = size_within(scenario, [], files_mb(version), service.job_runner.limit_mb)
        return await service.job_runner.run(
            size.preparing_mb,
            lambda: export_scenario(scenario, prepare(scenario, collector=collector), options),
            site=id,
        )

    @router.post("/from-greencharge", status_code=201)
    @makes_site
    async def import_greencharge(
        files: Files, request: Request, response: Response, options: JsonOptions = None
    ) -> Converted:
        """Store a GreenCharge scenario as one of ours. Options: name, day, timezone, step, unit."""
        contents = await by_name(files)
        chosen = ImportOptions.checked(options)
        return await store(
            await service.job_runner.read(contents, lambda: import_scenario(unzipped(contents), chosen)),
            request,
            response,
        )

    @router.post("/from-pandapower", status_code=201)
    @makes_site
    async def import_pandapower(
        files: Files, request: Request, response: Response, options: JsonOptions = None
    ) -> Converted:
        """Store a pandapower JSON file as a scenario. Options: name, day, timezone, profiles, fixed_storage."""
        contents = await by_name(files)
        chosen = NetworkOptions.checked(options)
        if len(contents) != 1:
            raise InputError(f"a network is one file, and there are {len(contents)}", "Send only that", key="files")
        ((name, content),) = contents.items()
        draft = await service.job_runner.read(contents, lambda: import_network(content, name, chosen))
        return await store(draft, request, response)

    @router.post("/from-measured", status_code=201)
    @makes_site
    async def import_measured(
        files: Files, request: Request, response: Response, terms: TermsFile = None, options: JsonOptions = None
    ) -> Converted:
        """Store what `POST /kpis/measured` takes as a scenario, to ask what a controller would have done."""
        contents = await by_name(files)
        text = await terms.read() if terms else None
        return await store(
            await service.job_runner.read(contents, lambda: from_upload(contents, options, text).draft()),
            request,
            response,
        )

    @router.get("/{id}/greencharge")
    async def describe_greencharge(id: Id, day: Words = None) -> Exported:
        """What `greencharge.zip` holds, and what it cannot."""
        written = await export(id, day)
        return Exported(files=list(written.files), warnings=written.warnings)

    @router.get("/{id}/greencharge.zip", **file_answer("application/zip"))
    async def export_greencharge(id: Id, day: Words = None) -> Response:
        """One day, by default the first, as a GreenCharge scenario."""
        content = await threads.run((await export(id, day)).zipped)
        return Response(content, media_type="application/zip", headers=attachment("greencharge.zip"))

    @router.get("/{id}/measurements/kpis")
    async def assess_measurements(
        id: Id,
        group: Words = None,
        start: Words = None,
        end: Words = None,
        by: Literal["day", "week", "month"] | None = None,
    ) -> dict[str, Any]:
        """The KPIs of the stored readings, as `POST /kpis/measured` gives them. By default, of the last 800 days."""
        query = KpiQuery.checked(group=group, start=start, end=end, by=by)
        scenario = await open_bundle(service.peers, threads, (await repository.find(id))["bundle"])
        zone = scenario.timeline.timezone
        end_s = round(to_epoch_s(query.end, zone, []) if query.end else wallclock.now_s() + DAY_S)
        start_s = round(to_epoch_s(query.start, zone, []) if query.start else end_s - MAX_SPAN_DAYS * DAY_S)
        if not 0 < end_s - start_s <= MAX_SPAN_DAYS * DAY_S:
            raise InputError(f"the end is not within {MAX_SPAN_DAYS} days after the start", "Change it", key="end")

        def terms() -> Terms:
            return Terms(Document(scenario.text, "scenario"), scenario.files)

        layout = await threads.run(lambda: terms().layout)
        size, span_s = await readings.extent(service.database, id, start_s, end_s)
        values = (len(layout.groups) + len(layout.devices)) * span_s / scenario.timeline.step_s
        memory_mb = (size * _COPIES_OF_READINGS + values * _BYTES_PER_MEASURED_VALUE) / 2**20
        service.job_runner.check(memory_mb, "the KPIs of these readings", "Give a `start` and an `end` that are closer")
        stored = await readings.load(service.database, id, start_s, end_s)
        return await service.job_runner.run(
            memory_mb, lambda: from_readings(terms(), stored, MeasuredOptions(), collector).report(query), site=id
        )

    return router
