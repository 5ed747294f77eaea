# Six flats behind one meter share a roof, a battery and a garage. Who pays what?
# The prices, the weather, the loads and the trips are made up; the tariff and the costs are illustrative.
version: 1
name: Maple House
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: 2025-04-07, end: 2025-04-14, step: 15min}
prices: {synthetic: true}
weather: {provider: typical-year}
carbon: {g_per_kwh: 380}
tariffs:
  house:
    import: {spot_factor: 1, per_kwh: 0.13}
    export: {per_kwh: 0.07}
    peak: {per_kw: 6}
    fixed: [{name: Standing charge, amount: 25}]
    vat_percent: 19
  household:
    import: {per_kwh: 0.27}
    fixed: [{name: Standing charge, amount: 11}]
    vat_percent: 19
billing:
  members: [grid/small-*, grid/large-*]
  sharing: {generation: internal_price, battery: shares, peak: contribution, alone_tariff: household}
  charging:
    - {per_kwh: 0.34, flexibility_reward_per_kwh: 0.03, subscription: {amount: 5}, operator_per_kwh: 0.02}
  costs:
    - {name: PV, kind: investment, amount: 24000, lifetime_years: 25, interest_percent: 3, path: grid/roof}
    - {name: Battery, kind: investment, amount: 10000, lifetime_years: 15, interest_percent: 3, path: grid/store}
    - {kind: maintenance, amount: 400, per: year}
# Under smart the drivers state nothing. Under smart-asked each states a departure and an energy on arrival.
controllers: [uncontrolled, earliest, smart, smart-asked, bound]
grid:
  tariff: house
  import_limit_kw: 35
  devices:
    - {id: stairs, type: load, power_kw: 0.15}
    - {id: roof, type: pv, peak_kw: 20, tilt_deg: 30, azimuth_deg: 180}
    - {id: store, type: battery, capacity_kwh: 20, max_charge_kw: 10, max_discharge_kw: 10}
  groups:
    - id: small
      count: 4
      devices: [{id: base, type: load, profile: household, annual_kwh: 1800}]
    - id: large
      count: 2
      devices: [{id: base, type: load, profile: household, annual_kwh: 3800}]
    - id: garage
      import_limit_kw: 22
      devices: [{id: wallbox, count: 3, type: charger, max_kw: 11, min_kw: 4.14, sessions: {pattern: commuter}}]
