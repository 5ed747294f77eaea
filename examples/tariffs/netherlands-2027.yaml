# The home of netherlands-2026.yaml once net metering has ended, on 1 January 2027. Until 2030 export must earn at
# least half of the supply price before tax, and suppliers may still charge for it.
# The rules are as known in 2025. Every figure is illustrative; the prices, the load and the weather are made up.
# For a period across that date, give the tariff of 2026 `changes: [{from: 2027-01-01, net_metering: null, ...}]`.
version: 1
name: Netherlands 2027, without net metering (illustrative)
location: {latitude: 52.09, longitude: 5.12, timezone: Europe/Amsterdam}
period: {start: 2027-03-15, end: 2027-03-22, step: 1h}
prices: {synthetic: true}
weather: {synthetic: true}
tariffs:
  fixed:
    import: {name: Electricity, per_kwh: 0.12}
    surcharges: [{name: Energy tax, per_kwh: 0.09}]
    export: {per_kwh: 0.06}
    export_charges: [{name: Feed-in charge, per_kwh: 0.04}]
    fixed: &fees
      - {name: Standing charge and grid, amount: 480, per: year}
      - {name: Tax rebate, amount: -520, per: year}
    vat_percent: 21
  dynamic:
    import: {name: Electricity, spot_factor: 1, per_kwh: 0.02}
    surcharges: [{name: Energy tax, per_kwh: 0.09}]
    export: {spot_factor: 1}
    export_charges: [{name: Feed-in charge, per_kwh: 0.02}]
    fixed: *fees
    vat_percent: 21
grid:
  tariff: fixed
  import_limit_kw: 17
  devices:
    - {id: base, type: load, profile: household, annual_kwh: 3500}
    - {id: roof, type: pv, peak_kw: 4}
    - {id: store, type: battery, capacity_kwh: 5, max_charge_kw: 2.5, max_discharge_kw: 2.5}
