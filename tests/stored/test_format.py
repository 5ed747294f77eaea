"""A stored field cannot change unnoticed, and the migration covers every class that the first release stored."""

import json
from pathlib import Path

from gridhood.core.migration import from_first_release
from tests.stored.records import LISTED, fields_by_record

# Each class of release 0.1.0, with whether each field is an array (a), a mapping or an object (m), or neither (l).
FIRST_CLASSES = json.loads((Path(__file__).parent / "0.1.0" / "classes.json").read_text())
BLANK = {"a": {"$array": ["<f8", [0], 0]}, "m": {}, "l": []}


def test_each_listed_record_has_the_fields_that_it_had():
    listed, today = json.loads(LISTED.read_text()), fields_by_record()
    assert {name: today.get(name) for name in listed} == listed, "raise the format's version, and add a migration"


def test_every_class_of_the_first_release_becomes_a_whole_record():
    today, faults = fields_by_record(), {}
    for old_name, old_fields in FIRST_CLASSES:
        header = json.dumps({"$type": old_name} | {name: BLANK[form] for name, form in old_fields.items()}).encode()
        migrated = from_first_release(len(header).to_bytes(4, "little") + header)
        if differing := set(today.get(migrated.pop("$record"), ["its record"])) ^ set(migrated):
            faults[old_name] = differing
    assert (len(FIRST_CLASSES), faults) == (79, {})
