"""Sites that name a zone and a place, and a server to store them on."""

import json
from contextlib import contextmanager

from gridhood_cli.serving import Server
from tests.kit.backends import settings_in
from tests.services.client import Api

PLACE = {"latitude": 50, "longitude": 10, "timezone": "Europe/Berlin"}
HOUSE = {"id": "house", "type": "load", "power_kw": 1}
ROOF = {"id": "roof", "type": "pv", "peak_kw": 5}


def site(*devices, **keys):
    tariffs = {"spot": {"import": {"spot_factor": 1}}}
    grid = {"tariff": "spot", "devices": list(devices or [HOUSE])}
    return json.dumps({"location": PLACE, "prices": {"zone": "DE-LU"}, "tariffs": tariffs, "grid": grid} | keys)


def period(start, end):
    return {"period": {"start": start, "end": end}, "controllers": ["earliest"]}


@contextmanager
def running(folder, **settings):
    with Server(settings_in(folder, **settings), [], "127.0.0.1", 0) as server, Api(server.url) as api:
        yield api


def put(api, id, document):
    response = api.put(f"/scenarios/{id}", content=document, headers={"content-type": "application/json"})
    assert response.status_code in (200, 201), response.text
