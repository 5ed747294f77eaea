version: 1
name: Made-up home
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: 2024-06-03, end: 2024-06-04, step: 1h}
prices: {per_kwh: 0.25}
tariffs:
  flat:
    import: {spot_factor: 1}
grid:
  tariff: flat
  devices:
    - {id: base, type: load, power_kw: 2}
    - {id: store, type: battery, capacity_kwh: 10, max_charge_kw: 5, max_discharge_kw: 5}
controllers: [smart, bound]
