# A hamlet with no main grid, on wind, sun and a battery. What cannot be supplied shows as unserved or unmet energy.
# The weather, the loads and the trips are made up.
version: 1
name: Island microgrid
location: {latitude: 53.75, longitude: 7.70, timezone: Europe/Berlin}
period: {start: 2025-09-15, end: 2025-09-22, step: 15min}
weather: {provider: typical-year}
# Under smart the drivers state nothing. Under smart-asked each states a departure and an energy on arrival.
controllers: [uncontrolled, earliest, smart, smart-asked, bound]
grid:
  islanded: true
  devices:
    - {id: turbine, type: wind, rotor_radius_m: 6, power_coefficient: 0.38, hub_height_m: 24, rated_kw: 25}
    - {id: field, type: pv, peak_kw: 45, tilt_deg: 35, azimuth_deg: 180}
    - {id: store, type: battery, capacity_kwh: 160, max_charge_kw: 50, max_discharge_kw: 50, min_soc: 0.1}
    - {id: home, count: 16, type: load, profile: household, floor_area_m2: 90, occupancy: 2}
    - {id: harbour-office, type: load, profile: office, annual_kwh: 9000, shift: {share: 0.2}}
    - {id: cold-store, type: thermal, nominal_kw: 2, tolerance_kwh: 12, max_kw: 6}
    - {id: cart, count: 5, type: charger, max_kw: 3.7, min_kw: 1.38, sessions: {pattern: commuter, energy_kwh: 6}}
