"""Adds the keys of real equipment to a random site."""

from datetime import datetime, timedelta

from tests.simulation.properties.parts import parts


def equip(site, draw):
    grid = site["grid"]
    grid["network"] = draw.random.choice(["tn-400", "it-230"])
    if not grid.get("islanded") and draw.chance(0.25):
        grid["outages"] = [window(draw) | ({"announced_at": draw.time(1)} if draw.chance(0.4) else {})]
    if draw.chance(0.5):
        site["carbon"] = {"g_per_kwh": draw.series(50, 600)}
    for _, part in parts(grid):
        if "type" in part and draw.chance(0.6):
            part["phases"] = draw.random.sample(["L1", "L2", "L3"], draw.random.choice([1, 1, 2, 3]))
        EQUIP.get(part.get("type"), lambda part, draw: None)(part, draw)


def window(draw):
    start = draw.random.randrange(2 * draw.steps) / 2
    return {"start": draw.time(start), "end": draw.time(start + draw.random.randint(1, 4))}


def group(part, draw):
    if part.get("islanded"):
        return
    if draw.chance(0.6):
        part["import_limit_a"] = draw.random.choice([10, 16, 25, 32])
    if draw.chance(0.2):
        part["reserve_percent"] = draw.random.choice([10, 25])
    if draw.chance(0.3):
        limit = window(draw) | {draw.random.choice(["import_kw", "import_kw", "export_kw"]): draw.number(0, 5)}
        part["timed_limits"] = [limit | ({"penalty_per_kwh": draw.number(0.02, 1)} if draw.chance(0.5) else {})]


def load(part, draw):
    if "shift" not in part and draw.chance(0.5):
        costs = sorted([draw.number(0, 0.5), draw.number(0, 2)])
        part["turn_down"] = [{"kw": draw.number(0.2, 2), "cost_per_kwh": cost} for cost in costs]


def generator(part, draw):
    if draw.chance(0.4):
        part["cost_per_kwh"] = draw.number(0, 0.3)


def taper(draw):
    return {"above_soc": draw.number(0.4, 0.9), "below_soc": draw.number(0, 0.5), "end_share": draw.number(0.05, 0.5)}


def battery(part, draw):
    if draw.chance(0.4):
        part["taper"] = taper(draw)
    if draw.chance(0.4) and part["initial_soc"] >= part["min_soc"]:
        part["standing_loss_per_day"] = draw.number(0.01, 0.5)
    if draw.chance(0.3):
        part["charge_from_grid"] = False


def appliance(part, draw):
    if draw.chance(0.5):
        part["runs"][0]["profile_step"] = f"{draw.random.choice([10, 20, 50])}min"


def charger(part, draw):
    one_way = "max_discharge_kw" not in part
    if "min_kw" not in part and draw.chance(0.5):
        part["min_a"] = 6
    if draw.chance(0.15):
        part["on_off"] = True
    if one_way and draw.chance(0.4):
        part["whole_amps"] = True
    for session in part["sessions"]:
        car(session, draw, one_way)
        if "booked_at" in session:
            booking(session, draw)


def car(session, draw, one_way):
    choices = {
        "max_kw": draw.number(2, 8),
        "phase_count": draw.random.randint(1, 2),
        "prefer": draw.random.choice(["greenest", "earliest"]),
        "at_once_kwh": draw.number(1, 6),
        **({"max_interruptions": draw.random.randint(0, 1)} if one_way else {"wear_cost_per_kwh": 0.04}),
        **({} if "energy_kwh" in session else {"taper": taper(draw)}),
    }
    session |= {key: value for key, value in choices.items() if draw.chance(0.12 if key in PREFERENCES else 0.35)}


def booking(session, draw):
    def after(key, steps):
        return (datetime.fromisoformat(session[key]) + timedelta(minutes=steps * draw.minutes)).isoformat()

    need = {"energy_kwh": draw.number(1, 15)} if "energy_kwh" in session else {"target_soc": 0.8}
    session |= draw.random.choice([
        {},
        {"no_show": True},
        {"cancelled_at": after("booked_at", 1)},
        {"actual_arrival": after("arrival", 0.7)},
        {"changes": [{"at": after("booked_at", 0.5), **need}]},
    ])  # fmt: skip


PREFERENCES = ("prefer", "at_once_kwh")
EQUIP = {None: group, "load": load, "pv": generator, "wind": generator, "battery": battery}
EQUIP |= {"appliance": appliance, "charger": charger}
