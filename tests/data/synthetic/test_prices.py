import numpy as np
import pandas as pd
import pytest

from gridhood.data.synthetic.prices import synthetic_prices_per_kwh
from tests.data.synthetic.timelines import between

YEAR = between("2024-01-01", "2025-01-01", step_s=3600)


def prices(timeline, seed=0):
    return pd.Series(synthetic_prices_per_kwh(timeline, seed), timeline.with_history().index())


def test_a_day_is_the_same_in_any_period_and_at_any_step():
    day = prices(between("2024-10-27T12:00", "2024-10-28", history_steps=52)).to_numpy()
    assert np.array_equal(day, np.repeat(prices(YEAR)["2024-10-27"].to_numpy(), 4))
    assert not np.array_equal(prices(YEAR), prices(YEAR, seed=1))


@pytest.mark.parametrize("seed", range(3))
def test_prices_resemble_germany_in_2024(shared, seed):
    table = pd.read_csv(shared / "data/prices/DE-spot-price_2024_2025.csv", nrows=8783)
    real, own = pd.Series(table.iloc[:, -1].to_numpy() / 1000, YEAR.index(1)), prices(YEAR, seed)

    def daily_spread(series):
        days = series.groupby(series.index.date)
        return (days.max() - days.min()).mean()

    def shape(series):
        return series.groupby([series.index.month.isin(range(4, 10)), series.index.day_of_week > 4, series.index.hour])

    assert own.mean() == pytest.approx(real.mean(), rel=0.1)
    assert own.std() == pytest.approx(real.std(), rel=0.2)
    assert daily_spread(own) == pytest.approx(daily_spread(real), rel=0.2)
    assert (own < 0).sum() == pytest.approx((real < 0).sum(), rel=0.4)
    assert np.corrcoef(shape(own).mean(), shape(real).mean())[0, 1] > 0.9
