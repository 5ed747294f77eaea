# Three blocks of 64 homes with a car each, whose bills are kept low while the transformer's load is flattened. The
# first block's fleet is Figure 29 of Claudio Alberti, "Design of a Test Bench to Emulate the Control of Smart
# Electrical Loads Using a Smart Meter" (Politecnico di Torino, 2017). The other fleets, the prices and the loads are
# made up.
version: 1
name: Thesis street
location: {latitude: 50.45, longitude: 3.95, timezone: Europe/Brussels}
period: {start: 2014-10-24T08:00, end: 2014-10-25T12:00, step: 15min}
prices: {synthetic: true}
tariffs:
  day-ahead:
    import: {spot_factor: 1, per_kwh: 0.13}
models:
  households: {type: load, profile: household, annual_kwh: 3500}
  wallbox: {type: charger, max_kw: 3.68, min_kw: 1.38}
controllers:
  - uncontrolled
  - {name: bills only, type: bilevel, delta: 0}
  - {name: bilevel, type: bilevel, delta: 5%}
  - smart
grid:
  tariff: day-ahead
  import_limit_kw: 400
  groups:
    - id: drawn-block
      count: 2
      devices:
        - {id: home, count: 64, model: households}
        - {id: car, count: 64, model: wallbox, sessions: {pattern: thesis, known: stated}}
    - id: printed-block
      devices:
        - {id: home, count: 64, model: households}
        - {id: car-1, model: wallbox, sessions: [{arrival: 2014-10-24T12:15, departure: 2014-10-25T00:15, energy_kwh: 8}]}
        - {id: car-2, model: wallbox, sessions: [{arrival: 2014-10-24T14:15, departure: 2014-10-25T00:15, energy_kwh: 12}]}
        - {id: car-3, model: wallbox, sessions: [{arrival: 2014-10-24T08:45, departure: 2014-10-24T12:30, energy_kwh: 1}]}
        - {id: car-4, model: wallbox, sessions: [{arrival: 2014-10-24T12:15, departure: 2014-10-24T18:00, energy_kwh: 9}]}
        - {id: car-5, model: wallbox, sessions: [{arrival: 2014-10-24T11:15, departure: 2014-10-24T17:30, energy_kwh: 7}]}
        - {id: car-6, model: wallbox, sessions: [{arrival: 2014-10-24T09:45, departure: 2014-10-24T19:15, energy_kwh: 2}]}
        - {id: car-7, model: wallbox, sessions: [{arrival: 2014-10-24T14:00, departure: 2014-10-24T19:45, energy_kwh: 5}]}
        - {id: car-8, model: wallbox, sessions: [{arrival: 2014-10-24T13:30, departure: 2014-10-25T00:15, energy_kwh: 7}]}
        - {id: car-9, model: wallbox, sessions: [{arrival: 2014-10-24T13:00, departure: 2014-10-24T21:45, energy_kwh: 17}]}
        - {id: car-10, model: wallbox, sessions: [{arrival: 2014-10-24T10:15, departure: 2014-10-24T23:45, energy_kwh: 14}]}
        - {id: car-11, model: wallbox, sessions: [{arrival: 2014-10-24T15:15, departure: 2014-10-24T21:00, energy_kwh: 2}]}
        - {id: car-12, model: wallbox, sessions: [{arrival: 2014-10-24T13:30, departure: 2014-10-24T21:30, energy_kwh: 15}]}
        - {id: car-13, model: wallbox, sessions: [{arrival: 2014-10-24T12:15, departure: 2014-10-24T18:45, energy_kwh: 8}]}
        - {id: car-14, model: wallbox, sessions: [{arrival: 2014-10-24T13:00, departure: 2014-10-24T21:45, energy_kwh: 6}]}
        - {id: car-15, model: wallbox, sessions: [{arrival: 2014-10-24T12:15, departure: 2014-10-24T20:30, energy_kwh: 8}]}
        - {id: car-16, model: wallbox, sessions: [{arrival: 2014-10-24T09:15, departure: 2014-10-24T15:45, energy_kwh: 5}]}
        - {id: car-17, model: wallbox, sessions: [{arrival: 2014-10-24T12:15, departure: 2014-10-24T22:45, energy_kwh: 6}]}
        - {id: car-18, model: wallbox, sessions: [{arrival: 2014-10-24T11:15, departure: 2014-10-24T20:45, energy_kwh: 10}]}
        - {id: car-19, model: wallbox, sessions: [{arrival: 2014-10-24T11:00, departure: 2014-10-24T20:15, energy_kwh: 10}]}
        - {id: car-20, model: wallbox, sessions: [{arrival: 2014-10-24T10:30, departure: 2014-10-24T22:45, energy_kwh: 10}]}
        - {id: car-21, model: wallbox, sessions: [{arrival: 2014-10-24T11:45, departure: 2014-10-24T18:30, energy_kwh: 8}]}
        - {id: car-22, model: wallbox, sessions: [{arrival: 2014-10-24T08:45, departure: 2014-10-24T17:45, energy_kwh: 2}]}
        - {id: car-23, model: wallbox, sessions: [{arrival: 2014-10-24T14:45, departure: 2014-10-25T01:15, energy_kwh: 8}]}
        - {id: car-24, model: wallbox, sessions: [{arrival: 2014-10-24T14:00, departure: 2014-10-24T22:15, energy_kwh: 11}]}
        - {id: car-25, model: wallbox, sessions: [{arrival: 2014-10-24T12:45, departure: 2014-10-24T21:30, energy_kwh: 7}]}
        - {id: car-26, model: wallbox, sessions: [{arrival: 2014-10-24T12:45, departure: 2014-10-24T18:00, energy_kwh: 9}]}
        - {id: car-27, model: wallbox, sessions: [{arrival: 2014-10-24T17:15, departure: 2014-10-24T22:00, energy_kwh: 8}]}
        - {id: car-28, model: wallbox, sessions: [{arrival: 2014-10-24T21:00, departure: 2014-10-25T04:45, energy_kwh: 5}]}
        - {id: car-29, model: wallbox, sessions: [{arrival: 2014-10-24T18:30, departure: 2014-10-25T04:45, energy_kwh: 7}]}
        - {id: car-30, model: wallbox, sessions: [{arrival: 2014-10-24T17:30, departure: 2014-10-25T04:15, energy_kwh: 4}]}
        - {id: car-31, model: wallbox, sessions: [{arrival: 2014-10-24T21:30, departure: 2014-10-25T03:15, energy_kwh: 9}]}
        - {id: car-32, model: wallbox, sessions: [{arrival: 2014-10-24T18:30, departure: 2014-10-25T02:15, energy_kwh: 3}]}
        - {id: car-33, model: wallbox, sessions: [{arrival: 2014-10-24T17:45, departure: 2014-10-25T00:45, energy_kwh: 3}]}
        - {id: car-34, model: wallbox, sessions: [{arrival: 2014-10-24T18:15, departure: 2014-10-24T21:45, energy_kwh: 4}]}
        - {id: car-35, model: wallbox, sessions: [{arrival: 2014-10-24T17:15, departure: 2014-10-24T23:00, energy_kwh: 3}]}
        - {id: car-36, model: wallbox, sessions: [{arrival: 2014-10-24T16:45, departure: 2014-10-24T23:00, energy_kwh: 10}]}
        - {id: car-37, model: wallbox, sessions: [{arrival: 2014-10-25T00:00, departure: 2014-10-25T10:30, energy_kwh: 7}]}
        - {id: car-38, model: wallbox, sessions: [{arrival: 2014-10-24T22:15, departure: 2014-10-25T04:00, energy_kwh: 4}]}
        - {id: car-39, model: wallbox, sessions: [{arrival: 2014-10-24T19:30, departure: 2014-10-25T04:30, energy_kwh: 10}]}
        - {id: car-40, model: wallbox, sessions: [{arrival: 2014-10-24T16:15, departure: 2014-10-24T20:15, energy_kwh: 1}]}
        - {id: car-41, model: wallbox, sessions: [{arrival: 2014-10-24T17:15, departure: 2014-10-25T02:00, energy_kwh: 6}]}
        - {id: car-42, model: wallbox, sessions: [{arrival: 2014-10-24T18:30, departure: 2014-10-25T00:15, energy_kwh: 5}]}
        - {id: car-43, model: wallbox, sessions: [{arrival: 2014-10-24T20:30, departure: 2014-10-25T05:45, energy_kwh: 7}]}
        - {id: car-44, model: wallbox, sessions: [{arrival: 2014-10-24T16:15, departure: 2014-10-25T02:00, energy_kwh: 7}]}
        - {id: car-45, model: wallbox, sessions: [{arrival: 2014-10-24T14:15, departure: 2014-10-24T23:15, energy_kwh: 3}]}
        - {id: car-46, model: wallbox, sessions: [{arrival: 2014-10-24T16:00, departure: 2014-10-24T23:30, energy_kwh: 6}]}
        - {id: car-47, model: wallbox, sessions: [{arrival: 2014-10-24T19:30, departure: 2014-10-25T00:00, energy_kwh: 6}]}
        - {id: car-48, model: wallbox, sessions: [{arrival: 2014-10-24T19:45, departure: 2014-10-25T02:00, energy_kwh: 8}]}
        - {id: car-49, model: wallbox, sessions: [{arrival: 2014-10-24T19:45, departure: 2014-10-25T07:45, energy_kwh: 9}]}
        - {id: car-50, model: wallbox, sessions: [{arrival: 2014-10-24T18:30, departure: 2014-10-25T00:15, energy_kwh: 9}]}
        - {id: car-51, model: wallbox, sessions: [{arrival: 2014-10-24T19:15, departure: 2014-10-25T05:00, energy_kwh: 3}]}
        - {id: car-52, model: wallbox, sessions: [{arrival: 2014-10-24T18:00, departure: 2014-10-25T02:15, energy_kwh: 6}]}
        - {id: car-53, model: wallbox, sessions: [{arrival: 2014-10-24T20:30, departure: 2014-10-25T07:15, energy_kwh: 2}]}
        - {id: car-54, model: wallbox, sessions: [{arrival: 2014-10-24T16:15, departure: 2014-10-24T20:00, energy_kwh: 3}]}
        - {id: car-55, model: wallbox, sessions: [{arrival: 2014-10-24T19:45, departure: 2014-10-25T03:15, energy_kwh: 6}]}
        - {id: car-56, model: wallbox, sessions: [{arrival: 2014-10-24T17:15, departure: 2014-10-24T23:15, energy_kwh: 11}]}
        - {id: car-57, model: wallbox, sessions: [{arrival: 2014-10-24T18:15, departure: 2014-10-25T05:15, energy_kwh: 4}]}
        - {id: car-58, model: wallbox, sessions: [{arrival: 2014-10-24T20:00, departure: 2014-10-25T00:15, energy_kwh: 7}]}
        - {id: car-59, model: wallbox, sessions: [{arrival: 2014-10-24T21:00, departure: 2014-10-25T06:45, energy_kwh: 5}]}
        - {id: car-60, model: wallbox, sessions: [{arrival: 2014-10-24T16:45, departure: 2014-10-25T04:00, energy_kwh: 9}]}
        - {id: car-61, model: wallbox, sessions: [{arrival: 2014-10-24T21:30, departure: 2014-10-25T07:30, energy_kwh: 3}]}
        - {id: car-62, model: wallbox, sessions: [{arrival: 2014-10-24T20:15, departure: 2014-10-25T00:45, energy_kwh: 6}]}
        - {id: car-63, model: wallbox, sessions: [{arrival: 2014-10-24T18:45, departure: 2014-10-25T02:15, energy_kwh: 8}]}
        - {id: car-64, model: wallbox, sessions: [{arrival: 2014-10-24T18:30, departure: 2014-10-25T01:15, energy_kwh: 9}]}
