"""`gridhood bill` prices a meter's file under one or more tariffs."""

import json
from pathlib import Path
from typing import Annotated

import typer

from gridhood_cli import meter_flags as flags


def register(app: typer.Typer) -> None:
    app.command()(flags.naming_file_flags(bill))


def bill(
    meter: Annotated[str, typer.Argument(help="The meter's file: CSV, xlsx, Parquet or JSON.")],
    tariffs: Annotated[Path, typer.Argument(help="A scenario, or a file with just its location, prices and tariffs.")],
    tariff: Annotated[list[str] | None, typer.Option(help="Use only this tariff; may be repeated.")] = None,
    start: Annotated[str | None, typer.Option(help="The first day or time. Default: the file's.")] = None,
    end: Annotated[str | None, typer.Option(help="The end, exclusive. Default: the file's.")] = None,
    prices: Annotated[str | None, typer.Option(help="A file of day-ahead prices, in place of the scenario's.")] = None,
    prices_column: flags.PricesColumn = None,
    prices_keys: flags.PricesKeys = None,
    column: flags.Column = None,
    export_column: flags.ExportColumn = None,
    export_file: flags.ExportFile = None,
    unit: flags.Unit = None,
    keys: flags.Keys = None,
    neutral_to: Annotated[
        str | None, typer.Option(help="Find the spot_factor at which each tariff costs the same as this one.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the bills as JSON.")] = False,
) -> None:
    """Price a meter's file under one or more tariffs, line by line."""
    from gridhood.api.invoice import InvoiceQuery, invoices
    from gridhood.core.document import Document
    from gridhood.core.files import FolderFiles
    from gridhood_cli.display import print_invoices

    here = FolderFiles(Path.cwd())
    source = flags.meter_keys(keys, file=meter, column=column, minus=export_column, export_file=export_file, unit=unit)
    query = InvoiceQuery.checked({
        "meter": source,
        "prices": flags.price_keys(prices, prices_column, prices_keys),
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
