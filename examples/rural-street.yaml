# A lane of 16 homes on 800 m of cable, each with a roof of panels. The kilowatts fit, and the voltage does not.
# The street, the weather, the loads and the trips are made up; the tariff is illustrative.
version: 1
name: Mill Lane
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: 2025-05-12, end: 2025-05-15, step: 15min}
weather: {provider: typical-year}
carbon: {g_per_kwh: 380}
tariffs:
  flat:
    import: {per_kwh: 0.27}
    export: {per_kwh: 0.08}
    vat_percent: 19
controllers: [uncontrolled, earliest, smart, bound]
grid:
  tariff: flat
  import_limit_kw: 150
  export_limit_kw: 150
  transformer: {kva: 160}
  groups:
    - id: farm
      cable: {length_m: 150, type: NAYY 4x70}
      devices:
        - {id: yard, type: load, profile: household, annual_kwh: 18000}
        - {id: wallbox, type: charger, max_kw: 11, min_kw: 4.14, sessions: {pattern: commuter}}
    - id: home
      count: 16
      cable: {from: previous, length_m: 50, type: NAYY 4x95}
      devices:
        - {id: base, type: load, profile: household, annual_kwh: 3800, phases: rotate}
        - {id: roof, type: pv, peak_kw: 7, tilt_deg: 30, azimuth_deg: 180}
