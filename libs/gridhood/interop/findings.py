"""What is wrong with measured data, by file and line."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

_MOST_ALIKE = 20


@dataclass(frozen=True)
class Finding:
    """One fault in measured data, with the file and line that have it."""

    file: str
    line: int | None
    kind: str
    """name, missing, unreadable, gap, backwards or implausible; `reading` for a remark on a plain file."""
    text: str

    def __str__(self) -> str:
        return f"{self.file}{f':{self.line}' if self.line else ''}: {self.kind}: {self.text}"


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """By file and line, with a count in place of a long run of one kind in one file."""
    ordered = sorted(set(findings), key=lambda one: (one.file, one.line or 0, one.kind, one.text))
    total, seen, result = Counter((one.file, one.kind) for one in ordered), Counter[tuple[str, str]](), []
    for one in ordered:
        seen[key := (one.file, one.kind)] += 1
        if seen[key] <= _MOST_ALIKE:
            result.append(one)
        elif seen[key] == _MOST_ALIKE + 1:
            text = f"From here on the file has {total[key] - _MOST_ALIKE} more of this kind."
            result.append(Finding(one.file, one.line, one.kind, text))
    return result
