"""`gridhood sweep`, `capacity` and `size` turn their flags into a study's question."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from gridhood.core.errors import InputError

ScenarioFile = Annotated[Path, typer.Argument(help="The scenario file, YAML or JSON.")]
Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Controllers = Annotated[list[str] | None, typer.Option(help="Only this controller or preset; may be repeated.")]
Server = Annotated[str | None, typer.Option(help="Run on the Gridhood server at this address.")]
Workers = Annotated[int | None, typer.Option(help="How many runs at once. Default: one for each core.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Neither reuse finished runs nor keep these.")]

# A question's lists, whose flags are repeated.
_SINGULAR = {"controllers": "controller", "kpis": "kpi", "costs": "cost", "connections": "connection"}
_SINGULAR |= {"tariffs": "tariff"}


def register(app: typer.Typer) -> None:
    for command in (sweep, capacity, size):
        app.command()(naming_flags(command))


def sweep(
    scenario: ScenarioFile,
    out: Out,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            help="KEY=A,B,C; may be repeated. A scenario key such as grid/garage.import_limit_kw, or ev_share, "
            "pv_share, storage_share, connection_share, bottlenecks, price_model, booked_share, v2g_share, controller."
        ),
    ] = None,
    controller: Controllers = None,
    seeds: Annotated[int, typer.Option(help="How many seeds, counting up from the scenario's.")] = 3,
    kpi: Annotated[list[str] | None, typer.Option(help="A KPI for the report; the first is its answer.")] = None,
    server: Server = None,
    workers: Workers = None,
    fresh: Fresh = False,
) -> None:
    """Run every combination of some values over several seeds, and compare them."""
    from gridhood.studies.questions import SweepQuestion, checked
    from gridhood_cli.study_runner import run_study, values_of

    values = dict(values_of(one, "--vary") for one in vary or [])
    if len(values) < len(vary or []):
        raise InputError("a key is varied twice", "Give all its values at once, with commas", key="--vary")
    question = checked(SweepQuestion, vary=values, controllers=controller or None, seeds=seeds, kpis=kpi or None)
    run_study(scenario, question, out, server, workers, fresh)


def capacity(
    scenario: ScenarioFile,
    grow: Annotated[str, typer.Option(help="The path of the device or group to have more of.")],
    out: Out,
    controller: Controllers = None,
    pool_grows: Annotated[str | None, typer.Option(help="Of a pool: chargers (default), drivers or both.")] = None,
    panels_grow: Annotated[
        str | None, typer.Option(help="Of panels in many groups: roofs (default on a network) or kw.")
    ] = None,
    placement: Annotated[str, typer.Option(help="On a network: at the worst places first, or even.")] = "worst",
    sessions_share: Annotated[float, typer.Option(help="This share of sessions must get --energy-share.")] = 0.99,
    energy_share: Annotated[float, typer.Option(help="The share of its energy that a session must get.")] = 0.95,
    curtailed_share: Annotated[float, typer.Option(help="For generation: the most that may be curtailed.")] = 0.03,
    seeds: Annotated[int, typer.Option(help="How many seeds.")] = 2,
    weeks: Annotated[int, typer.Option(help="How many of the hardest weeks, for each seed.")] = 3,
    most: Annotated[int, typer.Option(help="The search ends at this number.")] = 500,
    want: Annotated[int | None, typer.Option(help="Rank the ways to make this many fit.")] = None,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            help="NAME=AMOUNT, for control, control_per_unit, rewiring_per_unit, battery_per_kwh, fuse, fuse_per_kw, "
            "tap, reactive_per_unit, cable_per_m, transformer or transformer_per_kva."
        ),
    ] = None,
    server: Server = None,
    workers: Workers = None,
    fresh: Fresh = False,
) -> None:
    """Find how many chargers or heat pumps, or how much PV, fit under each controller."""
    from gridhood.studies.questions import CapacityQuestion, checked
    from gridhood_cli.study_runner import run_study

    question = checked(
        CapacityQuestion, grow=grow, controllers=controller or None, sessions_share=sessions_share,
        energy_share=energy_share, curtailed_share=curtailed_share, seeds=seeds, weeks=weeks, most=most, want=want,
        costs=terms_of(",".join(cost), "--cost") if cost else None, pool_grows=pool_grows,
        panels_grow=panels_grow, placement=placement,
    )  # fmt: skip
    run_study(scenario, question, out, server, workers, fresh)


def size(
    scenario: ScenarioFile,
    out: Out,
    pv: Annotated[
        str | None,
        typer.Option(
            help="The price of a kW, and any of fixed_price, most, step, lifetime_years, ageing_percent, "
            "upkeep_percent and path, as in 1200,most=40."
        ),
    ] = None,
    battery: Annotated[
        str | None, typer.Option(help="The price of a kWh, with the same terms and hours, as in 450,lifetime_years=12.")
    ] = None,
    connection: Annotated[
        list[str] | None,
        typer.Option(help="Another size, and what it costs more than today's: 80,per_year=300,price=2000. Repeatable."),
    ] = None,
    controller: Annotated[str, typer.Option(help="The controller that would be installed.")] = "smart",
    years: Annotated[int, typer.Option(help="How far ahead money is counted.")] = 20,
    discount_percent: Annotated[float, typer.Option(help="The yearly discount rate, above inflation.")] = 4,
    candidates: Annotated[
        int | None, typer.Option(help="The most designs to run. Default: by the site's size.")
    ] = None,
    repeat_period: Annotated[
        bool, typer.Option("--repeat-period", help="Take the whole year to be like the period, and do not extend it.")
    ] = False,
    server: Server = None,
    workers: Workers = None,
    fresh: Fresh = False,
) -> None:
    """Choose the PV, battery and connection that pay best under the real controller."""
    from gridhood.studies.questions import SizeQuestion, checked
    from gridhood_cli.study_runner import run_study

    if not (pv or battery or connection):
        raise InputError("there is nothing to choose", "Give --pv PRICE, --battery PRICE or --connection SIZE")
    question = checked(
        SizeQuestion,
        pv=terms_of(pv, "--pv", "price") if pv else None,
        battery=terms_of(battery, "--battery", "price") if battery else None,
        connections=[terms_of(one, "--connection", "size") for one in connection or []],
        controller=controller,
        years=years,
        discount_percent=discount_percent,
        candidates=candidates,
        repeat_period=repeat_period,
    )
    run_study(scenario, question, out, server, workers, fresh)


def naming_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The library names the fields of a question, as in `costs.fuse`, where the user has typed `--cost fuse=`."""
    flags = {name: "--" + name.replace("_", "-") for name in inspect.signature(command).parameters}
    flags |= {field: flags[name] for field, name in _SINGULAR.items() if name in flags}

    @wraps(command)
    def named(**given: Any) -> None:
        try:
            command(**given)
        except InputError as error:
            field, _, term = re.sub(r"\[\d+\]", "", error.key or "").partition(".")
            if field in flags and not error.file:
                error.key = f"{flags[field]} {term}".strip()
                error.remedy = re.sub(r"`(\w+)`", lambda name: flags.get(name[1], name[0]), error.remedy)
            raise

    return named


def terms_of(text: str, flag: str, first: str | None = None) -> dict[str, Any]:
    """`NAME=VALUE` with commas between. The first may go without its name, which is then `first`."""
    terms = {}
    for at, term in enumerate(text.split(",")):
        name, is_named, value = term.partition("=")
        if not is_named and (at or not first):
            raise InputError(f"'{term}' is not NAME=VALUE", "Name it, and write numbers with a decimal point", key=flag)
        terms[name.strip() if is_named else str(first)] = (value if is_named else name).strip()
    return terms
