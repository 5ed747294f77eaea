# A home under a tariff in the shape of Germany's time-variable grid fees, with a flat one to compare it with.
# Every figure is illustrative; the prices, the load and the trips are made up.
version: 1
name: Germany, time-variable grid fees (illustrative)
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: 2025-03-27, end: 2025-04-03, step: 15min}
prices: {synthetic: true}
tariffs:
  variable:
    import: {name: Electricity, spot_factor: 1, per_kwh: 0.02}
    surcharges:
      - name: Grid fee
        per_kwh: 0.08
        bands:
          - {name: high, months: [1, 2, 3, 10, 11, 12], hours: ["11:30-13:00", "17:00-20:00"], per_kwh: 0.13}
          - {name: low, months: [1, 2, 3, 10, 11, 12], hours: ["23:30-05:00"], per_kwh: 0.02}
      - {name: Taxes and levies, per_kwh: 0.063}
    export: {per_kwh: 0.08}
    fixed:
      - {name: Standing charge, amount: 150, per: year}
      - {name: Rebate for a controllable device, amount: -110, per: year}
    vat_percent: 19
  flat:
    import: {name: Electricity, per_kwh: 0.28}
    export: {per_kwh: 0.08}
    fixed: [{name: Standing charge, amount: 150, per: year}]
    vat_percent: 19
grid:
  tariff: variable
  import_limit_kw: 17
  devices:
    - {id: base, type: load, profile: household, annual_kwh: 3200}
    - {id: wallbox, type: charger, max_kw: 11, min_kw: 4.14, sessions: {pattern: commuter}}
