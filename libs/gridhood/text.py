"""The one way from a file's bytes to its text."""

import chardet
import chardetng_py

from gridhood.errors import InputError

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_SAMPLE_BYTES = 2**18


def decode(data: bytes, file: str) -> str:
    """chardet tells Unicode's forms from a code page. Firefox's detector names the page, as it needs only a header."""
    page = chardetng_py.detect(data[:_SAMPLE_BYTES])
    found = chardet.detect(data, include_encodings=(*_UNICODE, page), no_match_encoding=page, max_bytes=len(data) + 1)
    if not found["encoding"]:
        raise InputError("the file is not text", "Save it as text in UTF-8, or a table as CSV or xlsx", file)
    return data.decode(found["encoding"], "replace")
