# A housing co-operative's garage in Oslo: 60 one-phase chargers behind 3 x 160 A on a 230 V IT network, where each
# car loads two lines. The prices, the lighting and the trips are made up; the tariff is illustrative.
version: 1
name: Oslo garage
location: {latitude: 59.91, longitude: 10.75, timezone: Europe/Oslo}
period: {start: 2025-01-13, end: 2025-01-16, step: 15min}
currency: NOK
prices: {synthetic: true}
tariffs:
  garage:
    import: {spot_factor: 11.7, per_kwh: 0.35}   # synthetic prices have the size of euros
    peak: {per_kw: 60, window: month}
    vat_percent: 25
# Under smart the drivers state nothing. Under smart-asked each states a departure and an energy on arrival.
controllers: [uncontrolled, earliest, smart, smart-asked, bound]
grid:
  tariff: garage
  network: it-230
  import_limit_a: 160
  reserve_percent: 5
  devices:
    - {id: lighting, type: load, power_kw: 1.2, phases: [L1, L2]}
    - {id: fans, type: load, power_kw: 2.5}
  groups:
    - id: deck
      count: 2
      import_limit_a: 100
      devices:
        - id: space
          count: 30
          type: charger
          phases: rotate
          max_kw: 7.4
          whole_amps: true
          sessions: {pattern: commuter, energy_kwh: 10, plug_in_share: 0.6}
