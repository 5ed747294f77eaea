"""A scenario that was made from other data, ready to run or to save."""

import io
import json
import re
from collections.abc import Container
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any
from zoneinfo import ZoneInfo

from ruamel.yaml import YAML

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import Scenario, parse_scenario

# Above this, a scenario is written as JSON, which is read much faster.
_MOST_YAML_CHARACTERS = 300_000


@dataclass(frozen=True)
class Draft:
    """A scenario's document with its data files. `warnings` say what was assumed or left out."""

    document: dict[str, Any]
    warnings: list[str]
    files: dict[str, bytes] = field(default_factory=dict)

    @property
    def scenario(self) -> Scenario:
        return parse_scenario(json.dumps(self.document), UploadedFiles(self.files))

    @property
    def text(self) -> str:
        """The scenario file, with the warnings as comments."""
        if len(compact := json.dumps(self.document)) > _MOST_YAML_CHARACTERS:
            return compact + "\n"
        yaml = YAML(typ="safe", pure=True)
        yaml.default_flow_style = None
        yaml.width = 120
        yaml.representer.sort_base_mapping_type_on_output = False
        text = io.StringIO()
        yaml.dump(json.loads(compact), text)
        comments = ["".join(letter if letter.isprintable() else " " for letter in line) for line in self.warnings]
        return "".join(f"# {line}\n" for line in comments) + text.getvalue()

    def save(self, path: str | PathLike[str]) -> None:
        """Write the scenario file, and its data files beside it. No file is replaced."""
        file = Path(path)
        contents = {file: self.text.encode()}
        for name, content in self.files.items():
            if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
                raise InputError(f"'{name}' would lie outside the scenario's folder", "Give it a plain name")
            contents[file.parent / name] = content
        for target, content in contents.items():
            if target.exists() and (target.is_dir() or target.read_bytes() != content):
                raise InputError(f"'{target}' already exists", "Remove it, or name another place", key="--out")
        for target, content in contents.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)


def new_id(name: str, taken: Container[str]) -> str:
    """The name as an id that none of its neighbours has."""
    stem = re.sub(r"[/\s]+", " ", "".join(one for one in name if one.isprintable())).strip()[:90] or "part"
    id, number = stem, 1
    while id in taken:
        number += 1
        id = f"{stem}-{number}"
    return id


def typed_time(epoch_s: float, timezone: str) -> str:
    """As it is written in a scenario, with its offset."""
    return datetime.fromtimestamp(round(epoch_s), ZoneInfo(timezone)).isoformat()


def unknown_place(timezone: str) -> dict[str, Any]:
    """For data that names no place: on the equator, where the sun keeps this zone's time."""
    offset = datetime(2020, 1, 1, tzinfo=ZoneInfo(timezone)).utcoffset()
    degrees = offset.total_seconds() / 240 if offset else 0
    return {"latitude": 0, "longitude": (degrees + 180) % 360 - 180, "timezone": timezone}
