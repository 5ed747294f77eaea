"""A fork's tariff applies from the fork."""

import json

import pytest

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.results.recording import fold_run
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.forks.splicing import splice
from gridhood.simulation.simulator import start
from tests.simulation.forks.test_carrying import fork, go

# 4 kW on the first of two days in June, and 2 kW on the second.
HOUSE = {"id": "house", "type": "load", "power_kw": [4] * 24 + [2] * 24}
ROOF = {"id": "roof", "type": "load", "power_kw": ([0] * 10 + [-60] * 4 + [0] * 10) * 2}
FLAT, PEAK = {"import": {"per_kwh": 0.5}}, {"peak": {"per_kw": 30, "window": "month"}}


def site(tariff, *devices, name="own", **grid):
    return json.dumps({
        "name": "Fork",
        "location": {"latitude": 48.7, "longitude": 9.1, "timezone": "Europe/Berlin"},
        "period": {"start": "2024-06-03", "end": "2024-06-05", "step": "1h"},
        "prices": {"per_kwh": [0.1 + hour % 7 / 20 for hour in range(48)]},
        "tariffs": {name: tariff},
        "grid": {"tariff": name, "devices": [HOUSE, *devices], **grid},
    })  # fmt: skip


def inputs_of(text):
    return prepare(parse_scenario(text, UploadedFiles({})))


def cost_of(inputs):
    [spec] = parse_scenario(site(FLAT), UploadedFiles({})).controllers(["earliest"])
    return fold_run(inputs, spec, go(inputs, start(inputs, spec), 48)[1], lambda table: None).summary["kpis"]["cost"]


@pytest.mark.parametrize(
    ("before", "after", "cost"),
    [
        (FLAT, {"import": {"per_kwh": 0.1}}, 96 * 0.5 + 48 * 0.1),
        # A day is a thirtieth of the month, so it costs 1 for each kW of its own peak.
        (FLAT, FLAT | PEAK, 72 + 2),
        (FLAT | PEAK, FLAT, 72 + 4),
        # The peak charge has not changed, so the month's 4 kW count for both days.
        (FLAT | PEAK, {"import": {"per_kwh": 0.1}} | PEAK, 52.8 + 8),
        (FLAT, FLAT | {"fixed": [{"amount": 60, "per": "month"}]}, 72 + 2),
    ],
)
@pytest.mark.parametrize("controller", ["earliest", "smart"])
def test_each_day_is_billed_under_the_tariff_that_it_had(before, after, cost, controller):
    summary, _ = fork(site(before), site(after, name="other"), controller)
    assert summary["kpis"]["cost"] == pytest.approx(cost)
    assert summary["bills"][0]["tariff"] == "own, then other"


BASE = {
    "import": {"per_kwh": 0.2, "spot_factor": 1, "bands": [{"hours": ["17:00-20:00"], "per_kwh": 0.4}]},
    "export": {"per_kwh": 0.05},
    "peak": {"per_kw": 9, "window": "month", "highest_days": 2},
    "subscribed": {"kw": 1, "per_kw": 5, "penalty_per_kwh": 0.3},
    "subsidy": {"above_per_kwh": 0.2, "share": 0.5},
    "net_metering": "month",
    "vat_percent": 19,
}


@pytest.mark.parametrize(
    "change",
    [
        {"import": {"per_kwh": 0.2, "tiers": [{"up_to_kwh": 60, "per_kwh": 0.1}]}},
        {"export": {"spot_factor": 1}},
        {"peak": {"per_kw": 20, "window": "day"}},
        {"subscribed": {"kw": 1.5, "per_kw": 5, "penalty_per_kwh": 0.3}},
        {"subsidy": {"above_per_kwh": 0.1, "share": 0.9}},
        {"net_metering": None},
        {"vat_percent": 7},
    ],
    ids=lambda change: next(iter(change)),
)
def test_it_costs_what_a_tariff_with_that_change_on_that_date_does(change):
    dated = inputs_of(site(BASE | {"changes": [{"from": "2024-06-04T00:00", **change}]}, ROOF))
    forked = splice(inputs_of(site(BASE, ROOF)), inputs_of(site(BASE | change, ROOF)), 24)
    assert cost_of(forked) == pytest.approx(cost_of(dated))
    assert cost_of(forked) != pytest.approx(cost_of(inputs_of(site(BASE | change, ROOF))))


def test_a_fork_of_a_fork_does_not_split_a_charge_again():
    peaky = inputs_of(site(FLAT | PEAK))
    # From noon of the first day, the peak of 4 kW is billed for a day and a half.
    assert cost_of(splice(splice(inputs_of(site(FLAT)), peaky, 12), peaky, 30)) == pytest.approx(72 + 6)


def test_the_bill_cannot_move_to_another_meter():
    inner = [{"id": "flat", "tariff": "own", "devices": [HOUSE]}]
    with pytest.raises(InputError, match="between the meters 'grid' and 'grid/flat'"):
        fork(site(FLAT, groups=inner), site(FLAT, groups=inner).replace('"grid": {"tariff": "own", ', '"grid": {'))
