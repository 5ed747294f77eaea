"""The scenario service's part in a run: freeze a version, and build the site from it."""

from functools import partial

from fastapi import APIRouter

from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.stored import pack
from gridhood.data.providers.settings import ProviderSettings
from gridhood.scenario.building import build_site
from gridhood.scenario.checking import uses_providers
from gridhood.scenario.loading import Scenario, parse_scenario
from gridhood.scenario.measurements import LOOK_BACK_DAYS
from gridhood_kit.bundles import open_bundle
from gridhood_kit.events.internal import BuildSite, FrozenScenario, ScenarioChoice, SiteBuilt
from gridhood_kit.http.fields import MAX_UPLOAD_BYTES, Id
from gridhood_kit.http.problems import Problem
from gridhood_kit.inbox import Handlers
from gridhood_kit.memory import size_within
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.tasks import run_periodically
from gridhood_scenario import readings
from gridhood_scenario.deletion import erase_expired
from gridhood_scenario.drafts import draft_routes
from gridhood_scenario.examples import example_routes
from gridhood_scenario.exchange import exchange_routes
from gridhood_scenario.file_drafts import file_draft_routes
from gridhood_scenario.measurements import measurement_routes
from gridhood_scenario.repository import ScenarioRepository, files_mb
from gridhood_scenario.routes import document_routes, file_routes
from gridhood_scenario.schedules import hand_over_due_days
from gridhood_scenario.spans import span_routes
from gridhood_scenario.variants import variant_routes

_ERASE_EVERY_S = 3600


class ScenarioService(Service):
    """Stores scenarios with their files and measurements, builds their sites, and says when a daily plan is due."""

    name = "scenario"
    max_body_bytes = MAX_UPLOAD_BYTES

    @property
    def repository(self) -> ScenarioRepository:
        return ScenarioRepository(self.database, self.job_runner)

    def handlers(self) -> Handlers:
        return {BuildSite: self._on_build_site}

    async def begin(self) -> None:
        await super().begin()
        hand_over = partial(hand_over_due_days, self.database, self.peers)
        self.tasks.spawn(run_periodically(hand_over, ProviderSettings.read().poll_s))
        self.tasks.spawn(run_periodically(partial(erase_expired, self.database), _ERASE_EVERY_S))

    def routes(self) -> APIRouter:
        router = APIRouter()
        router.include_router(document_routes(self, self.repository))
        router.include_router(file_routes(self, self.repository))
        router.include_router(span_routes(self.database))
        router.include_router(measurement_routes(self, self.repository))
        router.include_router(exchange_routes(self, self.repository))
        router.include_router(draft_routes(self.database, self.job_runner, self.repository))
        router.include_router(file_draft_routes(self.job_runner))
        router.include_router(variant_routes(self.database, self.job_runner))
        router.include_router(example_routes(self.threads, self.repository))

        @router.post("/internal/runs/{id}/freeze", include_in_schema=False)
        async def freeze_for_run(id: Id, choice: ScenarioChoice) -> FrozenScenario:
            return await self._freeze(choice, blobs.owner_of("run", id))

        @router.post("/internal/freeze", include_in_schema=False)
        async def freeze(choice: ScenarioChoice) -> FrozenScenario:
            owner = ("run", choice.holder) if choice.holder else ("scenario", choice.scenario_id)
            return await self._freeze(choice, blobs.owner_of(*owner))

        @router.post("/internal/site", include_in_schema=False)
        async def site(frozen: FrozenScenario) -> str:
            content = await self._build(frozen, await open_bundle(self.peers, self.threads, frozen.bundle))
            async with self.database.transaction() as transaction:
                return await blobs.keep(transaction, frozen.owner, content)

        @router.post("/internal/measurements", include_in_schema=False)
        async def measurements(frozen: FrozenScenario, until_s: int) -> str | None:
            start_s = frozen.start_s - LOOK_BACK_DAYS * DAY_S
            measured = await readings.load(self.database, frozen.scenario_id, start_s, max(until_s, frozen.start_s))
            if not measured.power_kw and not measured.soc:
                return None
            async with self.database.transaction() as transaction:
                return await blobs.keep(transaction, frozen.owner, pack(measured))

        return router

    async def _freeze(self, choice: ScenarioChoice, owner: str) -> FrozenScenario:
        """From here on `owner` keeps that version's text and files, whatever becomes of the scenario."""
        try:
            row = await self.repository.find(choice.scenario_id, choice.version)
        except Problem as missing:
            if choice.day:
                raise Problem(410, missing.detail) from None
            remedy = "Store it first; GET /api/v1/scenarios lists those there are"
            raise InputError("t" + missing.detail[1:], remedy, key="scenario_id") from None
        bundle = await self.repository.bundle(row)
        scenario = await self.threads.run(parse_scenario, bundle.text, UploadedFiles({}), bundle.file_name, choice.day)
        if choice.day and not scenario.day:
            raise Problem(410, "The scenario no longer has a schedule.")
        controllers = scenario.controllers(choice.controllers)
        size = size_within(scenario, controllers, files_mb(row), self.job_runner.limit_mb)
        timeline = scenario.timeline
        name = row["bundle"]
        async with self.database.transaction() as transaction:
            await blobs.share(transaction, owner, {name, *bundle.files.values()})
            if scenario.day:
                dated = bundle.model_copy(update={"day": scenario.day})
                name = await blobs.keep(transaction, owner, dated.model_dump_json().encode())
        return FrozenScenario(
            scenario_id=choice.scenario_id,
            version=row["version"],
            name=scenario.spec.name,
            labels=scenario.spec.labels,
            bundle=name,
            seed=scenario.spec.seed if choice.seed is None else choice.seed,
            controllers=[controller.name for controller in controllers],
            size=size,
            start_s=timeline.start_s,
            step_s=timeline.step_s,
            steps=timeline.steps,
            timezone=timeline.timezone,
            day=scenario.day,
            uses_providers=uses_providers(scenario),
            holder=choice.holder,
        )

    async def _build(self, frozen: FrozenScenario, scenario: Scenario) -> bytes:
        return await self.job_runner.run_for(
            frozen, frozen.size.preparing_mb, lambda: pack(build_site(scenario, frozen.seed))
        )

    async def _on_build_site(self, command: BuildSite) -> None:
        owner = blobs.owner_of("run", command.run_id)
        frozen = command.frozen or await self._freeze(command.choice, owner)
        scenario = await open_bundle(self.peers, self.threads, frozen.bundle)
        content = await self._build(frozen, scenario)
        specs = [spec.model_dump(mode="json", exclude_unset=True) for spec in scenario.controllers(frozen.controllers)]
        async with self.database.transaction() as transaction:
            site = await blobs.keep(transaction, owner, content)
            transaction.emit(SiteBuilt(run_id=command.run_id, frozen=frozen, site=site, specs=specs))
