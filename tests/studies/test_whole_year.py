"""`size` judges a whole year or refuses, and does not end on a bound of its own."""

from datetime import date, timedelta

import pytest

import gridhood
from tests.studies.sites import garage, house, opened
from tests.studies.test_size import PV

BERLIN = {"latitude": 52.5, "longitude": 13.4, "timezone": "Europe/Berlin"}
SMALLER = {"connections": [{"size": 10, "per_year": -100}], "controller": "uncontrolled", "candidates": 1, "workers": 1}


def home(start, end, *devices, **grid):
    tariffs = {"t": {"import": {"per_kwh": 0.30}, "export": {"per_kwh": 0.08}}}
    devices = devices or [{"id": "home", "type": "load", "profile": "household", "annual_kwh": 4000}]
    keys = {"location": BERLIN, "period": {"start": start, "end": end, "step": "1h"}, "tariffs": tariffs}
    return keys | {"weather": {"provider": "typical-year"}, "grid": {"tariff": "t", "devices": devices} | grid}


def metered(first, days):
    rows = "".join(f"{date.fromisoformat(first) + timedelta(day)}T00:00+01:00,1\n" for day in range(days))
    return {"m.csv": f"time,power (kW)\n{rows}".encode()}


@pytest.mark.slow
@pytest.mark.parametrize("week", [("2025-06-09", "2025-06-16"), ("2025-01-13", "2025-01-20")])
def test_any_week_gives_the_size_that_a_year_does(week):
    """Scaled up, the June week asks for 10 kW and the January week for 1."""
    terms = {"pv": {"price": 1400, "most": 10}, "controller": "earliest", "candidates": 3, "workers": 1}
    study = gridhood.size(opened(home(*week)), **terms)
    assert study.summary["best"]["pv_kw"] == 2.5
    assert f"from {week[0]} to {week[0].replace('2025', '2026')}" in " ".join(repr(study).split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period", "data", "judged"),
    [
        (("2024-12-04", "2025-01-01"), ("2023-12-01", 400), ("2024-01-01", "2025-01-01")),
        (("2024-06-03", "2024-06-10"), ("2024-01-01", 366), ("2024-01-01", "2025-01-01")),
        (("2023-01-01", "2024-07-01"), ("2023-01-01", 600), ("2023-01-01", "2024-01-01")),
    ],
)
def test_the_year_is_one_that_the_meter_has(period, data, judged):
    site = home(*period, {"id": "m", "type": "load", "power_kw": {"file": "m.csv"}}, import_limit_kw=20)
    found = gridhood.size(opened(site, metered(*data)), **SMALLER).summary["period"]
    assert (found["start"][:10], found["end"][:10]) == judged


@pytest.mark.slow
@pytest.mark.parametrize(
    "device",
    [
        {"type": "load", "power_kw": {"file": "m.csv"}},
        {"type": "charger", "max_kw": 4, "sessions": {"file": "s.csv"}},
    ],
)
def test_a_month_of_data_is_refused(device):
    stays = b"Plug in,Plug out,Energy (kWh)\n2024-06-03 01:00,2024-06-03 06:00,6\n2024-06-20 01:00,2024-06-20 06:00,6\n"
    site = opened(home("2024-06-03", "2024-06-10", {"id": "d"} | device), metered("2024-06-01", 30) | {"s.csv": stays})
    with pytest.raises(gridhood.InputError, match=r"a whole year, but the data does not reach.*\.csv"):
        gridhood.size(site, **SMALLER)


@pytest.mark.parametrize(("site", "what"), [(garage(), "grid/car.sessions"), (house(), "power_kw")])
def test_what_is_listed_for_a_day_is_refused(site, what):
    with pytest.raises(gridhood.InputError, match=f"a whole year, but {what} is listed"):
        gridhood.size(opened(site), **SMALLER)


def exporting(**grid):
    """A kW of panels makes a kWh a day, which at 0.20 earns 730 in ten years and costs 500."""
    site = house()
    site["tariffs"]["flat"]["export"] = {"per_kwh": 0.2}
    site["grid"] |= grid | {"devices": site["grid"]["devices"][:2]}
    terms = {"years": 10, "discount_percent": 0, "repeat_period": True, "controller": "earliest", "workers": 1}
    return gridhood.size(opened(site), pv={key: PV[key] for key in PV if key != "most"}, **terms)


def test_panels_grow_until_the_connection_is_full():
    # 1 kW of load and 30 of export take 0.25 kW from each of 124 kW. Twice the consumption would be 48 kW.
    assert exporting(export_limit_kw=30).summary["best"]["pv_kw"] == 124


def test_panels_that_pay_at_any_size_have_no_best_one():
    with pytest.raises(gridhood.InputError, match="every further kW pays") as raised:
        exporting()
    assert raised.value.key == "pv.most"
