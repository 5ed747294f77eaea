"""Reads and checks the power profiles that controllers are told to track."""

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.data.formats.sources import SeriesFile
from gridhood.scenario.layout import Layout
from gridhood.scenario.resolving import ScenarioResolver

NO_CARBON = "the objective `carbon` needs the grid's carbon intensity", "Add `carbon` to the scenario"


def read_targets(layout: Layout, resolver: ScenarioResolver) -> dict[str, Floats]:
    """Check the scenario's controllers against its site. Gives the profiles that come from files."""
    scenario = resolver.scenario
    files = {}
    for index, controller in enumerate(scenario.spec.controllers):
        if "carbon" in controller.aims and scenario.spec.carbon is None:
            raise scenario.error(("controllers", index, "objective"), *NO_CARBON)
        for path, series in controller.track.items():
            key = ("controllers", index, "track", path)
            with resolver.at(key):
                check_path(path, [one.path for one in [*layout.groups, *layout.of_type("battery")]])
            values_kw = resolver.known(series, key, "power")
            if isinstance(series, SeriesFile):
                files[series.model_dump_json()] = values_kw
    return files


def check_path(path: str, known: list[str]) -> None:
    if path not in known:
        raise InputError(f"there is no group or battery '{path}'", choose_from(path, known, "paths"), key="track")
