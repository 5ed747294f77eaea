"""Gives the copies of a charger sessions of their own, from other weeks of its file."""

from collections import defaultdict
from typing import Any

from gridhood.data.formats.sources import SessionsFile
from gridhood.data.resolver import Resolver
from gridhood.data.sessions import RecordedSessions
from gridhood.devices.charger.files import SessionFiles
from gridhood.devices.charger.session_copies import SessionCopies
from gridhood.devices.copies import note_copies, shared_remark
from gridhood.devices.parts import Placed


def copy_sessions(chargers: list[Placed[Any]], resolver: Resolver) -> None:
    """Give the chargers that are copies their own sessions."""
    by_file: defaultdict[str, defaultdict[str, list[Placed[Any]]]] = defaultdict(lambda: defaultdict(list))
    for one in chargers:
        if isinstance(source := one.spec.sessions, SessionsFile) and not source.resample:
            by_file[source.model_dump_json()][one.whole].append(one)
    for wholes in by_file.values():
        if any(alike[0].copy for alike in wholes.values()):
            _copy_file(wholes, resolver)


def _copy_file(wholes: dict[str, list[Placed[Any]]], resolver: Resolver) -> None:
    """`wholes` has, for each copy, the chargers that its file or pool makes."""

    def kwh(chargers: dict[str, RecordedSessions]) -> float:
        start_s, end_s = resolver.timeline.start_s, resolver.timeline.end_s
        return sum(
            one.energy_kwh[(one.arrival_s >= start_s) & (one.arrival_s < end_s)].sum() for one in chargers.values()
        )

    first = next(iter(wholes.values()))[0]
    source = first.spec.sessions
    files = resolver.shared(SessionFiles)
    original = files.recorded(first.spec, first.key)
    copies = SessionCopies(source, original, resolver)
    total_kwh = 0.0
    for path, chargers in wholes.items():
        files.copied[path] = sessions = copies.sessions(chargers[0].copy)
        total_kwh += kwh(sessions)
    how = "are different weeks of those drivers, from around the same season"
    note_copies(
        resolver,
        source.file,
        len(wholes),
        how + shared_remark(len(wholes), copies.fewest_weeks, "week"),
        total_kwh,
        kwh(original),
    )
