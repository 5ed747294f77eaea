"""Public price and meter files, against the facts published with them."""

import numpy as np
import pytest
from pytest import approx

from gridhood.core.errors import InputError
from gridhood.data.formats.parsers.entsoe import parse_entsoe
from gridhood.data.formats.responses import parse_energy_charts
from gridhood.data.formats.sources import SeriesFile

SMARD = "prices/Gro_handelspreise_202401010000_202501010000_Stunde.csv"
SPOT = "prices/DE-spot-price_2024_2025.csv"
METERS = "load/2025_messwerte_pseudonymisiert_3600s_interval.csv"
DSMR = "load/dsmrreader-data-export-hour.csv"
GARAGE = "ev/Dataset 5_AMS data from garage Bl2.csv"


@pytest.fixture
def per_mwh(public, period):
    def read(file, start, end, step_s=3600, **keys):
        found = public.series(SeriesFile(file=file, **keys), "price", period(start, end, step_s))
        assert found.currency == "EUR"
        return found.values * 1000

    return read


@pytest.fixture
def power(public, period):
    def read(file, start, end, step_s=3600, sun=None, **keys):
        return public.series(SeriesFile(file=file, **keys), "power", period(start, end, step_s), sun)

    return read


def test_prices_whose_step_changes(per_mwh):
    assert per_mwh(SPOT, "2025-01-01T00:00Z", "2026-01-01T00:00Z", timezone="UTC").mean() == approx(89.3281, abs=1e-4)
    assert per_mwh(SPOT, "2025-09-30T22:15Z", "2025-09-30T22:30Z", 900, timezone="UTC") == approx([92.24])


def test_utc_times_are_not_taken_for_local_ones(per_mwh):
    with pytest.raises(InputError, match="Set `timezone`"):
        per_mwh(SPOT, "2025-06-01", "2025-06-02")


def test_smard(per_mwh):
    german = per_mwh(SMARD, "2024-01-01", "2025-01-01", column="Deutschland/Luxemburg")
    assert (german.mean(), np.sum(german < 0), german.max(), german.min()) == approx((78.512, 457, 936.28, -135.45))
    night = per_mwh(SMARD, "2024-10-27T00:00Z", "2024-10-27T02:00Z", column="Deutschland/Luxemburg")
    assert night == approx([82.23, 80.43])
    dutch = per_mwh(SMARD, "2024-01-01", "2025-01-01", column="Niederlande")
    assert (dutch.mean(), np.sum(dutch < 0), dutch.max(), dutch.min()) == approx((77.2877, 458, 872.96, -200))
    with pytest.raises(InputError, match=r"Niederlande.*Name one with `column`"):
        per_mwh(SMARD, "2024-01-01", "2025-01-01")


def test_older_entsoe_export_equals_smard_and_ends_early(per_mwh):
    file = "prices/entsoe_web_DE-LU_Day-ahead Prices_202401010000-202501010000.csv"
    prices = per_mwh(file, "2024-01-01", "2024-10-04")
    assert (len(prices), prices.sum()) == approx((6647, 468580.80))
    assert prices == approx(per_mwh(SMARD, "2024-01-01", "2024-10-04", column="Deutschland/Luxemburg"))
    with pytest.raises(InputError, match="covers 2024-01-01 00:00 to 2024-10-04 00:00"):
        per_mwh(file, "2024-10-01", "2024-11-01")


def test_newer_entsoe_export_keeps_its_own_clock_at_a_finnish_site(public, period):
    source = SeriesFile(file="prices/entsoe_web_FI_GUI_ENERGY_PRICES_202312312300-202412312300.csv")
    year = period("2023-12-31T23:00Z", "2024-12-31T23:00Z", zone="Europe/Helsinki")
    read = public.series(source, "price", year)
    assert read.values.mean() * 1000 == approx(45.5703, abs=1e-4)
    assert read.values[4 * 24 + 18] == approx(1.896)  # 5 January, 17:00 UTC
    night = period("2024-10-27T00:00Z", "2024-10-27T02:00Z", zone="Europe/Helsinki")
    assert public.series(source, "price", night).values * 1000 == approx([-0.05, -0.11])
    assert not read.warnings


def test_wrong_offsets_are_mended_and_reported(public, period):
    source = SeriesFile(file="prices/energy-charts_DE-LU_EXAA_2023.csv")
    read = public.series(source, "price", period("2023-01-01", "2024-01-01", 900))
    assert (read.values.mean() * 1000, read.values[0] * 1000) == approx((95.0374, 75.01))
    assert len(read.warnings) == 1 and "lines 5391, 5392" in read.warnings[0]
    assert not public.series(source, "price", period("2023-06-01", "2023-07-01")).warnings


@pytest.mark.parametrize(
    ("file", "start", "end", "step_s", "total", "first", "where"),
    [
        ("prices/energy-charts_price_DE-LU_2024-12-10.json", "2024-12-10", "2024-12-12", 3600, 9995.35, 92.85, {}),
        ("prices/nordpool_dayahead_SE3_2024-11-05.json", "2024-11-05", "2024-11-06", 3600, 1857.17, 21.54, {}),
        (
            "entsoe/a44_DE-LU_2024-10-06_two_sequences_60min_15min.xml",
            "2024-10-06",
            "2024-10-08",
            3600,
            3326.83,
            67.04,
            {},
        ),
        (
            "entsoe/a44_DE-LU_2024-10-06_two_sequences_60min_15min.xml",
            "2024-10-06",
            "2024-10-08",
            900,
            13899.56,
            98.1,
            {"sequence": 2},
        ),
        ("entsoe/a44_DE-LU_2026-02-02_two_sequences_15min.xml", "2026-02-02", "2026-02-04", 900, 19797.06, 100.41, {}),
        ("entsoe/a44_ES_2025-09-29_switch_60min_to_15min.xml", "2025-09-29", "2025-10-01", 3600, 3404.73, 51.6, {}),
        ("entsoe/a44_ES_2025-09-29_switch_60min_to_15min.xml", "2025-10-01", "2025-10-03", 900, 16632.97, 105.1, {}),
        ("entsoe/a44_ES_2025-10-26_clock_change_25h.xml", "2025-10-26", "2025-10-27", 900, 5127.97, 105.19, {}),
        ("entsoe/a44_FR_2023-05-07_curve_A01.xml", "2023-05-07", "2023-05-09", 3600, 4196.87, 106.78, {}),
        ("entsoe/a44_NL_2024-09-02_60min.xml", "2024-09-02", "2024-09-03", 3600, 2766.26, 91.24, {}),
    ],
)
def test_saved_answers(per_mwh, file, start, end, step_s, total, first, where):
    prices = per_mwh(file, start, end, step_s, where=where)
    assert (prices.sum(), prices[0]) == approx((total, first))


def test_energy_charts_answer(shared):
    curve = parse_energy_charts((shared / "data/prices/energy-charts_price_DE-LU_2024-12-10.json").read_bytes())
    assert (curve.edges_s[0], len(curve.values), curve.values.sum()) == approx((1733785200, 48, 9.99535), abs=1e-9)


@pytest.mark.parametrize(
    ("file", "total", "solar", "gas"),
    [("DE-LU_2024-06-15", 1138771.16, 263983.41, 61688.53), ("NL_2024-09-02", 297707.40, 2458.74, 98085.18)],
)
def test_generation_leaves_out_consumption(shared, file, total, solar, gas):
    document = parse_entsoe((shared / f"data/entsoe/a75_{file}_generation.xml").read_bytes())
    mwh = {block.psr_type: block.values.sum() / 4 for block in document.blocks if not block.consumption}
    assert (sum(mwh.values()), mwh["B16"], mwh["B04"]) == approx((total, solar, gas), abs=0.01)


def test_acknowledgement(shared, per_mwh):
    assert parse_entsoe((shared / "data/entsoe/acknowledgement_no_data.xml").read_bytes()).no_data
    with pytest.raises(InputError, match="No matching data found"):
        per_mwh("entsoe/acknowledgement_no_data.xml", "2023-08-16", "2023-08-17")


@pytest.mark.parametrize(
    ("name", "kwh"),
    [("Sunny_Island_Netzbezug", 1708.079), ("Wohnung 1", 3737.393), ("Wohnung 3", 2018.669), ("Wohnung 4", 588.505)],
)
def test_meters_in_one_file(power, name, kwh):
    keys = {"timezone": "UTC", "where": {"name": name}, "max_gap": "0h", "fill": "zero"}
    read = power(METERS, "2025-01-01T00:00Z", "2026-01-01T00:00Z", 900, **keys)
    assert read.values.sum() / 4 == approx(kwh, abs=1e-3)


def test_filled_in_pv_outage_is_flagged_only_where_it_is(power):
    keys = {"timezone": "UTC", "where": {"name": "Sunny_Tripower_Gesamtertrag"}, "sun": (48.7, 9.1)}
    year = power(METERS, "2025-01-01T00:00Z", "2026-01-01T00:00Z", **keys)
    assert year.values.sum() == approx(22313.170, abs=1e-3)
    assert "stuck at 4.42803 kW for 13.9 days from 2025-05-08 23:00" in year.warnings[0]
    assert "sunshine at night" in year.warnings[1]
    assert not power(METERS, "2025-06-01", "2025-07-01", **keys).warnings


def test_listed_meters_are_added_up(power):
    flats = [f"Wohnung {number}" for number in (1, 2, 3, 4)]
    keys = {"timezone": "UTC", "max_gap": "0h", "fill": "zero"}
    file, year = "load/verbrauch_2024.csv", ("2024-01-01T00:00Z", "2025-01-01T00:00Z")
    each = [power(file, *year, where={"meter_name": flat}, **keys).values for flat in flats]
    assert [values.sum() for values in each] == approx([3478.230, 2120.890, 1728.885, 520.390])
    assert each[1][15] == approx(0.646)
    together = power(file, "2024-02-01T00:00Z", "2024-02-02T00:00Z", where={"meter_name": flats}, **keys)
    assert together.values == approx(np.sum(each, axis=0)[31 * 24 : 32 * 24])
    with pytest.raises(InputError, match=r"where: \{meter_name: Wohnung 2\}"):
        power(file, *year, **keys)


def test_dutch_registers(power):
    keys = {"max_gap": "0h", "fill": "zero"}
    taken = power(DSMR, "2024-01-01", "2025-01-01", column=["Electricity 1", "Electricity 2"], **keys)
    assert taken.values.sum() == approx(3743.131)
    assert power(DSMR, "2024-01-01", "2025-01-01", **keys).values.sum() == approx(3743.131 - 2128.383)
    with pytest.raises(InputError, match=r"a gap of 29 h from 2024-03-16 13:00.*`fill`"):
        power(DSMR, "2024-03-01", "2024-04-01")
    year = power(DSMR, "2024-01-01", "2025-01-01")
    assert (year.values.clip(0) + year.counterflow_kw).sum() == approx(3743.131)
    assert ((-year.values).clip(0) + year.counterflow_kw).sum() == approx(2128.383)
    assert any("2 gaps of 30 h" in line and "with zero" in line for line in year.warnings)


def test_counter_that_sometimes_falls(power):
    file = "load/home_assistant_history.csv"
    read = power(file, "2023-01-01", "2024-10-03", unit="kWh", fill="zero")
    assert read.values.sum() == approx(3862.022, abs=1e-3)
    assert read.values.min() >= 0
    with pytest.raises(InputError, match="Set `unit`"):
        power(file, "2024-01-01", "2024-02-01")


def test_german_load_profile(power):
    read = power("load/lastgang_loadprofile_1.csv", "2021-01-01", "2022-01-01", 900)
    assert (read.values.sum() / 4, read.values.max()) == approx((3552668.81, 1787.04))
    assert read.values.argmax() == 12 * 96 + 42
    assert (read.warnings, read.step_s) == ([], 900)


@pytest.mark.parametrize(
    ("column", "kwh", "peak"), [("AMS_kWh", 28275.25, 28.95), ("Synthetic_3_6kW", 27046.06, 25.52)]
)
def test_garage_meter(power, column, kwh, peak):
    read = power(GARAGE, "2019-01-02T19:00", "2020-02-01T05:00", column=column, unit="kWh", max_gap="0h", fill="zero")
    assert (read.values.sum(), read.values.max()) == approx((kwh, peak))


def test_pvgis_output(power):
    file = "weather/Timeseries_48.777_9.179_SA3_30kWp_crystSi_14_37deg_0deg_2023_2023.csv"
    read = power(file, "2023-01-01T00:00Z", "2024-01-01T00:00Z", sun=(48.777, 9.179))
    assert (read.values.sum(), read.values[171 * 24 + 11]) == approx((32926.67, 11.0955))
    assert not read.warnings
