# A published example of demand shifting in a microgrid: a profit of 3.94 EUR. The battery's limits and the
# movable shares are read off that table. Export pays more than import costs, yet a meter
# cannot do both in one step.
version: 1
name: Published microgrid table
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: "2019-02-08T04:00", end: "2019-02-08T08:00", step: 1h}
tariffs:
  flat: {import: {per_kwh: 0.03}, export: {per_kwh: 0.05, pays_grid_energy: true}}
grid:
  tariff: flat
  devices:
    - {id: offices, type: load, power_kw: [9, 8, 8, 8]}
    - {id: homes, type: load, power_kw: [5, 4, 3, 2], shift: {share: [0, 0.5, 0.33333333, 0.5], blocks: true}}
    - {id: supply, type: wind, power_kw: [20, 27, 37, 39], curtailable: false}
    - {id: store, type: battery, capacity_kwh: 10, max_charge_kw: 4, max_discharge_kw: 2,
       charge_efficiency: 1, discharge_efficiency: 1, initial_soc: 0.2, final_soc: 0}
controllers:
  - {name: best, type: optimal, foresight: perfect, horizon: all}
