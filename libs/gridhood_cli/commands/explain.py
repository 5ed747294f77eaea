"""`gridhood explain` says why a run went as it did, here or on a server."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridhood.core.errors import InputError

if TYPE_CHECKING:
    from gridhood.explaining.explanation import Explanation


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    scenario: Annotated[str, typer.Argument(help="The scenario file, or with --server the id of a run.")],
    path: Annotated[str | None, typer.Option(help="A charger, another device or a group.")] = None,
    time: Annotated[str | None, typer.Option(help="A local time, such as 2025-01-14T03:00.")] = None,
    about: Annotated[
        str | None,
        typer.Option(
            help="car, moment, limits (what one more kW is worth), gap (to bound, by cause) or network (and its fixes)."
        ),
    ] = None,
    controller: Annotated[str | None, typer.Option(help="Default: the first that plans on forecasts.")] = None,
    seed: Annotated[int | None, typer.Option(help="Use this seed in place of the scenario's.")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for explanation.html and explanation.json.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the explanation as JSON.")] = False,
    server: Annotated[str | None, typer.Option(help="Ask the Gridhood server at this address.")] = None,
    token: Annotated[
        str | None, typer.Option(help="The server's token. Better set GRIDHOOD_TOKEN, which other users cannot see.")
    ] = None,
) -> None:
    """Say why a car left short, a device ran or a limit was full. With no options: whatever went worst."""
    import gridhood
    from gridhood.explaining.question import Question
    from gridhood.results.folder import check_folder
    from gridhood_cli.display import progress

    question = Question.checked(about=about, path=path, time=time)
    if server and seed is not None:
        raise InputError("a run on a server has its seed already", "Leave it out", key="--seed")
    if out:
        check_folder(out)
    with progress() as update:
        if server:
            asked = question.model_dump(mode="json") | {"controller": controller}
            found = _from_server(server, token, scenario, {key: value for key, value in asked.items() if value})
        else:
            found = gridhood.explain(
                scenario,
                question.path,
                question.time,
                about=question.about,
                controller=controller,
                seed=seed,
                progress=lambda share: update(share, "Running again"),
            )
    if out:
        found.save(out)
    if as_json:
        typer.echo(found.model_dump_json(indent=2))
        return
    _print(found)
    if out:
        typer.echo(f"The report is {out / 'explanation.html'}")


def _from_server(server: str, token: str | None, run_id: str, asked: dict[str, str]) -> "Explanation":
    from contextlib import closing
    from urllib.parse import quote

    from gridhood.explaining.explanation import Explanation
    from gridhood_cli.api_client import ApiClient

    with closing(ApiClient(server, lambda _: None, token)) as client:
        found = client.call("GET", f"/runs/{quote(run_id, safe='')}/explanation", params=asked)
    return Explanation.model_validate(found)


def _print(found: "Explanation") -> None:
    from gridhood_cli.display import print_table

    typer.echo("\n".join([found.sentence, "", *found.details, *(f"Note: {line}" for line in found.made_up)]))
    if table := found.table:
        headings = [heading.replace(" (", "\n(").replace(": ", ":\n") for heading in table.columns.values()]
        print_table(table.title, headings[1:], table.cells())
