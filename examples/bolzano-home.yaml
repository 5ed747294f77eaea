# The residential site in Bolzano of Storage4Grid's PROFEV report: one car, PV and a 9.6 kWh battery. The ratings and
# plug times are the report's. The trips, the load, the prices and the weather are made up.
version: 1
name: Bolzano home
location: {latitude: 46.50, longitude: 11.35, timezone: Europe/Rome}
period: {start: 2025-06-02, end: 2025-06-04, step: 15min}
prices: {synthetic: true}
weather: {synthetic: true}  # with a network, {provider: typical-year} gives Bolzano's own climate
tariffs:
  dynamic:
    import: {spot_factor: 1, per_kwh: 0.15}
    export: {per_kwh: 0.04}
controllers:
  - uncontrolled
  - smart
  - {name: least bill, type: stochastic, objective: cost}
  - {name: most PV, type: stochastic, objective: curtailment}
  - {name: least exchange, type: stochastic, objective: flatten}
grid:
  tariff: dynamic
  export_limit_kw: 6
  devices:
    - {id: house, type: load, profile: household, annual_kwh: 4000}
    - {id: roof, type: pv, peak_kw: 7.6, tilt_deg: 30, azimuth_deg: 180}
    - {id: store, type: battery, capacity_kwh: 9.6, max_charge_kw: 6.4, max_discharge_kw: 6.4, min_soc: 0.2}
    - {id: wallbox, type: charger, max_kw: 3, sessions: {pattern: commuter, known: stated}}
