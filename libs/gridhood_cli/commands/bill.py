"""gridhood bill"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer


def register(app: typer.Typer) -> None:
    app.command()(bill)


def bill(
    meter: Annotated[str, typer.Argument(help="The meter's file: CSV, xlsx, Parquet or JSON.")],
    tariffs: Annotated[Path, typer.Argument(help="A scenario, or a file with just its location, prices and tariffs.")],
    tariff: Annotated[list[str] | None, typer.Option(help="Use only this tariff; may be repeated.")] = None,
    start: Annotated[str | None, typer.Option(help="The first day or time. Default: the file's.")] = None,
    end: Annotated[str | None, typer.Option(help="The end, exclusive. Default: the file's.")] = None,
    prices: Annotated[str | None, typer.Option(help="A file of day-ahead prices, in place of the scenario's.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="The column of import; repeat it to add some up.")] = None,
    export_column: Annotated[list[str] | None, typer.Option(help="The column of export, likewise.")] = None,
    unit: Annotated[str | None, typer.Option(help="The values' unit, such as kWh or W.")] = None,
    keys: Annotated[
        str, typer.Option(help="More keys for reading the file, as `gridhood inspect` prints them.")
    ] = "{}",
    neutral_to: Annotated[
        str | None, typer.Option(help="Find the spot_factor at which each tariff costs the same as this one.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the bills as JSON.")] = False,
) -> None:
    """Price a meter's file under one or more tariffs, line by line."""
    from gridhood.files import FolderFiles
    from gridhood.scenario.document import Document
    from gridhood.tariffs.invoice import InvoiceQuery, invoices
    from gridhood_cli.display import print_invoices

    more, here = Document(keys, "--keys"), FolderFiles(Path.cwd())
    if not isinstance(more.data, dict):
        raise more.error((), "these are no keys", 'Write a mapping such as {"stamp": "end"}')
    source: dict[str, Any] = more.data | {"file": meter} | ({"unit": unit} if unit else {})
    query = InvoiceQuery.checked({
        "meter": source | ({"column": column} if column else {}),
        "export": source | {"column": export_column} if export_column else None,
        "prices": {"file": prices} if prices else None,
        "tariffs": tariff or [],
        "start": start,
        "end": end,
        "neutral_to": neutral_to,
    })  # fmt: skip
    document = Document(here.read(str(tariffs)), str(tariffs))
    answer = invoices(document, FolderFiles(tariffs.expanduser().absolute().parent), query, here)
    if as_json:
        typer.echo(json.dumps(answer, indent=2))
    else:
        print_invoices(answer, neutral_to)
