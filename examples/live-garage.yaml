# A garage that can go live: 12 OCPP chargers behind 3 x 63 A, with the building's meter on MQTT. See docs/live.md.
# A simulation ignores the connect blocks. The prices, the load and the trips are made up; the tariff is illustrative.
version: 1
name: Live garage
location: {latitude: 52.09, longitude: 5.12, timezone: Europe/Amsterdam}
period: {start: 2025-01-13T12:00, end: 2025-01-14T12:00, step: 15min}
prices: {synthetic: true}   # on a real site: {zone: NL}
tariffs:
  dynamic:
    import: {spot_factor: 1, per_kwh: 0.12}
    peak: {per_kw: 9, window: month}
grid:
  tariff: dynamic
  import_limit_a: 63
  reserve_percent: 5
  connect:
    mqtt: building          # the operator gives its address in GRIDHOOD_MQTT_BUILDING_URL
    power: {topic: building/meter, field: power_w, unit: W}
    l1: {topic: building/meter, field: current.l1, unit: A}
    l2: {topic: building/meter, field: current.l2, unit: A}
    l3: {topic: building/meter, field: current.l3, unit: A}
  devices:
    - {id: flats, type: load, profile: household, annual_kwh: 26000}
    - id: space
      count: 12
      type: charger
      phases: rotate-three
      max_kw: 11
      min_a: 6
      sessions: {pattern: commuter, energy_kwh: 12, known: stated}
      connect: {ocpp: "{id}"}
