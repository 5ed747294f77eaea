"""What has been found out about how one charger speaks OCPP. It is kept until its firmware changes."""

from dataclasses import dataclass, field
from enum import StrEnum

from gridhood.core.stored import stored_as

# What an operator is told of each habit that the bridge has noticed.
HABITS = {
    "refuses-tx-profile": "refuses a TxProfile, so it is steered by its TxDefaultProfile",
    "relative-only": "handles only Relative profiles",
    "ignores-periods": "does not follow a schedule of several periods",
    "stops-at-zero": "ends its transaction at a limit of 0, so it is started again remotely",
    "waits-for-remote-start": "waits to be started remotely",
    "needs-polling": "does not always send samples by itself, so it is asked for them",
    "refuses-interval": "refuses to set its sampling interval",
    "wrong-clock": "has a wrong clock, which is allowed for",
    "transaction-zero": "sends samples with the transaction id 0",
    "repeats-start-counter": "repeats its starting counter, which is skipped",
    "odd-samples": "sends samples that cannot be read, which are skipped",
    "mixed-counters": "mixes session and lifetime counters",
}


class Periods(StrEnum):
    """Whether a charger goes on to a schedule's next period by itself. The fall to the safe limit rests on that."""

    UNKNOWN = "unknown"
    READ_BACK = "read_back"  # its composite schedule says that it will
    SEEN = "seen"  # its meter has shown that it does
    IGNORED = "ignored"


@stored_as("live.dialect")
@dataclass
class Dialect:
    """The form of profile that one charger obeys, and the ways in which it departs from the standard."""

    firmware: str = ""  # with its maker and model
    unit: str = "A"
    is_relative: bool = False
    sets_both: bool = False  # a transaction's limit goes into the TxDefaultProfile too
    periods: str = Periods.UNKNOWN
    most_periods: int | None = None
    clock_offset_s: float = 0.0  # its clock less the bridge's
    habits: list[str] = field(default_factory=list)

    @property
    def falls_back(self) -> bool:
        """A Relative TxDefaultProfile would begin anew for the next car, so its end is not known."""
        is_open_ended = self.is_relative and "refuses-tx-profile" in self.habits
        return self.periods in (Periods.READ_BACK, Periods.SEEN) and not is_open_ended

    def note(self, habit: str) -> None:
        if habit not in self.habits:
            self.habits.append(habit)

    def found(self) -> list[str]:
        """The names of its habits."""
        forms = {"relative-only": self.is_relative, "ignores-periods": self.periods == Periods.IGNORED}
        return [name for name in HABITS if forms.get(name, name in self.habits)]
