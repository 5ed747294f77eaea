"""Matching the entries of two versions of a site, and tables whose every field has a row for each entry."""

from collections.abc import Hashable, Iterable
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gridhood.core.arrays import Ints

T = TypeVar("T")


def places(keys: Iterable[Hashable], among: Iterable[Hashable]) -> Ints:
    """Where each key is in `among`, or -1. The second of two equal keys is matched with the second there."""
    found: dict[Hashable, list[int]] = {}
    for place, key in enumerate(among):
        found.setdefault(key, []).append(place)
    return np.array([found[key].pop(0) if found.get(key) else -1 for key in keys], np.int64)


def stacked(*parts: tuple[T, np.ndarray], but: tuple[str, ...] = ()) -> T:
    """One table from chosen rows of several. The fields named in `but` stay as in the first."""
    first: Any = parts[0][0]
    names = [field.name for field in fields(first) if field.name not in but]
    return replace(first, **{name: np.concatenate([getattr(one, name)[rows] for one, rows in parts]) for name in names})
