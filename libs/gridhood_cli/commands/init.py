"""`gridhood init` writes a first scenario from flags or answers."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gridhood.core.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(init)


def _option(description: str, *names: str) -> Any:
    return typer.Option(*names, help=description, show_default=False)


def init(
    file: Annotated[Path, typer.Argument(help="The scenario file to write.")] = Path("scenario.yaml"),
    name: Annotated[str | None, _option("The site's name.")] = None,
    timezone: Annotated[str | None, _option("Such as Europe/Oslo.")] = None,
    latitude: Annotated[float | None, _option("Default: that of the zone's city. It matters for PV.")] = None,
    longitude: Annotated[float | None, _option("Default: that of the zone's city.")] = None,
    start: Annotated[str | None, _option("The first day. Default: that of last year, or set by your files.")] = None,
    days: Annotated[int | None, _option("Default: a whole year, or as much as your files cover.")] = None,
    meter: Annotated[Path | None, _option("Your meter's file.")] = None,
    sessions: Annotated[Path | None, _option("Your charging sessions.")] = None,
    meter_includes_cars: Annotated[
        bool | None,
        _option("Whether the meter measured that charging too.", "--meter-includes-cars/--meter-without-cars"),
    ] = None,
    prices: Annotated[Path | None, _option("Day-ahead prices in EUR. Default: made up.")] = None,
    weather: Annotated[Path | None, _option("A weather file. Default: typical in Germany, else made up.")] = None,
    keys: Annotated[
        list[str] | None, _option("How to read a file, as meter.column=kWh or sessions.where.Garage=A.", "--set")
    ] = None,
    homes: Annotated[int | None, _option("Homes with made-up loads.")] = None,
    homes_bill: Annotated[
        str | None, _option("own (default): several homes buy their own electricity. shared: one bill for all.")
    ] = None,
    chargers: Annotated[int | None, _option("More chargers, with trips drawn from your sessions or made up.")] = None,
    charger_kw: Annotated[float | None, _option("Each charger's power. Default: 11.")] = None,
    pv_kw: Annotated[float | None, _option("The peak power of all solar panels.")] = None,
    battery_kwh: Annotated[float | None, _option("A battery's capacity.")] = None,
    import_limit_kw: Annotated[float | None, _option("The most that the site may draw.")] = None,
    import_limit_a: Annotated[float | None, _option("The main fuse, on each phase.")] = None,
    network: Annotated[str | None, _option("tn-400 (default) or it-230.")] = None,
    tariff: Annotated[str | None, _option("dynamic (default), fixed or peak.")] = None,
    ask: Annotated[bool | None, _option("Ask for what is missing. Default: on a terminal, without --timezone.")] = None,
    force: Annotated[bool, _option("Replace the file if it exists.", "--force")] = False,
) -> None:
    """Write a commented scenario from a few answers or flags, with your own meter and session files."""
    from gridhood_cli.init_wizard import InitWizard

    if file.is_dir() or not file.absolute().parent.is_dir():
        raise InputError(f"'{file}' cannot be written", "Name a file in a folder that exists")
    if file.exists() and not force:
        raise InputError(f"'{file}' exists already", "Name another file, or replace it with --force")
    answers = {
        "name": name, "timezone": timezone, "latitude": latitude, "longitude": longitude, "start": start, "days": days,
        "homes": homes, "chargers": chargers, "charger_kw": charger_kw, "pv_kw": pv_kw, "battery_kwh": battery_kwh,
        "import_limit_kw": import_limit_kw, "import_limit_a": import_limit_a, "network": network, "tariff": tariff,
        "homes_bill": homes_bill,
    }  # fmt: skip
    files = {"meter": meter, "sessions": sessions, "prices": prices, "weather": weather}
    asks = sys.stdin.isatty() and timezone is None if ask is None else ask
    text, notes = InitWizard(file, answers, files, keys or [], meter_includes_cars, asks).scenario()
    file.write_text(text, encoding="utf-8")
    typer.echo("\n".join([*notes, f"Wrote {file}. Look it over, and then: gridhood run {file} --out results"]))
