"""Opens a file's bytes as a table: unpacks archives, and picks the parser by the content and not by the name."""

import gzip
import io
import re
import zipfile
import zlib

from gridhood.core.errors import InputError
from gridhood.core.text import decode
from gridhood.data.formats.parsers import green_button, nem12
from gridhood.data.formats.parsers.day_rows import one_row_a_reading
from gridhood.data.formats.parsers.delimited import read_delimited
from gridhood.data.formats.parsers.entsoe import entsoe_table
from gridhood.data.formats.parsers.json_tables import json_table, load_json
from gridhood.data.formats.parsers.parquet import read_parquet
from gridhood.data.formats.parsers.portals import add_portal_conventions
from gridhood.data.formats.parsers.publishers import add_conventions, epw_table
from gridhood.data.formats.parsers.workbook import read_workbook
from gridhood.data.formats.size_limits import check_size, check_unpacked, most_unpacked_bytes
from gridhood.data.formats.tables.blocks import with_blocks
from gridhood.data.formats.tables.table import AmbiguityError, Table
from gridhood.data.formats.wording import listed, quoted


def open_table(data: bytes, file: str, sheet: str | None = None) -> Table:
    try:
        table = _unpack(data, file, sheet)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError):
        raise InputError("the archive or workbook is damaged or cut short", "Download or save it again", file) from None
    return one_row_a_reading(with_blocks(add_portal_conventions(add_conventions(table))))


def _unpack(data: bytes, file: str, sheet: str | None) -> Table:
    packed_bytes = len(data)
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most_unpacked_bytes(packed_bytes) + 1)
        check_unpacked(file, packed_bytes, len(data))
    if not data.startswith(b"PK\x03\x04"):
        return _read(data, file, sheet)
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked(file, packed_bytes, sum(member.file_size for member in archive.infolist()))
    members = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError("the archive needs a password", "Unpack it, and name the file inside", file)
    if "[Content_Types].xml" in members:
        return read_workbook(data, file, sheet)
    if "mimetype" in members:
        raise InputError("the file is an OpenDocument spreadsheet", "Save it as xlsx or CSV", file)
    if sheet not in members and len(members) != 1:
        cause = f"the archive holds {listed(map(quoted, members)) or 'nothing'}"
        raise AmbiguityError(cause, "Name one with `sheet`", file, [{"sheet": name} for name in members])
    with archive.open(sheet if sheet in members and sheet else members[0]) as member:
        return _read(member.read(), file, None if sheet in members else sheet)


def _read(data: bytes, file: str, sheet: str | None) -> Table:
    table = _read_content(data, file, sheet)
    if sheet is not None and table.format != "JSON":
        raise InputError(f"`sheet` has no effect, as the file is {table.format}", "Remove it", file)
    return table


def _read_content(data: bytes, file: str, sheet: str | None) -> Table:
    if data.startswith(b"PAR1"):
        return read_parquet(data, file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("the file is an old (xls) or password-protected workbook", "Save it as xlsx or CSV", file)
    if data.startswith((b"%PDF", b"PK\x03\x04")):
        raise InputError("the file is a PDF or an archive inside an archive", "Use the CSV or xlsx file itself", file)
    text = decode(data, file)
    if text[:1000].lstrip().startswith("```"):  # copied with its code fence; the lines keep their numbers
        text = re.sub(r"(?m)^```\w*", "", text)
    start = text[:1000].lstrip()
    if re.match(r"(?i)<(!doctype html|html)", start):
        raise InputError("the file is a web page, not data", "Download it again, as CSV or xlsx", file)
    if start.startswith("<"):
        text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
        if re.search(green_button.PATTERN, text[:20_000]):
            return green_button.green_button_table(text, file)
        return entsoe_table(text.encode(), file)
    if re.search(nem12.PATTERN, start[:200]):
        return nem12.nem12_table(text, file)
    if re.match(r'((//|#).*\n\s*){0,5}(\{|\[\s*[\[\]{"\d-])', start[:300]):
        check_size(file, rows=text.count("{") + text.count("["))
        return json_table(load_json(re.sub(r"(?m)^[ \t]*(//|#).*", "", text), file), file, sheet)
    if re.match(r'"?LOCATION"?[,;\t]', start) and "DATA PERIODS" in text[:50_000]:
        return epw_table(text, file)
    return read_delimited(text, file)
