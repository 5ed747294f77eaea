"""`gridhood import` turns a pandapower network or a GreenCharge scenario into a scenario file."""

from pathlib import Path
from typing import Annotated

import typer

from gridhood.core.errors import InputError

_OTHER_PANDAPOWER_FILES = (".p", ".pkl", ".pickle", ".xlsx", ".sqlite")


def register(app: typer.Typer) -> None:
    app.command("import")(import_scenario)


def import_scenario(
    source: Annotated[
        Path, typer.Argument(help="A pandapower JSON file, or a folder or zip with GreenCharge's neighborhood.xml.")
    ],
    out: Annotated[Path, typer.Option(help="The scenario file to write.")],
    day: Annotated[str | None, typer.Option(help="The one date to run. Default: by the profiles.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The site's time zone. Default: UTC, or Europe/Berlin for SimBench.")
    ] = None,
    step: Annotated[str | None, typer.Option(help="GreenCharge. Default: the profiles' own, or else 5min.")] = None,
    unit: Annotated[str | None, typer.Option(help="GreenCharge: Wh or kWh. Default: what the sizes suggest.")] = None,
    no_profiles: Annotated[
        bool, typer.Option("--no-profiles", help="pandapower: keep each power constant, as the file has it.")
    ] = False,
    fixed_storage: Annotated[
        bool, typer.Option("--fixed-storage", help="pandapower: storage keeps the file's power, and is not steered.")
    ] = False,
) -> None:
    """Turn a pandapower network or a GreenCharge scenario into a scenario file, and say what is left out."""
    from gridhood.api.exchange import import_greencharge, import_pandapower

    if source.suffix.lower() in _OTHER_PANDAPOWER_FILES and source.is_file():
        remedy = "Save the network with pandapower.to_json(net, 'net.json')"
        raise InputError("of pandapower's formats, only JSON is read", remedy, str(source))
    if source.suffix.lower() == ".json" and not source.is_dir():
        _refuse("a pandapower network", {"--step": step, "--unit": unit})
        draft = import_pandapower(source, day, timezone, not no_profiles, fixed_storage)
    else:
        _refuse("a GreenCharge scenario", {"--no-profiles": no_profiles, "--fixed-storage": fixed_storage})
        draft = import_greencharge(source, day, timezone or "UTC", step, unit)
    draft.save(out)
    typer.echo("\n".join([*draft.warnings, f"Wrote {out}."]))


def _refuse(what: str, options: dict[str, object]) -> None:
    for flag, value in options.items():
        if value:
            raise InputError(f"this option is not for {what}", "Leave it out", key=flag)
