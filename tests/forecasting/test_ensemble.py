"""Ensembles from the errors of earlier days, on a reading of the tables that a day's plans share."""

import json

import numpy as np
import pytest

from gridhood.core.files import UploadedFiles
from gridhood.forecasting.ensemble import RecentDays
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario

DAYS = 30


def test_members_have_the_errors_of_the_days_before_each_step_in_any_order_of_asking():
    output_kw = np.random.default_rng(0).uniform(1, 2, (2, DAYS * 24)).round(3)
    roofs = [{"id": f"roof{n}", "type": "pv", "power_kw": row.tolist()} for n, row in enumerate(output_kw)]
    document = {
        "location": {"latitude": 52.0, "longitude": 9.0, "timezone": "UTC"},
        "period": {"start": "2024-06-01", "end": "2024-07-01", "step": "1h"},
        "grid": {"devices": roofs},
    }
    inputs = prepare(parse_scenario(json.dumps(document), UploadedFiles({})))
    for step in (600, 601, 623, 624, 610, 100, 719, 505):
        seen_kw = output_kw.sum(axis=0)[step - min(step // 24, 21) * 24 : step].reshape(-1, 24)
        found = RecentDays(inputs, step).ensemble(np.arange(0), np.arange(2), np.zeros(24), np.ones(24))
        assert found.output_kw == pytest.approx(seen_kw / seen_kw.mean(axis=0))
