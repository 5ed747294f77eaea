# The commercial site in Bolzano of Storage4Grid's PROFEV report: a car park with 50 and 90 kW of PV and a 70 kWh
# battery. The ratings and plug times are the report's. The number of cars, their trips, the load, the prices and the
# weather are made up.
version: 1
name: Bolzano car park
location: {latitude: 46.50, longitude: 11.35, timezone: Europe/Rome}
period: {start: 2025-06-02, end: 2025-06-04, step: 30min}
prices: {synthetic: true}
weather: {synthetic: true}  # with a network, {provider: typical-year} gives Bolzano's own climate
tariffs:
  dynamic:
    import: {spot_factor: 1, per_kwh: 0.12}
    export: {per_kwh: 0.04}
controllers:
  - uncontrolled
  - smart
  - {name: stochastic, type: stochastic, objective: self_consumption}
grid:
  tariff: dynamic
  export_limit_kw: 150
  devices:
    - {id: building, type: load, profile: household, annual_kwh: 120000}
    - {id: pv-50, type: pv, peak_kw: 50, tilt_deg: 20, azimuth_deg: 180}
    - {id: pv-90, type: pv, peak_kw: 90, tilt_deg: 20, azimuth_deg: 180}
    - {id: store, type: battery, capacity_kwh: 70, max_charge_kw: 33, max_discharge_kw: 33, min_soc: 0.2}
  groups:
    - id: car-park
      devices:
        - {id: slow, count: 3, type: charger, max_kw: 7, sessions: {pattern: commuter, known: stated}}
        - {id: fast, count: 2, type: charger, max_kw: 22, sessions: {pattern: commuter, known: stated}}
