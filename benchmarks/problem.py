"""A benchmark site as the plain numbers that the peers get."""

import json
from typing import Any

import numpy as np

from benchmarks.sites import Document
from gridhood.core.files import UploadedFiles
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs, prepare
from gridhood.scenario.loading import parse_scenario


def inputs_of(scenario: Document) -> Inputs:
    return prepare(parse_scenario(json.dumps(scenario), UploadedFiles({})))


def plain_problem(scenario: Document) -> dict[str, Any]:
    """Loads are summed by feeder, which is the leanest form. A home is one feeder with no limit of its own."""
    inputs = inputs_of(scenario)
    tree, timeline, sessions = inputs.tree, inputs.timeline, inputs.models[CHARGER].sessions
    feeder_of = tree.ancestor[min(1, len(tree.levels) - 1)]
    feeders = tree.levels[min(1, len(tree.levels) - 1)]
    load_kw = tree.totals_of(inputs.models[LOAD].group, inputs.period(inputs.models[LOAD].power_kw))
    buy, sell = inputs.meters[0].tariff.rates(inputs.period(inputs.spot_per_kwh), 0, timeline.steps)
    limit_kw = tree.import_limit_kw.lowest()
    return {
        "step_h": timeline.step_h,
        "buy_per_kwh": buy.tolist(),
        "sell_per_kwh": sell.tolist(),
        "limit_kw": limit_kw[0],
        "feeder_limit_kw": limit_kw[feeders].tolist(),
        "load_kw": load_kw[feeders].tolist(),
        "pv_kw": inputs.period(inputs.models[GENERATOR].available_kw).sum(axis=0).tolist(),
        "batteries": [device for device in scenario["grid"].get("devices", []) if device["type"] == "battery"],
        "sessions": {
            "charger": np.unique(sessions.device, return_inverse=True)[1].tolist(),
            "feeder": feeders.searchsorted(feeder_of[sessions.group]).tolist(),
            "arrival": np.maximum(sessions.arrival, 0).tolist(),
            "departure": np.minimum(sessions.departure, timeline.steps).tolist(),
            "need_kwh": sessions.need_kwh.tolist(),
            "max_kw": sessions.max_kw.tolist(),
        },
    }
