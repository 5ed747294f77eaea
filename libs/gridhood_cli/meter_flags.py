"""The flags with which `bill` and `home` read a meter's file and a file of prices."""

import re
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from gridhood.core.errors import InputError


def _option(description: str) -> Any:
    return typer.Option(help=description, show_default=False)


Column = Annotated[list[str] | None, _option("The column of import, if in doubt; repeat it to add some up.")]
ExportColumn = Annotated[list[str] | None, _option("The column of export, likewise.")]
ExportFile = Annotated[str | None, _option("The export's file, if it has one of its own.")]
Unit = Annotated[str | None, _option("The meter's unit, such as kWh or W, where its file states none.")]
Keys = Annotated[str | None, _option("More keys for reading the meter's file, as `gridhood inspect` prints them.")]
PricesColumn = Annotated[str | None, _option("The column of those prices.")]
PricesKeys = Annotated[str | None, _option("More keys for reading their file, such as '{unit: EUR/MWh}'.")]

_OF_METER = {"column": "--column", "minus": "--export-column", "export_file": "--export-file", "unit": "--unit"}


def _mapping(text: str | None, flag: str) -> dict[str, Any]:
    from gridhood.core.document import Document

    given = Document(text or "{}", flag)
    if not isinstance(given.data, dict):
        raise given.error((), "these are no keys", "Write a mapping such as '{stamp: end}'")
    return given.data


def meter_keys(keys: str | None, **own: Any) -> dict[str, Any]:
    return _mapping(keys, "--keys") | {key: value for key, value in own.items() if value}


def price_keys(file: str | None, column: str | None, keys: str | None) -> dict[str, Any] | None:
    if file:
        return _mapping(keys, "--prices-keys") | {"file": file} | ({"column": column} if column else {})
    if column or keys:
        flag = "--prices-column" if column else "--prices-keys"
        raise InputError("it has no effect without a file of prices", "Add --prices FILE", key=flag)
    return None


def _as_typed(text: str, flags: dict[str, str], keys_flag: str) -> str:
    from gridhood.data.formats.sources import SeriesFile

    def typed(match: re.Match[str]) -> str:
        key, value = match.groups()
        if key not in SeriesFile.model_fields:
            return match[0]
        if value:
            return f"{keys_flag} '{{{key}: {value}}}'"
        return flags.get(key, f"`{key}` in {keys_flag}")

    return re.sub(r"`(\w+)(?:: ([^`]+))?`", typed, text)


def naming_file_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The reader's remedies name a scenario's keys, where the user has flags."""

    @wraps(command)
    def named(**given: Any) -> None:
        try:
            command(**given)
        except InputError as error:
            is_meter = error.file in (given["meter"], given["export_file"]) and not (error.key or "").startswith(
                "prices"
            )
            if error.file and is_meter:
                error.remedy = _as_typed(error.remedy, _OF_METER, "--keys")
                error.key = None
            elif error.file and error.file == given["prices"]:
                error.remedy = _as_typed(error.remedy, {"column": "--prices-column"}, "--prices-keys")
                error.key = None
            raise

    return named
