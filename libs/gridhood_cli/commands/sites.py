"""`gridhood sites` lists, exports, imports and restores the scenarios on a server."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from gridhood.core.errors import InputError
from gridhood_cli.accounts import Accounts
from gridhood_cli.commands.events import LOCAL_SERVER, ServerOption

sites = typer.Typer(no_args_is_help=True, help="List, export, import, restore and undelete the sites on a server.")

_REPLACE_HELP = "If --id exists, save this as its newest version, in place of its files of the same names."


def _call(server: str, method: str, path: str, **options: Any) -> Any:
    from gridhood_cli.api_client import ApiClient

    with closing(ApiClient(server, lambda text: None)) as client:
        return client.call(method, path, **options)


def _path(id: str) -> str:
    return f"/scenarios/{quote(id, safe='')}"


def _say_stored(stored: dict[str, Any]) -> None:
    for file in stored["replaced"]:
        typer.echo(f"Replaced the file {file['name']}.", err=True)
    typer.echo(f"{stored['name']} is at version {stored['version']}.", err=True)
    print(stored["id"])


@sites.command("list")
def list_sites(
    deleted: Annotated[bool, typer.Option("--deleted", help="Those that `undelete` can bring back.")] = False,
    server: ServerOption = LOCAL_SERVER,
) -> None:
    """The sites that you see, with the ids that --site takes."""
    if deleted:
        Accounts(server, None).print_all("deleted-scenarios", ["id", "version", "deleted_at", "deleted_by", "name"])
    else:
        Accounts(server, None).print_all("scenarios", ["id", "version", "saved_at", "name"])


@sites.command("export")
def export_site(
    id: str,
    out: Annotated[Path | None, typer.Option(help="The archive to write. Default: ID.zip.")] = None,
    version: Annotated[int | None, typer.Option(min=1, help="Default: the newest.")] = None,
    server: ServerOption = LOCAL_SERVER,
) -> None:
    """Save a site with its data files as one archive, which `gridhood sites import` takes."""
    if (out := out or Path(f"{Path(id).name}.zip")).exists():
        raise InputError(f"'{out}' already exists", "Name a new file", key="--out")
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".download-") as folder:
        part = Path(folder, "site.zip")
        _call(server, "GET", f"{_path(id)}/site.zip", params={"version": version} if version else {}, save_as=part)
        part.replace(out)
    print(f"Wrote {out}.")


@sites.command("import")
def import_site(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="An archive, or a scenario file.")],
    id: Annotated[str | None, typer.Option("--id", help="Default: a new one.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help=_REPLACE_HELP)] = False,
    server: ServerOption = LOCAL_SERVER,
) -> None:
    """Store a site with its data files, and print its id."""
    from gridhood.scenario.loading import load_scenario
    from gridhood_cli.api_client import Refused
    from gridhood_cli.remote import upload_parts

    if replace and not id:
        raise InputError("there is nothing to replace", "Name the site with --id", key="--replace")
    is_archive = file.suffix.lower() == ".zip"
    parts = [("scenario", (file.name, file.read_bytes()))] if is_archive else upload_parts(load_scenario(file))
    conditions = {"params": {"replace": "any"}} if replace else {"headers": {"If-None-Match": "*"}}
    method, path = ("PUT", _path(id)) if id else ("POST", "/scenarios")
    try:
        _say_stored(_call(server, method, path, files=parts, **conditions))
    except Refused as refused:
        if not id or refused.status not in (409, 412):
            raise
        remedy = "Choose another id, or add --replace to save this as its newest version"
        raise InputError(f"the server has a site '{id}' already", remedy, key="--id") from None


@sites.command()
def restore(id: str, version: Annotated[int, typer.Argument(min=1)], server: ServerOption = LOCAL_SERVER) -> None:
    """Save an earlier version as the newest, with the data files that it had."""
    _say_stored(_call(server, "POST", f"{_path(id)}/versions/{version}/restore"))


@sites.command()
def undelete(
    id: str,
    version: Annotated[int | None, typer.Option(min=1, help="Which of several. Default: the last deleted.")] = None,
    server: ServerOption = LOCAL_SERVER,
) -> None:
    """Bring back a site that was deleted in the last 30 days, with its versions, files and measurements."""
    _say_stored(_call(server, "POST", f"{_path(id)}/undelete", params={"version": version} if version else {}))


def register(app: typer.Typer) -> None:
    app.add_typer(sites, name="sites")
