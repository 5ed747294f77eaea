"""The sites that live control is tried on. All are made up."""

import random
from datetime import datetime, timedelta

_HEAD = "location: {latitude: 52, longitude: 5, timezone: UTC}\n"


def four_cars() -> str:
    """Four 11 kW chargers behind 14 kW. Two cars are there from the start, and one charger gets a second car."""
    sessions = [
        [("00:00", "01:05", 3), ("01:10", "02:00", 1)],
        [("00:00", "02:00", 4)],
        [("00:10", "02:00", 4)],
        [("00:20", "01:50", 4)],
    ]
    spaces = [
        f"    - {{id: box-{number}, type: charger, max_kw: 11.04, min_a: 6, sessions: [{_sessions(own)}]}}"
        for number, own in enumerate(sessions, 1)
    ]
    return f"""{_HEAD}
period: {{start: 2025-01-13T00:00, end: 2025-01-13T02:00, step: 15min}}
tariffs: {{flat: {{import: {{per_kwh: [.2, .2, .4, .4, .1, .1, .3, .3]}}}}}}
grid:
  tariff: flat
  import_limit_kw: 14
  devices:
    - {{id: house, type: load, power_kw: [1, 0.5, 1, 1.2, 0.5, 0.8, 1, 0.6]}}
{chr(10).join(spaces)}
"""


def commuters(seed: int) -> str:
    """An evening and a night of 4 to 10 commuters, behind a limit that leaves them from too little to ample room."""
    draw, start = random.Random(seed), datetime.fromisoformat("2025-01-13T16:00")
    count, is_one_phase, spaces, need_kwh = draw.randint(4, 10), seed % 3 == 0, [], 0.0
    for number in range(count):
        arrival = start + timedelta(minutes=draw.randint(5, 240))
        departure = start + timedelta(hours=14, minutes=draw.randint(0, 115))
        need_kwh += (energy_kwh := round(draw.uniform(5, 28), 1))
        session = f"arrival: {arrival.isoformat()}, departure: {departure.isoformat()}, energy_kwh: {energy_kwh}"
        power = f"max_kw: 7.36, phases: [L{number % 3 + 1}]" if is_one_phase else "max_kw: 11.04"
        spaces.append(f"    - {{id: space-{number}, type: charger, {power}, min_a: 6, sessions: [{{{session}}}]}}")
    limit_kw = round(5.5 + need_kwh / 13 * draw.choice([0.7, 1, 1.5, 3]), 1)
    limit = f"import_limit_a: {round(limit_kw / 0.69)}" if is_one_phase else f"import_limit_kw: {limit_kw}"
    hours = [0.34, 0.4, 0.42, 0.36, 0.3, 0.27, 0.24, 0.2, 0.18, 0.16, 0.15, 0.16, 0.19, 0.24, 0.3, 0.35]
    prices = [round(price + draw.uniform(-0.02, 0.02), 3) for price in hours for _ in range(4)]
    load_kw = [round(draw.uniform(2, 4) + 1.5 * (step < 24), 2) for step in range(64)]
    return f"""{_HEAD}
period: {{start: 2025-01-13T16:00, end: 2025-01-14T08:00, step: 15min}}
live: {{meter_timeout: 30s, charger_interval: 2min, lease: 8min}}
tariffs: {{flat: {{import: {{per_kwh: {prices}}}}}}}
grid:
  tariff: flat
  {limit}
  devices:
    - {{id: flats, type: load, power_kw: {load_kw}}}
{chr(10).join(spaces)}
"""


# Their 181 kWh do not fit through the feeder, which has no meter of its own. So it is full all night.
EIGHT = f"""{_HEAD}
period: {{start: 2025-01-13T12:00, end: 2025-01-14T12:00, step: 15min}}
live: {{meter_timeout: 30s, charger_interval: 2min, lease: 8min}}
prices: {{synthetic: true}}
tariffs: {{dynamic: {{import: {{spot_factor: 1, per_kwh: 0.12}}}}}}
grid:
  tariff: dynamic
  import_limit_kw: 40
  devices:
    - {{id: flats, type: load, profile: household, annual_kwh: 20000}}
  groups:
    - id: feeder
      import_limit_kw: 11
      devices:
        - id: space
          count: 8
          type: charger
          max_kw: 11.04
          min_a: 6
          sessions: {{pattern: commuter, energy_kwh: 20, known: stated}}
"""


def _sessions(sessions: list[tuple[str, str, int]]) -> str:
    return ", ".join(
        f"{{arrival: 2025-01-13T{arrival}, departure: 2025-01-13T{departure}, energy_kwh: {kwh}}}"
        for arrival, departure, kwh in sessions
    )


def _car_park(count: int, start: datetime, hours: int, load_kw: list[int]) -> str:
    def space(number: int) -> str:
        arrival = start + timedelta(minutes=(37 * number) % 85)
        departure = start + timedelta(hours=hours, minutes=-((23 * number) % 50))
        session = f"arrival: {arrival.isoformat()}, departure: {departure.isoformat()}, energy_kwh: {2 + number % 4}"
        return f"    - {{id: space-{number}, model: box, phases: [L{number % 3 + 1}], sessions: [{{{session}}}]}}"

    prices = [0.4] * 4 + [0.3] * 4 + [0.2] * 4 + [0.25] * 4
    return f"""
location: {{latitude: 52, longitude: 5, timezone: UTC}}
period: {{start: {start.isoformat()}, end: {(start + timedelta(hours=hours)).isoformat()}, step: 15min}}
live: {{charger_interval: 2min, lease: 4min}}
tariffs: {{flat: {{import: {{per_kwh: {prices}}}}}}}
models: {{box: {{type: charger, max_kw: 7.36, min_a: 6}}}}
grid:
  tariff: flat
  import_limit_a: 160
  devices:
    - {{id: flats, type: load, power_kw: {load_kw}}}
{chr(10).join(map(space, range(count)))}
"""


# 60 cars want 210 kWh in four hours, and could draw 640 A on each phase of a 160 A fuse.
SIXTY = _car_park(
    60, datetime.fromisoformat("2025-01-13T18:00"), 4, [20, 24, 30, 22, 18, 35, 40, 25, 20, 38, 22, 36, 20, 18, 30, 15]
)
