import numpy as np
import pytest
from pytest import approx

import gridhood
from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario
from tests.services.sites import HOMES

pytestmark = pytest.mark.slow

SITE = HOMES + "controllers: [uncontrolled]\n"


def test_forecasts_against_what_happened_are_those_of_the_backtest(api):
    run = api.start(api.store(SITE))
    api.wait(run, status="done")
    route, expected = f"/forecasts/{run}/against-actual", gridhood.backtest(parse_scenario(SITE, UploadedFiles({})))
    assert [one["name"] for one in api.read(route)["available"]][:5] == ["load", "pv", "price", "cars", "arrivals"]
    for name in ("pv", "price", "cars", "grid/home-2/base"):
        answer = api.read(route, series=name, start="2024-06-05T06:00", end="2024-06-08")
        rows = expected.series[expected.series.series == name][54:120]
        assert answer["time"] == [time.isoformat() for time in rows.time]
        for curve in ("actual", "forecast", "p10", "p90", "yesterday", "last_week"):
            assert answer[curve] == approx(rows[curve].tolist(), abs=1e-6)
    assert answer["errors"]["forecast"]["mae"] == approx((rows.forecast - rows.actual).abs().mean())
    for query in ({"series": "moon"}, {"end": "2024-06-01"}, {"start": "2030-01-01"}, {"lead_h": 99}):
        assert api.get(route, params=query).status_code == 422

    issue = api.read(f"/forecasts/{run}", at="2024-06-05T07:00", path="grid/home-1/roof", quantiles=True)
    low_kw, high_kw = (np.array(issue[name]["grid/home-1/roof"]) for name in ("p10_kw", "p90_kw"))
    assert low_kw[6] < high_kw[6] <= 0
