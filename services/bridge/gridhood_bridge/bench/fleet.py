"""Reading an aggregator's fleet from a table."""

from pathlib import Path

from gridhood.core.files import FolderFiles
from gridhood.data.formats.parsers.opening import open_table
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood_bridge.bench.payloads import CarRequest

# With the lowest value of each. All must fit a byte.
COLUMNS = {"ev": 1, "arrival_slot": 1, "slots_available": 1, "energy_kwh": 0}


def read_fleet(path: Path) -> list[CarRequest]:
    table = open_table(FolderFiles(Path()).read(str(path)), str(path))
    columns = [read_numbers(table, table.find(name)).values.tolist() for name in COLUMNS]
    fleet: dict[int, CarRequest] = {}
    for row, values in enumerate(zip(*columns, strict=True)):
        for (name, lowest), value in zip(COLUMNS.items(), values, strict=True):
            if not (lowest <= value <= 255 and value == int(value)):
                raise table.error(
                    f"{name} is not a whole number from {lowest} to 255", "A request has a byte for it", row
                )
        request = CarRequest(*map(int, values))
        if request.car in fleet:
            raise table.error(f"car {request.car} is listed twice", "Give each car one request a day", row)
        fleet[request.car] = request
    return list(fleet.values())
