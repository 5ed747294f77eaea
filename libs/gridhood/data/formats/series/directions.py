"""Which columns or rows of a meter's file are its registers of import and of export, by their names."""

import re
from collections.abc import Iterable
from typing import Any

from gridhood.data.formats.tables.table import Column, Table, distinct, label
from gridhood.data.formats.wording import words

EXPORT = (
    r"export|return|feed in|fed in|surplus|received|\bsold\b|to grid|einspeis|r[uü]e?ck(lief|speis)|terug|inje|immess|"
    r"vertid|oddan|inmat|überschuss|\b2 (8|2?9) \d|^b\d$|eingespeist|eksport|excedent|myynti|myyty|verkkoon|sprzeda|"
    r"dodávk|betáplál|cedut|\bsåld|\bsolgt|\bfeedin"
)
_IMPORT = (
    r"import|delivered|consum|usage|purchased|from grid|bezug|verbrauch|\blevering|verbruik|afname|offtake|"
    r"pr[eé]l[eè]v|prelie|soutir|pob[oó]r|pobran|odb[eě]r|f[oö]rbru[kg]|uttag|\b1 (8|2?9) \d|bezogen|\bosto\b|"
    r"ostettu|kulutus|verkosta|zużyc|spotřeb|vételez|\bköpt|\bkjøpt"
)
_TARIFF = (
    r"\b(t[1-6]|ht|nt|hp|hc|dal|piek|dag|nacht|day|night|jour|nuit|(off ?)?peak|low|high|normaa?l|laag\w*|hoog\w*|"
    r"hochtarif|niedertarif|tari[ef]f? ?\d|[12] 8 [1-6])\b"
)
_PHASE = r"\b(l[123]|phase [123abc])\b|(?<=wh )[abc]$"
BALANCED = r"zbilansowan|po bilansowaniu"
_OTHER = (
    r"reacti|blind|biern|inducti|capaciti|\bgas\b|\bm3\b|\bnet\b(?! grid)|netto|saldo|cost|kosten|price|preis|temperat"
)
_THE_GRID = r"import|export|purchased|feed in|bezug|einspeis|(to|from) grid|(ins|vom) netz\b|\bosto\b|myynti"
_GENERATION = (
    r"\b(pv|solar|photovolt\w*|genera[tc]\w*|prod|produ[ckz]\w*|\w*erzeug\w*|opwek\w*|tuotanto|yield|ertrag)\b"
)
_NOT_THE_GRID = r"\b(pv|solar|batter\w*|generat\w*|produc\w*|erzeug\w*|self|eigen\w*|heat\w*|wallbox|ev|max|min)\b"


def _words(name: str) -> str:
    """Meters call active import A+ and active export A-."""
    for sign, flow in ((r"\+", "import"), ("-", "export")):
        name = re.sub(rf"(?<![\w+-])(A{sign}|{sign}A)(?![\w+-])", flow, name[:300])
    return words(name)


def says_export(name: str) -> bool:
    text = _words(name)
    return bool(re.search(EXPORT, text)) and not re.search(f"{_IMPORT}|{_OTHER}", text)


def says_other(name: str) -> bool:
    """Whether it is named as something else than a register of active energy."""
    return bool(re.search(_OTHER, words(name)))


def says_generation(name: str) -> bool:
    return bool(re.search(_GENERATION, words(name))) and not re.search(_IMPORT, words(name))


def says_device(name: str) -> bool:
    """Whether it is named as something behind a meter."""
    return bool(re.search(f"{_GENERATION}|{_NOT_THE_GRID}", words(name)))


def are_siblings(name: str, other: str) -> bool:
    """Whether two names are those of one register, for different tariffs or phases."""
    stems = [re.subn(f"{_TARIFF}|{_PHASE}", "", _words(one)) for one in (name, other)]
    return all(found for _, found in stems) and stems[0][0].split() == stems[1][0].split()


def _flows(names: Iterable[str]) -> dict[str, str]:
    """Empty unless every name is understood, and those of one direction differ by their tariffs."""
    flows: dict[str, str] = {}
    tariffs: dict[str, list[str]] = {"import": [], "export": []}
    texts = {name: _words(name) for name in names}
    has_metered = not all(re.search(BALANCED, text) for text in texts.values())
    for name, text in texts.items():
        if re.search(_OTHER, text) or (has_metered and re.search(BALANCED, text)):
            continue
        tariff = " ".join(match[0] for match in re.finditer(_TARIFF, text))
        is_register = re.search(_IMPORT, text) or (tariff and re.search(r"stand|tari[ef]f?|register|index", text))
        if tariff:  # a meter counts by tariff, and PV does not
            text = re.sub(r"\bproduction\b", "export", text)
        is_export = re.search(EXPORT, text)
        if not (is_export or is_register) or re.search(_NOT_THE_GRID, text):
            return {}
        flow = "export" if is_export else "import"
        flows[name] = flow
        tariffs[flow].append(tariff)
    distinct_tariffs = all(len(own) < 2 or (all(own) and len(set(own)) == len(own)) for own in tariffs.values())
    return flows if distinct_tariffs and tariffs["import"] and len(flows) > 1 else {}


def _named(flows: dict[str, str], flow: str) -> list[str]:
    return sorted(name for name in flows if flows[name] == flow)


def column_registers(columns: list[Column]) -> dict[str, Any]:
    """The keys `column` and `minus` for these columns of values, or none."""
    for kind in ("energy", "power", None):
        if found := [column for column in columns if (column.unit.kind if column.unit else None) == kind]:
            # A register whose unit is not stated is still one, and must not be left out.
            unstated = [column for column in columns if kind and not column.unit]
            flows = _flows(column.name for column in found + unstated) or _flows(column.name for column in found)
            own = {flow: [name for name in flows if flows[name] == flow] for flow in ("import", "export")}
            return {"column": own["import"], "minus": own["export"]} if flows else {}
    return {}


def grid_registers(columns: list[Column]) -> dict[str, Any]:
    """The same, of a portal's file that has generation and consumption beside the exchange with the grid."""
    own = [column for column in columns if re.search(_THE_GRID, _words(column.name))]
    keys = column_registers(own)
    return keys if keys.get("minus") else {}


def row_registers(table: Table) -> tuple[Column, list[str], list[str]] | None:
    """The column that names each row's register, with its labels of import and of export."""
    if table.flows:
        name, flows = table.flows
        if "import" not in flows.values():
            return None
        return table.find(name), _named(flows, "import"), _named(flows, "export")
    for column in table.columns[:100]:
        if column.kind == "text" and len(set(column.sample)) <= 12:
            texts = [text for text in distinct(column.cells)[0][:100] if text and text != column.title]
            labels = list({label(text): text for text in reversed(texts)}.values())
            if len(labels) <= 12 and (flows := _flows(labels)):
                return column, _named(flows, "import"), _named(flows, "export")
    return None
