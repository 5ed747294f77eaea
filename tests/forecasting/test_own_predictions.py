import numpy as np
import pytest

from gridhood import InputError
from gridhood.forecasting.issues import forecast_kw, issue_batch
from gridhood.forecasting.prices import known_spot_per_kwh
from gridhood.scenario.inputs import prepare
from tests.forecasting.sites import csv, hours, metered, site

TIMES = hours("2024-06-10", "2024-06-19")
HOUSE = {"house.csv": csv(TIMES, np.ones(len(TIMES)))}
ISSUES = """\
issued,time,power (W)
2024-06-16 12:00,2024-06-17 10:00,2000
2024-06-16 12:00,2024-06-17 11:00,3000
2024-06-16 12:00,2024-06-17 12:00,4000
2024-06-17 07:30,2024-06-17 11:00,7000
2024-06-17 07:30,2024-06-17 12:00,8000
"""


def predicted(text, **keys):
    return prepare(site([metered(forecast={"file": "own.csv", **keys})], HOUSE | {"own.csv": text}))


def load_kw(inputs, step, stop):
    return forecast_kw(inputs, issue_batch(inputs, 0), step, stop - step)[0][0].tolist()


def test_each_issue_counts_from_its_time_and_our_own_fills_the_rest():
    inputs = predicted(ISSUES)
    assert load_kw(inputs, 7, 14) == [1, 1, 1, 2, 3, 4, 1]
    assert load_kw(inputs, 8, 14) == [1, 1, 2, 7, 8, 1]
    assert "predicts 3 of the period's 48 steps" in inputs.notes.warnings[0]


def test_a_plain_series_is_known_from_a_time_on_the_day_before():
    inputs = predicted(csv(TIMES, TIMES.day), issued="12:00")
    assert load_kw(inputs, 11, 25)[-2:] == [17, 1]
    assert load_kw(inputs, 12, 25)[-2:] == [17, 18]


def test_predicted_prices_give_way_to_published_ones():
    files = {"p.csv": csv(TIMES, TIMES.day * 0 + 100, "EUR/MWh"), "own.csv": csv(TIMES, TIMES.day, "ct/kWh")}
    inputs = prepare(site([], files, prices={"file": "p.csv", "forecast": {"file": "own.csv", "issued": "06:00"}}))
    assert known_spot_per_kwh(inputs, 12, 13)[-2:] == pytest.approx([0.1, 0.18])
    assert known_spot_per_kwh(inputs, 13, 12)[-2:] == pytest.approx([0.1, 0.1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv(TIMES, TIMES.day), "does not say when"),
        (ISSUES.replace("06-16 12:00", "06-18 12:00").replace("06-17 07:30", "06-18 13:00"), "before its own time"),
        (ISSUES.replace("2024-06-17 07:30", "soon", 1), "'soon'"),
        (ISSUES.replace(" (W)", ""), "unit"),
    ],
)
def test_bad_files_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        predicted(text)


def test_a_limit_has_no_forecast():
    limit = {"file": "house.csv", "forecast": {"file": "house.csv"}}
    with pytest.raises(InputError, match="known throughout"):
        prepare(site([], HOUSE, grid={"import_limit_kw": limit}))
