"""The charging sessions at one charger, as a file or a pattern gives them."""

from dataclasses import dataclass

from gridhood.core.arrays import Floats


@dataclass(frozen=True)
class RecordedSessions:
    """One charger's sessions, in order of arrival and never overlapping. Energy is measured at the meter."""

    arrival_s: Floats
    departure_s: Floats
    energy_kwh: Floats
