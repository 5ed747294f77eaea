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
    - {id: house, type: load, power_kw: {file: ../data/house.csv}}  # a comment
    - id: box
      type: charger
      max_kw: 5
      sessions: [{arrival: 2024-06-03T00:00, departure: 2024-06-03T06:00, energy_kwh: 10}]
