# A hamlet with no main grid, on sun, a battery and a diesel generator. Load following starts the generator whenever
# the battery cannot cover. A plan runs it for fewer hours at higher load, which saves idling and starts.
# The weather, the loads and the costs are made up.
version: 1
name: Island with a diesel generator
location: {latitude: 53.75, longitude: 7.70, timezone: Europe/Berlin}
period: {start: 2025-10-13, end: 2025-10-17, step: 30min}
weather: {provider: typical-year}
controllers: [earliest, smart, bound]
grid:
  islanded: true
  devices:
    - {id: field, type: pv, peak_kw: 30, tilt_deg: 35, azimuth_deg: 180}
    - {id: store, type: battery, capacity_kwh: 60, max_charge_kw: 25, max_discharge_kw: 25, min_soc: 0.1}
    - {id: home, count: 16, type: load, profile: household, floor_area_m2: 90, occupancy: 2}
    # 0.25 litres a kWh and 1.6 litres an hour at no load. A litre costs 1.60 and emits 2.68 kg.
    - id: diesel
      type: fuel_generator
      max_kw: 20
      min_kw: 6
      fuel_cost_per_kwh: 0.40
      no_load_cost_per_h: 2.56
      start_cost: 1
      co2_g_per_kwh: 670
      no_load_co2_kg_per_h: 4.29
      min_run_h: 1
