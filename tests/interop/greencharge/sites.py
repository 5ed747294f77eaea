"""A made-up day that both GreenCharge formats can hold."""

from tests.tariffs.sites import scenario_of

DAY = "2024-06-03T"
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
CAR = {"member": "ann", "capacity_kwh": 40, "arrival_soc": 0.5, "target_soc": 0.75, "min_soc": 0.25}
STAYS = [
    CAR | {"arrival": DAY + "01:00", "departure": DAY + "07:20", "booked_at": DAY + "00:00", "v2g": True},
    CAR | {"member": "bob", "arrival": DAY + "07:40", "departure": DAY + "09:00", "actual_departure": DAY + "09:30"},
    CAR | {"arrival": DAY + "18:00", "departure": "2024-06-04T00:00", "priority": 2, "max_kw": 3},
]
RUN = {"earliest_start": DAY + "09:00", "latest_start": DAY + "15:00", "profile_kw": [2, 0.5]}
HOUSE = [
    {"id": "base", "type": "load", "power_kw": [0.5] * 7 + [1.5] * 10 + [2.5] * 7},
    {"id": "roof", "type": "pv", "power_kw": [0] * 8 + [2, 4, 6, 7, 7, 6, 4, 2] + [0] * 8},
    {"id": "store", "type": "battery", "capacity_kwh": 6, "max_charge_kw": 2, "max_discharge_kw": 3} | LOSSLESS,
    {"id": "washer", "type": "appliance", "runs": [RUN]},
    {"id": "heater", "type": "thermal", "nominal_kw": [1, 0.25] * 12, "tolerance_kwh": 1.5},
]
BOX = {"id": "box", "type": "charger", "max_kw": 5, "max_discharge_kw": 4, "efficiency": 1, "sessions": STAYS}
PRICES = {"import": {"per_kwh": [0.2 + 0.013 * (hour * 7 % 24) for hour in range(24)]}}


def site(tariff=PRICES, box=BOX, **keys):
    groups = [{"id": "house", "import_limit_kw": 4, "devices": HOUSE}, {"id": "garage", "devices": [box]}]
    grid = {"tariff": "t", "import_limit_kw": 6, "groups": groups}
    return scenario_of("2024-06-03", "2024-06-04", tariffs={"t": tariff}, grid=grid, **keys)
