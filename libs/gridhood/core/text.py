"""Decodes a file's bytes to text, detecting the encoding."""

import re

import chardet

from gridhood.core.errors import InputError

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_ENCODINGS = (*_UNICODE, "cp1252", "cp1250", "cp1251", "cp1253", "cp1257")


def _words(data: bytes) -> bytes:
    """A sample with each word once, as a table's figures would drown its few words."""
    start = len(data) - len(data.lstrip(bytes(range(1, 128))))
    return b" ".join(dict.fromkeys(re.split(rb"(?<!\0)[\d\s,;:./-]+(?!\0)", data[max(start - 200, 0) : start + 2**18])))


def decode(data: bytes, file: str) -> str:
    if not (encoding := chardet.detect(_words(data), include_encodings=_ENCODINGS)["encoding"]):
        raise InputError("the file is not text", "Save it as text in UTF-8, or a table as CSV or xlsx", file)
    return data.decode(encoding, "replace")
