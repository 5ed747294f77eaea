"""Opens the files in a folder that `gridhood run` wrote."""

import struct
from pathlib import Path

from gridhood.core.errors import InputError
from gridhood.core.stored import FormatError, unpack
from gridhood.results.kpis.query import Evidence
from gridhood.results.writing import EVIDENCE_FILE


def file_in(folder: Path, name: str) -> Path:
    if not (folder / name).is_file():
        raise InputError(f"there is no {name} in '{folder}'", "Name a folder that `gridhood run` wrote")
    return folder / name


def evidence_in(folder: Path) -> Evidence:
    file = file_in(folder, EVIDENCE_FILE)
    content = file.read_bytes()
    try:
        return unpack(Evidence, content)
    except FormatError as error:
        error.file = str(file)
        raise
    except (ValueError, TypeError, KeyError, struct.error):
        raise InputError("this file is damaged", "Run the scenario again", str(file)) from None
