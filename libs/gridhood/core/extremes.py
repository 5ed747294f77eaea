"""The lower and the higher of two numbers, for compiled loops that run in vector registers."""

from typing import Any

from gridhood.core.compiled import compiled_part


@compiled_part
def lower_of(one: Any, other: Any) -> Any:
    """Unlike `min`, it is one instruction, since it need not look for NaN."""
    return one if one < other else other


@compiled_part
def higher_of(one: Any, other: Any) -> Any:
    return one if one > other else other
