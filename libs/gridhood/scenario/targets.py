"""The profiles that controllers are told to follow."""

from typing import TYPE_CHECKING

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.data.formats.sources import SeriesFile
from gridhood.data.resolver import Resolver
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.layout import Layout

if TYPE_CHECKING:
    from gridhood.scenario.building import Site

NO_CARBON = "the objective `carbon` needs the grid's carbon intensity", "Add `carbon` to the scenario"


def read_targets(layout: Layout, resolver: Resolver) -> dict[str, Floats]:
    """Check the scenario's controllers against its site. Gives the profiles that come from files."""
    scenario, files = resolver.scenario, {}
    for index, controller in enumerate(scenario.spec.controllers):
        if "carbon" in controller.aims and scenario.spec.carbon is None:
            raise scenario.error(("controllers", index, "objective"), *NO_CARBON)
        for path, series in controller.track.items():
            key = ("controllers", index, "track", path)
            with resolver.at(key):
                _check_path(path, [one.path for one in [*layout.groups, *layout.of_type("battery")]])
            values_kw = resolver.known(series, key, "power")
            if isinstance(series, SeriesFile):
                files[series.model_dump_json()] = values_kw
    return files


def targets_kw(site: "Site", controller: ControllerSpec) -> list[tuple[bool, int, Floats]]:
    """For each profile: whether it is a group's or a battery's, the row of that, and its power over the period."""
    groups, batteries = site.tree.paths, [site.devices.paths[device] for device in site.batteries.device]
    targets, steps = [], site.timeline.steps
    for path, series in controller.track.items():
        _check_path(path, groups + batteries)
        if isinstance(series, SeriesFile):
            if (values_kw := site.target_files.get(series.model_dump_json())) is None:
                remedy = "List this controller in the scenario, or give the values as a list"
                raise InputError("only the scenario's own controllers can read a file", remedy, key="track")
        elif isinstance(series, list) and len(series) != steps:
            cause = f"the list has {len(series)} values, but the period has {steps} steps"
            raise InputError(cause, "Give one value a step, or a single number for all", key="track")
        else:
            values_kw = np.full(steps, series, float)
        targets.append((path in groups, (groups if path in groups else batteries).index(path), values_kw))
    return targets


def _check_path(path: str, known: list[str]) -> None:
    if path not in known:
        raise InputError(f"there is no group or battery '{path}'", choose_from(path, known, "paths"), key="track")
