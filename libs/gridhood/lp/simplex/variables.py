"""The simplex method's variables: a program's columns, and then a slack for each row, such that A x = 0."""

from typing import Annotated, TypeAlias

import numpy as np

from gridhood.core.compiled import ArrayOf, borrowing_part

VARIABLE = np.dtype(
    [
        ("lower", np.float64),
        ("upper", np.float64),
        ("cost", np.float64),
        ("value", np.float64),  # one that is not basic may lie between its bounds too
        ("no_gain", np.float32),  # it stays where it is if a unit would gain no more than this
        ("is_basic", np.bool_),
    ],
    align=True,
)
Variables: TypeAlias = Annotated[np.ndarray, ArrayOf(VARIABLE, is_written=True, is_contiguous=True)]
Duals: TypeAlias = Annotated[np.ndarray, ArrayOf(np.float64, is_written=True, is_contiguous=True)]

OUTSIDE = 1e-7  # a value that passes a bound by no more than this keeps it


@borrowing_part
def side(variable: np.void) -> int:
    """1 above its bounds, -1 below them, and 0 within."""
    return int(variable["value"] > variable["upper"] + OUTSIDE) - int(variable["value"] < variable["lower"] - OUTSIDE)


@borrowing_part
def room(variable: np.void, way: float) -> float:
    """How far it can rise, or with a negative `way` fall."""
    return variable["upper"] - variable["value"] if way >= 0 else variable["value"] - variable["lower"]
