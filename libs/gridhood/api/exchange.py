"""The functions of the Python API that read and write other people's data."""

from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from gridhood.core.document import Document
from gridhood.core.files import FolderFiles
from gridhood.data.formats.folders import Export, read_folder
from gridhood.interop.findings import Finding
from gridhood.interop.greencharge.exporting import ExportOptions, export_scenario
from gridhood.interop.greencharge.importing import ImportOptions, import_scenario
from gridhood.interop.measured.options import MeasuredOptions
from gridhood.interop.measured.site import Measured
from gridhood.interop.measured.sources import findings_in, from_files
from gridhood.interop.measured.terms import Terms
from gridhood.interop.pandapower.importing import NetworkOptions, import_network
from gridhood.scenario.drafts import Draft
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import Scenario, load_scenario

Place = str | PathLike[str]


def import_greencharge(
    folder: Place,
    day: date | str | None = None,
    timezone: str = "UTC",
    step: str | None = None,
    unit: str | None = None,
) -> Draft:
    """Read a GreenCharge scenario from a folder or a zip. The draft has `scenario`, `warnings` and `save(path)`."""
    given = {"name": Path(folder).resolve().stem or None, "day": day, "timezone": timezone, "step": step, "unit": unit}
    return import_scenario(read_folder(folder), ImportOptions.checked(given))


def import_pandapower(
    file: Place,
    day: date | str | None = None,
    timezone: str | None = None,
    profiles: bool = True,
    fixed_storage: bool = False,
) -> Draft:
    """Read a network that pandapower has saved as JSON. The draft has `scenario`, `warnings` and `save(path)`."""
    given = {"day": day, "timezone": timezone, "profiles": profiles, "fixed_storage": fixed_storage}
    return import_network(FolderFiles(Path.cwd()).read(str(file)), str(file), NetworkOptions.checked(given))


def export_greencharge(scenario: Scenario | Place, day: date | str | None = None) -> Export:
    """One day as a GreenCharge scenario. The export has `files`, `warnings` and `save(folder)`."""
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    return export_scenario(scenario, prepare(scenario), ExportOptions.checked({"day": day}))


def check_open_data(folder: Place) -> list[Finding]:
    """The faults of GreenCharge open data in a folder or a zip: `file`, `line`, `kind` and `text`."""
    return findings_in(read_folder(folder))


def load_measured(folder: Place | None = None, *, terms: Place | None = None, **options: Any) -> Measured:
    """Read open data from a folder or a zip, or plain files given as `meter`, `export`, `generation` and `sessions`.

    Each of those is a path, or a mapping with `file` as in a scenario. `terms` is a scenario file that adds place,
    tariffs and billing. Further options: `timezone`, `step`, `start`, `end`, `fill`, `charger_kw` and `name`.
    """
    for role in ("meter", "export", "generation", "sessions"):
        if isinstance(options.get(role), str | PathLike):
            options[role] = {"file": str(options[role])}
    chosen = MeasuredOptions.checked(options)
    here = FolderFiles(Path.cwd())
    own = None
    if terms:
        own = Terms(
            Document(here.read(str(terms)), str(terms)), FolderFiles(Path(terms).expanduser().absolute().parent)
        )
    files = read_folder(folder) if folder else {name: here.read(name) for name in chosen.plain_files}
    return from_files(files, chosen, own)
