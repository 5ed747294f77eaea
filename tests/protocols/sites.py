"""Made-up sites whose answers can be worked out on paper."""

import json

START_S = 1717372800  # 2024-06-03 00:00 UTC
# 0.30, but 0.10 from 02:00 to 04:00 and from 13:00 to 15:00.
PRICES = [0.1 if hour in (2, 3, 13, 14) else 0.3 for hour in range(24)]


def at(time):
    return f"2024-06-03T{time}"


def site(controller, devices, **more):
    return json.dumps(
        {
            "version": 1,
            "name": "Made up",
            "location": {"latitude": 48.7, "longitude": 9.1, "timezone": "UTC"},
            "period": {"start": "2024-06-03", "end": "2024-06-04", "step": "1h"},
            "tariffs": {"own": {"import": {"per_kwh": PRICES}}},
            "grid": {"tariff": "own", "import_limit_kw": 20, "groups": [{"id": "home", "devices": devices}]},
            "controllers": [{"name": "theirs", "type": "external"} | controller] if controller else ["earliest"],
        }
        | more
    )


BASE = {"id": "base", "type": "load", "power_kw": 1}
BOX = {
    "id": "box",
    "type": "charger",
    "max_kw": 5,
    "sessions": [{"arrival": at("00:00"), "departure": at("08:00"), "energy_kwh": 10}],
}
# The base load costs 20 x 0.30 + 4 x 0.10. The car's 10 kWh cost 3.00 at once, and 1.00 in the cheap hours.
BASE_COST, AT_ONCE_COST, CHEAPEST_COST = 6.4, 9.4, 7.4
