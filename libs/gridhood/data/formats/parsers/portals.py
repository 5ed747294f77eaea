"""Adds what grid operators' and suppliers' exports leave unsaid: units, directions, and which end a time is."""

import re
from typing import NamedTuple

import pyarrow.compute as pc

from gridhood.data.formats.tables.table import Column, Stamp, Table, distinct, mask, text_cells
from gridhood.data.formats.wording import words


class _Layout(NamedTuple):
    """How one portal's export is recognised, and what it leaves unsaid."""

    portal: str
    shown_by: tuple[str, ...]  # columns
    in_kwh: str = ""  # a pattern for the columns whose unit is not stated
    keys: tuple[str, ...] = ()  # the column of import, and that of export
    flows: tuple[str, str, str] | None = None  # the column of registers, and patterns for import and for export
    stamp: Stamp | None = None


# Where a portal says "generation" or "production", it means what the meter exported.
_LAYOUTS = (
    _Layout("PGE", ("DataOdczytu", "Kierunek", "H01"), r"H\d\d"),
    _Layout("Elhub", ("Målenavn", "Volum"), flows=("Målenavn", ".*forbruk", ".*produksjon")),
    _Layout("SlimmeMeterPortal", ("datum_tijd", "levering_normaal", "levering_laag"), r"(terug)?levering_\w+"),
    _Layout("Netz OÖ", ("Datum", "kWh", "kW", "Status"), keys=("kWh",)),
    _Layout("n3rgy", ("timestamp (UTC)", "energyConsumption (kWh)"), stamp="end"),
    _Layout(
        "AGL",
        ("NMI", "RegisterCode", "ProfileReadValue"),
        "ProfileReadValue",
        ("ProfileReadValue",),
        ("RegisterCode", r"(.* )?e\d", r"(.* )?b\d"),
    ),
    _Layout("Jemena", ("NMI", "CON/GEN"), r"\d\d:\d\d.*", flows=("CON/GEN", ".*consumption", "generation")),
    _Layout("Origin", ("Usage Type", "Amount Used", "From (date/time)"), "Amount Used"),
    _Layout("SDG&E", ("Meter Number", "Consumption", "Generation", "Net"), keys=("Consumption", "Generation")),
    _Layout("SCE", ("Energy Consumption time Period Start", "Delivered", "Received"), "Delivered|Received"),
    _Layout(
        "Smart Meter Texas",
        ("ESIID", "CONSUMPTION_SURPLUSGENERATION"),
        flows=("CONSUMPTION_SURPLUSGENERATION", "consumption", "surplus generation"),
    ),
)


def _apply(layout: _Layout, table: Table) -> None:
    table.format += f" of {layout.portal}"
    table.set_units(
        {other.name: "kWh" for other in table.columns if not other.unit and re.fullmatch(layout.in_kwh, other.name)}
    )
    table.defaults |= dict(zip(("column", "minus"), layout.keys, strict=False))
    for column in table.columns:
        column.stamp = layout.stamp
    if layout.flows:
        name, *patterns = layout.flows
        column = table.find(name)
        labels = [text for text in distinct(column.cells)[0][:100] if text and text != column.title]
        ways = dict(zip(("import", "export"), patterns, strict=True))
        flows = {text: way for text in labels for way in ways if re.fullmatch(ways[way], words(text))}
        # A register that is not known must not be left out, so then the user chooses.
        if all(text in flows or re.search(r"(^|#)[KQ]\d$", text) for text in labels):  # K and Q are reactive
            table.flows = column.name, flows


def _dsmr_reader(table: Table) -> None:
    """A Dutch smart meter has two registers for each direction. Their balance is the exchange with the grid."""
    registers = [
        column.name for column in table.columns if re.match(r"Electricity [12] (Returned )?\(Dutch Users", column.name)
    ]
    if len(registers) == 4:
        table.format += " of DSMR-reader"
        table.set_units(dict.fromkeys(registers, "kWh") | {"Gas": "m3"})
        table.defaults["column"] = [name for name in registers if "Returned" not in name]
        table.defaults["minus"] = [name for name in registers if "Returned" in name]


def _spanish_operators(table: Table) -> None:
    """AE is the active energy that enters, and AS what leaves. i-DE's "generation" is the export, by hours' ends."""
    own = {words(column.name).replace(" ", ""): column for column in table.columns if column.kind == "number"}
    for taken, given in (("aekwh", "askwh"), ("consumowh", "generacionwh")):
        if table.named("CUPS") and taken in own:
            table.defaults |= {"column": own[taken].name} | ({"minus": own[given].name} if given in own else {})
    for column in own.values() if table.has("CUPS", "FECHA-HORA", "INV / VER") else ():
        column.stamp = "end"


def _edf(table: Table) -> None:
    """A date heads its day's rows, which have the end of each half-hour. Its 00:00 is the day's last."""
    first = table.columns[0]
    if not words(first.name).startswith("date et heure de relève"):
        return
    is_heading = mask(pc.match_substring_regex(first.cells, r"^[\d/.-]{8,10}$"))
    if not is_heading.any():
        return
    table.format += " of EDF"
    days = pc.fill_null_forward(pc.if_else(is_heading, first.cells, None))
    clocks = pc.replace_substring_regex(first.cells, r"^0?0:00(:00)?$", "24:00")
    times = [Column("date", text_cells(days)), Column("end", text_cells(pc.if_else(is_heading, "", clocks)))]
    table.columns[:1] = times


def add_portal_conventions(table: Table) -> Table:
    header = {column.name.casefold() for column in table.columns}
    for layout in _LAYOUTS:
        if {name.casefold() for name in layout.shown_by} <= header:
            _apply(layout, table)
    for portal in (_dsmr_reader, _spanish_operators, _edf):
        portal(table)
    return table
