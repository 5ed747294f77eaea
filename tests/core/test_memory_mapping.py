"""Tables that wait in a file: the same numbers, and not in memory."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import gridhood
from benchmarks.sites import street
from gridhood.core import memory_mapping
from gridhood.core.files import UploadedFiles
from gridhood.core.timeline import Timeline
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.forecasting import daily_profile
from gridhood.results import series, writing
from gridhood.scenario.loading import parse_scenario

TABLE = np.arange(40 * 30_000.0).reshape(40, -1)  # 9.6 MB


def test_a_window_is_the_slice_in_any_order_of_asking():
    table = memory_mapping.memory_mapped(TABLE)
    assert memory_mapping.memory_mapped(table) is table is not TABLE
    for first, stop in [(0, 1), (5, 100), (190, 200), (900, 990), (800, 801), (7, 7), (50, 9000), (29_990, 30_050)]:
        for rows in (slice(None), slice(8), slice(8, 16)):
            assert np.array_equal(memory_mapping.window(table[rows], first, stop), TABLE[rows, first:stop])


def test_what_was_read_ahead_goes_with_its_table():
    before = set(memory_mapping._last_blocks)
    for factor in (1, 2, 3):  # a new table may get the id of the one before
        assert memory_mapping.window(memory_mapping.memory_mapped(factor * TABLE), 5, 6)[0, 0] == 5 * factor
    assert set(memory_mapping._last_blocks) <= before


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_walk_through_the_period_leaves_nothing_in_memory():
    table = memory_mapping.memory_mapped(TABLE)

    def resident_kb():
        maps = Path("/proc/self/smaps").read_text()
        return int(re.search(rf"^{table.ctypes.data:x}-.*?^Rss: +(\d+)", maps, re.DOTALL | re.MULTILINE)[1])

    assert table.sum() == TABLE.sum()
    assert resident_kb() > 9000
    assert sum(memory_mapping.window(table, first, first + 96).sum() for first in range(0, 30_000, 96)) == TABLE.sum()
    assert resident_kb() == 0


def test_a_run_writes_the_same_when_it_holds_little_at_a_time(monkeypatch, tmp_path):
    site = street(3, feeders=1, homes=2) | {"weather": {"provider": "typical-year"}}
    site["grid"]["devices"] = [{"id": "roof", "type": "pv", "peak_kw": 9}]
    scenario = parse_scenario(json.dumps(site), UploadedFiles({}))
    whole = gridhood.simulate(scenario, ["smart", "bound"])
    whole.save(tmp_path / "whole")
    monkeypatch.setattr(memory_mapping, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(writing, "_ROWS_AT_ONCE", 4)
    monkeypatch.setattr(series, "_CELLS_PER_ROW_GROUP", 1)
    monkeypatch.setattr(series, "_ROWS_PER_ROW_GROUP", 100)
    lean = gridhood.simulate(scenario, ["smart", "bound"])
    lean.save(tmp_path / "lean")
    assert memory_mapping._mapping_of(lean._inputs.models[LOAD].power_kw)
    assert memory_mapping._mapping_of(lean._inputs.models[GENERATOR].available_kw)
    assert lean.series.equals(whole.series)
    assert lean.kpis.equals(whole.kpis)
    assert len(lean.sessions) > 8
    assert (tmp_path / "lean/sessions.csv").read_text() == (tmp_path / "whole/sessions.csv").read_text()


@pytest.mark.parametrize("step", [500, 2500])  # before and after the clocks change
def test_series_are_learnt_a_few_at_a_time_as_they_are_together(monkeypatch, step):
    timeline = Timeline(1_741_604_400, 900, 3000, "Europe/Berlin")
    values = np.random.default_rng(0).gamma(1, size=(70, 3000))
    values[60, 300:350] = np.nan
    apart = daily_profile.ProfileForecaster(timeline, values, "load").forecast(step, step, step + 96)
    monkeypatch.setattr(daily_profile, "_SERIES_AT_ONCE", 70)
    assert apart == pytest.approx(
        daily_profile.ProfileForecaster(timeline, values, "load").forecast(step, step, step + 96), rel=1e-12
    )
