"""The preconditions of a request that changes a scenario or replaces one of its files, against lost updates."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Header, Query

from gridhood_kit.http.fields import moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import LOCAL, Caller, CurrentCaller

# By name: `sha256` and `size`, and the upload's `by` and `at_s`, which 0.1.0 did not note.
FileList = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Preconditions:
    """The request's caller, If-Match, If-None-Match and `replace`."""

    caller: Caller
    match: str | None = None
    none_match: str | None = None
    replace: Collection[str] = ()
    only_new_files: bool = False

    @property
    def uploader(self) -> str | None:
        return self.caller.account or self.caller.name

    def check(self, version: int) -> None:
        def names_it(tags: str) -> bool:
            listed = {tag.strip().removeprefix("W/").strip('"') for tag in tags.split(",")}
            return version > 0 and not listed.isdisjoint({"*", str(version)})

        if self.match is not None and not names_it(self.match):
            if not version:
                raise Problem(412, "The scenario does not exist. To store it anew, send it without If-Match.")
            advice = "Get it again, and make your change on top of that"
            raise Problem(412, f"The scenario is now at version {version}. {advice}.")
        if self.none_match is not None and names_it(self.none_match):
            raise Problem(412, f"The scenario already exists, at version {version}.")

    def check_replacing(self, replaced: FileList, in_use: Collection[str]) -> None:
        """`in_use` names the files of the newest version."""
        unknown = {name: entry for name, entry in replaced.items() if not self._knows(entry, name in in_use)}
        if not unknown:
            return
        name, entry = min(unknown.items())
        others = f" So it is with {len(unknown) - 1} more." if len(unknown) > 1 else ""
        remedy = f"Use another name, or add replace={entry['sha256']} to the address, or replace=any"
        detail = f"The scenario has another file named '{name}'{_origin(entry)}.{others} Nothing was stored. {remedy}."
        raise Problem(412 if self.only_new_files else 409, detail)

    def check_deleting(self, name: str, entry: dict[str, Any]) -> None:
        if not self._knows(entry, is_in_use=False):
            remedy = f"To delete it, add replace={entry['sha256']} to the address, or replace=any"
            raise Problem(409, f"Nothing was deleted: there is someone else's '{name}'{_origin(entry)}. {remedy}.")

    def _knows(self, entry: dict[str, Any], is_in_use: bool) -> bool:
        if self.only_new_files:
            return False
        if self.replace:
            return entry["sha256"] in self.replace or "any" in self.replace
        # A version stands for the files that it uses. The others come and go without a new one.
        has_seen_version = is_in_use and self.match is not None and "*" not in self.match
        return has_seen_version or entry.get("by", LOCAL.name) == self.uploader


def _origin(entry: dict[str, Any]) -> str:
    if "at_s" not in entry:
        return ""
    return f", which {entry['by'].rpartition(':')[2]} uploaded at {moment(entry['at_s']):%Y-%m-%d %H:%M} UTC"


_REPLACE = "The SHA-256 of a stored file that may be replaced or deleted, or `any`. Default: those that you uploaded"


async def _conditions(
    caller: CurrentCaller,
    if_match: Annotated[str | None, Header(description="Go ahead only if the scenario is at this ETag")] = None,
    if_none_match: Annotated[str | None, Header(description="`*`: go ahead only if it is new")] = None,
    replace: Annotated[list[str] | None, Query(description=_REPLACE)] = None,
) -> Preconditions:
    return Preconditions(caller, if_match, if_none_match, replace or ())


IfUnchanged = Annotated[Preconditions, Depends(_conditions)]
