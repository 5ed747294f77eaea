"""What a charger says of its own state."""

from dataclasses import dataclass

_DRAWING_NOTHING = ("Available", "Preparing", "Finishing", "SuspendedEV", "SuspendedEVSE", "Faulted")
_WITH_CAR = ("Preparing", "Charging", "SuspendedEV", "SuspendedEVSE", "Finishing")
# OCPP lets a charger report an error while it goes on working. These say nothing about whether it can charge.
_HARMLESS_ERRORS = ("", "LocalListConflict", "ReaderFailure", "WeakSignal", "OtherError")


@dataclass(frozen=True)
class ChargerStatus:
    """The last StatusNotification of a connector, and what it implies."""

    name: str  # as in OCPP 1.6. SuspendedEV: the car takes nothing. SuspendedEVSE: the charger offers nothing
    error: str  # OCPP's error code, such as GroundFailure, or empty
    since_s: float

    @property
    def is_faulty(self) -> bool:
        return self.name in ("Faulted", "Unavailable")

    @property
    def has_trouble(self) -> bool:
        """It is faulty, or reports an error that may keep it from charging."""
        return self.is_faulty or self.error not in _HARMLESS_ERRORS

    @property
    def has_car(self) -> bool:
        return self.name in _WITH_CAR

    @property
    def draws_nothing(self) -> bool:
        return self.name in _DRAWING_NOTHING
