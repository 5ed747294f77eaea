"""Freezes a study's variant of a scenario for one run."""

from fastapi import APIRouter

from gridhood.core.files import UploadedFiles
from gridhood.scenario.checking import uses_providers
from gridhood.scenario.loading import parse_scenario
from gridhood_kit.bundles import Bundle
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.http.fields import Id
from gridhood_kit.job_runner import JobRunner
from gridhood_kit.memory import size_within
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_kit.variants import Variant


def variant_routes(database: Database, job_runner: JobRunner) -> APIRouter:
    router = APIRouter()

    @router.post("/internal/runs/{id}/variant", include_in_schema=False)
    async def freeze_variant(id: Id, variant: Variant) -> FrozenScenario:
        """The label `study` tells listeners that the run's events are not about the site as it is."""
        original = Bundle.model_validate_json(await blobs.read(database, variant.of.bundle))
        bundle = Bundle(file_name=original.file_name, text=variant.text, files=original.files)
        scenario = await job_runner.threads.run(parse_scenario, bundle.text, UploadedFiles({}), bundle.file_name)
        controllers = scenario.controllers([variant.controller])
        size = size_within(scenario, controllers, variant.of.size.reading_mb, job_runner.limit_mb)
        owner = blobs.owner_of("run", id)
        timeline = scenario.timeline
        async with database.transaction() as transaction:
            await blobs.share(transaction, owner, set(bundle.files.values()))
            name = await blobs.keep(transaction, owner, bundle.model_dump_json().encode())
        changes = {name: getattr(timeline, name) for name in ("start_s", "step_s", "steps", "timezone")}
        changes |= {"bundle": name, "seed": variant.seed, "controllers": [variant.controller], "holder": variant.holder}
        changes |= {"labels": variant.of.labels | {"study": variant.study}, "uses_providers": uses_providers(scenario)}
        return variant.of.model_copy(update=changes | {"size": size})

    return router
