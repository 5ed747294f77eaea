# A home under a tariff in the shape of Flanders' capacity tariff: the mean of twelve monthly quarter-hour peaks.
# Every figure is illustrative; the prices, the load and the trips are made up.
version: 1
name: Flanders, capacity tariff (illustrative)
location: {latitude: 51.05, longitude: 3.72, timezone: Europe/Brussels}
period: {start: 2025-03-01, end: 2025-04-01, step: 15min}
prices: {synthetic: true}
tariffs:
  flanders:
    import: {name: Electricity, spot_factor: 1, per_kwh: 0.03}
    surcharges:
      - {name: Grid fee, per_kwh: 0.055}
      - {name: Excise, per_kwh: 0.048}
    export: {spot_factor: 1, per_kwh: -0.01}
    # To check an invoice, add the last eleven months' peaks as earlier_peaks_kw: [4.1, 3.8, ...].
    peak: {name: Capacity, per_kw: 4.2, interval: 15min, min_kw: 2.5, mean_of_windows: 12}
    fixed: [{name: Data management, amount: 18, per: year}]
    vat_percent: 6
grid:
  tariff: flanders
  import_limit_kw: 9.2
  devices:
    - {id: base, type: load, profile: household, annual_kwh: 3500}
    - {id: wallbox, type: charger, max_kw: 7.4, min_kw: 1.4, sessions: {pattern: commuter}}
