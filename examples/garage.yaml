# Do 60 chargers fit in the garage of a block of 60 flats? The flats and the garage share one connection.
# The prices, the weather, the loads and the trips are made up; the tariff is illustrative.
version: 1
name: Apartment garage
location: {latitude: 53.55, longitude: 9.99, timezone: Europe/Berlin}
period: {start: 2025-01-13, end: 2025-01-20, step: 15min}
prices: {synthetic: true}
weather: {provider: typical-year}
carbon: {g_per_kwh: 380}
tariffs:
  capacity:
    import: {spot_factor: 1, per_kwh: 0.12}
    export: {per_kwh: 0.07}
    peak: {per_kw: 9, window: month}
    vat_percent: 19
models:
  wallbox: {type: charger, max_kw: 7.4, min_kw: 1.38}
# Under smart the drivers state nothing. Under smart-asked each states a departure and an energy on arrival.
controllers: [uncontrolled, earliest, smart, smart-asked, bound]
grid:
  tariff: capacity
  import_limit_kw: 110
  devices:
    - {id: flat, count: 60, type: load, profile: household, annual_kwh: 2200}
    - {id: roof, type: pv, peak_kw: 40, tilt_deg: 15, azimuth_deg: 180}
  groups:
    - id: garage
      import_limit_kw: 69
      devices:
        - {id: resident, count: 58, model: wallbox, sessions: {pattern: commuter, energy_kwh: 11, plug_in_share: 0.7}}
        - {id: shared-car, count: 2, model: wallbox, sessions: {pattern: commuter, energy_kwh: 20, priority: 1}}
