"""The stored format: records as bytes, for databases, result folders and the bus.

Equal records give equal bytes, and reading runs no code. The layout is

    "GHOD" | version (4 bytes) | the header's length (4 bytes) | JSON header | raw arrays

The header mirrors the record. A dataclass is stored under the name that `@stored_as` gives it, so a class can be
renamed or moved freely. Its fields are the format: `tests/stored` lists them, and changing one needs a new `VERSION`
and a migration. A version, record or field that this code does not know is refused, and so is a missing field.
"""

import dataclasses
import json
import math
import struct
import types
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel

from gridhood.core import migration
from gridhood.core.entry_points import import_device_plugins
from gridhood.core.errors import InputError

T = TypeVar("T")

VERSION = 1
_MARK = b"GHOD"
_PREFIX = struct.Struct("<4sII")
_ALIGNMENT = 8

RECORDS: dict[str, Any] = {}
_NAMES: dict[type, str] = {}


class FormatError(InputError):
    """Stored data that this version cannot read whole."""

    def __init__(self, cause: str) -> None:
        remedy = "Open it with the version of Gridhood and the plug-ins that wrote it, or with later ones"
        super().__init__(f"the stored data {cause}", remedy)

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.cause, self.remedy)


def stored_as(name: str) -> Callable[[type[T]], type[T]]:
    """Let a dataclass be stored, under a name that never changes."""

    def register(kind: type[T]) -> type[T]:
        taken = RECORDS.get(name, kind)
        if (taken.__module__, taken.__qualname__) != (kind.__module__, kind.__qualname__):
            raise TypeError(f"{taken.__qualname__} is already stored as '{name}'")
        RECORDS[name], _NAMES[kind] = kind, name
        return kind

    return register


def pack(value: Any) -> bytes:
    """The bytes of a record, or of a list or mapping of them."""
    buffers: list[Any] = []
    size = 0

    def encode(item: Any) -> Any:
        nonlocal size
        if isinstance(item, np.ndarray):
            offset, padding = size, -item.nbytes % _ALIGNMENT
            buffers.extend([np.ascontiguousarray(item), bytes(padding)])
            size += item.nbytes + padding
            return {"$array": [item.dtype.str, item.shape, offset]}
        if isinstance(item, np.generic):
            return item.item()
        if isinstance(item, BaseModel):
            return item.model_dump(mode="json", exclude_unset=True, by_alias=True)
        if type(item) not in _NAMES:
            raise TypeError(f"{type(item).__qualname__} cannot be stored: make it a dataclass with @stored_as")
        fields = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        return {"$record": _NAMES[type(item)]} | fields

    header = json.dumps(value, default=encode, separators=(",", ":")).encode()
    header += b" " * (-(_PREFIX.size + len(header)) % _ALIGNMENT)
    return b"".join([_PREFIX.pack(_MARK, VERSION, len(header)), header, *buffers])


def unpack(kind: type[T], data: bytes | memoryview) -> T:
    """The inverse of `pack`, also for what an earlier release stored. The arrays are read-only views of `data`."""
    if data[: len(_MARK)] != _MARK:
        return _decode(kind, migration.from_first_release(data), memoryview(b""))
    _, version, length = _PREFIX.unpack(data[: _PREFIX.size])
    if version != VERSION:
        raise FormatError(f"has format {version}, and this version reads up to {VERSION}")
    start = _PREFIX.size + length
    return _decode(kind, json.loads(bytes(data[_PREFIX.size : start])), memoryview(data)[start:])


def _decode(kind: Any, item: Any, arrays: memoryview) -> Any:
    """`kind` is a type annotation. `Any` stands for plain JSON, and `object` for any record."""
    if kind is Any or not isinstance(item, dict | list):
        return item
    origin, parts = _shape(kind)
    if origin in (Union, types.UnionType):
        return _decode(_member_of(parts, item), item, arrays)
    if isinstance(item, list):
        return origin(_decode(parts[0], value, arrays) for value in item)
    if origin is dict:
        return {key: _decode(parts[1], value, arrays) for key, value in item.items()}
    if "$array" in item:
        dtype, shape, offset = item["$array"]
        return np.frombuffer(arrays, dtype, math.prod(shape), offset).reshape(shape)
    if issubclass(kind, BaseModel):
        return kind.model_validate(item)
    return _decode_record(kind, item, arrays)


def _decode_record(expected: type, item: dict[str, Any], arrays: memoryview) -> Any:
    name = item.get("$record", "")
    kind = RECORDS.get(name) or _plugin_record(name, expected)
    if kind is None or not issubclass(kind, expected):
        raise FormatError(f"has a record '{name}' where this version knows of none")
    annotations = _annotations(kind)
    if differing := sorted(annotations.keys() ^ (item.keys() - {"$record"})):
        fault = "lacks the" if differing[0] in annotations else "has an unknown"
        raise FormatError(f"{fault} field '{differing[0]}' in its record '{name}'")
    return kind(**{field: _decode(annotation, item[field], arrays) for field, annotation in annotations.items()})


def _plugin_record(name: str, expected: type) -> Any:
    """The class of a record `PLUGIN.PART` whose plug-in is not imported yet. Only a kind's own data can be one."""
    if expected is not object:
        return None
    plugin = name.partition(".")[0]
    import_device_plugins(needed=plugin)
    if name not in RECORDS:
        raise FormatError(f"has a record '{name}' of the plug-in '{plugin}', which is not installed or is too old")
    return RECORDS[name]


def _member_of(union: tuple[Any, ...], item: Any) -> Any:
    """The record's own class if the union has it. Other unions are `X | None`."""
    named = RECORDS.get(item.get("$record", "")) if isinstance(item, dict) else None
    return named if named in union else union[0]


@cache
def _annotations(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


@cache
def _shape(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(kind), get_args(kind)
