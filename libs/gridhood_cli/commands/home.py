"""gridhood home"""

from pathlib import Path
from typing import Annotated, Any

import typer

from gridhood.errors import InputError
from gridhood_cli.commands.studies import Fresh, Out, Server, Workers, naming_flags, terms_of


def register(app: typer.Typer) -> None:
    app.command()(naming_flags(home))


def _option(description: str) -> Any:
    return typer.Option(help=description, show_default=False)


def home(
    meter: Annotated[str, typer.Argument(help="The meter's file, best of twelve months.")],
    tariffs: Annotated[Path, typer.Argument(help="A file with `tariffs`, and perhaps `location` and `prices`.")],
    out: Out,
    timezone: Annotated[str | None, _option("The home's, such as Europe/Amsterdam. Default: the file's.")] = None,
    latitude: Annotated[float | None, _option("Default: the file's.")] = None,
    longitude: Annotated[float | None, _option("Default: the file's.")] = None,
    prices: Annotated[
        str | None,
        _option("Day-ahead prices: a file, or a bidding zone such as NL. Default: the file's, or the place's."),
    ] = None,
    prices_column: Annotated[str | None, _option("The column of those prices.")] = None,
    tariff: Annotated[list[str] | None, _option("Use only this tariff; may be repeated.")] = None,
    current: Annotated[str | None, _option("Today's tariff. Default: the first.")] = None,
    battery: Annotated[
        str | None,
        _option(
            "The price of a kWh, and any of fixed_price, hours, round_trip_efficiency, lifetime_years, ageing_percent "
            "and upkeep_percent. Default: 450,fixed_price=1000."
        ),
    ] = None,
    sizes_kwh: Annotated[str | None, _option("The batteries to try. Default: 2.5,5,10,15.")] = None,
    controller: Annotated[str, typer.Option(help="The controller that would be installed.")] = "smart",
    discount_percent: Annotated[float, typer.Option(help="The yearly discount rate, above inflation.")] = 4,
    column: Annotated[list[str] | None, _option("The column of import, if in doubt; repeat it to add up.")] = None,
    export_column: Annotated[list[str] | None, _option("The column of export, likewise.")] = None,
    unit: Annotated[str | None, _option("The meter's unit, where its file states none.")] = None,
    keys: Annotated[str, _option("More keys for reading the file, as `gridhood inspect` prints them.")] = "{}",
    server: Server = None,
    workers: Workers = None,
    fresh: Fresh = False,
) -> None:
    """From a home's meter file: which tariff is best, and does a battery pay?"""
    from gridhood.providers.zones import zone_named
    from gridhood.scenario.document import Document
    from gridhood.studies.home_site import home_scenario
    from gridhood.studies.questions import HomeFacts, HomeQuestion, checked
    from gridhood_cli.studying import answer

    more = Document(keys, "--keys")
    if not isinstance(more.data, dict):
        raise more.error((), "these are no keys", 'Write a mapping such as {"stamp": "end"}')
    market = None
    if prices:
        market = {"zone": prices} if zone_named(prices) and not Path(prices).exists() else {"file": prices}
    if prices_column and "file" not in (market or {}):
        raise InputError("it has no effect without a file of prices", "Add --prices FILE", key="--prices-column")
    own = {"file": meter, "column": column, "minus": export_column, "unit": unit}
    facts = checked(
        HomeFacts,
        name=Path(meter).stem[:200] or None,
        meter=more.data | {key: value for key, value in own.items() if value},
        prices=market and market | ({"column": prices_column} if prices_column else {}),
        timezone=timezone,
        latitude=latitude,
        longitude=longitude,
    )
    question = checked(
        HomeQuestion,
        tariffs=tariff or None,
        current=current,
        battery=terms_of(battery, "--battery", "price") if battery else None,
        sizes_kwh=sizes_kwh.split(",") if sizes_kwh else None,
        controller=controller,
        discount_percent=discount_percent,
    )
    answer(home_scenario(facts, tariffs), question, out, server, workers, fresh)
