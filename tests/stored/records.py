"""The records of the stored format, as the code defines them."""

import dataclasses
import json
import re
from importlib import import_module
from pathlib import Path

from gridhood.core import stored

ROOT = Path(__file__).parents[2]
LISTED = Path(__file__).with_name(f"format-{stored.VERSION}.json")


def fields_by_record():
    """Of the product alone, without the records that tests and plug-ins define."""
    modules = set()
    for folder in [ROOT / "libs", *ROOT.glob("services/*")]:
        for file in folder.rglob("*.py"):
            if re.search("^@stored_as", file.read_text(), re.MULTILINE):
                modules.add(import_module(".".join(file.relative_to(folder).with_suffix("").parts)).__name__)
    own = {name: kind for name, kind in sorted(stored.RECORDS.items()) if kind.__module__ in modules}
    return {name: sorted(field.name for field in dataclasses.fields(kind)) for name, kind in own.items()}


def list_records():
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(fields)}" for name, fields in fields_by_record().items())
    LISTED.write_text(f"{{\n{lines}\n}}\n")
