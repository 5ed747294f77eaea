# A German home whose PV was commissioned from 25 February 2025, with a hybrid inverter and a battery.
# The rules are as known in 2025. Every figure is illustrative; the prices, the load and the weather are made up.
#
# Until a smart meter and a control box work, the home may feed in 60% of its installed power, as here. After that,
# remove export_limit_kw and use the tariff `smart-meter`: from the end of the year of the meter's installation, no
# feed-in pay is due while the day-ahead price is negative. The law adds part of that time to the 20-year term, which
# is not counted here.
version: 1
name: Germany, PV commissioned from 25 February 2025 (illustrative)
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: 2025-05-12, end: 2025-05-16, step: 15min}
prices: {synthetic: true}
weather: {synthetic: true}
tariffs:
  capped:
    import: {name: Electricity, per_kwh: 0.28}
    export: {name: Feed-in tariff, per_kwh: 0.079}   # a fixed price, so energy bought from the grid does not earn it
    fixed: [{name: Standing charge, amount: 150, per: year}]
    vat_percent: 19
  smart-meter:
    import: {name: Electricity, spot_factor: 1, per_kwh: 0.165}
    export: {name: Feed-in tariff, per_kwh: 0.079, none_when_negative: true}
    fixed: [{name: Standing charge and meter, amount: 250, per: year}]
    vat_percent: 19
grid:
  tariff: capped
  export_limit_kw: 6   # 60% of 10 kWp. It caps feed-in, so the house and the battery may use the rest
  devices:
    - {id: base, type: load, profile: household, annual_kwh: 4000}
  groups:
    - id: hybrid
      inverter: {max_kw: 8, efficiency: 0.97}
      devices:
        - {id: roof, type: pv, peak_kw: 10}
        - {id: store, type: battery, capacity_kwh: 8, max_charge_kw: 4, max_discharge_kw: 4, discharge_to_grid: false}
