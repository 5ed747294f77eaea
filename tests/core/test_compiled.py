"""Compiled functions are kept on disk, and never outlive a change in what they use."""

import fcntl
import importlib
import os
import sys

import numpy as np
import pytest

from gridhood.core import compiler
from gridhood.core.errors import InputError

pytestmark = pytest.mark.slow

INNER = """
from gridhood.core.compiled import compiled_part
FACTOR = {factor}
@compiled_part
def scaled(value):
    return FACTOR * value
"""
OUTER = """
from gridhood.core.compiled import FloatVector, compiled
from inner_of_test import scaled
@compiled
def total(values: FloatVector) -> float:
    result = 0.0
    for value in values:
        result += scaled(value)
    return result
"""


@pytest.fixture
def total_with(tmp_path, monkeypatch):
    """Imports the two modules anew, as another process would."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "compiled"))
    monkeypatch.setattr(compiler, "all_kernels", list)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def imported(factor):
        for name, text in (("inner_of_test", INNER.format(factor=factor)), ("outer_of_test", OUTER)):
            (tmp_path / f"{name}.py").write_text(text)
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        return importlib.import_module("outer_of_test").total

    return imported


def test_machine_code_is_read_again_until_a_constant_in_another_file_changes(total_with):
    values = np.array([1.0, 2.0, 3.0, 4.0])
    assert total_with(2)(values) == 20
    again = total_with(2)
    assert again(values[::2]) == 8
    assert again(np.frombuffer(values.tobytes())) == 20  # read-only, as stored arrays are
    assert sum(again.machine_code.stats.cache_hits.values()) == 1
    assert total_with(3)(values) == 30


def test_a_folder_that_cannot_be_made_is_named(total_with, tmp_path):
    (tmp_path / "compiled").write_text("a file is in the way")
    with pytest.raises(InputError, match=r"cannot be kept in .*compiled .*Set NUMBA_CACHE_DIR"):
        total_with(2)(np.ones(2))


def test_a_function_that_another_process_has_claimed_is_left_to_it_until_it_lets_go(total_with, monkeypatch):
    total = total_with(2)
    monkeypatch.setattr(compiler, "all_kernels", lambda: [total])
    (folder := compiler._folder_of(total)).mkdir(parents=True)
    fcntl.flock(claim := os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
    compiler.compile_unclaimed()
    assert not any(folder.iterdir())
    os.close(claim)
    compiler.compile_missing()
    assert any(folder.glob("*.nbc"))
