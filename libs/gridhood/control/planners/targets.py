"""The power that a controller is told to track."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.data.formats.sources import SeriesFile
from gridhood.devices.battery.kind import BATTERY
from gridhood.scenario.building import Site
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.targets import check_path


def targets_kw(site: Site, controller: ControllerSpec) -> list[tuple[bool, int, Floats]]:
    """For each profile: whether it is a group's or a battery's, the row of that, and its power over the period."""
    groups, batteries = site.tree.paths, [site.devices.paths[device] for device in site.models[BATTERY].device]
    targets, steps = [], site.timeline.steps
    for path, series in controller.track.items():
        check_path(path, groups + batteries)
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
