"""A made-up house on the real clock, for tests of the whole system: its meter and battery speak MQTT."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from gridhood_bridge.rehearsal.mosquitto import HOST, mosquitto

DRAW_KW = 2
STEP_S = 60
SCENARIO = """
name: A live house
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2025-01-13, end: 2025-01-14, step: 1min}
tariffs: {flat: {import: {per_kwh: 0.3}}}
grid:
  tariff: flat
  import_limit_kw: 14
  connect: {mqtt: home, power: {topic: meter, unit: kW}}
  devices:
    - {id: house, type: load, power_kw: 2}
    - id: store
      type: battery
      capacity_kwh: 10
      max_charge_kw: 5
      max_discharge_kw: 5
      connect:
        mqtt: home
        power: {topic: store/power, unit: kW}
        soc: {topic: store/soc, unit: percent}
        set_point: {topic: store/set}
controllers: [{name: smart, type: optimal, horizon: 6h, replan: 1min}]
"""


@contextmanager
def live_house(folder: Path) -> Iterator[dict[str, str]]:
    """Publishes its readings each second, and gives the settings that a server needs for it. The battery rests."""

    def publish() -> None:
        while not ending.wait(1):
            for topic, value in {"meter": DRAW_KW, "store/power": 0, "store/soc": 50}.items():
                client.publish(topic, value)
            client.loop(0)

    folder.mkdir(parents=True, exist_ok=True)
    with mosquitto(folder) as port:
        (client := Client(CallbackAPIVersion.VERSION2)).connect(HOST, port)
        ending = threading.Event()
        thread = threading.Thread(target=publish, daemon=True)
        thread.start()
        try:
            yield {"GRIDHOOD_ENABLE": "mqtt", "GRIDHOOD_MQTT_HOME_URL": f"mqtt://{HOST}:{port}"}
        finally:
            ending.set()
            thread.join()
            client.disconnect()
