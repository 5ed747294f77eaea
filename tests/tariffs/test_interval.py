"""A peak does not depend on how finely a site is simulated."""

import pytest

from tests.tariffs.sites import invoice, series


@pytest.mark.parametrize(("keys", "peak_kw"), [({}, 4), ({"interval": "5min"}, 10)])
def test_a_peak_is_a_quarter_hour_s_mean_unless_the_tariff_says_otherwise(keys, peak_kw):
    tariff = {"import": {"per_kwh": 0}, "peak": {"per_kw": 24, "window": "day"} | keys}
    lines = invoice(tariff, "2024-06-03T00:00", "2024-06-03T01:00", series(12, 1, _4=10), step="5min")
    assert (peak_kw, peak_kw) in lines.values()
