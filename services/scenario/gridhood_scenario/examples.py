"""The example scenarios that come with Gridhood."""

from collections import Counter
from functools import cache
from importlib.util import find_spec
from itertools import count, takewhile
from pathlib import Path

from fastapi import APIRouter, Request, Response

from gridhood.scenario.loading import Scenario, load_scenario
from gridhood.scenario.spec import GroupSpec
from gridhood_kit.http.fields import API, Id, ResponseBody
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import CurrentCaller
from gridhood_kit.http.scope import MADE_HEADER, makes_site, siteless
from gridhood_kit.threads import ThreadPool
from gridhood_scenario.creation import save_as_new
from gridhood_scenario.preconditions import Preconditions
from gridhood_scenario.repository import ScenarioRepository
from gridhood_scenario.uploads import Upload
from gridhood_scenario.yaml_editing import rewrite


class Example(ResponseBody):
    """A scenario that comes with Gridhood."""

    id: str
    name: str
    description: str
    devices: dict[str, int]
    """How many of each type."""


class Copy(ResponseBody):
    """The new scenario that was made from an example."""

    id: str
    name: str


def example_files() -> list[Path]:
    """In a checkout, which comes first because an editable install holds only a copy; or else in the wheel."""
    spec = find_spec("gridhood_examples")
    installed = map(Path, spec.submodule_search_locations or []) if spec else []
    for folder in (Path(__file__).parents[3] / "examples", *installed):
        if (folder / "street.yaml").is_file():
            return sorted(folder.glob("*.yaml"))
    return []


@cache
def _examples() -> dict[str, Scenario]:
    return {path.stem: load_scenario(path) for path in example_files()}


def _devices(group: GroupSpec) -> Counter[str]:
    inside: Counter[str] = sum(map(_devices, group.groups), Counter())
    for device in group.devices:
        inside[device.type] += 1 if device.count is None else device.count
    return Counter({kind: n * (1 if group.count is None else group.count) for kind, n in inside.items()})


def _describe(id: str, scenario: Scenario) -> Example:
    comments = takewhile(lambda line: line.startswith("#"), scenario.text.splitlines())
    description = " ".join(line.removeprefix("#").strip() for line in comments)
    return Example(id=id, name=scenario.spec.name, description=description, devices=_devices(scenario.spec.grid))


def example_routes(threads: ThreadPool, repository: ScenarioRepository) -> APIRouter:
    router = APIRouter(prefix=API, tags=["scenarios"])

    @router.get("/examples")
    @siteless
    async def list_examples(pager: Paging) -> Page[Example]:
        examples = [_describe(*entry) for entry in (await threads.run(_examples)).items()]
        items = examples[pager.offset : pager.offset + pager.limit]
        return Page(items=items, total=len(examples), next=pager.next_url(len(examples)))

    async def read(id: str) -> tuple[Scenario, dict[str, bytes]]:
        if not (scenario := (await threads.run(_examples)).get(id)):
            raise Problem(404, f"There is no example '{id}'.")
        return scenario, {name: await threads.run(scenario.files.read, name) for name in scenario.file_names()}

    @router.post("/examples/{id}/copy", status_code=201)
    @makes_site
    async def copy_example(id: Id, caller: CurrentCaller, request: Request, response: Response) -> Copy:
        """Store a copy of the example, with its files, as a new scenario. A name that you have gets a number."""
        (scenario, files) = await read(id)
        names = await repository.names(caller)
        name = scenario.spec.name
        text = scenario.text
        if name in names:
            name = next(one for number in count(2) if (one := f"{scenario.spec.name} ({number})") not in names)
            text = await threads.run(rewrite, text, scenario.document | {"name": name})
        saved = await save_as_new(repository, Upload(text.encode(), f"{id}.yaml", files), request, response)
        return Copy(id=saved.id, name=name)

    @router.post("/examples/{id}/store", status_code=204)
    async def store_example(id: Id, caller: CurrentCaller, response: Response) -> None:
        """Store the example, with its files, as the scenario of the same id. One that exists is left as it is."""
        scenario, files = await read(id)
        upload = Upload(scenario.text.encode(), f"{id}.yaml", files)
        try:
            if (await repository.save(id, upload, Preconditions(caller, none_match="*"))).is_new:
                response.headers[MADE_HEADER] = id
        except Problem as problem:
            if problem.status != 412:
                raise

    return router
