"""A site as one zip: its scenario file, its data files, and a list of which is which."""

import io
import posixpath
import re
import zipfile
from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel, ValidationError

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.data.formats.folders import base_name, unzipped
from gridhood.scenario.loading import parse_scenario

MANIFEST = "gridhood-site.json"
_MOST_LEVELS_UP = 8
# What every system can unpack, and none hides.
_PLAIN_PART = re.compile(r'[^\x00-\x1f<>:"|?*.~_][^\x00-\x1f<>:"|?*]{0,99}')


class Manifest(BaseModel):
    """Says which file of an archive is the scenario, and which are its data. Paths are from the manifest's folder."""

    format: Literal[1] = 1
    scenario: str
    files: dict[str, str]  # paths, by the names that the scenario has for them


def is_archive(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def _beside(document: str, name: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(document), name.replace("\\", "/")))


def _is_free(path: str, used: set[str]) -> bool:
    """Some disks ignore case, and on none can a name be both a file and a folder."""
    clashes = any(f"{path}/".startswith(f"{other}/") or other.startswith(f"{path}/") for other in used)
    return not clashes and all(map(_PLAIN_PART.fullmatch, path.split("/")))


def write_archive(id: str, text: str, files: Mapping[str, bytes]) -> bytes:
    """Files lie where the scenario's relative names lead, so that `gridhood run` works on the unpacked folder."""
    levels_up = max((_beside("", name).split("/").count("..") for name in files), default=0)
    document = "site/" * min(levels_up, _MOST_LEVELS_UP) + f"{id}.yaml"
    manifest = Manifest(scenario=document, files={})
    used = {MANIFEST, document.lower()}
    for name in sorted(files):
        path = _beside(document, name)
        number = 0
        while not _is_free(path.lower(), used):
            number += 1
            path = f"file-{number}-{re.sub(r'[^A-Za-z0-9.-]', '_', base_name(name))[-80:]}"
        manifest.files[name] = path
        used.add(path.lower())
    target = io.BytesIO()
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(MANIFEST, manifest.model_dump_json(indent=2))
        archive.writestr(document, text)
        for name, path in manifest.files.items():
            archive.writestr(path, files[name])
    return target.getvalue()


def read_archive(content: bytes) -> tuple[str, bytes, dict[str, bytes]]:
    """The scenario file's name and content, and the data files by name. A zipped folder of one's own will do too."""
    members = unzipped({"the site's .zip": content})
    manifest = _manifest(members)
    paths = {manifest.scenario, *manifest.files.values()}
    if missing := sorted(paths - members.keys()):
        raise InputError(f"the archive lacks '{missing[0][:200]}'", "Export the site again", MANIFEST)
    document = members[manifest.scenario]
    file_name = base_name(manifest.scenario)
    named = parse_scenario(document, UploadedFiles({}), file_name).file_names()
    places = {name: _beside(manifest.scenario, name) for name in named} | manifest.files
    return file_name, document, {name: members[path] for name, path in places.items() if path in members}


def _manifest(members: Mapping[str, bytes]) -> Manifest:
    """With paths from the archive's top."""
    lists = [path for path in members if base_name(path) == MANIFEST]
    # One that lies deeper is a data file of that name.
    top = min((path.count("/") for path in lists), default=0)
    lists = [path for path in lists if path.count("/") == top]
    documents = [path for path in members if path.lower().endswith((".yaml", ".yml"))]
    found = lists or documents or [path for path in members if path.lower().endswith(".json")]
    if len(found) != 1:
        cause = f"the archive holds {len(found) or 'no'} scenario files"
        raise InputError(cause, "Pack one, with the data files that it names", key="scenario")
    if not lists:
        return Manifest(scenario=found[0], files={})
    try:
        given = Manifest.model_validate_json(members[found[0]])
    except ValidationError:
        raise InputError("it is damaged, or a newer Gridhood wrote it", "Export the site again", MANIFEST) from None
    files = {name: _beside(found[0], path) for name, path in given.files.items()}
    return Manifest(scenario=_beside(found[0], given.scenario), files=files)
