"""The studies as Python functions."""

import json
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gridhood.control.custom import Controller
from gridhood.core.errors import InputError
from gridhood.data.providers.settings import ProviderSettings
from gridhood.scenario.loading import Scenario, load_scenario, parse_scenario
from gridhood.simulation.choosing import chosen_controllers
from gridhood.studies.answering import check_question, run_study
from gridhood.studies.editing import editable
from gridhood.studies.findings import Study
from gridhood.studies.home.site import home_scenario
from gridhood.studies.jobs import Dispatcher, Progress
from gridhood.studies.local import LocalRunner
from gridhood.studies.questions import (
    CapacityQuestion,
    HomeFacts,
    HomeQuestion,
    Question,
    SizeQuestion,
    SweepQuestion,
    checked,
)

Source = Scenario | str | PathLike[str]
Cache = bool | str | PathLike[str]
Tell = Callable[[Progress], None] | None


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    controllers: Any = None,
    seeds: int | None = None,
    kpis: list[str] | None = None,
    workers: int | None = None,
    cache: Cache = True,
    progress: Tell = None,
) -> Study:
    """Run every combination of the values in `vary`, under each controller and over several seeds.

    `controllers` are as for `simulate`. Each run gets a fresh copy of an object, perhaps in another process.
    `cache` is a folder for finished runs, True for the user's cache folder, or False to keep none.
    """
    values = {key: _plain(key, given) for key, given in (vary or {}).items()}
    if "controller" in values and controllers is None:
        controllers = values.pop("controller")
    site, names, objects = _with_controllers(scenario, controllers)
    question = checked(SweepQuestion, vary=values, controllers=names, seeds=seeds, kpis=kpis)
    return study_locally(site, question, workers, cache, progress, objects)


def capacity(
    scenario: Source,
    grow: str,
    *,
    controllers: Any = None,
    workers: int | None = None,
    cache: Cache = True,
    progress: Tell = None,
    **terms: Any,
) -> Study:
    """How many of the device or group at `grow` fit under each controller, as `summary["fits"]`.

    `terms` are pool_grows, panels_grow, placement, sessions_share, energy_share, curtailed_share, seeds, weeks, most,
    want and costs.
    """
    site, names, objects = _with_controllers(scenario, controllers)
    question = checked(CapacityQuestion, grow=grow, controllers=names, **terms)
    return study_locally(site, question, workers, cache, progress, objects)


def size(
    scenario: Source,
    *,
    controller: Any = "smart",
    workers: int | None = None,
    cache: Cache = True,
    progress: Tell = None,
    **terms: Any,
) -> Study:
    """The PV, battery and connection with the highest net present value, as `summary["best"]`.

    `terms` are pv and battery (each at least {"price": ...}), connections, years, discount_percent, candidates
    and repeat_period.
    """
    site, names, objects = _with_controllers(scenario, [controller])
    question = checked(SizeQuestion, controller=names[0] if names else None, **terms)
    return study_locally(site, question, workers, cache, progress, objects)


def home(
    meter: Mapping[str, Any] | str | PathLike[str],
    tariffs: Mapping[str, Any] | str | PathLike[str],
    *,
    timezone: str | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    prices: Mapping[str, Any] | str | PathLike[str] | None = None,
    controller: Any = "smart",
    workers: int | None = None,
    cache: Cache = True,
    progress: Tell = None,
    **terms: Any,
) -> Study:
    """A home's yearly cost under each tariff and battery size, as `tables["options"]` and `summary["best"]`.

    `meter` and `prices` are files, or their keys as in a scenario. `tariffs` is a mapping of tariffs by name, or a
    file with `tariffs` and perhaps the place and prices. `terms` are current, battery (at least {"price": ...}),
    sizes_kwh, discount_percent and bought.
    """
    place = {"timezone": timezone, "latitude": latitude, "longitude": longitude}
    facts = checked(HomeFacts, meter=_file_keys(meter), prices=_file_keys(prices) if prices else None, **place)
    site, names, objects = _with_controllers(home_scenario(facts, tariffs), [controller])
    question = checked(HomeQuestion, controller=names[0] if names else None, **terms)
    return study_locally(site, question, workers, cache, progress, objects)


def _file_keys(given: Mapping[str, Any] | str | PathLike[str]) -> dict[str, Any]:
    keys = dict(given) if isinstance(given, Mapping) else {"file": given}
    return keys | ({"file": str(keys["file"])} if "file" in keys else {})


def study_locally(
    scenario: Scenario,
    question: Question,
    workers: int | None,
    cache: Cache,
    progress: Tell,
    objects: Mapping[str, Any] | None = None,
) -> Study:
    """Answer a study's question on this machine. `objects` are the user's own controllers, by name."""
    check_question(scenario, question, objects or {})
    with LocalRunner(scenario, _cache_folder(cache), workers, objects) as runner:
        study = run_study(scenario, question, Dispatcher(runner, progress))
    study._sources = scenario.source_paths()
    return study


def _cache_folder(cache: Cache) -> Path | None:
    if cache is True:
        return ProviderSettings.read().cache / "studies"
    return Path(cache) if cache else None


def _plain(key: str, values: Any) -> list[Any]:
    """numpy's numbers become Python's."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError("its values are not a list", "Give a list, such as [10, 20]", key=key)
    return [one.tolist() if hasattr(one, "tolist") else one for one in values]


def _with_controllers(source: Source, controllers: Any) -> tuple[Scenario, list[str] | None, dict[str, Any]]:
    """The scenario with those given as mappings written into it, every name, and the user's objects by name."""
    scenario = source if isinstance(source, Scenario) else load_scenario(source)
    if controllers is None:
        return scenario, None, {}
    specs = [spec for spec, _ in chosen_controllers(scenario, controllers)]
    if isinstance(controllers, Mapping) and "type" not in controllers:
        controllers = list(controllers.values())
    given = controllers if isinstance(controllers, list | tuple) else [controllers]
    objects = {spec.name: one for spec, one in zip(specs, given, strict=True) if isinstance(one, Controller)}
    written = [
        spec.model_dump(mode="json", exclude_unset=True, by_alias=True) for spec in specs if spec.name not in objects
    ]
    if any(one != spec.name for spec, one in zip(specs, given, strict=True) if spec.name not in objects):
        scenario = parse_scenario(json.dumps(editable(scenario) | {"controllers": written}), scenario.files)
    return scenario, [spec.name for spec in specs], objects
