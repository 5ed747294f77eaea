"""Limits in amps and penalties, worked on paper, for a group and a range as well as for the whole."""

import pytest

from gridhood import simulate
from tests.devices.tiny import at, write


def load(name, power_kw, **keys):
    return {"id": name, "type": "load", "power_kw": power_kw, **keys}


def test_one_phase_is_overloaded_while_the_total_is_not(tmp_path):
    # At 230 V, L1 carries 20, 16 and 5 A against 16 A. The other group has 10 A on L2 against 8 A throughout.
    groups = [
        {"id": "plain", "import_limit_kw": 9, "devices": [load("a", 1)]},
        {"id": "left", "import_limit_a": 16, "devices": [load("a", [4.6, 3.68, 1.15], phases=["L1"])]},
        {"id": "right", "import_limit_a": 8, "devices": [load("a", 2.3, phases=["L2"])]},
    ]
    result = simulate(write(tmp_path, [1, 1, 1], [], groups=groups), "uncontrolled")
    limits = {one["path"]: one for one in result.summary["runs"]["uncontrolled"]["limits"]}
    names = ["overload_kwh", "overload_hours", "hours_at_limit", "peak_loading"]
    assert [limits["grid/left"][name] for name in names] == pytest.approx([0.92, 1, 2, 1.25], abs=1e-3)
    assert [limits["grid/right"][name] for name in names] == pytest.approx([1.38, 3, 3, 1.25], abs=1e-3)
    for group, start, expected in [
        ("grid", None, [2.3, 3]),
        ("grid/left", at(1), [0, 1]),
        ("grid/right", at(1), [0.92, 2]),
        ("grid/plain", None, [0, 0]),
    ]:
        kpis = result.kpis_for(group, start=start).iloc[0]
        assert kpis[["overload_kwh", "hours_at_limit"]].tolist() == pytest.approx(expected, abs=1e-3)


def test_a_penalty_counts_in_its_own_group_and_steps(tmp_path):
    timed = {"start": at(1), "end": at(3), "penalty_per_kwh": 2}
    roof = {"id": "roof", "type": "pv", "power_kw": 4}
    groups = [
        {"id": "draws", "timed_limits": [timed | {"import_kw": 1}], "devices": [load("a", [9, 9, 3, 3, 2, 2])]},
        {"id": "feeds", "timed_limits": [timed | {"export_kw": 3.5}], "devices": [roof]},
    ]
    result = simulate(write(tmp_path, [1, 1, 1], [], minutes=30, groups=groups), "uncontrolled")
    for group, start, cost in [
        ("grid", None, 8),
        ("grid/draws", None, 6),
        ("grid/draws", at(2), 2),
        ("grid/feeds", None, 2),
        ("grid/draws/a", None, 0),
    ]:
        assert result.kpis_for(group, start=start)["penalty_cost"].iloc[0] == pytest.approx(cost)
