"""The stored format gives back what it was given, and refuses what it cannot read whole."""

import json
import struct
from dataclasses import dataclass

import numpy as np
import pytest

from gridhood.core.stored import FormatError, pack, stored_as, unpack
from gridhood.core.timeline import Timeline


@stored_as("test.tank")
@dataclass
class Tank:
    litres: np.ndarray
    name: str = "unnamed"


@stored_as("test.pipe")
@dataclass
class Pipe:
    litres: np.ndarray


@stored_as("test.plant")
@dataclass
class Plant:
    part: Tank | Pipe
    others: dict[str, object]


def edited(content, old, new):
    assert content.count(old) == 1 and len(old) == len(new)
    return content.replace(old, new)


def test_records_come_back_as_their_own_classes():
    plant = unpack(Plant, pack(Plant(Pipe(np.array([1.5, 2])), {"spare": Tank(np.array([[3]]), "east")})))
    assert isinstance(plant.part, Pipe) and plant.part.litres.tolist() == [1.5, 2]
    assert (plant.others["spare"].name, plant.others["spare"].litres.tolist()) == ("east", [[3]])


def test_no_class_name_is_stored():
    assert b"Tank" not in pack(Tank(np.zeros(1)))


def test_a_later_version_is_refused():
    content = pack(Tank(np.zeros(1)))
    with pytest.raises(FormatError, match="has format 9"):
        unpack(Tank, content[:4] + struct.pack("<I", 9) + content[8:])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"name"', b'"call"', "unknown field 'call'"),
        (b',"name":"east"', b" " * 14, "lacks the field 'name'"),
        (b"test.tank", b"test.pump", "record 'test.pump'"),
    ],
)
def test_what_would_be_lost_or_misread_is_refused(old, new, cause):
    content = pack(Plant(Tank(np.zeros(1), "east"), {}))
    with pytest.raises(FormatError, match=cause):
        unpack(Plant, edited(content, old, new))


def test_one_record_is_not_read_as_another():
    with pytest.raises(FormatError, match=r"test\.pipe"):
        unpack(Tank, pack(Pipe(np.zeros(1))))


def test_a_name_is_given_once():
    with pytest.raises(TypeError, match="already stored"):
        stored_as("test.tank")(Pipe)


def test_the_first_release_opens_by_migration_and_as_strictly():
    def as_first_release(fields):
        header = json.dumps({"$type": "Timeline", **fields}).encode()
        header += b" " * (-(len(header) + 4) % 8)
        return len(header).to_bytes(4, "little") + header

    fields = {"start_s": 0, "step_s": 900, "steps": 4, "timezone": "UTC", "history_steps": 8}
    assert unpack(Timeline, as_first_release(fields)) == Timeline(0, 900, 4, "UTC", 8)
    with pytest.raises(FormatError, match="unknown field 'colour'"):
        unpack(Timeline, as_first_release(fields | {"colour": 1}))
