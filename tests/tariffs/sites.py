"""Tiny sites on one meter."""

import json

from gridhood import simulate
from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario


def scenario_of(start, end, step="1h", zone="Europe/Oslo", **keys):
    location = {"latitude": 60, "longitude": 11, "timezone": zone}
    document = {"location": location, "period": {"start": start, "end": end, "step": step}, **keys}
    return parse_scenario(json.dumps(document), UploadedFiles({}))


def site(tariff, start, end, load_kw, step="1h", spot=None, devices=()):
    grid = {"tariff": "t", "devices": [{"id": "base", "type": "load", "power_kw": load_kw}, *devices]}
    prices = {} if spot is None else {"prices": {"per_kwh": spot}}
    return scenario_of(start, end, step, tariffs={"t": tariff}, grid=grid, **prices)


def invoice(*arguments, **keys):
    """Each line's quantity and amount, by its name."""
    bill = simulate(site(*arguments, **keys), "uncontrolled").summary["runs"]["uncontrolled"]["bills"][0]
    return {line["name"]: (round(line["quantity"], 4), round(line["amount"], 4)) for line in bill["lines"]}


def series(length, base, **at):
    """`series(4, 1, _2=5)` is [1, 1, 5, 1]."""
    return [at.get(f"_{step}", base) for step in range(length)]
