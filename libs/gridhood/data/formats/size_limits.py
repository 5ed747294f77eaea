"""How large a data file may be."""

from gridhood.core.errors import InputError

MAX_ROWS = 6_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 40_000_000
MAX_UNPACKED_BYTES = 300 * 2**20
MAX_PACKING = 200
_ANY_PACKING_BYTES = 4 * 2**20


def check_size(file: str, rows: int = 0, columns: int = 0, cells: int = 0, unpacked_bytes: int = 0) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, f"has more than {MAX_ROWS:,} rows"),
        (columns, MAX_COLUMNS, f"has more than {MAX_COLUMNS:,} columns"),
        (max(cells, rows * columns), MAX_CELLS, f"has more than {MAX_CELLS:,} cells"),
        (unpacked_bytes, MAX_UNPACKED_BYTES, f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB"),
    ):
        if size > limit:
            raise TooLarge(f"the file {what}", "Cut it to the rows and columns that you need", file)


def most_unpacked_bytes(packed_bytes: int) -> int:
    return min(max(packed_bytes * MAX_PACKING, _ANY_PACKING_BYTES), MAX_UNPACKED_BYTES)


def check_unpacked(file: str, packed_bytes: int, unpacked_bytes: int) -> None:
    """Readings pack about twentyfold. What packs far better is repetition, and would only fill the memory."""
    check_size(file, unpacked_bytes=unpacked_bytes)
    if unpacked_bytes > most_unpacked_bytes(packed_bytes):
        cause = f"the file unpacks to more than {MAX_PACKING} times its size"
        raise TooLarge(cause, "Check that it holds readings, and then use it unpacked", file)


class TooLarge(InputError):
    """The file is beyond one of the size limits."""
