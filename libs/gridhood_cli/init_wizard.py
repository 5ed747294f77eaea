"""Writes the scenario of `gridhood init` from its flags and from answers to questions, and checks that it loads."""

import re
from datetime import UTC, date, datetime
from importlib import resources
from pathlib import Path
from typing import Any

import typer
from pydantic import ValidationError

from gridhood.core.clocks import DAY_S, whole_years
from gridhood.core.errors import InputError
from gridhood.core.faults import faults
from gridhood.core.files import FolderFiles
from gridhood.core.notes import Notes
from gridhood.core.words import count
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.scenario.outline import Outline, OwnData, has_common_meter, scenario_text
from gridhood_cli.data_files import DataFile, keys_by_file, keys_for, period_of, read_data_file

# Stand-ins, so that each answer can be checked as soon as it is given.
_PLACEHOLDERS = {"latitude": 0, "longitude": 0, "timezone": "UTC", "start": date(2000, 1, 1), "homes": 0}
_FALLBACK_DAYS = 28
_NO_LIMIT = (
    "Warning: the site has no limit. So `smart` is free to put all charging into the cheapest hours, which can raise "
    "the peak, and `capacity` has nothing to go by. Give --import-limit-a or --import-limit-kw."
)
_OWN_BILLS = (
    "The homes buy their own electricity (grid/flats). Chargers, panels and a battery are behind the common meter "
    "(grid/common). If all share one bill, give --homes-bill shared."
)


class InitWizard:
    """Collects the answers for a new scenario. With `asks`, it prompts for those that the flags leave open."""

    def __init__(
        self,
        file: Path,
        answers: dict[str, Any],
        files: dict[str, Path | None],
        keys: list[str],
        meter_includes_cars: bool | None,
        asks: bool,
    ) -> None:
        self._file = file
        self._keys = keys_by_file(keys)
        self._includes = meter_includes_cars
        self._asks = asks
        self._answers = {key: value for key, value in answers.items() if value is not None}
        self._files = {role: path for role, path in files.items() if path}
        self._notes: list[str] = []

    def scenario(self) -> tuple[str, list[str]]:
        """The text, and what the user should know about it."""
        self._outline()
        if self._asks:
            self._interview()
        self._place()
        own = self._read_files()
        said = self._outline()
        if not {"meter", "sessions"} & set(own) and not (said.homes or said.chargers or said.pv_kw or said.battery_kwh):
            raise InputError("the site has nothing in it", "Give --homes, --chargers, --meter or --sessions")
        if "meter" in own and self._answers.get("homes_bill") == "own":
            cause = "a site made from your meter's file has that one bill"
            raise InputError(cause, "Leave the flag out, or give the homes a group of their own", key="--homes-bill")
        includes_cars = self._meter_includes_cars()
        start = said.start if "start" in self._answers else None
        try:
            outline, text, notes = self._written(own, includes_cars, start, said.days)
        except InputError as error:
            if said.days or not own or (self._period(own, start, None).days or 366) <= _FALLBACK_DAYS:
                raise
            # A file of another year, or of weather, may lack seasons, and any file may have a long gap.
            outline, text, notes = self._written(own, includes_cars, start, _FALLBACK_DAYS)
            self._notes.append(f"A longer period cannot be run{f' on {error.file}' * bool(error.file)}: {error.cause}.")
        warnings = [f"Warning: {warning}" for warning in [*notes.made_up.values(), *notes.warnings]]
        if outline.import_limit_kw is None and outline.import_limit_a is None:
            warnings.append(_NO_LIMIT)
        if has_common_meter(outline, "meter" in own):
            self._notes.append(_OWN_BILLS)
        return text, [*(f"Read {reading}" for reading in notes.readings), *warnings, *self._notes, _in_words(outline)]

    def _period(self, own: dict[str, DataFile], start: date | None, days: int | None) -> Outline:
        """With no file and no answer, it is the last calendar year, which every provider has whole."""
        start, days = period_of(own, start, days)
        return self._outline(start=start or date(datetime.now(UTC).year - 1, 1, 1), days=days)

    def _written(
        self, own: dict[str, DataFile], includes_cars: bool, start: date | None, days: int | None
    ) -> tuple[Outline, str, Notes]:
        """The scenario for that period, and what reading it has shown."""
        outline = self._period(own, start, days)
        keys = {role: keys_for(one, outline.start, outline.end) for role, one in own.items()}
        text = scenario_text(outline, OwnData(keys, includes_cars))
        try:
            scenario = parse_scenario(text, FolderFiles(self._file.parent), self._file.name)
            return outline, text, prepare(scenario, maps_memory=True).notes
        except InputError as error:
            remedy = f"{error.remedy}. Here, that is done with --start, --days or --set FILE.KEY=VALUE"
            if error.file == self._file.name:  # which is not written
                error.file = error.line = None
            raise InputError(error.cause, remedy, error.file, error.line) from None

    def _outline(self, **more: Any) -> Outline:
        given = _PLACEHOLDERS | self._answers | more
        try:
            return Outline.model_validate(given)
        except ValidationError as error:
            path, cause, remedy = next(faults(error, Outline, given))
            raise InputError(cause, remedy, key=f"--{str(path[0]).replace('_', '-')}") from None

    def _interview(self) -> None:
        self._ask("name", "The site's name", "My neighbourhood")
        self._ask("timezone", "Its time zone", "Europe/Berlin")
        self._ask_file("meter", "Your meter's file (Enter for none)")
        if "meter" not in self._files:
            self._ask("homes", "How many homes", "20")
            if self._outline().homes > 1:
                self._ask("homes_bill", "Their electricity: own contracts (own), or one bill for all (shared)", "own")
        self._ask_file("sessions", "Your file of charging sessions (Enter for none)")
        if "sessions" in self._files:
            self._ask("chargers", "How many new chargers are wanted beside those", "0")
        else:
            self._ask("chargers", "How many car chargers", "12")
        if "sessions" in self._files or self._outline().chargers:
            self._ask("charger_kw", "Each charger's power in kW", "11")
        if "import_limit_kw" not in self._answers:
            self._ask("import_limit_a", "The main fuse in A (Enter to give kW instead)", "")
        if "import_limit_a" in self._answers:
            self._ask("network", "The network: tn-400, or it-230 as is usual in Norway", "tn-400")
        else:
            self._ask("import_limit_kw", "The connection's limit in kW (Enter for none)", "")
        self._ask("pv_kw", "Solar panels, in kW", "0")
        self._ask("battery_kwh", "A battery, in kWh", "0")
        self._ask("tariff", "The tariff: dynamic, fixed or peak", "dynamic")

    def _ask(self, key: str, question: str, usual: str) -> None:
        while key not in self._answers and (said := typer.prompt(question, usual, show_default=bool(usual)).strip()):
            try:
                self._answers[key] = getattr(self._outline(**{key: said}), key)
            except InputError as error:
                typer.echo(f"{error.cause}. {error.remedy}.")

    def _ask_file(self, role: str, question: str) -> None:
        while role not in self._files and (said := typer.prompt(question, "", show_default=False).strip(" '\"")):
            if (path := Path(said).expanduser()).is_file():
                self._files[role] = path
            else:
                typer.echo(f"There is no file '{said}'.")

    def _place(self) -> None:
        if not (zone := self._answers.get("timezone")):
            raise InputError("the site's time zone is missing", "Give one, such as Europe/Berlin", key="--timezone")
        given = {"latitude", "longitude"} & set(self._answers)
        if len(given) == 2:
            return
        if given or not (city := _city_of(zone)):
            raise InputError("the site's place is not known", "Give both --latitude and --longitude")
        self._answers |= {"latitude": city[0], "longitude": city[1]}
        self._notes.append(f"The place is that of the city of {zone}. For PV, put in your own.")

    def _read_files(self) -> dict[str, DataFile]:
        if stray := [role for role, keys in self._keys.items() if keys and role not in self._files]:
            raise InputError(
                f"there are keys for a {stray[0]} file, but no such file", f"Add --{stray[0]}", key="--set"
            )
        folder = self._file.parent
        zone = self._answers["timezone"]
        choose = _choose if self._asks else None
        if any(self._file.resolve() == path.resolve() for path in self._files.values()):
            raise InputError(f"'{self._file}' is one of the data files", "Name another file for the scenario")
        roles = [role for role in self._keys if role in self._files]
        return {role: read_data_file(role, self._files[role], self._keys[role], folder, zone, choose) for role in roles}

    def _meter_includes_cars(self) -> bool:
        """A wrong guess would count the cars twice or not at all, so there is no default."""
        if not {"meter", "sessions"} <= set(self._files):
            if self._includes:
                raise InputError("it needs both files", "Add --meter and --sessions", key="--meter-includes-cars")
            return False
        if self._includes is None and not self._asks:
            remedy = "Add --meter-includes-cars or --meter-without-cars"
            raise InputError("it is not said whether the meter measured the charging too", remedy)
        return (
            typer.confirm("Did the meter measure that charging too?", None)
            if self._includes is None
            else self._includes
        )


def _in_words(outline: Outline) -> str:
    days = (outline.end - outline.start).days
    if whole_years(days * DAY_S):
        return f"The period is a whole year from {outline.start}."
    return (
        f"The period is {count(days, 'day')} from {outline.start}. "
        "That is less than a year, so a run gives no cost per year, and its verdict holds for those days alone."
    )


def _choose(question: str, options: list[str]) -> int:
    typer.echo("\n".join(f"{number + 1:3}  {option}" for number, option in enumerate(options)))
    while not 1 <= (number := typer.prompt(question, type=int)) <= len(options):
        typer.echo(f"Give a number from 1 to {len(options)}.")
    return int(number) - 1


def _city_of(zone: str) -> tuple[float, float] | None:
    """The time zone database gives each zone's city in degrees and minutes."""
    table = (resources.files("tzdata.zoneinfo") / "zone.tab").read_text(encoding="utf-8")
    angle = r"([+-])(\d{%d})(\d\d)(?:\d\d)?"
    if not (found := re.search(rf"\t{angle % 2}{angle % 3}\t{re.escape(zone)}\s", table)):
        return None
    latitude, longitude = (
        round(int(f"{sign}1") * (int(degrees) + int(minutes) / 60), 2)
        for sign, degrees, minutes in (found.groups()[:3], found.groups()[3:])
    )
    return latitude, longitude
