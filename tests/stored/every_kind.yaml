# A made-up site with every kind of device, charge and limit. A feature that is stored adds its keys here.
name: Every kind
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2024-05-31, end: 2024-06-02, step: 1h}
prices: {synthetic: true}
weather: {provider: typical-year}
carbon: {g_per_kwh: 380, green_share: 0.5}
tariffs:
  building:
    holidays: DE-BW
    import: {name: Electricity, spot_factor: 1, per_kwh: 0.04}
    surcharges:
      - {name: Grid fee, per_kwh: 0.08, bands: [{name: day, days: [workday], hours: ["06:00-22:00"], per_kwh: 0.14}]}
    export: {spot_factor: 0.9}
    peak: {per_kw: 9, highest_days: 2}
    subscribed: {kw: 20, per_kw: 2, per: month, penalty_per_kwh: 0.3}
    subsidy: {above_per_kwh: 0.07, share: 0.5, max_kwh_per_month: 5000}
    fixed: [{name: Standing charge, amount: 12, per: month}]
    vat_percent: 19
    changes: [{from: 2024-06-01, fixed: [{name: Standing charge, amount: 15, per: month}]}]
  flat:
    import: {spot_factor: 1, per_kwh: 0.2, spot_blocks: ["07:00", "17:00"]}
    export: {per_kwh: 0.05}
    peak: {steps: [{up_to_kw: 5, amount: 10}, {amount: 25}]}
billing:
  members: [grid/flat-*]
  sharing: {generation: internal_price, peak: contribution, alone_tariff: flat}
  charging: [{chargers: [grid/garage/*], per_kwh: 0.34, subscription: {amount: 5}, operator_per_kwh: 0.02}]
  costs: [{kind: investment, amount: 9000, lifetime_years: 12, interest_percent: 3}]
grid:
  tariff: building
  import_limit_kw: 45
  export_limit_kw: 12
  reserve_percent: 5
  timed_limits: [{start: 2024-06-01T17:00, end: 2024-06-01T19:00, import_kw: 15, penalty_per_kwh: 0.5}]
  outages: [{start: 2024-06-01T03:00, end: 2024-06-01T04:00, announced_at: 2024-05-31T12:00}]
  devices:
    - {id: roof, type: pv, peak_kw: 14}
    - {id: mast, type: wind, power_kw: 0.8, cost_per_kwh: 0.01}
    - {id: lift, type: load, power_kw: 1.5, turn_down: [{kw: 0.5, cost_per_kwh: 0.4}]}
    - {id: pump, type: thermal, heat_pump: {annual_heat_kwh: 20000}, max_kw: 5, tolerance_kwh: 3}
    - id: store
      type: battery
      capacity_kwh: 15
      max_charge_kw: 6
      max_discharge_kw: 6
      wear_cost_per_kwh: 0.02
      standing_loss_per_day: 0.01
      taper: {above_soc: 0.85}
  groups:
    - id: flat
      count: 2
      tariff: flat
      devices:
        - {id: base, type: load, profile: household, annual_kwh: 2800, phases: rotate, shift: {share: 0.1}}
        - {id: boiler, type: thermal, nominal_kw: 0.4, levels_kw: [2], tolerance_kwh: 3, phases: [L2]}
        - id: washer
          type: appliance
          runs:
            - {earliest_start: 2024-05-31T18:00, latest_start: 2024-05-31T20:00, profile_kw: [2, 0.5, 0.5, 1]}
            - {earliest_start: 2024-06-01T09:00, latest_start: 2024-06-01T16:00, profile_kw: [2, 1]}
    - id: garage
      import_limit_a: 32
      devices:
        - {id: space, count: 2, type: charger, max_kw: 7.36, min_a: 6, phases: rotate, sessions: {pattern: commuter}}
        - {id: guess, type: charger, max_kw: 3.68, phases: [L3], sessions: {file: stays.csv, known: habit}}
        - {id: bay, type: charger, max_kw: 11, pool: {chargers: 2, drivers: 3}, sessions: {pattern: workplace}}
        - id: van
          type: charger
          max_kw: 11
          max_discharge_kw: 5
          sessions:
            - {arrival: 2024-05-31T16:30, departure: 2024-06-01T07:00, capacity_kwh: 60, arrival_soc: 0.5,
               target_soc: 0.8, min_soc: 0.3, v2g: true, wear_cost_per_kwh: 0.03, priority: 1}
        - id: guest
          type: charger
          max_kw: 11
          whole_amps: true
          sessions:
            - {arrival: 2024-05-31T19:00, departure: 2024-06-01T06:00, energy_kwh: 12, phase_count: 1,
               max_interruptions: 1, at_once_kwh: 3, prefer: greenest, member: ann}
            - {arrival: 2024-06-01T10:00, departure: 2024-06-01T15:00, energy_kwh: 9, booked_at: 2024-05-31T08:00,
               actual_arrival: 2024-06-01T10:20, changes: [{at: 2024-06-01T08:00, energy_kwh: 11}]}
            - {arrival: 2024-06-01T18:00, departure: 2024-06-01T21:00, energy_kwh: 5, booked_at: 2024-05-31T09:00,
               no_show: true}
controllers: [uncontrolled, earliest, least_laxity, smart, bound, bilevel, hierarchical, stochastic]
