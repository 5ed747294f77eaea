"""Sites whose explanations can be worked out on paper."""

from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario

HEAD = """\
version: 1
name: Paper <img src=x onerror=alert(1)>
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2024-06-03T00:00, end: 2024-06-03T06:00, step: 1h}
prices: {per_kwh: [0.40, 0.40, 0.10, 0.10, 0.30, 0.30]}
tariffs:
  spot: {import: {spot_factor: 1}}
"""
TIMES = "arrival: 2024-06-03T01:00, departure: 2024-06-03T05:00"

# 16 A on L2 are 3.68 kW, or 14.72 kWh in the four hours. Two priority cars take 9.2, which leaves 5.52 of the 12.88
# that `late` wants: it is 7.36 kWh short, which is 8 A for four hours. The car on L1 competes with nobody.
PHASES = (
    HEAD
    + f"""\
grid:
  tariff: spot
  import_limit_kw: 50
  groups:
    - id: garage
      import_limit_a: 16
      devices:
        - {{id: nurse, type: charger, max_kw: 7.4, phases: [L2], sessions: [{{{TIMES}, energy_kwh: 4.6, priority: 1}}]}}
        - {{id: vet, type: charger, max_kw: 7.4, phases: [L2], sessions: [{{{TIMES}, energy_kwh: 4.6, priority: 1}}]}}
        - {{id: late, type: charger, max_kw: 7.4, phases: [L2], sessions: [{{{TIMES}, energy_kwh: 12.88}}]}}
        - {{id: apart, type: charger, max_kw: 3, phases: [L1], sessions: [{{{TIMES}, energy_kwh: 3}}]}}
"""
)


def one_car(session, limit="", others="", max_kw=5):
    return (
        f"{HEAD}grid:\n  tariff: spot\n  {limit}\n  devices:\n{others}"
        f"    - {{id: box, type: charger, max_kw: {max_kw}, sessions: [{{{session}}}]}}\n"
    )


def site(text):
    return parse_scenario(text, UploadedFiles({}))
