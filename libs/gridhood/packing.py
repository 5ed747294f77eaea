"""Domain objects as bytes, for stores and the bus. Equal objects give equal bytes, and reading runs no code.

The layout is a 4-byte length, a JSON header that mirrors the object, and the raw arrays that the header points at.
Fields are matched by name against the type asked for, so a field added later needs only a default.
"""

import dataclasses
import json
import math
import types
from functools import cache
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel

T = TypeVar("T")


def pack(value: Any) -> bytes:
    buffers: list[Any] = []
    size = 0

    def encode(item: Any) -> Any:
        nonlocal size
        if isinstance(item, np.ndarray):
            offset, padding = size, -item.nbytes % 8
            buffers.extend([np.ascontiguousarray(item), bytes(padding)])
            size += item.nbytes + padding
            return {"$array": [item.dtype.str, item.shape, offset]}
        if isinstance(item, np.generic):
            return item.item()
        if isinstance(item, BaseModel):
            return item.model_dump(mode="json", exclude_unset=True, by_alias=True)
        fields = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        return {"$type": type(item).__name__} | fields

    header = json.dumps(value, default=encode, separators=(",", ":")).encode()
    header += b" " * (-(len(header) + 4) % 8)
    return b"".join([len(header).to_bytes(4, "little"), header, *buffers])


def unpack(kind: type[T], data: bytes | memoryview) -> T:
    """The inverse of `pack`. The arrays are read-only views of `data`."""
    start = 4 + int.from_bytes(data[:4], "little")
    return _decode(kind, json.loads(bytes(data[4:start])), memoryview(data)[start:])


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


@cache
def _shape(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(kind), get_args(kind)


def _decode(kind: Any, item: Any, arrays: memoryview) -> Any:
    if kind is Any or not isinstance(item, dict | list):
        return item
    origin, parts = _shape(kind)
    if origin in (Union, types.UnionType):
        named = [part for part in parts if isinstance(item, dict) and part.__name__ == item.get("$type")]
        return _decode((named or parts)[0], item, arrays)
    if isinstance(item, list):
        return origin(_decode(parts[0], value, arrays) for value in item)
    if origin is dict:
        return {key: _decode(parts[1], value, arrays) for key, value in item.items()}
    if "$array" in item:
        dtype, shape, offset = item["$array"]
        return np.frombuffer(arrays, dtype, math.prod(shape), offset).reshape(shape)
    if issubclass(kind, BaseModel):
        return kind.model_validate(item)
    return kind(**{name: _decode(hint, item[name], arrays) for name, hint in _hints(kind).items() if name in item})
