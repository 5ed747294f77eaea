"""Compiles the functions marked in `compiled.py`, and keeps their machine code on disk for later processes.

numba's own cache does not notice a change in a function or constant of another file, and cannot be read from a
read-only folder. So each function is filed here under a hash of everything that it refers to.
"""

import fcntl
import hashlib
import importlib
import inspect
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any, get_type_hints

import numba
import numpy as np
from numba import extending
from numba.core import caching, cgutils, codegen, compiler, registry

from gridhood.core.compiled import Kernel, RecordOf, call_back, choose
from gridhood.core.errors import InputError
from gridhood.core.user_cache import user_cache

_PACKAGE = Path(__file__).parents[1]
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
# No fast-math, so that results do not depend on the processor. Division by zero gives infinity, as in numpy.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

_lock = threading.RLock()
_is_compiling = False


def folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache() / "compiled")


def machine_code(kernel: Kernel) -> Any:
    """If it is not on disk, everything that is missing gets compiled now, so that only one run has to wait."""
    if not kernel.is_called_by_python:
        options = _options(kernel) | {"no_cpython_wrapper": True, "nopython": True}
        pipeline = _PartCompiler if kernel.borrows else compiler.Compiler
        return _Part(kernel.function, targetoptions=options, pipeline_class=pipeline)
    with _lock:
        if not _is_compiling and not _is_on_disk(kernel):
            compile_missing()
        return _compile_or_load(kernel)


def compile_missing() -> None:
    """A second process helps. Each function is compiled once, however many processes want it at the same time."""
    if not (missing := _missing()):
        return
    print("Gridhood is compiling its inner loops. That happens once, and takes under a minute.", file=sys.stderr)
    is_worth_help = len(missing) > 1 and (os.cpu_count() or 1) > 1
    command = [sys.executable, "-P", "-c", f"import {__name__} as compiler; compiler.compile_unclaimed()"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) if is_worth_help else nullcontext():
        compile_unclaimed()
        for kernel in _missing():  # waits for the others, and does whatever they failed at
            _compile_in_turn(kernel, fcntl.LOCK_EX)


def compile_unclaimed() -> None:
    for kernel in _missing():
        with suppress(BlockingIOError):
            _compile_in_turn(kernel, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _missing() -> list[Kernel]:
    """The highest layers first. Their functions take the longest, and short ones at the end share out better."""
    return [kernel for kernel in all_kernels() if not _is_on_disk(kernel)][::-1]


def _compile_in_turn(kernel: Kernel, lock: int) -> None:
    global _is_compiling
    try:
        _folder_of(kernel).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_keep(error) from None
    claim, _is_compiling = os.open(_folder_of(kernel), os.O_RDONLY), True
    try:
        fcntl.flock(claim, lock)
        if not _is_on_disk(kernel):
            _compile_or_load(kernel)
    finally:
        _is_compiling = False
        os.close(claim)


def _cannot_keep(error: OSError) -> InputError:
    remedy = "Set NUMBA_CACHE_DIR to a folder that you can write to"
    return InputError(f"compiled code cannot be kept in {folder()} ({error.strerror})", remedy)


@cache
def load_all() -> list[Any]:
    return [kernel.machine_code for kernel in all_kernels()]


def all_kernels() -> Iterator[Kernel]:
    """Those that Python calls."""
    for file in sorted(_PACKAGE.rglob("*.py")):
        if re.search(rb"^@(compiled|borrowing)\b", file.read_bytes(), re.MULTILINE):
            module = importlib.import_module(".".join(file.relative_to(_PACKAGE.parent).with_suffix("").parts))
            for kernel in vars(module).values():
                if isinstance(kernel, Kernel) and kernel.is_called_by_python and kernel.__module__ == module.__name__:
                    yield kernel


def _options(kernel: Kernel) -> dict[str, Any]:
    return _OPTIONS | {"_nrt": not kernel.borrows, "nogil": not kernel.borrows}


def _compile_or_load(kernel: Kernel) -> Any:
    dispatcher = numba.njit(kernel.function, **_options(kernel))
    dispatcher._cache = _Cache(kernel)
    try:
        dispatcher.compile(_signature(kernel))
    except OSError as error:
        raise _cannot_keep(error) from None
    dispatcher.disable_compile()
    return dispatcher


def _signature(kernel: Kernel) -> tuple[Any, ...]:
    hints = get_type_hints(kernel.function, include_extras=True)
    return tuple(_type_of(hints[name], kernel.borrows) for name in inspect.signature(kernel.function).parameters)


def _type_of(hint: Any, is_aligned: bool) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "_fields"):
        members = [_type_of(member, is_aligned) for member in get_type_hints(hint, include_extras=True).values()]
        return numba.types.BaseTuple.from_types(members, hint)
    (array,) = hint.__metadata__
    if isinstance(array, RecordOf):
        return numba.from_dtype(array.dtype)
    element, layout = numba.from_dtype(np.dtype(array.dtype)), "C" if array.is_contiguous else "A"
    return numba.types.Array(element, array.dimensions, layout, readonly=not array.is_written, aligned=is_aligned)


def _folder_of(kernel: Kernel) -> Path:
    processor = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    essence = (sys.version_info[:2], numba.__version__, processor, _signature(kernel), _essence(kernel))
    return folder() / f"{kernel.function.__name__}-{hashlib.sha256(repr(essence).encode()).hexdigest()[:20]}"


def _is_on_disk(kernel: Kernel) -> bool:
    return any(_folder_of(kernel).glob("*.nbc"))


def _essence(thing: Any) -> Any:
    """All of a function, a constant or a class that can change the machine code which uses it."""
    if isinstance(thing, Kernel):
        function = thing.function
        named = [function.__globals__.get(name) for name in _names(function.__code__)]
        others = [_essence(one) for one in named if one is not thing]
        return function.__module__, _essence(function.__code__), function.__defaults__, _options(thing), others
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


class _Part(registry.CPUDispatcher):  # type: ignore[misc]
    """A part that is compiled once for whole numbers, where numba would do so for each constant that it is given."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _PartLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a part, which only becomes machine code within its callers. That compiles much faster."""

    _finalized = False

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """numba ends by telling the machine code where its Python objects are, and a part has neither."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _PartCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's compiler, writing into such a library."""

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        super().__init__(typing_context, target_context, _PartLibrary(target_context.codegen(), "part"), *others)


def _type_choose(context: Any) -> Any:
    return lambda condition, if_so, otherwise: numba.float64


def _write_choose(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    types = numba.boolean, numba.float64, numba.float64
    return builder.select(*(context.cast(builder, *one) for one in zip(values, signature.args, types, strict=True)))


def _type_call_back(context: Any) -> Any:
    return lambda address: numba.none


def _write_call_back(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    python, (address,) = context.get_python_api(builder), values
    with builder.if_then(cgutils.is_not_null(builder, address)):
        answer = python.call_function_objargs(builder.inttoptr(address, python.pyobj), [])
        with builder.if_then(cgutils.is_null(builder, answer), likely=False):
            context.call_conv.return_exc(builder)
        python.decref(answer)
    return context.get_dummy_value()


extending.type_callable(choose)(_type_choose)
extending.lower_builtin(choose, numba.types.Boolean, numba.types.Number, numba.types.Number)(_write_choose)
extending.type_callable(call_back)(_type_call_back)
extending.lower_builtin(call_back, numba.types.Integer)(_write_call_back)
