"""Reads measured data from open data, from plain files, or from a stored site's readings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhood.core.document import Document
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.words import some
from gridhood.data.formats.folders import unzipped
from gridhood.devices.keys import DeviceKeys
from gridhood.interop.findings import Finding
from gridhood.interop.greencharge.opendata.checker import Checker
from gridhood.interop.greencharge.opendata.coding import Dataset
from gridhood.interop.greencharge.opendata.entries import kind_named
from gridhood.interop.greencharge.opendata.reading import logs_of
from gridhood.interop.logs import Keys, Logs
from gridhood.interop.measured.drafting import DRAFTED_TYPES
from gridhood.interop.measured.options import MeasuredOptions
from gridhood.interop.measured.plain import plain_logs, with_stated_zone, zoneless_logs
from gridhood.interop.measured.site import Measured
from gridhood.interop.measured.terms import Terms
from gridhood.scenario.measurements import Measurements

if TYPE_CHECKING:
    from gridhood.data.providers.collector import Collector

_HARDWARE = {"type", "capacity_kwh", "max_charge_kw", "max_discharge_kw", "max_kw"}
_HARDWARE |= {"charge_efficiency", "discharge_efficiency", "initial_soc"}


def from_files(
    files: Mapping[str, bytes], options: MeasuredOptions, terms: Terms | None, collector: "Collector | None" = None
) -> Measured:
    """Open data is known by its files' names."""
    if not files:
        raise InputError("there are no files", "Give open data, or a meter's and a session file", key="files")
    if not options.plain_files and any(kind_named(name)[0] for name in files):
        logs = logs_of(Checker(Dataset(files)))
    elif terms or (options := with_stated_zone(options)).timezone:
        logs = plain_logs(files, options, options.timezone or (terms.timezone if terms else ""))
    else:
        logs = zoneless_logs(files, options)
    return Measured(logs, options, terms, collector)


def from_upload(
    files: Mapping[str, bytes], options: str | None, terms: bytes | None, collector: "Collector | None" = None
) -> Measured:
    """The files that the terms name come with the others."""
    files, chosen = unzipped(files), MeasuredOptions.checked(options)
    own = Terms(Document(terms, "terms"), UploadedFiles(files)) if terms else None
    named = set(own.scenario.file_names() if own else ()) - set(chosen.plain_files)
    return from_files({name: content for name, content in files.items() if name not in named}, chosen, own, collector)


def findings_in(files: Mapping[str, bytes]) -> list[Finding]:
    """Of open data."""
    if not files:
        raise InputError("there are no files", "Give a folder or an archive of open data", key="files")
    return Checker(Dataset(files)).findings


def from_readings(
    terms: Terms, readings: Measurements, options: MeasuredOptions, collector: "Collector | None" = None
) -> Measured:
    """Readings hold no sessions, so the KPIs of drivers stay empty."""
    logs = Logs({one.path: {} for one in terms.layout.groups}, step_s=terms.scenario.timeline.step_s)
    for one in terms.layout.devices:
        logs.devices[one.path] = _own_keys(one.spec)
        if one.spec.type == "battery" and (soc := readings.soc.get(one.path)):
            first, last = soc.values[~np.isnan(soc.values)][[0, -1]].tolist()
            logs.devices[one.path]["initial_soc"], logs.end_kwh[one.path] = first, last * one.spec.capacity_kwh
    logs.power_kw = {
        path: one for path, one in readings.power_kw.items() if path in logs.groups or path in logs.devices
    }
    if not logs.power_kw:
        raise InputError("no power was measured in that range", "Post readings, or change the range", key="start")
    if silent := [path for path in logs.devices if path not in logs.power_kw]:
        logs.warnings.append(f"Without readings, these count only through a meter above them: {some(silent)}.")
    return Measured(logs, options, terms, collector)


def _own_keys(spec: DeviceKeys) -> Keys:
    """The keys that readings do not replace. A type that is not drafted from its readings keeps all of its own."""
    if spec.type in DRAFTED_TYPES:
        return spec.model_dump(include=_HARDWARE, exclude_none=True)
    return spec.model_dump(mode="json", by_alias=True, exclude=set(DeviceKeys.model_fields), exclude_unset=True)
