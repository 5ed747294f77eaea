"""How large a data file may be."""

from gridhood.errors import InputError

MAX_ROWS = 6_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 40_000_000
MAX_UNPACKED_BYTES = 300 * 2**20


def check_size(file: str, rows: int = 0, columns: int = 0, cells: int = 0, unpacked_bytes: int = 0) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, f"has more than {MAX_ROWS:,} rows"),
        (columns, MAX_COLUMNS, f"has more than {MAX_COLUMNS:,} columns"),
        (max(cells, rows * columns), MAX_CELLS, f"has more than {MAX_CELLS:,} cells"),
        (unpacked_bytes, MAX_UNPACKED_BYTES, f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB"),
    ):
        if size > limit:
            raise TooLarge(f"the file {what}", "Cut it to the rows and columns that you need", file)


class TooLarge(InputError):
    pass
