"""Importing a library without the heavy modules that it needs only for functions which may never be called."""

import importlib
import sys
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

# pvlib loads these for its curve fits and downloads, which takes a quarter of a small run.
_OF_SCIPY = "integrate", "interpolate", "linalg", "optimize", "optimize.elementwise", "spatial.distance", "special"
NOT_FOR_SUNLIGHT = ("h5py", *(f"scipy.{name}" for name in _OF_SCIPY))


class _StandIn(ModuleType):
    """Whatever is taken from it loads the real module when it is first called."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("__"):
            raise AttributeError(name)

        def call(*arguments: Any, **keywords: Any) -> Any:
            return getattr(importlib.import_module(self.__name__), name)(*arguments, **keywords)

        return call


def import_without(library: str, heavy: Sequence[str]) -> None:
    """Only before any thread has started, since another one must not get a stand-in.

    If the library needs more of one while it loads, it is left to be imported the usual way.
    """
    if library in sys.modules:
        return
    stand_ins = {name: _StandIn(name) for name in heavy if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        importlib.import_module(library)
    except Exception:
        for name in [name for name in sys.modules if name.partition(".")[0] == library]:
            del sys.modules[name]
    finally:
        for name in stand_ins:
            del sys.modules[name]
