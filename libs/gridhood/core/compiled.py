"""Marks the inner loops that numba turns into machine code, and gives the types of their arguments.

Importing this costs nothing: numba is loaded when the first compiled function is called. A function that Python calls
has exactly one signature, read from its annotations, so that all of them can be compiled ahead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import Annotated, Any, TypeAlias, TypeVar, cast

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.entry_points import load

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class ArrayOf:
    """Tells the compiler what an array holds. `dtype` may be a structured one, whose rows then have named fields."""

    dtype: Any
    dimensions: int = 1
    is_written: bool = False  # the function changes it in place
    is_contiguous: bool = False  # the caller must then pass such an array, and loops over it can use vector registers


@dataclass(frozen=True)
class RecordOf:
    """Tells the compiler that an argument is one row of a structured array, which it may change in place."""

    dtype: Any


Record: TypeAlias = Any  # one such row. Compiled code reads its fields as `row.name`, and Python as `row["name"]`


def record(**fields: Any) -> np.dtype[np.void]:
    """A structured dtype. Each field is `float`, `complex`, `int` or `bool`, or such a type and a shape."""
    return np.dtype(list(fields.items()), align=True)


def work_table(dtype: Any, dimensions: int = 1) -> ArrayOf:
    """An array that is made for compiled code to work in. Only such arrays and records can be in a named tuple."""
    return ArrayOf(dtype, dimensions, is_written=True, is_contiguous=True)


FloatVector: TypeAlias = Annotated[Floats, ArrayOf(np.float64)]
FloatTable: TypeAlias = Annotated[Floats, ArrayOf(np.float64, 2)]
FloatCube: TypeAlias = Annotated[Floats, ArrayOf(np.float64, 3)]
IntVector: TypeAlias = Annotated[Ints, ArrayOf(np.int64)]
IntTable: TypeAlias = Annotated[Ints, ArrayOf(np.int64, 2)]
BoolVector: TypeAlias = Annotated[Bools, ArrayOf(np.bool_)]
BoolTable: TypeAlias = Annotated[Bools, ArrayOf(np.bool_, 2)]
WrittenVector: TypeAlias = Annotated[Floats, ArrayOf(np.float64, is_written=True)]
WrittenTable: TypeAlias = Annotated[Floats, ArrayOf(np.float64, 2, is_written=True)]
WrittenInts: TypeAlias = Annotated[Ints, ArrayOf(np.int64, is_written=True)]


class Kernel:
    """A function that runs as machine code. `function` is its source form, which a debugger can step through."""

    def __init__(self, function: FunctionType, is_called_by_python: bool, borrows: bool = False) -> None:
        self.function, self.is_called_by_python, self.borrows = function, is_called_by_python, borrows
        update_wrapper(self, function)

    @cached_property
    def machine_code(self) -> Any:
        return load("gridhood.core.compiler:machine_code")(self)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.machine_code(*arguments, **named)

    @property
    def _numba_type_(self) -> Any:
        """What numba asks for where one compiled function calls another."""
        return self.machine_code._numba_type_


def load_machine_code() -> None:
    """Load all of it now, or compile it. For a thread, in a process that must not stall at a first call."""
    load("gridhood.core.compiler:load_all")()


def compiled(function: Function) -> Function:
    """For a function that Python calls. Each argument is a `float`, `int`, `bool` or an array with `ArrayOf`."""
    return cast(Function, Kernel(cast(FunctionType, function), is_called_by_python=True))


def compiled_part(function: Function) -> Function:
    """For a function that only compiled ones call. It becomes a part of each, and takes whatever they pass."""
    return cast(Function, Kernel(cast(FunctionType, function), is_called_by_python=False))


def borrowing_part(function: Function) -> Function:
    """For a `compiled_part` that neither makes nor returns an array. It counts no references, so calls are cheaper."""
    return cast(Function, Kernel(cast(FunctionType, function), is_called_by_python=False, borrows=True))


def borrowing(function: Function) -> Function:
    """For a `borrowing_part` that Python calls too. It keeps the interpreter's lock, so it may `call_back`."""
    return cast(Function, Kernel(cast(FunctionType, function), is_called_by_python=True, borrows=True))


class _Formula(Kernel):
    """A part that Python runs from its source."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.function(*arguments, **named)


def formula(function: Function) -> Function:
    """For arithmetic that Python applies to arrays, and compiled code to numbers. It branches only with `choose`."""
    return cast(Function, _Formula(cast(FunctionType, function), is_called_by_python=False, borrows=True))


def choose(condition: Any, if_so: Any, otherwise: Any) -> Any:
    """`np.where` for a `formula`."""
    return np.where(condition, if_so, otherwise)


def address_of(callback: Callable[[], None] | None) -> int:
    """What `call_back` takes. The caller must hold on to `callback` for as long as compiled code may call it."""
    return 0 if callback is None else id(callback)


def call_back(address: int) -> None:
    """From `borrowing` code, call the Python function at this address, unless it is 0. Its exceptions pass through."""
    raise NotImplementedError("only compiled code calls back")
