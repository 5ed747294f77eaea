"""Tables with a row for each series and a column for each time, as Home Assistant's energy dashboard saves them."""

from collections.abc import Iterator
from itertools import chain, islice

from gridhood.data.formats.tables.cell_syntax import kind_of
from gridhood.data.formats.tables.layout import Row

_LEAST_TIMES = 7
_MOST_LABELS = 10


def upright(rows: Iterator[Row]) -> Iterator[Row]:
    """The same rows, or a row for each value if the first one holds the times."""
    head = list(islice(rows, 2))
    kinds = [[kind_of(cell) for cell in cells[: _MOST_LABELS + _LEAST_TIMES]] for _, cells in head]
    is_time = [[kind in ("time", "date") for kind in row] for row in kinds]
    labels = is_time[0].index(True) if len(head) == 2 and any(is_time[0]) else 0
    if not labels or sum(is_time[0][labels : labels + _LEAST_TIMES]) < _LEAST_TIMES or any(is_time[1]):
        return chain(head, rows)
    return _melted(head[0], labels, chain(head[1:], rows))


def _melted(header: Row, labels: int, rows: Iterator[Row]) -> Iterator[Row]:
    line, titles = header
    yield line, [*(title or "series" for title in titles[:labels]), "time", "value"]
    for line, cells in rows:
        for time, value in zip(titles[labels:], cells[labels:], strict=False):
            yield line, [*cells[:labels], time, value]
