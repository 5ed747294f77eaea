"""Steps, clock changes, gaps, counters and moves, with numbers that can be checked on paper."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from gridhood.core.errors import InputError
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.sources import SeriesFile


def rows(start, values, step="1h", header="time,kW"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return "\n".join([header, *(f"{t},{v}" for t, v in zip(times, values, strict=True) if v is not None)])


def night(day, clocks, header="time,kWh"):
    return "\n".join([header, *(f"{day} {clock},{kwh}" for kwh, clock in enumerate(clocks.split(), 1))])


def test_energy_is_kept_on_finer_and_coarser_steps(series, period):
    content = rows("2024-06-03", [500, 1500, 250, 250], "30min", "time,Wh")
    assert series(content, period("2024-06-03", "2024-06-03T01:00", 900)).values == approx([1, 1, 3, 3])
    assert series(content, period("2024-06-03", "2024-06-03T02:00")).values == approx([2, 0.5])


def test_history_that_the_file_lacks_is_nan(series, period):
    read = series(rows("2024-06-03", [1, 2, 3]), period("2024-06-03T01:00", "2024-06-03T03:00", history=3))
    assert read.values == approx([np.nan, np.nan, 1, 2, 3], nan_ok=True)


def test_monthly_prices_hold_to_the_end_of_the_last_month(series, period):
    content = "month,price (ct/kWh)\n2024-01-01,30\n2024-02-01,28\n2024-03-01,25"
    prices = series(content, period("2024-02-29", "2024-04-01"), "price").values
    assert prices == approx([0.28] * 24 + [0.25] * (31 * 24 - 1))


@pytest.mark.parametrize(
    ("header", "quantity", "value", "currency"),
    [
        ("price_eur_per_mwh", "price", 0.05, "EUR"),
        ("Preis ct/kWh", "price", 0.5, None),
        ("Pris (NOK/MWh)", "price", 0.05, "NOK"),
        ("Unit rate (p/kWh)", "price", 0.5, "GBP"),
        ("price_per_kwh", "price", 50, None),
        ("Carbon intensity gCO₂eq/kWh (direct)", "carbon", 50, None),
        ("share [%]", "fraction", 0.5, None),
        ("tolerance_wh", "energy", 0.05, None),
        ("Phase A power (MW)", "power", 50_000, None),
    ],
)
def test_units_in_headers(series, period, header, quantity, value, currency):
    read = series(
        rows("2024-06-03", [50, 50], header=f"time,{header}"), period("2024-06-03", "2024-06-03T01:00"), quantity
    )
    assert (read.values[0], read.currency) == (approx(value), currency)


@pytest.mark.parametrize(
    ("clocks", "keys", "expected"),
    [
        ("01:30 02:00 02:30 02:00 02:30 03:00", {}, [1, 2, 3, 4, 5, 6]),
        ("01:30 02:00 02:00 02:30 02:30 03:00", {}, [1, 2, 4, 3, 5, 6]),
        ("03:00 02:30 02:00 02:30 02:00 01:30", {}, [6, 5, 4, 3, 2, 1]),
        ("02:00 02:30 02:00 02:30 03:00 03:30", {"stamp": "end"}, [1, 2, 3, 4, 5, 6]),
        ("02:00 02:30 03:00 02:30 03:00 03:30", {"stamp": "end"}, [1, 2, 3, 4, 5, 6]),
    ],
)
def test_the_repeated_october_hour(series, period, clocks, keys, expected):
    read = series(night("2024-10-27", clocks), period("2024-10-27T01:30", "2024-10-27T03:30", 1800), **keys)
    assert (list(read.values / 2), read.warnings) == (expected, [])


@pytest.mark.parametrize("clocks", ["01:30 02:00 03:30", "01:30 03:00 03:30"])
def test_end_stamps_in_the_short_march_night(series, period, clocks):
    read = series(night("2024-03-31", clocks), period("2024-03-31T01:00", "2024-03-31T03:30", 1800), stamp="end")
    assert read.values / 2 == approx([1, 2, 3])


@pytest.mark.parametrize(("day", "end", "hours"), [("2024-10-27", "2024-10-28", 25), ("2024-03-31", "2024-04-01", 23)])
def test_numbered_hours_on_a_clock_change(series, period, day, end, hours):
    content = "date,hour,kW\n" + "\n".join(f"{day},{hour},{hour}" for hour in range(1, hours + 1))
    assert list(series(content, period(day, end)).values) == list(range(1, hours + 1))


def test_short_gaps_are_filled_and_reported_only_in_the_period(series, period):
    content = rows("2024-06-03", [1, 1, 1, None, "n/a", 4, 4, 4])
    read = series(content, period("2024-06-03T02:00", "2024-06-03T06:00"))
    assert read.values == approx([1, 2, 3, 4])
    assert read.warnings == ["In data, 'kW' has a gap of 2 h from 2024-06-03 03:00, filled by interpolation."]
    assert not series(content, period("2024-06-03T05:00", "2024-06-03T08:00")).warnings


def test_a_cell_that_is_no_number_is_named(series, period):
    read = series(rows("2024-06-03", ["ca. 9", 2, 3]), period("2024-06-03", "2024-06-03T03:00"))
    assert read.values == approx([2, 2, 3])
    assert "(line 2, such as 'ca. 9')" in read.warnings[0]


def test_long_gaps_need_a_rule(series, period):
    values = [day * 100 + hour for day in range(12) for hour in range(24)]
    values[8 * 24 : 10 * 24] = [None] * 48
    content, days = rows("2024-06-01", values), period("2024-06-09", "2024-06-11")
    with pytest.raises(InputError, match=r"a gap of 2 days from 2024-06-09 00:00.*`fill`"):
        series(content, days)
    assert series(content, days, fill="day_before").values[[5, 29]] == approx([705, 705])
    assert series(content, days, fill="week_before").values[[5, 29]] == approx([105, 205])
    assert not series(content, days, fill="zero").values.any()
    later = series(content, period("2024-06-11", "2024-06-12", history=2))
    assert np.isnan(later.values[:2]).all() and not later.warnings


def test_a_short_file_says_what_it_covers(series, period):
    with pytest.raises(InputError, match=r"covers 2019-06-03 00:00 to 2019-06-04 00:00.*move_by: 261w"):
        series(rows("2019-06-03", [1] * 24), period("2024-06-03", "2024-06-04"), fill="zero")


def test_repeated_rows(series, period):
    content, hours = rows("2024-06-03", [1, 2, 3]), period("2024-06-03", "2024-06-03T03:00")
    read = series(content + "\n2024-06-03 01:00,2", hours)
    assert read.values == approx([1, 2, 3]) and "count once (line 5)" in read.warnings[0]
    with pytest.raises(InputError, match=r"different values \(lines 3, 5\)"):
        series(content + "\n2024-06-03 01:00,7", hours)


@pytest.mark.parametrize(
    ("readings", "kw", "remark"),
    [
        ([900, 901, 0, 905, 906], [1, 2, 2, 1], "run backwards"),
        ([900, 901, 99999, 905, 906], [1, 2, 2, 1], "run backwards"),
        ([900, 903, 1, 3, 4], [3, 1, 2, 1], "starts again"),
        ([900, 901, 300, 303, 304], [1, 2, 3, 1], "starts again"),
    ],
)
def test_counter_faults(series, period, readings, kw, remark):
    read = series(
        rows("2024-06-03", readings, header="time,kWh"), period("2024-06-03", "2024-06-03T04:00"), counter=True
    )
    assert read.values == approx(kw) and remark in read.warnings[0]


def test_a_counter_that_starts_again_each_day(series, period):
    day = [0] * 8 + [1, 3, 6, 10, 13, 15, 16] + [16] * 9
    content = rows("2024-06-03", [*day, *day, 0], header="time,yield (kWh)")
    assert series(content, period("2024-06-03", "2024-06-05"), counter=True).values.sum() == approx(32)


def test_registers_in_columns_and_in_rows(series, period):
    hours = period("2024-06-03", "2024-06-03T02:00")
    content = rows("2024-06-03", ["3,,", ",,2"], header="time,high kWh,low kWh,export kWh")
    assert series(content, hours, column=["high", "low"], minus="export").values == approx([3, -2])
    content = rows("2024-06-03", ["1.8.0,3", "1.8.0,0"], header="time,obis,kWh")
    content += rows("2024-06-03", ["2.8.0,0", "2.8.0,2"], header="")
    assert series(content, hours, where={"obis": "1.8.0"}, minus_where={"obis": "2.8.0"}).values == approx([3, -2])


def test_move_by_keeps_the_wall_clock_across_summer_time(series, period):
    read = series(rows("2024-01-01", range(24)), period("2024-07-01", "2024-07-02"), move_by="26w")
    assert list(read.values) == list(range(24))


def test_another_year_keeps_weekdays_and_seasons_and_hides_the_future(series, period):
    content, year = rows("2021-01-01", range(365), "D"), period("2024-01-01", "2025-01-01", history=14 * 24)
    read = series(content, year, lay_on_period=True)
    noon = year.index().hour == 12
    source = pd.Timestamp("2021-01-01") + pd.to_timedelta(read.values[14 * 24 :][noon].round(), "D")
    assert (source.weekday == year.index()[noon].weekday).all()
    apart = np.abs(source.dayofyear - year.index()[noon].dayofyear)
    assert np.max(np.minimum(apart, 365 - apart)) <= 7
    assert not set(read.values[: 14 * 24]) & set(read.values[14 * 24 :])
    assert "is laid onto it" in read.warnings[0]
    with pytest.raises(InputError, match="season"):
        series(rows("2021-01-01", range(60), "D"), year, lay_on_period=True)


def test_pv_of_another_year_keeps_its_date_and_the_suns_time(series, period):
    content = rows("2023-03-25", range(10 * 24), header="time (UTC),kW")
    read = series(content, period("2024-03-29T12:00Z", "2024-03-29T13:00Z"), sun=(50, 8), lay_on_period=True)
    assert read.values[0] % 24 == 12 and abs(read.values[0] // 24 - 4) <= 1


@pytest.mark.parametrize(
    ("values", "header", "quantity", "flag"),
    [
        ([80, 95, 60], "EUR/kWh", "price", "implausibly large"),
        ([0.3, 0.4, 0.2], "W", "power", "implausibly small"),
        ([*[1, 2] * 20, 65535], "kW", "power", "reaches 65535 kW"),
        ([*range(1, 20), *[2.5] * 30], "kW", "power", "stuck at 2.5 kW for 30 h"),
    ],
)
def test_flags(series, period, values, header, quantity, flag):
    end = str(pd.Timestamp("2024-06-03") + pd.Timedelta(hours=len(values)))
    read = series(rows("2024-06-03", values, header=f"time,{header}"), period("2024-06-03", end), quantity)
    assert len(read.warnings) == 1 and flag in read.warnings[0]


def test_a_file_is_read_once(period):
    class Counting:
        reads = 0

        def read(self, name):
            self.reads += 1
            return rows("2024-06-03", ["1,2", "1,2"], header="time,a kW,b kW").encode()

    reader, hour = Reader(files := Counting()), period("2024-06-03", "2024-06-03T01:00")
    reader.series(SeriesFile(file="f", column="a"), "power", hour).values[0] = 99
    assert [reader.series(SeriesFile(file="f", column=name), "power", hour).values[0] for name in "ab"] == [1, 2]
    assert files.reads == 1
