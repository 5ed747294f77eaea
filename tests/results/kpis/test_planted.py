"""The checks on money fail when a bill is wrong, and a phase's overload is worked on paper."""

import pytest

from gridhood import simulate
from gridhood.results.billing import members
from gridhood.tariffs.charge import BillLine
from tests.results.kpis.test_catalogue import measured
from tests.tariffs.sites import scenario_of


def failed():
    return {check["name"]: check["detail"] for check in measured()["checks"] if not check["passed"]}


def test_a_wrong_line_on_a_bill_is_found(monkeypatch):
    right = BillLine.to_json
    monkeypatch.setattr(
        BillLine, "to_json", lambda line: right(line) | {"amount": line.amount + (line.kind == "fixed")}
    )
    assert list(failed()) == ["bills"]
    assert failed()["bills"].endswith("off by 1")


def test_a_fee_that_no_member_is_billed_for_is_found(monkeypatch):
    right = members.split
    monkeypatch.setattr(members, "split", lambda *given: (one for one in right(*given) if one.name != "Fixed fees"))
    assert list(failed()) == ["members"]
    assert failed()["members"].endswith("off by 1")


def test_one_phase_is_overloaded_while_the_total_is_not():
    # 16 A on three phases carry 11.04 kW. At 230 V, L1 has 20, 16 and 10 A, and L2 has 18, 0 and 0 A.
    loads = [
        {"id": "oven", "type": "load", "phases": ["L1"], "power_kw": [4.6, 3.68, 2.3]},
        {"id": "sauna", "type": "load", "phases": ["L2"], "power_kw": [4.14, 0, 0]},
    ]
    site = scenario_of("2024-01-01", "2024-01-01T01:30", "30min", grid={"import_limit_a": 16, "devices": loads})
    run = simulate(site, "uncontrolled").summary["runs"]["uncontrolled"]
    [limit] = run["limits"]
    assert run["kpis"]["overload_kwh"] == pytest.approx((4 + 2) * 0.23 / 2)
    names = ("peak_import_kw", "peak_loading", "overload_hours", "hours_at_limit")
    assert [limit[name] for name in names] == pytest.approx([8.74, 20 / 16, 0.5, 1])
