# Three feeders of 64 homes behind one transformer: a car each, PV on a quarter of the roofs, one shared battery.
# The prices, the weather, the loads and the trips are made up; the tariff is illustrative.
version: 1
name: Linden Street
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: 2025-03-10, end: 2025-03-17, step: 15min}
prices: {synthetic: true}
weather: {provider: typical-year}
carbon: {g_per_kwh: 380}
tariffs:
  dynamic:
    import: {spot_factor: 1, per_kwh: 0.18}
    export: {per_kwh: 0.08}
    vat_percent: 19
models:
  household: {type: load, profile: household, annual_kwh: 3200}
  wallbox: {type: charger, max_kw: 11, min_kw: 4.14, sessions: {pattern: commuter}}
# Under smart the drivers state nothing. Under smart-asked each states a departure and an energy on arrival.
controllers: [uncontrolled, earliest, smart, smart-asked, bound]
grid:
  tariff: dynamic
  import_limit_kw: 320
  devices:
    - {id: store, type: battery, capacity_kwh: 140, max_charge_kw: 66, max_discharge_kw: 66, wear_cost_per_kwh: 0.02}
  groups:
    - id: feeder
      count: 3
      import_limit_kw: 125
      groups:
        - id: home
          count: 48
          import_limit_kw: 17
          devices:
            - {id: base, model: household}
            - {id: wallbox, model: wallbox}
        - id: solar-home
          count: 16
          import_limit_kw: 17
          devices:
            - {id: base, model: household}
            - {id: wallbox, model: wallbox}
            - {id: roof, type: pv, peak_kw: 6, tilt_deg: 30, azimuth_deg: 180}
