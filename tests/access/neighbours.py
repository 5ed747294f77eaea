"""Two sites with different people. Whatever belongs to the flats, or to the member Bea there, has a telltale word."""

import json
from contextlib import contextmanager

from tests.access.callers import calling
from tests.services.sites import FILE_NAME, GARAGE, house_csv

FLATS_WORD, BEA_WORD = "telltale", "beatrix"
BEA, CARL = f"{BEA_WORD} o'neill", "çarl; =1"

# At 0.25 a kWh, Carl's flat takes 6 kWh and his car 8, which makes 3.50. His share of the 3.00 for the stairs is 1/4.
FLATS = f"""\
name: Quince Court
labels: {{street: {FLATS_WORD}}}
location: {{latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}}
period: {{start: 2024-06-03T00:00, end: 2024-06-03T06:00, step: 1h}}
prices: {{per_kwh: 0.25}}
tariffs:
  flat: {{import: {{per_kwh: 0.25}}}}
billing:
  sharing: {{shares: {{"{BEA}": 3, "{CARL}": 1}}}}
controllers: [uncontrolled, smart]
grid:
  tariff: flat
  import_limit_kw: 30
  devices:
    - {{id: stairs-{FLATS_WORD}, type: load, power_kw: 2}}
    - {{id: flat-{BEA_WORD}, type: load, member: "{BEA}", power_kw: {{file: {FILE_NAME}}}}}
    - {{id: flat-2, type: load, member: "{CARL}", power_kw: 1}}
    - id: box
      type: charger
      max_kw: 11
      sessions:
        - {{arrival: 2024-06-03T00:00, departure: 2024-06-03T02:00, energy_kwh: 13.579, member: "{BEA}"}}
        - {{arrival: 2024-06-03T03:00, departure: 2024-06-03T05:00, energy_kwh: 8, member: "{CARL}"}}
"""
SWEEP = {"kind": "sweep", "vary": {"grid.import_limit_kw": [25]}, "controllers": ["uncontrolled"]}


def account(server, admin, name, role, **rights):
    made = admin.post("/tokens", json={"name": name, "role": role, **rights})
    assert made.status_code == 201, made.text
    return calling(server, made.json()["token"])


def store_flats(api, id):
    files = [("scenario", ("flats.yaml", FLATS)), ("files", (FILE_NAME, house_csv(3)))]
    api.put(f"/scenarios/{id}", files=files).raise_for_status()


def store_garage(api, id):
    return api.put(f"/scenarios/{id}", content=GARAGE)


@contextmanager
def listening(api, **headers):
    """Gives a function that reads the data of each event, up to one for which `is_last` holds."""
    with api.stream("GET", "/events", headers=headers) as stream:
        assert stream.status_code == 200
        lines = stream.iter_lines()
        next(lines)

        def events_until(is_last):
            events = []
            while not events or not is_last(events[-1]):
                if (line := next(lines)).startswith("data: "):
                    events.append(json.loads(line.removeprefix("data: ")))
            return events

        yield events_until
