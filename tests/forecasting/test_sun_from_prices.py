"""Published prices tell of tomorrow's sun, where they have done so on earlier days."""

import numpy as np
import pytest

from benchmarks.problem import inputs_of
from gridhood.forecasting.issues import batch_of, forecast_kw, issued_on_demand

DAYS = 24
SUNNY = np.random.default_rng(1).random(DAYS) < 0.5
NOON = np.array([0] * 9 + [1] * 6 + [0] * 9)


def expected_kwh(dips, hour):
    """For the last day, at this hour of the day before. A sunny day gives 30 kWh, and a dull one 6."""
    inputs = inputs_of(
        {
            "location": {"latitude": 52, "longitude": 5, "timezone": "Europe/Amsterdam"},
            "period": {"start": "2025-06-01", "end": f"2025-06-{DAYS + 1}", "step": "1h"},
            "prices": {"per_kwh": np.ravel(0.1 - 0.08 * np.outer(dips, NOON)).tolist()},
            "grid": {
                "devices": [{"id": "roof", "type": "pv", "power_kw": np.outer(1 + 4 * SUNNY, NOON).ravel().tolist()}]
            },
        }
    )
    step = (DAYS - 2) * 24 + hour
    batch = issued_on_demand(inputs)(batch_of(inputs.timeline, step))
    return forecast_kw(inputs, batch, step, 48 - hour)[1][0, -24:].sum()


def test_a_dip_at_noon_foretells_a_sunny_day():
    # The ridge keeps about 21 / (21 + 4) of the 24 kWh between the two kinds of day.
    sunny, dull = (expected_kwh([*SUNNY[:-1], dip], 20) for dip in (1, 0))
    assert sunny - dull == pytest.approx(24 * 21 / 25, rel=0.05)


def test_prices_say_nothing_before_they_are_published():
    assert expected_kwh([*SUNNY[:-1], 1], 12) == expected_kwh([*SUNNY[:-1], 0], 12)


def test_prices_that_never_dipped_with_the_sun_say_nothing():
    assert expected_kwh([*~SUNNY[:-1], 1], 20) == expected_kwh([*~SUNNY[:-1], 0], 20)
