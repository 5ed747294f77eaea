"""The operators' exports that a site's chargers read their sessions from."""

from functools import partial

from gridhood.core.document import KeyPath
from gridhood.data.formats.sessions.resampling import DriverWeeks
from gridhood.data.resolver import Resolver
from gridhood.data.sessions import RecordedSessions
from gridhood.devices.charger.keys import ChargerSpec

ByDriver = dict[str, RecordedSessions]  # by the value of `split_by`


class SessionFiles:
    """Gives each charger the sessions of its file, which is read once."""

    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self._recorded: dict[KeyPath, ByDriver] = {}
        self._weeks: dict[KeyPath, DriverWeeks] = {}
        self.copied: dict[str, ByDriver] = {}  # of each copy of a file, by its path

    def drivers(self, spec: ChargerSpec, key: KeyPath, path: str) -> ByDriver:
        """The sessions of the charger or pool at `path`. A file that is resampled gives it one driver."""
        recorded = self.recorded(spec, key)
        if key in self._weeks:
            return {"": self._weeks[key].draw(self._resolver.seed, path)}
        return self.copied.get(path, recorded)

    def recorded(self, spec: ChargerSpec, key: KeyPath) -> ByDriver:
        """The sessions in a charger's file as they are, whichever copy it is."""
        resolver, source = self._resolver, spec.file
        assert source
        if key not in self._recorded:
            with resolver.at((*key, "sessions")):
                read = resolver.reader.sessions(source, resolver.timeline)
                if source.resample:
                    make = partial(DriverWeeks, source.file, list(read.chargers.values()), resolver.timeline)
                    weeks = resolver.reader.once(source, (DriverWeeks, resolver.timeline, resolver.seed), make)
                    self._weeks[key], resolver.notes.made_up["resampled"] = weeks, weeks.warning()
            resolver.note_reading((*key, "sessions"), read.summary, read.warnings)
            self._recorded[key] = read.chargers
        return self._recorded[key]
