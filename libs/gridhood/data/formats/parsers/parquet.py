"""Reads a Parquet file as a table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridhood.core.errors import InputError
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.tables.table import Column, Table, text_cells


def read_parquet(data: bytes, file: str) -> Table:
    import pyarrow.parquet as pq

    try:
        meta = pq.read_metadata(pa.BufferReader(data))
        unpacked = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        check_size(file, meta.num_rows, meta.num_columns, unpacked_bytes=unpacked)
        fields = [field for field in meta.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
        wanted = [field.name for field in fields]
        # As dictionaries, so that a long text that many rows share is measured before it is repeated.
        content = pq.ParquetFile(pa.BufferReader(data), read_dictionary=wanted).read(wanted)
        check_size(file, unpacked_bytes=sum(_text_bytes(part) for array in content.columns for part in array.chunks))
        columns = [_column(name, array) for name, array in zip(content.column_names, content.columns, strict=True)]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError("the Parquet file is damaged or cut short", "Export it again", file) from error
    if not meta.num_rows or not columns:
        raise InputError("the file has no rows of data", "Export it again, as a table with times and values", file)
    return Table(file, "Parquet", columns, np.arange(1, meta.num_rows + 1), "row")


def _text_bytes(part: pa.Array) -> int:
    if not pa.types.is_dictionary(part.type):
        return 0
    return pc.sum(pc.binary_length(part.dictionary.cast(pa.large_binary())).take(part.indices)).as_py() or 0


def _column(name: str, array: pa.ChunkedArray) -> Column:
    kind = array.type
    if pa.types.is_timestamp(kind) and kind.tz:
        cells = pc.binary_join_element_wise(array.cast(pa.timestamp(kind.unit)).cast(pa.string()), "Z", "")
    else:
        cells = array.cast(pa.string())
    stored = pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    return Column("index" if name == "__index_level_0__" else name, text_cells(cells), np.full(len(array), stored))
