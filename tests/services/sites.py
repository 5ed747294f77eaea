"""A site small enough to work out on paper."""

# Six hours. The house takes 1 kW throughout: 0.40 + 0.40 + 0.10 + 0.10 + 0.30 + 0.30 = 1.60.
# The car needs 10 kWh at up to 5 kW: at once for 10 x 0.40 = 4.00, or in the two cheap hours for 10 x 0.10 = 1.00.
GARAGE = """\
version: 1
name: Garage <img src=x onerror=alert(1)>
labels: {street: Linden}
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2024-06-03T00:00, end: 2024-06-03T06:00, step: 1h}
prices: {per_kwh: [0.40, 0.40, 0.10, 0.10, 0.30, 0.30]}
tariffs:
  spot: {import: {spot_factor: 1}}
grid:
  tariff: spot
  import_limit_kw: 20
  devices:
    - {id: house, type: load, power_kw: 1}  # a comment
    - id: box
      type: charger
      max_kw: 5
      sessions: [{arrival: 2024-06-03T00:00, departure: 2024-06-03T06:00, energy_kwh: 10}]
"""
COSTS = {"uncontrolled": 5.60, "earliest": 5.60, "smart": 2.60, "bound": 2.60}

FILE_NAME = "../data/house.csv"
WITH_FILE = GARAGE.replace("power_kw: 1}", f"power_kw: {{file: {FILE_NAME}}}}}")

# Made-up data of every kind, over enough days for several checkpoints and two batches of forecasts.
HOMES = """\
name: Three homes
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2024-06-03, end: 2024-06-11, step: 1h}
prices: {synthetic: true}
weather: {provider: typical-year}
tariffs:
  dynamic: {import: {spot_factor: 1, per_kwh: 0.18}, export: {per_kwh: 0.08}}
grid:
  tariff: dynamic
  import_limit_kw: 15
  devices: [{id: store, type: battery, capacity_kwh: 10, max_charge_kw: 5, max_discharge_kw: 5}]
  groups:
    - id: home
      count: 3
      devices:
        - {id: base, type: load, profile: household, annual_kwh: 3200}
        - {id: roof, type: pv, peak_kw: 6}
        - {id: box, type: charger, max_kw: 11, sessions: {pattern: commuter}}
"""


def house_csv(power_kw=1, hours=6):
    rows = "".join(f"2024-06-03T{hour:02}:00+02:00,{power_kw}\n" for hour in range(hours))
    return f"time,power_kw\n{rows}".encode()
