"""A run is folded in blocks of days, whatever slices it comes in."""

import io
import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from benchmarks.sites import home
from gridhood.core.files import UploadedFiles
from gridhood.core.stored import pack
from gridhood.results import recording, series
from gridhood.results.recording import record_run
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.driver import run_days
from gridhood.simulation.steps import join_steps


def cut(steps, length):
    while steps.count:
        part, steps = steps.split(min(length, steps.count))
        yield part


@pytest.mark.parametrize("length", [7, 96, 300])
def test_a_record_is_the_same_however_blocks_slices_and_row_groups_overlap(monkeypatch, length):
    inputs, spec = (
        prepare(parse_scenario(json.dumps(home(7)), UploadedFiles({}))),
        ControllerSpec.model_validate("earliest"),
    )
    whole = join_steps(list(run_days(inputs, spec)))
    monkeypatch.setattr(recording, "_CELLS_PER_BLOCK", 2 * 96 * len(series.column_names(inputs)))
    monkeypatch.setattr(series, "_CELLS_PER_ROW_GROUP", 1)
    files = io.BytesIO(), io.BytesIO()
    assert pack(record_run(inputs, spec, [whole], files[0])) == pack(
        record_run(inputs, spec, cut(whole, length), files[1])
    )
    assert files[0].getvalue() == files[1].getvalue()
    assert pq.ParquetFile(files[0]).num_row_groups == 3  # of three days, three and one
    assert np.allclose(pq.read_table(files[0])["grid.power_kw"], whole.device_kw.sum(axis=1), atol=1e-9)
