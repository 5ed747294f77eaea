"""Reads and writes sets of files that belong together, as a folder or a zip archive."""

import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from gridhood.core.errors import InputError
from gridhood.core.files import FolderFiles
from gridhood.data.formats.size_limits import check_size

MAX_FILES = 100_000
NOTES_FILE = "NOTES.txt"
_HIDDEN = re.compile(r"/$|(^|/)(\.[^./]|__MACOSX|Thumbs\.db$|desktop\.ini$)")

Contents = dict[str, bytes]


@dataclass(frozen=True)
class Export:
    """Files in another program's format. `warnings` say what that format cannot hold."""

    files: Contents
    warnings: list[str]

    def zipped(self) -> bytes:
        target = io.BytesIO()
        with zipfile.ZipFile(target, "w") as archive:
            for name, content in self._with_notes().items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return target.getvalue()

    def save(self, folder: str | PathLike[str]) -> None:
        """Write a new or empty folder, or an archive if the name ends in .zip."""
        path = Path(folder)
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(f"'{path}' already exists and is not empty", "Name a new one", key="--out")
        if path.suffix.lower() == ".zip":
            files = {path: self.zipped()}
        else:
            files = {path / name: content for name, content in self._with_notes().items()}
        for file, content in files.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)

    def _with_notes(self) -> Contents:
        return self.files | {NOTES_FILE: "".join(f"{line}\n" for line in self.warnings).encode()}


def read_folder(folder: str | PathLike[str]) -> Contents:
    """Every file in a folder or a zip archive, by its path from there. A single file is a set of one."""
    path = Path(folder).expanduser()
    if not path.exists():
        raise InputError(f"there is no folder or file '{folder}'", "Check the name")
    if not path.is_dir():
        return unzipped({path.name: FolderFiles(path.parent).read(path.name)})
    sizes = {}
    for file in path.rglob("*"):
        if file.is_file() and not _HIDDEN.search(name := file.relative_to(path).as_posix()):
            sizes[name] = file.stat().st_size
            _check_count(str(folder), len(sizes))
    check_size(str(folder), unpacked_bytes=sum(sizes.values()))
    return {name: (path / name).read_bytes() for name in sorted(sizes)}


def unzipped(files: Mapping[str, bytes]) -> Contents:
    """With the members of each .zip in its place. Names are only keys, and never reach a path."""
    result, size = {}, 0
    for name, content in files.items():
        if not name.lower().endswith(".zip"):
            result[name] = content
            continue
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [one for one in archive.infolist() if not _HIDDEN.search(one.filename)]
            size += sum(one.file_size for one in members)
            check_size(name, unpacked_bytes=size)
            _check_count(name, len(result) + len(members))
            result |= {one.filename.replace("\\", "/"): archive.read(one) for one in members}
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
            raise InputError("the archive is damaged or needs a password", "Pack it again", name) from None
    return result


def base_name(name: str) -> str:
    return re.split(r"[\\/]", name.strip())[-1]


def _check_count(name: str, count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"it holds over {MAX_FILES:,} files", "Take a shorter period", name)
