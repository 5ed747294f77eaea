"""Compiles the functions marked in `compiled.py`, and keeps their machine code on disk for later processes.

numba's own cache does not notice a change in a function or constant of another file, and cannot be read from a
read-only folder. So each function is filed here under a hash of everything that it refers to.
"""

import hashlib
import importlib
import inspect
import os
import sys
import threading
from collections.abc import Iterator
from enum import EnumMeta
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, get_type_hints

import numba
import numpy as np
from numba.core import caching

from gridhood.core.compiled import Kernel
from gridhood.core.errors import InputError
from gridhood.core.user_cache import user_cache

_PACKAGE = Path(__file__).parents[1]
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
# No fast-math, so that results do not depend on the processor. Division by zero gives infinity, as in numpy.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_lock = threading.RLock()
_is_compiling = False


def folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache() / "compiled")


def machine_code(kernel: Kernel) -> Any:
    """If it is not on disk, everything that is missing gets compiled now, so that only one run has to wait."""
    if not kernel.is_called_by_python:
        return numba.njit(kernel.function, no_cpython_wrapper=True, _nrt=not kernel.borrows, **_OPTIONS)
    with _lock:
        if not _is_compiling and not _is_on_disk(kernel):
            compile_missing()
        return _compile_or_load(kernel)


def compile_missing() -> None:
    global _is_compiling
    if not (missing := [kernel for kernel in all_kernels() if not _is_on_disk(kernel)]):
        return
    print("Gridhood is compiling its inner loops. That happens once, and takes under a minute.", file=sys.stderr)
    _is_compiling = True
    try:
        for kernel in missing:
            _compile_or_load(kernel)
    finally:
        _is_compiling = False


def all_kernels() -> Iterator[Kernel]:
    """Those that Python calls."""
    for file in sorted(_PACKAGE.rglob("*.py")):
        if b"\n@compiled" in file.read_bytes():
            module = importlib.import_module(".".join(file.relative_to(_PACKAGE.parent).with_suffix("").parts))
            for kernel in vars(module).values():
                if isinstance(kernel, Kernel) and kernel.is_called_by_python and kernel.__module__ == module.__name__:
                    yield kernel


def _compile_or_load(kernel: Kernel) -> Any:
    dispatcher = numba.njit(kernel.function, **_OPTIONS)
    dispatcher._cache = _Cache(kernel)
    try:
        dispatcher.compile(_signature(kernel))
    except OSError as error:
        remedy = "Set NUMBA_CACHE_DIR to a folder that you can write to"
        raise InputError(f"compiled code cannot be kept in {folder()} ({error.strerror})", remedy) from None
    dispatcher.disable_compile()
    return dispatcher


def _signature(kernel: Kernel) -> tuple[Any, ...]:
    hints = get_type_hints(kernel.function, include_extras=True)
    return tuple(_type_of(hints[name]) for name in inspect.signature(kernel.function).parameters)


def _type_of(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    (array,) = hint.__metadata__
    element, layout = numba.from_dtype(np.dtype(array.dtype)), "C" if array.is_contiguous else "A"
    return numba.types.Array(element, array.dimensions, layout, readonly=not array.is_written, aligned=False)


def _folder_of(kernel: Kernel) -> Path:
    processor = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    essence = (sys.version_info[:2], numba.__version__, processor, _OPTIONS, _signature(kernel), _essence(kernel))
    return folder() / f"{kernel.function.__name__}-{hashlib.sha256(repr(essence).encode()).hexdigest()[:20]}"


def _is_on_disk(kernel: Kernel) -> bool:
    return any(_folder_of(kernel).glob("*.nbc"))


def _essence(thing: Any) -> Any:
    """All of a function, a constant or a class that can change the machine code which uses it."""
    if isinstance(thing, Kernel):
        function = thing.function
        named = [function.__globals__.get(name) for name in _names(function.__code__)]
        others = [_essence(one) for one in named if one is not thing]
        return function.__module__, _essence(function.__code__), function.__defaults__, others
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, [_essence(constant) for constant in thing.co_consts]
    if isinstance(thing, EnumMeta):
        return dict(thing.__members__)
    if isinstance(thing, np.ndarray):
        return thing.tolist()
    if isinstance(thing, ModuleType) or callable(thing):
        return getattr(thing, "__name__", None), getattr(thing, "_fields", None)
    return thing


def _names(code: CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [*code.co_names, *inner]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Tells numba a function's folder, whose name already says that it is up to date."""

    def __init__(self, kernel: Kernel) -> None:
        self._folder, self._py_file = _folder_of(kernel), kernel.function.__code__.co_filename

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return ""


class _Filing(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """numba's way of writing machine code, with our names for the files."""

    def __init__(self, kernel: Kernel) -> None:
        self._locator, self._filename_base = _Locator(kernel), "code"
        self._lineno = kernel.function.__code__.co_firstlineno


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """The machine code of one function on disk."""

    def __init__(self, kernel: Kernel) -> None:
        self._impl_class = lambda _: _Filing(kernel)
        super().__init__(kernel.function)
