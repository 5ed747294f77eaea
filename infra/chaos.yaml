# Tiny, yet every service has work to do. All its data is made up.
version: 1
name: Two homes under chaos
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2024-06-03, end: 2024-06-05, step: 1h}
prices: {synthetic: true}
weather: {provider: typical-year}
tariffs:
  dynamic: {import: {spot_factor: 1, per_kwh: 0.18}, export: {per_kwh: 0.08}}
grid:
  tariff: dynamic
  import_limit_kw: 12
  devices: [{id: store, type: battery, capacity_kwh: 10, max_charge_kw: 5, max_discharge_kw: 5}]
  groups:
    - id: home
      count: 2
      devices:
        - {id: base, type: load, profile: household, annual_kwh: 3200}
        - {id: roof, type: pv, peak_kw: 6}
        - {id: box, type: charger, max_kw: 11, sessions: {pattern: commuter}}
controllers: [uncontrolled, smart, bound]
