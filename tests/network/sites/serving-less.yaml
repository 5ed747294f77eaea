# The limit leaves a car short in dear hours.
location: {latitude: 52.5, longitude: 13.4, timezone: Europe/Berlin}
period: {start: 2025-01-13, end: 2025-01-14}
tariffs: {t: {import: {per_kwh: 0.20, bands: [{hours: ["17:00-21:00"], per_kwh: 0.45}]}}}
grid:
  tariff: t
  import_limit_kw: 5
  devices:
    - {id: a, type: charger, max_kw: 11, sessions: [{arrival: 2025-01-13T17:00, departure: 2025-01-13T21:00, energy_kwh: 40}]}
