"""The example scenarios that come with Gridhood."""

from collections import Counter
from functools import cache
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

from fastapi import APIRouter

from gridhood.scenario.loading import Scenario, load_scenario
from gridhood.scenario.spec import GroupSpec
from gridhood_kit.http.fields import API, Answer, Id
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.threads import Threads
from gridhood_scenario.shelf import Conditions, Shelf
from gridhood_scenario.uploads import Upload


class Example(Answer):
    id: str
    name: str
    description: str
    devices: dict[str, int]
    """How many of each type."""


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


def example_routes(threads: Threads, shelf: Shelf) -> APIRouter:
    router = APIRouter(prefix=API, tags=["scenarios"])

    @router.get("/examples")
    async def list_examples(pager: Paging) -> Page[Example]:
        examples = [_describe(*entry) for entry in (await threads.run(_examples)).items()]
        items = examples[pager.offset : pager.offset + pager.limit]
        return Page(items=items, total=len(examples), next=pager.next_url(len(examples)))

    @router.post("/examples/{id}/store", status_code=204)
    async def store_example(id: Id) -> None:
        """Store the example, with its files, as the scenario of the same id. One that exists is left as it is."""
        if not (scenario := (await threads.run(_examples)).get(id)):
            raise Problem(404, f"There is no example '{id}'.")
        files = {name: await threads.run(scenario.files.read, name) for name in scenario.file_names()}
        try:
            await shelf.save(id, Upload(scenario.text.encode(), f"{id}.yaml", files), Conditions(none_match="*"))
        except Problem as problem:
            if problem.status != 412:
                raise

    return router
