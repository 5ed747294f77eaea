"""The exception that every part of Gridhood raises for a user's bad input."""

from collections.abc import Sequence


class InputError(ValueError):
    """Bad input: where it is, what is wrong and what to do about it.

    `key` is the scenario key or request field (`grid.devices[0].capacity_kwh`). `others` holds further faults
    that were found in the same pass.
    """

    def __init__(
        self,
        cause: str,
        remedy: str,
        file: str | None = None,
        line: int | None = None,
        key: str | None = None,
        others: Sequence["InputError"] = (),
    ) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause.rstrip("."), remedy.rstrip(".")
        self.file, self.line, self.key = file, line, key
        self.others = list(others)

    @property
    def where(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, self.key) if part)

    def __str__(self) -> str:
        prefix = f"{self.where}: " if self.where else ""
        return "\n".join([f"{prefix}{self.cause}. {self.remedy}.", *map(str, self.others)])
