"""`gridhood home` compares tariffs and batteries on a home's meter file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gridhood_cli import meter_flags as flags
from gridhood_cli.commands.studies import Fresh, Out, Server, Workers, naming_flags, terms_of


def register(app: typer.Typer) -> None:
    app.command()(naming_flags(flags.naming_file_flags(home)))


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
    prices_column: flags.PricesColumn = None,
    prices_keys: flags.PricesKeys = None,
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
    bought: Annotated[str | None, _option("The battery's first day, where a tariff changes. Default: today.")] = None,
    column: flags.Column = None,
    export_column: flags.ExportColumn = None,
    export_file: flags.ExportFile = None,
    unit: flags.Unit = None,
    keys: flags.Keys = None,
    server: Server = None,
    workers: Workers = None,
    fresh: Fresh = False,
) -> None:
    """From a home's meter file: which tariff is best, and does a battery pay?"""
    from gridhood.data.providers.zones import zone_named
    from gridhood.studies.home.site import home_scenario
    from gridhood.studies.questions import HomeFacts, HomeQuestion, checked
    from gridhood_cli.study_runner import run_study

    is_zone = prices and zone_named(prices) and not Path(prices).exists()
    price_file = flags.price_keys(None if is_zone else prices, prices_column, prices_keys)
    facts = checked(
        HomeFacts,
        name=Path(meter).stem[:200] or None,
        meter=flags.meter_keys(
            keys, file=meter, column=column, minus=export_column, export_file=export_file, unit=unit
        ),
        prices={"zone": prices} if is_zone else price_file,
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
        bought=bought,
    )
    run_study(home_scenario(facts, tariffs), question, out, server, workers, fresh)
