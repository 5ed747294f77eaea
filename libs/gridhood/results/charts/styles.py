"""How the series of a chart look. They differ by dashes or hatching too, so that they read without colour."""

from dataclasses import dataclass, replace

INK = "#1c2630"
_RED = "#a52a1a"


@dataclass(frozen=True)
class Hatch:
    """Strokes on a filled area. `strokes` is the SVG path of one tile, 6 pixels square."""

    colour: str
    strokes: str


@dataclass(frozen=True)
class Style:
    """The look of a line, or of a filled area."""

    name: str
    colour: str
    width: float = 1.6  # of a line, in pixels
    dashes: tuple[int, ...] = ()  # the lengths of a line's dashes and gaps, in turn
    hatch: Hatch | None = None
    border: str | None = None  # the colour of an area's edge


LIMIT = Style("limit", _RED, 1.3, (8, 4))
NET_POWER = Style("net", INK, 1.2)
FLOW = Style("flow", "#6f9cc0")
EXCESS = Style("excess", "#e9a59b", hatch=Hatch(_RED, "M-1 1L1 -1M0 6L6 0M5 7L7 5"), border=_RED)
RANGE = Style("range", "#cdd3d9")

IMPORT_PRICE = Style("import-price", INK, 1.2)
EXPORT_PRICE = Style("export-price", "#2c8565", dashes=(6, 3))
SPOT_PRICE = Style("spot-price", "#5b93c2", 1)

GREY = Style("grey", "#cdd3d9")
BLUE = Style("blue", "#5b9bd0", hatch=Hatch("#2f6da3", "M-1 5L1 7M0 0L6 6M5 -1L7 1"))
GREEN = Style("green", "#8fcdb4", hatch=Hatch("#2c8565", "M0 3H6"))
ORANGE = Style("orange", "#eab08a", hatch=Hatch("#b8622a", "M3 0V6"))
PURPLE = Style("purple", "#d3b3dc", hatch=Hatch("#85509a", "M0 3H6M3 0V6"))
YELLOW = Style("yellow", "#f6dc86", hatch=Hatch("#c79a16", "M2.4 3H3.6"))
CYAN = Style("cyan", "#bfe3ee", hatch=Hatch("#4897b0", "M0 4L3 2L6 4"))
BROWN = Style("brown", "#c4ad98", hatch=Hatch("#6b4f37", "M0 0L6 6M0 6L6 0"))
OLIVE = Style("olive", "#cfd68c", hatch=Hatch("#6f7a1c", "M1 1.5H3M4 4.5H6"))
PINK = Style("pink", "#f3c1d8", hatch=Hatch("#b0477a", "M1.5 0V3M4.5 3V6"))
# An area that has no colour of its own takes the first that is free.
FILLS = (BROWN, OLIVE, PINK, CYAN, PURPLE, ORANGE, YELLOW, GREEN, BLUE, GREY)
HATCHED = (EXCESS, *(fill for fill in FILLS if fill.hatch))

_SERIES = (
    Style("first", "#14507f"),
    Style("second", "#c9741c", dashes=(6, 3)),
    Style("third", "#23896a", 1.8, (2, 2)),
    Style("fourth", "#85509a", dashes=(9, 3, 2, 3)),
    Style("fifth", "#000", 0.8),
    Style("backdrop", "#a9b2bb", 3.2),
)
# The first run is usually the baseline, which lies wide and pale behind the others. The third is usually `smart`.
_RUNS = tuple(_SERIES[place] for place in (5, 1, 0, 2, 3, 4))


def of_series(number: int) -> Style:
    """For the series of a chart that have no look of their own, in turn."""
    return _SERIES[number % len(_SERIES)]


def of_run(number: int) -> Style:
    """For the controllers of a result, in turn."""
    return _RUNS[number % len(_RUNS)]


def bolder(style: Style) -> Style:
    """For a line through a few points."""
    return replace(style, width=max(style.width, 2))
