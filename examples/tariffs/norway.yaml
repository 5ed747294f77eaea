# A home under a tariff in the shape of Norway's: capacity steps, a day and night grid fee, and a subsidy.
# Every figure is illustrative; the prices, the load and the trips are made up.
version: 1
name: Norway, capacity steps (illustrative)
location: {latitude: 59.91, longitude: 10.75, timezone: Europe/Oslo}
period: {start: 2025-03-01, end: 2025-04-01, step: 1h}
currency: NOK
prices: {synthetic: true}
tariffs:
  norway:
    holidays: NO
    import: {name: Electricity, spot_factor: 1, per_kwh: 0.04}
    surcharges:
      - name: Grid fee
        per_kwh: 0.15
        bands: [{name: day, days: [workday], hours: ["06:00-22:00"], per_kwh: 0.23}]
      - {name: Electricity tax, per_kwh: 0.10}
    subsidy: {above_per_kwh: 0.75, share: 0.9, max_kwh_per_month: 5000}
    export: {spot_factor: 1}
    peak:
      name: Capacity step
      interval: 1h
      highest_days: 3
      steps:
        - {up_to_kw: 2, amount: 100}
        - {up_to_kw: 5, amount: 150}
        - {up_to_kw: 10, amount: 240}
        - {up_to_kw: 15, amount: 330}
        - {up_to_kw: 20, amount: 420}
        - {amount: 800}
    fixed: [{name: Supplier's fee, amount: 39, per: month}]
    vat_percent: 25
    changes:
      - from: 2025-04-01
        fixed: [{name: Supplier's fee, amount: 45, per: month}]
grid:
  tariff: norway
  import_limit_kw: 25
  devices:
    - {id: base, type: load, profile: household, annual_kwh: 6000}
    - {id: wallbox, type: charger, max_kw: 7.4, min_kw: 1.4, sessions: {pattern: commuter}}
