"""Says how the copies of a meter or session file differ, and how much energy they come to."""

from gridhood.data.formats.wording import counted
from gridhood.data.resolver import Resolver


def note_copies(resolver: Resolver, file: str, number: int, how: str, kwh: float, original_kwh: float) -> None:
    sentence = (
        f"The {number:,} copies of {file} {how}. Together they take {kwh:,.0f} kWh in the period; "
        f"{number:,} times the file's own is {number * original_kwh:,.0f} kWh."
    )
    resolver.notes.made_up["copies"] = f"{resolver.notes.made_up.get('copies', '')} {sentence}".lstrip()


def shared_remark(number: int, fewest: int, unit: str) -> str:
    """What to add to the note if `number` copies have only `fewest` days or weeks to choose from."""
    if number <= fewest:
        return ""
    return f" (at times it has only {counted(fewest, f'such {unit}')}, which they share, moved by up to an hour)"
