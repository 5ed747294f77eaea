"""Tiny made-up sites with their files."""

import json

import pandas as pd

from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario

ZONE = "Europe/Berlin"


def hours(start, end):
    return pd.date_range(start, end, freq="h", tz=ZONE, inclusive="left")


def csv(times, values, header="power (kW)"):
    return f"time,{header}\n" + "".join(f"{t.isoformat()},{v}\n" for t, v in zip(times, values, strict=True))


def sessions_csv(rows):
    return "arrival,departure,energy (kWh),user\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def site(devices, files=None, start="2024-06-17", end="2024-06-19", grid=None, **keys):
    document = {
        "name": "Test",
        "location": {"latitude": 50, "longitude": 10, "timezone": ZONE},
        "period": {"start": start, "end": end, "step": "1h"},
        "grid": {"devices": devices, **(grid or {})},
    }
    content = {name: text.encode() for name, text in (files or {}).items()}
    return parse_scenario(json.dumps(document | keys), UploadedFiles(content))


def metered(name="house", kind="load", **keys):
    return {"id": name, "type": kind, "power_kw": {"file": f"{name}.csv", **keys}}
