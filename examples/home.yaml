# One home on a dynamic tariff, with PV, a battery, a car, a water heater and a dishwasher.
# The prices, the weather, the load and the trips are made up; the tariff is illustrative.
version: 1
name: One home
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: 2025-04-07, end: 2025-04-14, step: 15min}
prices: {synthetic: true}
weather: {provider: typical-year}
carbon: {g_per_kwh: 380}
tariffs:
  dynamic:
    import: {spot_factor: 1, per_kwh: 0.18}
    export: {per_kwh: 0.08}
    vat_percent: 19
# Under smart the drivers state nothing. Under smart-asked each states a departure and an energy on arrival.
controllers: [uncontrolled, earliest, smart, smart-asked, bound]
grid:
  tariff: dynamic
  import_limit_kw: 14
  devices:
    - {id: base, type: load, profile: household, annual_kwh: 3600}
    - {id: roof, type: pv, peak_kw: 7, tilt_deg: 35, azimuth_deg: 180}
    - {id: store, type: battery, capacity_kwh: 8, max_charge_kw: 4, max_discharge_kw: 4, wear_cost_per_kwh: 0.02}
    - {id: wallbox, type: charger, max_kw: 11, min_kw: 4.14, sessions: {pattern: commuter}}
    - {id: tank, type: thermal, nominal_kw: 0.25, tolerance_kwh: 3, max_kw: 2}
    - id: dishwasher
      type: appliance
      runs:
        - {earliest_start: 2025-04-07T20:00, latest_start: 2025-04-08T05:00, profile_kw: &eco [1.9, 0.1, 0.1, 1.9, 0.1]}
        - {earliest_start: 2025-04-10T08:00, latest_start: 2025-04-10T16:00, profile_kw: *eco}
        - {earliest_start: 2025-04-12T09:00, latest_start: 2025-04-12T18:00, profile_kw: *eco}
