"""The unit of a series, which follows from the ending of its name."""

# The first that fits counts.
_UNITS = {
    "g_per_kwh": "g/kWh",
    "per_kwh": "{currency}/kWh",
    "cost": "{currency}",
    "kwh": "kWh",
    "kw": "kW",
    "kvar": "kvar",
    "pu": "pu",
    "kg": "kg",
    "a": "A",
    "v": "V",
    "c": "°C",
    "k": "K",
    "h": "h",
    "s": "s",
    "l": "l",
    "litres": "l",
    "m3": "m³",
    "bar": "bar",
    "percent": "%",
    "soc": "share",
    "share": "share",
    "loading": "share",
    "unbalance": "share",
}


def unit_of(name: str, currency: str) -> str:
    """`name` is `PATH.QUANTITY` or a quantity. A `share` runs from 0 to 1. A count or a flag has no unit."""
    quantity = "_" + name.rpartition(".")[2]
    unit = next((unit for ending, unit in _UNITS.items() if quantity.endswith(f"_{ending}")), "")
    return unit.format(currency=currency)
