"""The memory budget of a server's work: estimates, and the refusal of what would not fit."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress

from gridhood.core.errors import InputError
from gridhood.data.formats.size_limits import check_size
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.loading import Scenario
from gridhood.scenario.size import Size

# A worker process with its libraries and the compiled code, before any data.
PROCESS_MB = 350
RAISE_THE_LIMIT = "use the `gridhood` command without a server, or raise the server's GRIDHOOD_WORKER_MEMORY_MB"
BYTES_PER_FILE_BYTE = 16
_XML_PER_CSV_BYTE = 4  # for the same cell


def reading_mb(contents: Mapping[str, bytes]) -> float:
    """To read these data files. One that no reader would take is refused here, since more memory would not help."""
    sizes = {name: _unpacked_bytes(content) for name, content in contents.items()}
    for name, size in sizes.items():
        check_size(name, unpacked_bytes=size)
    return sum(sizes.values()) * BYTES_PER_FILE_BYTE / 2**20


def _unpacked_bytes(content: bytes) -> int:
    """As CSV, by what the file states. One that is damaged is left to its reader, which says so."""
    with suppress(OSError, ValueError, zipfile.BadZipFile, NotImplementedError):
        if content.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            is_workbook = any(member.filename == "xl/workbook.xml" for member in members)
            return sum(member.file_size for member in members) // (_XML_PER_CSV_BYTE if is_workbook else 1)
        if content.startswith(b"\x1f\x8b"):
            return max(int.from_bytes(content[-4:], "little"), len(content))
        if content.startswith(b"PAR1"):
            import pyarrow.parquet

            table = pyarrow.parquet.read_metadata(io.BytesIO(content))
            return table.num_rows * table.num_columns * 8
    return len(content)


def size_within(scenario: Scenario, controllers: Sequence[ControllerSpec], files_mb: float, limit_mb: int) -> Size:
    """Raises `InputError` with the estimate, if one of a run's jobs would need more than a worker has."""
    size = Size.of(scenario, len(controllers), files_mb)
    timeline = scenario.timeline
    plan_mb = size.largest_plan_mb(controllers, timeline.steps, timeline.step_s)
    if PROCESS_MB + size.preparing_mb > limit_mb:
        is_files = size.reading_mb > size.site_mb
        remedy = (
            "Cut the files to what you need" if is_files else "Shorten the period, lengthen the step, lower a `count`"
        )
        cause = too_much("this site with its files" if is_files else "this site", size.preparing_mb, limit_mb)
        raise scenario.error(("grid",) if is_files else ("period",), cause, f"{remedy}, {RAISE_THE_LIMIT}")
    if PROCESS_MB + plan_mb > limit_mb:
        remedy = f"Shorten the `horizon`, {RAISE_THE_LIMIT}"
        raise scenario.error(("controllers",), too_much("one plan", plan_mb, limit_mb), remedy)
    return size


def too_much(subject: str, memory_mb: float, limit_mb: int) -> str:
    needed = f"about {round(PROCESS_MB + memory_mb + 5, -1):,.0f} MB of memory"
    return f"{subject} would take {needed}, and the server allows {limit_mb:,} MB"


def over_limit(limit_mb: int) -> InputError:
    cause = f"the work took more than the {limit_mb:,} MB of memory that the server allows"
    return InputError(cause, f"Make the site, its files, its period or its horizon smaller, {RAISE_THE_LIMIT}")
