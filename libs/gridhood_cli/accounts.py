"""What `gridhood users` and `gridhood tokens` share: they work on a server, or straight on the gateway's database."""

import re
import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gridhood.core.errors import InputError

_SERVER_HELP = "Work on the server at this address, with an operator's token in GRIDHOOD_TOKEN."
ServerOption = Annotated[str | None, typer.Option(metavar="URL", help=_SERVER_HELP)]


class Role(StrEnum):
    """The choices of --role."""

    member = "member"
    viewer = "viewer"
    editor = "editor"
    operator = "operator"


_ROLE_HELP = "A member sees their own bill, a viewer reads, an editor also changes and runs, an operator does all."
RoleOption = Annotated[Role, typer.Option(help=_ROLE_HELP)]
_SITE_HELP = (
    "A site that it sees, beside those that it makes. Repeat it for several; `gridhood sites list` has the ids."
)
SiteOption = Annotated[list[str] | None, typer.Option("--site", metavar="ID", help=_SITE_HELP)]
AllSitesOption = Annotated[bool, typer.Option("--all-sites", help="Let a viewer or an editor see every site.")]
MemberOption = Annotated[str | None, typer.Option(metavar="NAME", help="With the role member: the name on their bill.")]
AddOption = Annotated[list[str] | None, typer.Option("--add", metavar="ID", help="Grant this site. Repeatable.")]
RemoveOption = Annotated[list[str] | None, typer.Option("--remove", metavar="ID", help="Take it away. Repeatable.")]
AllOrOwnOption = Annotated[
    bool | None, typer.Option("--all-sites/--own-sites", help="See every site, or only those made and granted.")
]


def rights(role: Role, sites: list[str] | None, all_sites: bool, member: str | None) -> dict[str, Any]:
    return {"role": role, "sites": sites or [], "all_sites": all_sites, "member": member}


def site_changes(add: list[str] | None, remove: list[str] | None, all_sites: bool | None) -> dict[str, Any]:
    return {"add_sites": add or [], "remove_sites": remove or [], "all_sites": all_sites}


def what_it_sees(account: dict[str, Any]) -> str:
    if account["all_sites"]:
        return "all sites"
    sites = ", ".join(account["sites"]) or "no site yet"
    return f"the statement of {account['member']} at {sites}" if account["member"] else sites


@dataclass(frozen=True)
class Accounts:
    """Calls the routes for users and tokens: on a server, or else on the gateway's database in the folder `data`."""

    server: str | None
    data: Path | None

    def call(self, method: str, path: str, body: object = None) -> Any:
        from gridhood_cli.api_client import ApiClient, Refused

        if self.server and self.data:
            raise InputError("--server and --data name two different places", "Give one of them")
        try:
            if not self.server:
                return self._call_offline(method, path, body)
            with closing(ApiClient(self.server, lambda text: None)) as client:
                return client.call(method, path, json=body)
        except Refused as refused:
            if refused.status not in (404, 409):
                raise
            cause, _, remedy = str(refused).partition(". ")
            raise InputError(cause, remedy or f"`gridhood {path.split('/')[1]} list` shows those there are") from None
        except InputError as error:
            for fault in (error, *error.others):
                if fault.key == "name":
                    fault.cause = "this is not a name"
                    fault.remedy = "Use up to 100 letters, digits and ._@+-"
                if re.match(r"(add_|remove_)?sites\W", fault.key or ""):
                    fault.cause = "this is not a site's id"
                    fault.remedy = "`gridhood sites list` shows the ids"
                fault.remedy = fault.remedy.partition("; /docs")[0]
            raise

    def _call_offline(self, method: str, path: str, body: object) -> Any:
        import asyncio

        from gridhood_cli.api_client import refusal
        from gridhood_gateway.access.offline import call_offline
        from gridhood_kit.logs import configure_logs
        from gridhood_kit.settings import read_settings

        configure_logs("warning")
        answer = asyncio.run(call_offline(read_settings(data=self.data), method, path, body))
        if answer.is_error:
            raise refusal(answer.status_code, answer.json())
        return answer.json() if answer.content else None

    def print_all(self, kind: str, columns: Sequence[str]) -> None:
        items: list[dict[str, Any]] = []
        while (page := self.call("GET", f"/{kind}?limit=500&offset={len(items)}"))["next"]:
            items += page["items"]
        if not (items := items + page["items"]):
            print(f"There are no {kind.replace('-', ' ')}.", file=sys.stderr)
            return
        rows = [[column.removesuffix("_at").replace("_", " ").upper() for column in columns]]
        rows += [[_cell(column, item) for column in columns] for item in items]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _cell(column: str, item: dict[str, Any]) -> str:
    if column == "sees":
        return what_it_sees(item)
    if column.endswith("_at"):
        return f"{item[column][:16]}Z" if item[column] else "never"
    return str(item[column] or "-")
