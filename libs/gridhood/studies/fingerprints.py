"""Hashes of code, so that a stored run is not reused once what made it has changed."""

import hashlib
import platform
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, cached_property
from importlib.metadata import entry_points, packages_distributions, version
from importlib.util import find_spec
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

_LIBRARIES = ("numpy", "pandas", "scipy", "highspy", "pvlib", "demandlib", "holidays")
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}


@cache
def own_code() -> str:
    """Gridhood's source, that of every installed plug-in, and the versions of the libraries that compute."""
    points = entry_points()
    groups = [group for group in points.groups if group.startswith("gridhood")]
    packages = {"gridhood"} | {one.module.partition(".")[0] for group in groups for one in points.select(group=group)}
    digest = hashlib.sha256(" ".join([platform.python_version(), *map(version, _LIBRARIES)]).encode())
    for package in sorted(packages):
        if spec := find_spec(package):
            inside = [file for folder in spec.submodule_search_locations or () for file in Path(folder).rglob("*.py")]
            for file in sorted(inside) or [Path(spec.origin or "")]:
                digest.update(file.read_bytes() if file.is_file() else b"")
    return digest.hexdigest()


def fingerprint(controller: object) -> str:
    """An object's attributes and code, with the functions, classes and values that its code names."""
    digest = hashlib.sha256()
    for piece in _pieces(controller, {}):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()


def _pieces(value: Any, seen: dict[int, tuple[int, Any]]) -> Iterator[bytes]:
    if type(value) in (type(None), type(...), bool, int, float, complex, str):
        yield repr(value).encode()
    elif isinstance(value, bytes | bytearray):
        yield bytes(value)
    elif type(value) in (set, frozenset):
        yield from sorted(fingerprint(item).encode() for item in value)
    elif id(value) in seen and type(value) is not tuple:
        yield f"again {seen[id(value)][0]}".encode()
    else:
        if type(value) is not tuple:
            seen[id(value)] = len(seen), value  # held, so that its id is not given to another
        parts = _parts(value)
        yield f"{type(value).__name__} of {len(parts)}".encode()
        for part in parts:
            yield from _pieces(part, seen)


def _parts(value: Any) -> list[Any]:
    if type(value) in (list, tuple):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        own = [] if _release(value.__name__) else [one for one in vars(value).items() if not one[0].startswith("__")]
        return [value.__name__, _release(value.__name__), *own]
    if isinstance(value, type | FunctionType | BuiltinFunctionType):
        return _definition(value)
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if hasattr(value, "cache_info") and hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    try:
        reduced = value.__reduce_ex__(4)
    except TypeError:
        # A lock or an open file has no content to compare. Its repr holds an address, so nothing is reused.
        return [repr(value)]
    parts = [reduced] if isinstance(reduced, str) else reduced
    return [list(part) if isinstance(part, Iterator) else part for part in parts]


def _definition(value: Any) -> list[Any]:
    if (release := _release(value.__module__ or "builtins")) and "<locals>" not in value.__qualname__:
        return [value.__module__, value.__qualname__, release]
    if isinstance(value, type):
        own = {name: item for name, item in vars(value).items() if name not in _BOOKKEEPING}
        # What `dataclass` notes about the fields is also in the methods that it writes.
        own = {name: item for name, item in own.items() if not name.startswith("__dataclass")}
        return [value.__qualname__, value.__bases__, *sorted(own.items())]
    if isinstance(value, BuiltinFunctionType):
        return [value.__qualname__]
    names = sorted(_names(value.__code__))
    named = [(name, value.__globals__[name]) for name in names if name in value.__globals__]
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, named, cells]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


@cache
def _release(module: str) -> str | None:
    """The version of an installed library's module, or None for the user's own code."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names or package == "gridhood":
        return "part of own_code"
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    if not file.startswith((sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))):
        return None
    return " ".join(map(version, _distributions().get(package, []))) or None


_distributions = cache(packages_distributions)
