"""Parses the ENTSO-E Transparency Platform's XML: day-ahead prices (A44), generation (A75) and acknowledgements."""

import math
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.data.formats.parsers.xml_tree import parse_xml
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.tables.table import Column, Table, text_cells
from gridhood.data.formats.units import parse_unit
from gridhood.data.formats.wording import printable, quoted

_AGAIN = "Download it again"
_RESOLUTIONS_S = {"PT1M": 60, "PT5M": 300, "PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}


@dataclass(frozen=True)
class Block:
    """One Period of a TimeSeries, with omitted positions filled in. NaN is a position that is really missing."""

    start_s: int
    step_s: int
    values: Floats
    unit: str  # such as EUR/MWh or MW
    area: str  # the EIC code
    currency: str | None = None
    sequence: int = 1  # 1 is the coupled auction
    day_ahead: bool = True
    psr_type: str = ""
    consumption: bool = False

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s * len(self.values)


@dataclass(frozen=True)
class Document:
    """One response of ENTSO-E: its kind, and its blocks of values or its reason for having none."""

    kind: Literal["prices", "generation", "acknowledgement"]
    blocks: list[Block]
    series_count: int = 0  # a full page of prices has 100
    reason: str = ""  # an acknowledgement's text

    @property
    def no_data(self) -> bool:
        return self.reason.startswith("No matching data found")


def parse_entsoe(data: bytes, file: str = "ENTSO-E") -> Document:
    tree = parse_xml(data, file, lists=("TimeSeries", "Period", "Point", "Reason"), attributes=False)
    root, body = next(iter(tree.items()))
    if root not in ("Acknowledgement_MarketDocument", "Publication_MarketDocument", "GL_MarketDocument"):
        cause = f"the XML is not an answer of ENTSO-E (its root is {quoted(root)})"
        raise InputError(cause, "Save the data as CSV, xlsx, Parquet or JSON", file)
    try:
        if root.startswith("Acknowledgement"):
            return Document("acknowledgement", [], reason=" ".join(r.get("text") or "" for r in body["Reason"]))
        all_series, blocks, slots = body.get("TimeSeries", []), [], 0
        for series in all_series:
            for period in series.get("Period", []):
                blocks.append(_block(series, period, file))
                slots += len(blocks[-1].values)
                check_size(file, rows=slots)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        what = f"lacks {error}" if isinstance(error, KeyError) else f"has a faulty element ({printable(str(error))})"
        raise InputError(f"the ENTSO-E document {what}", _AGAIN, file) from None
    if root.startswith("GL"):
        return Document("generation", blocks, len(all_series))
    return Document("prices", _rank_auctions(blocks), len(all_series))


def _epoch_s(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if not 1970 < moment.year < 2200:
        raise ValueError(f"the year {moment.year}")
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def _block(series: dict[str, Any], period: dict[str, Any], file: str) -> Block:
    start_s, end_s = (_epoch_s(period["timeInterval"][edge]) for edge in ("start", "end"))
    if (step_s := _RESOLUTIONS_S.get(period["resolution"])) is None:
        raise ValueError(f"the resolution {period['resolution']}")
    slots = (end_s - start_s) // step_s
    check_size(file, rows=slots)
    values = np.full(slots, np.nan)
    for point in period.get("Point", []):
        position = int(point["position"])
        value = float(point["price.amount" if "price.amount" in point else "quantity"])
        if not 1 <= position <= slots or not math.isfinite(value):
            raise ValueError(f"position {position} of {slots} with the value {value}")
        values[position - 1] = value
    if series.get("curveType") == "A03":
        values = values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(slots)))]
    currency = series.get("currency_Unit.name")
    per = series.get("price_Measure_Unit.name", "MWH")
    unit = parse_unit(f"{currency}/{per}" if currency else series.get("quantity_Measure_Unit.name", "MAW"))
    if unit is None:
        raise ValueError("an unknown unit")
    areas = (series.get(f"{name}_Domain.mRID") for name in ("in", "inBiddingZone", "outBiddingZone"))
    return Block(
        start_s=start_s,
        step_s=step_s,
        values=values,
        unit=unit.name,
        area=str(next(filter(None, areas), "")),
        currency=currency,
        sequence=int(series.get("classificationSequence_AttributeInstanceComponent.position", 1)),
        day_ahead=series.get("contract_MarketAgreement.type", "A01") == "A01",
        psr_type=str(series.get("MktPSRType", {}).get("psrType", "")),
        consumption="outBiddingZone_Domain.mRID" in series and "MktPSRType" in series,
    )


def _rank_auctions(blocks: list[Block]) -> list[Block]:
    """Older answers number no sequence. Where they hold a day twice, the hourly one is the coupled auction."""
    hourly = {
        (block.area, block.start_s)
        for block in blocks
        if block.step_s == 3600 and block.sequence == 1 and block.day_ahead
    }
    return [
        replace(block, sequence=2)
        if block.sequence == 1 and block.step_s < 3600 and (block.area, block.start_s) in hourly
        else block
        for block in blocks
    ]


def entsoe_table(data: bytes, file: str) -> Table:
    document = parse_entsoe(data, file)
    blocks = [block for block in document.blocks if block.day_ahead and len(block.values)]
    if not blocks:
        said = f"; it says: {printable(document.reason, 200)}" if document.reason else ""
        raise InputError(f"this ENTSO-E answer holds no data{said}", "Ask for a period that is published", file)
    sizes = [len(block.values) for block in blocks]

    def repeated(name: str, labels: list[Any]) -> Column:
        return Column(name, text_cells(np.repeat([str(text) for text in labels], sizes).tolist()))

    def times(name: str, steps_later: int) -> Column:
        epoch_s = np.concatenate(
            [block.start_s + block.step_s * (np.arange(len(block.values)) + steps_later) for block in blocks]
        )
        return Column(name, text_cells(np.datetime_as_string(epoch_s.astype("datetime64[s]"), "m", "UTC").tolist()))

    values = pa.array(np.concatenate([block.values for block in blocks])).cast(pa.string())
    name = "price" if document.kind == "prices" and blocks[0].currency else "quantity"
    columns = [times("start", 0), times("end", 1), Column(name, text_cells(values), np.ones(sum(sizes), bool))]
    columns += [repeated("unit", [block.unit for block in blocks]), repeated("area", [block.area for block in blocks])]
    table = Table(file, "ENTSO-E XML", columns, np.arange(1, sum(sizes) + 1), "slot", defaults={"column": name})
    if document.kind == "prices":
        columns.append(repeated("sequence", [block.sequence for block in blocks]))
    else:
        columns.append(repeated("type", [block.psr_type for block in blocks]))
        columns.append(
            repeated("direction", ["consumption" if block.consumption else "generation" for block in blocks])
        )
        table.defaults["where"] = {"direction": "generation"}
    return table


def prefer_coupled_auction(table: Table) -> None:
    """Germany and Austria have a second auction for each day, in the API's answers and in the web export alike."""
    for column in table.named("sequence"):
        sequences = sorted(filter(None, column.cells.unique().to_pylist()[:10]))
        coupled = [text for text in sequences if not re.search(r"[2-9]$", text)]
        if coupled and coupled != sequences:
            table.defaults["where"] = {column.name: coupled}
        elif sequences and not coupled:
            table.warnings.append(
                f"{table.file} holds only the prices of a second auction, not those of the coupled day-ahead auction."
            )
