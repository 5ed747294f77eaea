# A Dutch home with PV and a battery under net metering ("salderen"), which the law allows until the end of 2026.
# The rules are as known in 2025. Every figure is illustrative; the prices, the load and the weather are made up.
# Compare netherlands-2027.yaml. Net metering is settled by the year, so judge a contract on a whole one.
version: 1
name: Netherlands 2026, with net metering (illustrative)
location: {latitude: 52.09, longitude: 5.12, timezone: Europe/Amsterdam}
period: {start: 2026-03-16, end: 2026-03-23, step: 1h}
prices: {synthetic: true}
weather: {synthetic: true}
tariffs:
  fixed:
    import: {name: Electricity, per_kwh: 0.12}
    surcharges: [{name: Energy tax, per_kwh: 0.09}]
    net_metering: year                  # export cancels import, with tax and VAT
    export: {name: Surplus, per_kwh: 0.12}
    export_charges: [{name: Feed-in charge, per_kwh: 0.09}]   # the supplier's, on every exported kWh
    fixed: &fees
      - {name: Standing charge and grid, amount: 480, per: year}
      - {name: Tax rebate, amount: -520, per: year}
    vat_percent: 21
  dynamic:
    import: {name: Electricity, spot_factor: 1, per_kwh: 0.02}
    surcharges: [{name: Energy tax, per_kwh: 0.09}]
    net_metering: year
    export: {name: Surplus, spot_factor: 1}
    fixed: *fees
    vat_percent: 21
grid:
  tariff: fixed
  import_limit_kw: 17
  devices:
    - {id: base, type: load, profile: household, annual_kwh: 3500}
    - {id: roof, type: pv, peak_kw: 4}
    - {id: store, type: battery, capacity_kwh: 5, max_charge_kw: 2.5, max_discharge_kw: 2.5}
