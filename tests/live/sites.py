"""Sites for the live tests. All are made up."""

from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario


def scenario(text):
    return parse_scenario(text, UploadedFiles({}))


_DAY = """
location: {latitude: 52, longitude: 5, timezone: UTC}
period: {start: 2025-06-13, end: 2025-06-14, step: 1h}
live: {meter_timeout: 3min, charger_interval: 5min, lease: 20min}
tariffs:
  flat:
    import: {per_kwh: [.2, .2, .1, .1, .2, .3, .3, .3, .3, .3, .3, .3, .3, .3, .3, .3, .3, .4, .5, .5, .3, .2, .1, .1]}
    export: {per_kwh: 0.05}
"""
_STAYS = """[{arrival: 2025-06-13T00:10, departure: 2025-06-13T07:00, energy_kwh: 14},
          {arrival: 2025-06-13T17:20, departure: 2025-06-13T23:50, energy_kwh: 9}]"""

OCPP_DAY = f"""{_DAY}
grid:
  tariff: flat
  import_limit_kw: 14
  devices:
    - {{id: house, type: load, power_kw: 1.5}}
    - {{id: box, count: 2, type: charger, max_kw: 11.04, min_a: 6, sessions: {_STAYS}}}
"""

MQTT_DAY = f"""{_DAY}
grid:
  tariff: flat
  import_limit_kw: 9
  export_limit_kw: 3
  connect: {{mqtt: home, power: {{topic: meter}}}}
  devices:
    - {{id: house, type: load, power_kw: 1.5}}
    - id: roof
      type: pv
      power_kw: [0, 0, 0, 0, 0, 0, 1, 2, 4, 6, 8, 9, 9, 8, 6, 4, 2, 1, 0, 0, 0, 0, 0, 0]
      connect: {{mqtt: home, power: {{topic: roof}}, set_point: {{topic: roof/set}}}}
    - id: store
      type: battery
      capacity_kwh: 10
      max_charge_kw: 4
      max_discharge_kw: 4
      initial_soc: 0.1
      final_soc: 0
      connect: {{mqtt: home, power: {{topic: store}}, soc: {{topic: soc}}, set_point: {{topic: store/set}}}}
    - id: box
      type: charger
      max_kw: 11.04
      min_a: 6
      sessions: {_STAYS}
      connect:
        mqtt: home
        power: {{topic: box}}
        energy: {{topic: box/energy}}
        plugged: {{topic: box/plugged}}
        set_point: {{topic: box/set, unit: A}}
"""

HEATED = """
location: {latitude: 52, longitude: 5, timezone: UTC}
period: {start: 2025-01-13T00:00, end: 2025-01-13T04:00, step: 1h}
live: {meter_timeout: 3min, charger_interval: 5min, lease: 20min}
tariffs: {flat: {import: {per_kwh: [.3, .1, .2, .3]}}}
grid:
  tariff: flat
  import_limit_kw: 14
  connect: {mqtt: home, power: {topic: meter}}
  devices:
    - {id: heating, type: thermal, nominal_kw: 1, max_kw: 3, tolerance_kwh: 2}
    - {id: house, type: load, power_kw: 1.5, shift: {share: 0.2}}
    - id: washer
      type: appliance
      runs: [{earliest_start: 2025-01-13T00:00, latest_start: 2025-01-13T02:00, profile_kw: [2]}]
    - id: box
      type: charger
      max_kw: 11.04
      min_a: 6
      sessions: [{arrival: 2025-01-13T00:10, departure: 2025-01-13T04:00, energy_kwh: 9}]
      connect: {ocpp: box}
"""
