"""Gives the copies of a charger sessions of their own, from other weeks of its file."""

from collections import defaultdict
from typing import Any

from gridhood.data.formats.sources import SessionsFile
from gridhood.data.resolver import Resolver
from gridhood.data.sessions import RecordedSessions
from gridhood.devices.copies import note_copies, shared_remark
from gridhood.devices.parts import Placed
from gridhood.scenario.layout import Layout


def copy_sessions(layout: Layout, resolver: Resolver) -> None:
    """Give the chargers that are copies their own stays."""
    by_file: defaultdict[str, defaultdict[str, list[Placed[Any]]]] = defaultdict(lambda: defaultdict(list))
    for one in layout.of_type("charger"):
        if isinstance(source := one.spec.sessions, SessionsFile) and not source.resample:
            by_file[source.model_dump_json()][one.whole].append(one)
    for wholes in by_file.values():
        if any(chargers[0].copy for chargers in wholes.values()):
            _copy_file(wholes, layout, resolver)


def _copy_file(wholes: dict[str, list[Placed[Any]]], layout: Layout, resolver: Resolver) -> None:
    """`wholes` has, for each copy, the chargers that its file or pool makes."""
    from gridhood.devices.charger.session_copies import SessionCopies

    def kwh(chargers: dict[str, RecordedSessions]) -> float:
        start_s, end_s = resolver.timeline.start_s, resolver.timeline.end_s
        return sum(
            one.energy_kwh[(one.arrival_s >= start_s) & (one.arrival_s < end_s)].sum() for one in chargers.values()
        )

    first = next(iter(wholes.values()))[0]
    source = first.spec.sessions
    layout.drivers(first.spec, first.key, first.whole)  # a pool's file has not been read yet
    original = layout.recorded(first.key)
    copies, total_kwh = SessionCopies(source, original, resolver), 0.0
    for path, chargers in wholes.items():
        layout.copied[path] = stays = copies.stays(chargers[0].copy)
        total_kwh += kwh(stays)
        if not chargers[0].spec.pool:
            for charger, own in zip(chargers, stays.values(), strict=True):
                charger.stays = own
    how = "are different weeks of those drivers, from around the same season"
    note_copies(
        resolver,
        source.file,
        len(wholes),
        how + shared_remark(len(wholes), copies.fewest_weeks, "week"),
        total_kwh,
        kwh(original),
    )
