"""Where a scenario's data files come from."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from gridhood.core.errors import InputError

MAX_FILE_BYTES = 200 * 2**20


class Files(Protocol):
    """A source of data files by name: a folder on disk, or uploads held in memory."""

    def read(self, name: str) -> bytes:
        """The content of the file that a scenario calls `name`."""


@dataclass(frozen=True)
class FolderFiles:
    """Files on this machine, named relative to the scenario's folder."""

    folder: Path

    def read(self, name: str) -> bytes:
        try:
            path = self.folder / Path(name.replace("\\", "/")).expanduser()
            if not path.is_file():
                raise InputError(f"there is no file '{name}'", f"Check the name; it is looked up from {self.folder}")
            if path.stat().st_size > MAX_FILE_BYTES:
                raise InputError(f"'{name}' is over {MAX_FILE_BYTES >> 20} MB", "Cut it to the rows that you need")
            return path.read_bytes()
        except (OSError, ValueError, RuntimeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"'{name}' cannot be read ({error})", "Check its name and permissions") from None


@dataclass(frozen=True)
class UploadedFiles:
    """Files held in memory. A name is only a key here, so it can never reach a path or a URL."""

    contents: Mapping[str, bytes]

    def read(self, name: str) -> bytes:
        if name not in self.contents:
            raise InputError(f"there is no uploaded file '{name}'", "Upload it beside the scenario under that name")
        return self.contents[name]
