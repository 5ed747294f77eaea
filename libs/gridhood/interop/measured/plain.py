"""Converts plain meter and session files into the logs of a site."""

import re
from collections.abc import Mapping

import numpy as np

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.describe import describe_file
from gridhood.data.formats.meters import read_meter
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.series.readings import Reading
from gridhood.data.formats.series.registers import misses_little
from gridhood.data.formats.sessions.reading import read_sessions
from gridhood.data.formats.sources import SeriesFile, SessionsFile
from gridhood.data.sessions import RecordedSessions
from gridhood.data.synthetic.calendar import country_of
from gridhood.interop.findings import Finding, in_order
from gridhood.interop.logs import LoggedSession, Logs
from gridhood.interop.measured.options import MeasuredOptions, no_zone
from gridhood.scenario.drafts import new_id, typed_time

_STEPS_S = (3600, 1800, 900, 600, 300)
_CHARGERS_KW = (3.7, 7.4, 11, 22, 50)
_LEAST_SESSIONS = 20


def plain_logs(files: Mapping[str, bytes], options: MeasuredOptions, timezone: str) -> Logs:
    reader, logs = Reader(UploadedFiles(files)), Logs({"grid": {}})
    options = options if options.plain_files else _guessed(files, options, timezone)
    if options.meter:
        _add_meter(logs, reader, options.meter, options.export, timezone)
    elif options.export:
        raise InputError("export is given without a meter", "Give the import as `meter`", key="export")
    if options.generation:
        logs.devices["grid/pv"] = {"type": "pv"}
        logs.power_kw["grid/pv"] = _fed_in(logs, reader, options.generation, timezone)
    series = {"grid": options.meter, "grid/pv": options.generation}
    logs.fills = {path: source.fill for path, source in series.items() if source and source.fill}
    if logs.has_registers and not options.fill and misses_little(logs.power_kw["grid"]):
        logs.fills.setdefault("grid", "zero")
    if options.sessions:
        _add_sessions(logs, reader, options.sessions, options.charger_kw, timezone)
    logs.findings = in_order(logs.findings)
    return logs


def _add_meter(logs: Logs, reader: Reader, meter: SeriesFile, export: SeriesFile | None, timezone: str) -> None:
    """The root's net power, and its export where that is counted apart."""
    reading = read_meter(reader, meter, timezone, has_export=bool(export))[1]
    _note_faults(logs, reader, meter, reading, timezone)
    logs.has_registers = bool(reading.counterflow or export)
    logs.step_s = next((step_s for step_s in _STEPS_S if round(reading.step_s) % step_s == 0), 900)
    logs.power_kw["grid"] = Curve(reading.curve.edges_s, reading.curve.values)
    below_zero = Curve(reading.curve.edges_s, np.maximum(-reading.curve.values, 0))
    logs.export_kw = Curve.total([below_zero, *filter(None, [reading.counterflow])])
    if export:
        fed = _fed_in(logs, reader, export, timezone)
        logs.power_kw["grid"] = Curve.total([logs.power_kw["grid"], fed])
        logs.export_kw = Curve.total([logs.export_kw, Curve(fed.edges_s, -fed.values)])


def _fed_in(logs: Logs, reader: Reader, source: SeriesFile, timezone: str) -> Curve:
    """A file of export or generation as negative power, whichever sign it has there."""
    reading = reader.reading(source, "power", timezone, as_meter=False)
    _note_faults(logs, reader, source, reading, timezone)
    return Curve(reading.curve.edges_s, -np.abs(reading.curve.values))


def _note_faults(logs: Logs, reader: Reader, source: SeriesFile, reading: Reading, timezone: str) -> None:
    remarks = reading.remarks(reader.table(source), lambda start_s, _: np.ones(np.shape(start_s), bool))
    logs.findings += [_finding(source.file, text) for text in remarks]
    for start_s, end_s in zip(*reading.curve.gaps(), strict=True):
        text = f"There is no value from {typed_time(start_s, timezone)} for {(end_s - start_s) / 3600:.3g} h."
        logs.findings.append(Finding(source.file, None, "gap", text))


def _add_sessions(logs: Logs, reader: Reader, source: SessionsFile, charger_kw: float | None, timezone: str) -> None:
    by_charger = source if source.split_by else source.model_copy(update={"assign_chargers": True})
    read = read_sessions(reader.table(source), by_charger, timezone, None)
    logs.findings += [_finding(source.file, text) for text in read.warnings]
    charger_kw = charger_kw or _likely_kw(list(read.chargers.values()))
    for name, sessions in read.chargers.items():
        taken = {path.removeprefix("grid/") for path in logs.devices}
        path = "grid/" + new_id(f"charger-{name}".rstrip("-"), taken)
        _add_charger(logs, path, np.array([sessions.arrival_s, sessions.departure_s, sessions.energy_kwh]), charger_kw)
    logs.warnings.append(
        f"Sessions do not say when a car charged. Each is taken to have drawn {charger_kw:g} kW from its "
        "arrival, and to have wanted what it took."
    )


def with_stated_zone(options: MeasuredOptions) -> MeasuredOptions:
    """A file that is said to be on a place's clock tells the site's zone."""
    sources = (options.meter, options.export, options.generation, options.sessions)
    zones = {one.timezone for one in sources if one and one.timezone and country_of(one.timezone)}
    return options if options.timezone or len(zones) != 1 else options.model_copy(update={"timezone": zones.pop()})


def zoneless_logs(files: Mapping[str, bytes], options: MeasuredOptions) -> Logs:
    """Of files that state their own clock, which shows in that they read the same in any site's zone."""
    readings: list[Logs | InputError] = []
    for zone in ("UTC", "Europe/Brussels"):
        try:
            readings.append(plain_logs(files, options, zone))
        except InputError as error:
            readings.append(error)
    logs, elsewhere = readings
    if isinstance(logs, InputError) and str(logs) == str(elsewhere):
        raise logs
    if isinstance(logs, InputError) or isinstance(elsewhere, InputError) or _times_s(logs) != _times_s(elsewhere):
        raise no_zone("the files have times without an offset")
    return logs


def _times_s(logs: Logs) -> list[float]:
    return [
        *(curve.edges_s.sum() for curve in logs.power_kw.values()),
        *(session.arrival_s for session in logs.sessions),
    ]


def _likely_kw(chargers: list[RecordedSessions]) -> float:
    """Among many sessions, some charge from arrival to departure. The very fastest may be faulty rows."""
    mean_kw = np.concatenate([one.energy_kwh / (one.departure_s - one.arrival_s) * 3600 for one in chargers])
    if len(mean_kw) < _LEAST_SESSIONS:
        return 11
    fast_kw = float(np.quantile(mean_kw, 0.98))
    return next((size_kw for size_kw in _CHARGERS_KW if size_kw * 1.05 >= fast_kw), round(fast_kw))


def _add_charger(logs: Logs, path: str, sessions: np.ndarray, charger_kw: float) -> None:
    most_kw = charger_kw
    for arrival_s, left_s, energy_kwh in sessions.T.tolist():
        if round(left_s) > round(arrival_s):
            # A car that took more than that power allows charged all the time.
            charging_s = min(max(energy_kwh / charger_kw * 3600, 1), left_s - arrival_s)
            power = Curve(np.array([arrival_s, arrival_s + charging_s]), np.array([energy_kwh / charging_s * 3600]))
            most_kw = max(most_kw, max_kw := max(charger_kw, round(float(power.values[0]), 6)))
            logs.sessions.append(
                LoggedSession(path, arrival_s, left_s, power, {"energy_kwh": energy_kwh, "max_kw": max_kw})
            )
    logs.devices[path] = {"type": "charger", "max_kw": most_kw}


def _finding(file: str, text: str) -> Finding:
    line = re.search(r"\blines? (\d+)", text)
    return Finding(file, int(line[1]) if line else None, "reading", text)


def _guessed(files: Mapping[str, bytes], options: MeasuredOptions, timezone: str) -> MeasuredOptions:
    """One series is the meter, and one list of sessions the sessions."""
    roles: dict[str, SeriesFile | SessionsFile] = {}
    for name in files:
        is_sessions = describe_file(UploadedFiles(files), {"file": name}, None, timezone)["use"] == "sessions"
        if (role := "sessions" if is_sessions else "meter") in roles:
            remedy = "Say which is the meter, export, generation or sessions; open data needs its own file names"
            raise InputError(f"'{roles[role].file}' and '{name}' could both be the {role}", remedy, key="files")
        roles[role] = SessionsFile(file=name) if is_sessions else SeriesFile(file=name)
    return options.model_copy(update=roles)
