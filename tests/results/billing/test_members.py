"""Members' and drivers' bills, worked on paper. Import costs 0.30 and export earns 0.10."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gridhood import InputError, simulate
from gridhood.core.cents import apportion
from tests.tariffs.sites import scenario_of

ENERGY = {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.1}}
BATTERY = {"id": "store", "type": "battery", "capacity_kwh": 9, "max_charge_kw": 9, "max_discharge_kw": 9}


def load(member, power_kw):
    return {"id": f"of {member}", "type": "load", "member": member, "power_kw": power_kw}


def roof(power_kw, member=None):
    return {"id": "roof", "type": "pv", "member": member, "power_kw": power_kw}


def run(devices, tariff=None, hours=2, controller="uncontrolled", **billing):
    grid, tariffs = (
        {"tariff": "t", "devices": devices},
        {"t": ENERGY | (tariff or {}), "dear": {"import": {"per_kwh": 1}}},
    )
    site = scenario_of("2024-01-01", f"2024-01-01T{hours:02}:00", tariffs=tariffs, grid=grid, billing=billing)
    return simulate(site, controller)


def totals(result):
    assert all(check["passed"] for own in result.summary["runs"].values() for check in own["checks"])
    return result.members.set_index("member")["total"].to_dict()


@pytest.mark.parametrize(
    ("rule", "ann", "bob"),
    [
        # Alone, each pays 1.20. The roof covers ann's 3 and bob's 1 kWh of the first hour (1.20) and exports 2 (0.20).
        ("shares", 1.20 - 0.35, 1.20 - 1.05),
        ("use", 1.20 - 0.90 - 0.05, 1.20 - 0.30 - 0.15),
        ("internal_price", 1.20 - 0.30 - 0.25, 1.20 - 0.10 - 0.75),  # at 0.20 the owners take 0.80 + 0.20
    ],
)
def test_shared_generation(rule, ann, bob):
    devices = [load("ann", [3, 1]), load("bob", [1, 3]), roof([6, 0])]
    result = run(devices, sharing={"shares": {"ann": 1, "bob": 3}, "generation": rule})
    assert totals(result) == pytest.approx({"ann": ann, "bob": bob})
    assert result.members["alone"].tolist() == [1.2, 1.2]


@pytest.mark.parametrize(
    ("rule", "ann", "bob"),
    [
        # The battery takes 4 kWh that would have earned 0.40 and saves 1.20 of import. The roof's 0.40 goes in halves.
        ("shares", 0.90 - 0.20 - 0.40, 0.30 - 0.20 - 0.40),
        ("use", 0.90 - 0.20 - 0.60, 0.30 - 0.20 - 0.20),
        ("internal_price", 0.90 - 0.20 - 0.30 - 0.20, 0.30 - 0.20 - 0.10 - 0.20),
    ],
)
def test_shared_battery(rule, ann, bob):
    battery = BATTERY | {"initial_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    result = run([load("ann", [0, 3]), load("bob", [0, 1]), roof([4, 0]), battery], sharing={"battery": rule})
    assert totals(result) == pytest.approx({"ann": ann, "bob": bob})


@pytest.mark.parametrize(("rule", "ann"), [("shares", 3), ("use", 4), ("contribution", 5)])
def test_peak(rule, ann):
    # The peak of 6 kW costs 6.00 for these two hours. Ann has 5 kW of it, and 6 of the 9 kWh.
    tariff = {"import": {"per_kwh": 0}, "peak": {"per_kw": 12, "window": "day"}}
    result = run([load("ann", [5, 1]), load("bob", [1, 2])], tariff, sharing={"peak": rule})
    assert totals(result) == {"ann": ann, "bob": 6 - ann}
    assert result.members["worse_off"].tolist() == [False, rule == "shares"]  # alone, bob's peak costs 2.00


@pytest.mark.parametrize(("rule", "ann"), [("shares", 0.75), ("use", 1.125)])
def test_fixed_fees_with_vat(rule, ann):
    tariff = {"import": {"per_kwh": 0}, "fixed": [{"amount": 14.4, "per": "day"}], "vat_percent": 25}
    found = totals(run([load("ann", 3), load("bob", 1)], tariff, sharing={"fixed": rule}))
    assert found["ann"] == pytest.approx(ann, abs=0.0051)
    assert found["ann"] + found["bob"] == pytest.approx(1.5)


def test_neighbours_trade_at_the_internal_price_and_share_common_use():
    # Ann's 4 kWh go to bob (3) and the stairs (1) at 0.15. Alone, they pay their half of the stairs too.
    devices = [roof([4, 0], "ann"), load("bob", [3, 0]), load(None, [1, 0])]
    result = run(devices, sharing={"internal_price": 0.25, "alone_tariff": "dear"})
    assert totals(result) == pytest.approx({"ann": -0.6 + 0.075, "bob": 0.45 + 0.075}, abs=0.0051)
    assert result.members["alone"].tolist() == [0.08, 3.08]


def stay(member, arrival, departure, energy_kwh, **keys):
    times = {"arrival": f"2024-01-01T{arrival}", "departure": f"2024-01-01T{departure}"}
    return {"member": member, "energy_kwh": energy_kwh} | times | keys


BOX = {
    "id": "box",
    "type": "charger",
    "max_kw": 5,
    "sessions": [
        stay("ann", "00:00", "06:00", 10),
        stay("bob", "06:00", "08:00", 10, priority=1, actual_departure="2024-01-01T10:00"),
    ],
}


def test_without_a_price_model_each_driver_pays_the_meters_price():
    assert totals(run([BOX], {"import": {"per_kwh": [0.1] * 6 + [0.3] * 6}}, hours=12)) == {"ann": 1, "bob": 3}


def test_every_price_of_a_model():
    model = {
        "per_kwh": 0.4,
        "bands": [{"hours": ["00:00-01:00"], "per_kwh": 0.2}],
        "per_session": 1,
        "per_hour": 0.1,
        "per_charging_hour": 0.25,
        "rental_per_kwh": 0.06,
        "rental_per_session": -0.5,
        "priority_per_kwh": 0.15,
        "blocking_per_hour": 2,
        "blocking_grace": "30min",
        "flexibility_reward_per_kwh": 0.07,
        "subscription": {"amount": 62},
        "operator_per_kwh": 0.02,
        "operator_fee": {"amount": 3, "per": "day"},
    }
    bills = run([BOX], hours=12, charging=[model]).bills
    lines = {name: dict(zip(own["line"], own["amount"], strict=True)) for name, own in bills.groupby("name")}
    both = {"Sessions": 1, "Time charging": 0.5, "Rental, by energy": 0.6, "Rental, by stay": -0.5, "Subscription": 1}
    assert lines["ann"] == both | {"Charged energy": 3, "Time plugged in": 0.6, "Flexibility reward": -0.7}
    assert lines["bob"] == both | {"Charged energy": 4, "Time plugged in": 0.4, "Priority": 1.5, "Blocking": 3}
    assert list(lines["(the site)"].values()) == [6, -5.5 - 11.5, 0.4 + 1.5]


def test_the_first_model_that_matches_applies():
    models = [{"drivers": ["bob"], "per_kwh": 1}, {"chargers": ["grid/b*"], "per_kwh": 0.5}]
    assert totals(run([BOX], hours=12, charging=models)) == {"(the site)": -9, "ann": 5, "bob": 10}


def test_a_pattern_that_matches_nothing_is_an_error():
    with pytest.raises(InputError, match=r"billing.members\[0\]: no group or device matches"):
        run([BOX], members=["grid/flat-*"])


def test_cents_go_to_those_nearest_to_them():
    assert apportion([1 / 3] * 3, 100) == [34, 33, 33]
    assert apportion([0.016, 0.015, 0.019], 5) == [2, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_bills_add_up_to_the_cent_on_random_sites(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def values(high, low=0):
        return random.uniform(low, high, 12).round(3).tolist()

    def group(number):
        devices = [load(pick(None, "ann", "bob", "cy"), values(4)), roof(values(5), pick(None, "ann", "dee"))]
        extra = pick([], [BATTERY | {"member": pick(None, "bob")}], [BOX])
        return {"id": f"g{number}", "tariff": pick(None, "t", "t"), "devices": devices + extra}

    tariff = {
        "import": {"spot_factor": 1, "per_kwh": 0.17},
        "export": {"spot_factor": 0.9},
        "peak": {"per_kw": 77.7},
        "subscribed": {"kw": 2, "per_kw": 31, "penalty_per_kwh": 0.3},
        "subsidy": {"above_per_kwh": 0.1, "share": 0.9, "max_kwh_per_month": 5},
        "fixed": [{"amount": 99}],
        "vat_percent": 19,
    }
    plants = "shares", "use", "internal_price"
    sharing = {"generation": pick(*plants), "battery": pick(*plants), "peak": pick("shares", "use", "contribution")}
    sharing["shares"] = pick({}, {"ann": 3, "investor": 7, "bob": 0}, {"cy": 1})
    result = simulate(
        scenario_of(
            "2024-01-01",
            "2024-01-01T12:00",
            prices={"per_kwh": values(0.4, -0.2)},
            tariffs={"t": tariff},
            billing={"sharing": sharing, "charging": pick([], [{"per_kwh": 0.41, "operator_per_kwh": 0.013}])},
            grid={"tariff": pick(None, "t"), "groups": [group(number) for number in range(4)]},
        ),
        "uncontrolled",
    )
    cents = (result.bills["amount"] * 100).round().groupby(result.bills["bill_of"]).sum()
    owed = cents["meter"] + round(100 * result.kpis["operator_cost"].item())
    assert cents["member"] == round(100 * sum(totals(result).values())) == owed


@pytest.mark.slow
def test_the_files_keep_names_as_text(tmp_path):
    name = "=1+1<b>"
    run([load(name, 1), load("bob", 2)]).save(tmp_path)
    table = pd.read_csv(tmp_path / "bills.csv")
    assert table.loc[table["bill_of"] == "member", ["name", "amount"]].to_numpy().tolist() == [
        [f"'{name}", 0.6],
        ["bob", 1.2],
    ]
    sheet = openpyxl.load_workbook(io.BytesIO((tmp_path / "bills.xlsx").read_bytes()))["Members"]
    assert (sheet["B2"].value, sheet["B2"].data_type, sheet["C2"].value) == (name, "s", 0.6)
    for page in ("statements.html", "report.html"):
        assert "=1+1&lt;b&gt;" in (tmp_path / page).read_text(encoding="utf-8")


@pytest.mark.parametrize(("owner", "bearer"), [("ann", "ann"), (None, "(the site)")])
def test_a_guest_pays_for_charging_and_has_no_share(owner, bearer):
    stay = {"member": "guest", "arrival": "2024-01-01T00:00", "departure": "2024-01-01T02:00", "energy_kwh": 4}
    box = {"id": "box", "type": "charger", "max_kw": 5, "efficiency": 1, "sessions": [stay]}
    result = run([load(owner, 1), box], {"fixed": [{"amount": 24, "per": "day"}]})
    assert totals(result) == pytest.approx({"guest": 4 * 0.3, bearer: 2 * 0.3 + 2})
