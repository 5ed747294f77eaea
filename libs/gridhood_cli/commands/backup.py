"""`gridhood backup` saves the services' databases as one zip, and `gridhood restore` loads it."""

import os
import shutil
import sys
import tempfile
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Annotated, Any

import typer

from gridhood.core.errors import InputError
from gridhood_cli.commands.serve import DataOption
from gridhood_cli.failure import Failure

STREAM = Path("-")


def backup(
    file: Annotated[Path, typer.Argument(help="The zip file to write, or - for standard output.", allow_dash=True)],
    data: DataOption = None,
) -> None:
    """Save all that the services hold, from SQLite or from GRIDHOOD_DATABASE_URL. They may be running."""
    from gridhood_cli.serving import service_classes
    from gridhood_kit.backup import back_up
    from gridhood_kit.scratch import remove_before_ending
    from gridhood_kit.settings import read_settings

    remove_before_ending()
    with _writing(file) as output:
        rows = _run(back_up(read_settings(data=data), service_classes([]), output))
    typer.echo(f"Saved {sum(rows.values()):,} rows of {len(rows)} services.", err=True)


def restore(
    file: Annotated[Path, typer.Argument(help="What `gridhood backup` wrote, or - for standard input.")],
    data: DataOption = None,
    replace: Annotated[bool, typer.Option("--replace", help="Erase the data that is there.")] = False,
) -> None:
    """Load a backup into SQLite or into GRIDHOOD_DATABASE_URL, whichever it came from. Stop the services first."""
    from gridhood_cli.serving import service_classes
    from gridhood_kit import backup
    from gridhood_kit.scratch import remove_before_ending
    from gridhood_kit.settings import read_settings

    remove_before_ending()
    settings = read_settings(data=data)
    with _reading(file) as source:
        rows = _run(backup.restore(settings, service_classes([]), source, str(file), replace))
    place = "PostgreSQL" if settings.database_url else settings.data
    typer.echo(f"Restored {sum(rows.values()):,} rows of {len(rows)} services into {place}.", err=True)


def _run(work: Coroutine[Any, Any, dict[str, int]]) -> dict[str, int]:
    import asyncio

    import sqlalchemy as sa

    from gridhood_kit.faults import StoreFault, Unavailable

    try:
        return asyncio.run(work)
    except StoreFault as fault:
        raise Failure(f"{fault}.") from None
    except Unavailable as error:
        raise Failure(f"{error} ({error.reason}).") from None
    except sa.exc.DBAPIError as error:
        raise Failure(f"The database refused: {error.orig}") from None


@contextmanager
def _writing(path: Path) -> Iterator[IO[bytes]]:
    """Only its owner may read the file, and an earlier backup of that name stays until the new one is whole."""
    from gridhood_kit.scratch import scratch_folder

    if path == STREAM:
        if sys.stdout.isatty():
            raise InputError("a backup is not for the terminal", "Redirect it to a file, or name one")
        yield sys.stdout.buffer
        return
    if not path.parent.is_dir() or (path.exists() and not _is_backup(path)):
        cause = "something that is not a backup has this name" if path.exists() else "its folder does not exist"
        raise InputError(cause, "Choose another name", str(path))
    with scratch_folder(path.parent) as scratch:
        (partial := scratch / "backup").touch(0o600)
        with partial.open("wb") as output:
            yield output
            output.flush()
            os.fsync(output.fileno())
        partial.replace(path)


def _is_backup(path: Path) -> bool:
    import zipfile

    from gridhood_kit.backup import MANIFEST

    return zipfile.is_zipfile(path) and zipfile.Path(path, MANIFEST).exists()


@contextmanager
def _reading(path: Path) -> Iterator[IO[bytes]]:
    if path == STREAM:
        # A zip is read from its end, which a pipe does not allow.
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(sys.stdin.buffer, copy)
            yield copy
    elif path.is_file():
        with path.open("rb") as source:
            yield source
    else:
        raise InputError("there is no such file", "Give a file that `gridhood backup` wrote", str(path))


def register(app: typer.Typer) -> None:
    app.command()(backup)
    app.command()(restore)
