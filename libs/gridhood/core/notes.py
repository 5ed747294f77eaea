"""What was read, made up or assumed while a run's inputs were built."""

from dataclasses import dataclass, field

from gridhood.core.stored import stored_as


@stored_as("notes")
@dataclass
class Notes:
    """The warnings and the provenance of a run's inputs, which its result shows. `a | b` merges two without repeats."""

    warnings: list[str] = field(default_factory=list)
    made_up: dict[str, str] = field(default_factory=dict)  # a sentence for each kind of input that is not real
    readings: list[str] = field(default_factory=list)  # how each file was understood
    hashes: dict[str, str] = field(default_factory=dict)

    def __or__(self, other: "Notes") -> "Notes":
        return Notes(
            list(dict.fromkeys(self.warnings + other.warnings)),
            self.made_up | other.made_up,
            list(dict.fromkeys(self.readings + other.readings)),
            self.hashes | other.hashes,
        )
