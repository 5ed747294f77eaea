"""Writing a folder of results whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from gridhood.core.errors import InputError


def check_folder(folder: Path) -> None:
    """Fail before a long run, and not after it."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"'{existing}' is a file, so results cannot go there", "Name a folder", key="--out")
    if not os.access(existing, os.W_OK):
        raise InputError(f"'{existing}' is not writable", "Name another folder", key="--out")


@contextmanager
def result_folder(folder: Path, sources: Iterable[Path] = ()) -> Iterator[Path]:
    """Gives a draft folder, whose files move into `folder` at the end. None may replace one of `sources`."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
        yield Path(draft)
        files = sorted(Path(draft).iterdir(), key=lambda file: file.name == "result.json")
        inputs = {source.resolve() for source in sources}
        for file in files:
            if (folder / file.name).resolve() in inputs:
                cause = f"a result would overwrite the input file '{folder / file.name}'"
                raise InputError(cause, "Name another folder", key="--out")
        for file in files:
            file.replace(folder / file.name)
